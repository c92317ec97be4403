"""The configuration as a whole, and its stations."""

from typing import Any

from pydantic import Field, model_validator

from rtppp.config.archive import ArchiveConfig
from rtppp.config.deliveries import DeliveryConfig
from rtppp.config.estimation import FilterConfig, WeightingConfig
from rtppp.config.fields import Many, Section, Source
from rtppp.config.inputs import CorrectionsConfig, ProductsConfig, ReplayConfig
from rtppp.config.monitoring import MonitoringConfig, NetworkConfig, Tolerance, Velocity
from rtppp.config.multipath import MultipathConfig
from rtppp.config.network import ConnectionsConfig, RecordingConfig
from rtppp.config.output import MetConfig, OutputConfig, SensorConfig
from rtppp.config.service import DaemonConfig, HttpConfig, MqttConfig, StateConfig
from rtppp.config.troposphere import TroposphereConfig

OVERRIDABLE = ("filter", "troposphere", "weighting")


class StationConfig(Section):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$", max_length=64)
    """Letters, digits, - and _; it starts with a letter or digit."""
    source: Many[Source] = Field(min_length=1)
    """One URL (`ntrip://`, `ntrip+tls://`, `tcp://`, `serial://`), or files and globs of RTCM 3, SBF, UBX or RINEX."""
    antenna: str | None = None
    """The antenna and radome as in ANTEX. Default: from the stream."""
    eccentricity_m: tuple[float, float, float] | None = None
    """East, north and up from the marker to the antenna reference point. Default: from the stream.
    Over 5 m gives a warning, and over 1000 m an error."""
    position_m: tuple[float, float, float] | None = None
    """The marker's X, Y and Z: the reference that offsets count from. `mode = "fixed"` needs it."""
    position_frame: str | None = None
    """The frame of `position_m` by its EPSG name, such as ETRF2000. Default: the frame of the corrections."""
    position_epoch: float | None = Field(None, ge=1980, le=2200)
    """The decimal year at which `position_m` holds."""
    velocity_m_per_year: Velocity | None = None
    """X, Y and Z in `position_frame`. Default: the station is at rest in that frame."""
    tolerance_m: Tolerance | None = None
    """Horizontal and vertical. Default: `monitoring.tolerance_m`."""
    domes: str | None = None
    """The DOMES number, for met files."""
    description: str | None = None
    """The site's name, for met files."""
    geoid_height_m: float | None = None
    """The geoid above the ellipsoid, for met files. Default: the coarse value of the GPT grid."""
    sensor: SensorConfig | None = None
    """The station's met sensor."""
    filter: FilterConfig = FilterConfig.defaults()
    """Keys that differ from [filter] at this station."""
    troposphere: TroposphereConfig = TroposphereConfig.defaults()
    """Keys that differ from [troposphere] at this station."""
    weighting: WeightingConfig = WeightingConfig.defaults()
    """Keys that differ from [weighting] at this station."""


class Config(Section):
    """A validated configuration. Each station holds its own complete `filter`, `troposphere` and `weighting`."""

    corrections: CorrectionsConfig = CorrectionsConfig.defaults()
    products: ProductsConfig = ProductsConfig.defaults()
    filter: FilterConfig = FilterConfig.defaults()
    troposphere: TroposphereConfig = TroposphereConfig.defaults()
    weighting: WeightingConfig = WeightingConfig.defaults()
    stations: Many[StationConfig] = Field(min_length=1)
    network: NetworkConfig = NetworkConfig.defaults()
    monitoring: MonitoringConfig = MonitoringConfig.defaults()
    multipath: MultipathConfig = MultipathConfig.defaults()
    connections: ConnectionsConfig = ConnectionsConfig.defaults()
    recording: RecordingConfig | None = None
    archive: ArchiveConfig | None = None
    mqtt: MqttConfig | None = None
    http: HttpConfig = HttpConfig.defaults()
    state: StateConfig | None = None
    daemon: DaemonConfig = DaemonConfig.defaults()
    output: OutputConfig = OutputConfig.defaults()
    deliveries: Many[DeliveryConfig] = ()
    met: MetConfig = MetConfig.defaults()
    replay: ReplayConfig = ReplayConfig.defaults()

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("stations"), list):
            return table
        return table | {"stations": [_with_defaults(station, table) for station in table["stations"]]}


def _with_defaults(station: Any, table: dict[str, Any]) -> Any:
    if not isinstance(station, dict):
        return station
    return station | {
        section: table[section] | station.get(section, {})
        for section in OVERRIDABLE
        if isinstance(table.get(section), dict) and isinstance(station.get(section, {}), dict)
    }
