"""Keeping a station's `SITE` up to date: the slow models at nodes an hour apart, and its met sensor."""

import logging
import math

import numpy as np

from rtppp.config.schema import StationConfig
from rtppp.estimator.terms.surroundings import AIR, NODE, PRESSURE_SCALE_HEIGHT, interpolate_air
from rtppp.geodesy import Vector, to_geodetic
from rtppp.library import Products
from rtppp.models.geomagnetism import site_field
from rtppp.models.loading import ocean_admittances
from rtppp.models.tides import pole_tide
from rtppp.products.polar_motion import in_secular_terms
from rtppp.products.station_names import find_station
from rtppp.troposphere.apriori import Apriori, Atmosphere
from rtppp.troposphere.sensor import Barometer
from rtppp.troposphere.vapour import vapour_pressure
from rtppp.troposphere.weather.model import WEATHER_MODEL
from streams.gpstime import HOUR, mjd
from streams.kernels import Record, direct

log = logging.getLogger(__name__)

NODE_SPACING = HOUR
REACH = 200.0  # m from where the nodes were evaluated
_NOTHING_MEASURED = np.full(1, np.nan, AIR)[0]
_interpolate_air = direct(interpolate_air)


class HourlyNodes:
    def __init__(self, config: StationConfig, products: Products, site: Record) -> None:
        self._site = site
        self.barometer = Barometer(config.name, config.sensor) if config.sensor else None
        self.zhd_source = ""
        self.unmeasured: tuple[str, ...] = ()
        """What the sensor in use does not give."""
        self.atmosphere: Atmosphere | None = None
        """That of the earlier node."""
        self._products = products
        self._apriori = Apriori(config.troposphere, products.troposphere, config.name, config.geoid_height_m)
        self._series = find_station(products.loading_series, config.name)
        self._start = self._end = self._field_time = 0
        self.position = self._geodetic = self._field_position = (0.0, 0.0, 0.0)
        self._later: tuple[Atmosphere, Record] | None = None
        site["sensor"] = _NOTHING_MEASURED

        ocean = find_station(products.ocean_loading, config.name)
        tide = find_station(products.atmospheric_tides, config.name)
        self.has_ocean_loading, self.has_atmospheric_loading = ocean is not None, tide is not None or bool(self._series)
        if ocean is not None:
            site["ocean_admittances"] = ocean_admittances(ocean.amplitudes, ocean.phases)
        elif products.ocean_loading:
            log.warning("station %s: products.ocean_loading has no record of that name", config.name)
        if tide is not None:
            site["atmospheric_tide"] = tide

    @property
    def due_at(self) -> int:
        """When `prepare` next has something to do, within `REACH` of `position`."""
        return 0 if self.barometer else self._end

    def prepare(self, time: int, position: Vector, with_ionosphere: bool) -> bool:
        """Make the nodes fit this epoch and position. Returns whether the ZHD now comes from another source."""
        moved = math.dist(position, self.position) > REACH
        if moved or not self._start <= time < self._end:
            self._renew_nodes(time, position, moved)
        if with_ionosphere and (
            time - self._field_time > 1000 * HOUR or math.dist(position, self._field_position) > 3e4
        ):
            self._field_time, self._field_position = time, position
            self._site["magnetic_field"] = site_field(time, *self._geodetic[:2])
        assert self.atmosphere is not None
        source = (
            "sensor" if self.barometer and self._read_sensor(self.barometer, time, position) else self.atmosphere.source
        )
        switched, self.zhd_source = source != self.zhd_source, source
        return switched

    def settle(self, time: int, position: Vector) -> None:
        """Interpolate the site's air now, as the observation model otherwise does."""
        _interpolate_air(self._site, time, to_geodetic(position)[2])

    def model_ztd(self, time: int, marker_height: float) -> float:
        """The weather model's at the antenna, or NaN without one."""
        if not (self.atmosphere and self.atmosphere.source == WEATHER_MODEL):
            return math.nan
        site, share = self._site, (time - self._start) / NODE_SPACING
        earlier, later = site["earlier"]["air"], site["later"]["air"]
        zhd, zwd = (earlier[name] + share * (later[name] - earlier[name]) for name in ("zhd", "zwd"))
        rise = marker_height + site["eccentricity"][2] - site["node_height"]
        return float(zhd * math.exp(-rise / PRESSURE_SCALE_HEIGHT) + zwd)

    def _renew_nodes(self, time: int, position: Vector, moved: bool) -> None:
        if moved:
            self.position, self._geodetic = position, to_geodetic(position)
        start = time // NODE_SPACING * NODE_SPACING
        earlier = self._later if self._later and start == self._end and not moved else self._node(start)
        self._start, self._end, self._later = start, start + NODE_SPACING, self._node(start + NODE_SPACING)
        self.atmosphere, site = earlier[0], self._site
        # A change of source is a step that the filter is told of, not a ramp that it would take for weather.
        later = self._later if self._later[0].source == earlier[0].source else earlier
        site["earlier"], site["later"], site["node_height"] = earlier[1], later[1], self._geodetic[2]
        site["later"]["time"] = self._end

    def _node(self, time: int) -> tuple[Atmosphere, Record]:
        latitude, longitude, height = self._geodetic
        atmosphere, node = self._apriori.at(time, latitude, longitude, height), np.zeros(1, NODE)[0]
        node["time"], node["air"] = time, tuple(getattr(atmosphere, name) for name in node["air"].dtype.names)
        if pole := self._products.pole(time):
            node["pole_tide"] = pole_tide(latitude, longitude, mjd(time), *in_secular_terms(time, *pole))
        if self._series and (loading := self._series.at(time)) is not None:
            node["pressure_loading"] = loading
        return atmosphere, node

    def _read_sensor(self, barometer: Barometer, time: int, position: Vector) -> bool:
        site, (latitude, _, height) = self._site, to_geodetic(position)
        assert self.atmosphere is not None
        height += float(site["eccentricity"][2])
        surface = barometer.surface(time, latitude, height, self.atmosphere.pressure_hpa, self.atmosphere.temperature_k)
        self.unmeasured = barometer.unmeasured if surface else ()
        if surface is None:
            site["sensor"] = _NOTHING_MEASURED
            return False
        sensor = site["sensor"]
        for name in (
            "zhd",
            "zhd_sigma",
            "pressure_hpa",
            "temperature_k",
            "mean_temperature_k",
            "mean_temperature_sigma_k",
        ):
            sensor[name] = getattr(surface, name)
        if self.atmosphere.source == WEATHER_MODEL:  # its column is known better than a thermometer tells
            sensor["mean_temperature_k"] = sensor["mean_temperature_sigma_k"] = math.nan
        humidity = float(surface.humidity_percent)
        sensor["vapour_pressure_hpa"] = vapour_pressure(humidity, surface.temperature_k, surface.pressure_hpa)
        return True
