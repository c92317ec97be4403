"""What the engine gives back for an epoch."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np

from rtppp.geodesy import Vector
from rtppp.windows import UNKNOWN_VECTOR, Window
from streams.kernels import Rows


class Status(StrEnum):
    SINGLE = "single"
    FLOAT = "float"
    FIXED = "fixed"


class Rejection(IntEnum):
    """Why a satellite, or one of its observations, was left out of an epoch. Checkpoints count by these numbers."""

    NONE = 0
    NO_SECOND_FREQUENCY = 1
    NO_EPHEMERIS = 2
    UNHEALTHY = 3
    NO_CORRECTION = 4
    LOW_ELEVATION = 5
    ATTITUDE = 6
    CODE_OUTLIER = 7
    PHASE_OUTLIER = 8
    CYCLE_SLIP = 9


class EventKind(StrEnum):
    CONVERGED = "converged"
    RESET = "reset"
    OUTAGE = "outage"
    ANTENNA_CHANGE = "antenna_change"
    DISPLACEMENT = "displacement"
    DRIFT = "drift"
    OUT_OF_TOLERANCE = "out_of_tolerance"
    IN_TOLERANCE = "in_tolerance"
    FIRST_FIX = "first_fix"
    LOST_FIX = "lost_fix"
    CORRECTIONS_SWITCHED = "corrections_switched"
    RELATIVITY_CHANGED = "relativity_changed"
    RESUMED = "resumed"
    STATION_CHANGED = "station_changed"


@dataclass(frozen=True, slots=True)
class Event:
    kind: EventKind
    details: Mapping[str, str | float | None]  # keys of the event message, with their units in their names


class Estimate(NamedTuple):
    """The numbers of a solution, under their public names and rounded for publishing. NaN is unknown."""

    x_m: float
    y_m: float
    z_m: float
    latitude_deg: float
    longitude_deg: float
    height_m: float
    east_sigma_m: float
    north_sigma_m: float
    up_sigma_m: float
    east_north_correlation: float
    east_up_correlation: float
    north_up_correlation: float
    ztd_m: float
    ztd_sigma_m: float
    zhd_m: float
    zwd_m: float
    gradient_north_m: float
    gradient_north_sigma_m: float
    gradient_east_m: float
    gradient_east_sigma_m: float
    iwv_kg_m2: float
    iwv_sigma_kg_m2: float
    pressure_hpa: float  # these three are at the antenna, from the sensor or the model that `zhd_source` names
    temperature_k: float
    humidity_percent: float
    mean_temperature_k: float
    correction_age_s: float
    phase_residual_rms_m: float  # weighted
    ratio: float
    success_rate: float


ESTIMATE = np.dtype([(name, "f8") for name in Estimate._fields], align=True)
BOUND_NAMES = None, "lower", "upper"
"""Of the ZWD, by the number that the filter gives the one that acted."""

SKY = np.dtype(
    [
        ("azimuth", "f8"),
        ("elevation", "f8"),
        ("phase_residual", "f8"),  # ionosphere-free, after the update; NaN where the phase was not used
        ("code_residual", "f8"),
        ("phase_sigma", "f8"),
        ("adw_factor", "f8"),
        ("hydrostatic_mapping", "f8"),
        ("wet_mapping", "f8"),
        ("slant_hydrostatic", "f8"),
        ("slant_wet", "f8"),  # modelled: with the asymmetric part, without the residual
        ("slant_asymmetric", "f8"),
        ("slant_sigma", "f8"),  # of the modelled slant delay
        ("satellite", "i2"),
        ("fixed", "?"),
    ],
    align=True,
)
"""One row per satellite that a solution used. Metres and radians."""


@dataclass(frozen=True, slots=True)
class Site:
    """The station as the engine models it, for the headers of files."""

    antenna: str | None
    antenna_serial: str | None
    antenna_model: str | None  # the ANTEX release, such as IGS20_2405; None if the antenna has no model
    receiver: str | None
    eccentricity: tuple[float, float, float]  # east, north, up
    geoid_height_m: float  # coarse, from the troposphere's grid; NaN without one
    systems: tuple[str, ...]
    ocean_loading: bool
    atmospheric_loading: bool
    mapping_function: str
    gradient_mapping: str
    elevation_mask_deg: float
    regional_frame: str | None = None  # that of the corrections, if it is not the ITRF


class Solution(NamedTuple):
    station: str
    time: int
    status: Status
    converged: bool
    estimate: Estimate
    zwd_bound: str | None  # "lower" or "upper" where a bound acted
    zhd_source: str  # "sensor", or the zenith model's name
    satellites: int
    fixed_ambiguities: int
    fix_held_back: bool  # by the weather guard
    sky: Rows
    site: Site
    events: tuple[Event, ...] = ()
    settled: tuple["Solution", ...] = ()
    """Earlier solutions, one per met interval on round GPS times, whose troposphere the smoother has now finished."""
    doubts: tuple[str, ...] = ()
    """Short names of what makes this result less than it seems."""
    offset: Vector = UNKNOWN_VECTOR
    """East, north and up from the station's reference."""
    out_of_tolerance_since: int = 0
    """0 while the station is within its tolerance."""
    windows: tuple[Window, ...] = ()
    """Those that have just ended."""
    step_s: float | None = None
    """Since the station's previous solution."""
    unmeasured: tuple[str, ...] = ()
    """Where `zhd_source` is a sensor: the surface values of the estimate that a model had to give all the same."""
    ztd_departures: tuple[float, float] = (np.nan, np.nan)
    """In m, the running means of ZTD less the neighbours' and less the weather model's."""
