"""Which vehicle flies under each number: its antenna and its attitude law."""

import logging
import math
from dataclasses import replace

import numpy as np

from rtppp.frames import FRAME_STARTS
from rtppp.geodesy import compose, store, subtract, vector
from rtppp.models.antenna import PATTERN
from rtppp.products.antex import Antenna, AntennaLibrary, Pattern, frame_mismatch
from rtppp.satellites.attitude import attitude, attitude_law, body_axes
from rtppp.satellites.broadcast import orbital_acceleration
from rtppp.satellites.state import BEIDOU_2
from rtppp.satellites.timeline import MODELLED
from rtppp.solution import Rejection
from streams.gnss import BANDS, FREQUENCIES, SLOTS, System, satellite_name
from streams.gpstime import DAY, MINUTE, from_calendar
from streams.kernels import Array, Rows, kernel
from streams.messages import SATELLITE_SERVICES, SatelliteService

log = logging.getLogger(__name__)

CLOCK_BANDS = {
    System.GPS: (1, 2),
    System.GLONASS: (1, 2),
    System.GALILEO: (1, 5),
    System.BEIDOU: (2, 6),
    System.QZSS: (1, 2),
}
"""The pair whose ionosphere-free combination defines a system's clocks."""
CENTRE_OF_MASS, FIRST_FREQUENCY, IONOSPHERE_FREE = range(3)
"""The points that an orbit may refer to."""
STATED_POINTS: dict[SatelliteService | None, int] = {each: 3 + index for index, each in enumerate(SATELLITE_SERVICES)}
"""Further points: the ionosphere-free phase centres of the bands that a service names."""
BIASES_BY_FREQUENCY = FRAME_STARTS["20"]
"""Before IGS20, biases were estimated as if both frequencies left from their ionosphere-free phase centre."""
BEIDOU_RENUMBERED = from_calendar(2026, 4, 10)
"""Until then BeiDou-2 had the numbers up to C18. Most of it was retired, and BeiDou-3 took them (IGSMAIL-8681)."""
UNKNOWN_ANTENNA_SIGMA = 0.05  # m; most of an offset goes into the ambiguity
NO_PATTERN = Pattern((0.0, 0.0, 0.0), 0.0, np.zeros(PATTERN["variation"].shape, np.float32))

VEHICLE = np.dtype(
    [
        ("reference_offset", "f8", (3 + len(STATED_POINTS), 3)),  # from the centre of mass to each point, body axes
        ("slow_variance", "f8"),
        ("law", "i8"),
        ("group", "i8"),
        ("pattern", "i2", BANDS),  # index into the patterns; 0 is none
        ("l5_drifts", "?"),
    ],
    align=True,
)


class Vehicles:
    """The satellites as they are from `start` until `end`."""

    def __init__(self, antennas: AntennaLibrary, satellites: Array, time: int, orbit_frame: str | None) -> None:
        self.antennas, self.start, self.end = antennas, time - DAY, time + 30 * DAY
        self.rows = np.zeros(MODELLED, VEHICLE)
        self.unknown: set[int] = set()
        self.frame_problem: str | None = None
        self._last_look = 0
        found = {satellite: antennas.satellite(satellite, time) for satellite in satellites.tolist()}
        self.systems = tuple(map(System, sorted({satellite // SLOTS for satellite in found})))
        self.blocks = {satellite: antenna.name for satellite, antenna in found.items() if antenna}
        self.releases = {antenna.release for antenna in found.values() if antenna}
        self.groups = np.array([clock_group(one, self.blocks.get(one), time) for one in range(MODELLED)], np.int64)
        self.rows["group"] = self.groups
        patterns = [NO_PATTERN]
        for satellite, antenna in found.items():
            row = self.rows[satellite]
            row["law"] = attitude_law(antenna.name if antenna else None, satellite, antenna.svn if antenna else None)
            row["l5_drifts"] = antenna.name == "BLOCK IIF" if antenna else satellite // SLOTS == System.GPS
            if antenna is not None:
                self.start, self.end = max(self.start, antenna.valid_from), min(self.end, antenna.valid_until)
                self.frame_problem = self.frame_problem or frame_mismatch(antenna.release, time, orbit_frame)
                row["reference_offset"], by_band = _phase_centres(antenna, System(satellite // SLOTS), time)
                row["pattern"][list(by_band)] = len(patterns) + np.arange(len(by_band))
                patterns += by_band.values()
            elif any(found.values()):
                row["slow_variance"] = UNKNOWN_ANTENNA_SIGMA**2
                self.unknown.add(satellite)
                if antennas.satellite(satellite, self.end):  # the number is taken up soon
                    self.end = min(self.end, (time // DAY + 1) * DAY - 1)
        self.patterns = pattern_rows(patterns)

    def report_unknown(self, states: Rows, time: int) -> None:
        """Name, once, the satellites in use that the antenna files lack."""
        if not self.unknown or abs(time - self._last_look) < 10 * MINUTE:
            return
        self._last_look = time
        rejections = states["rejection"]
        if used := [one for one in sorted(self.unknown) if rejections.item(one) == Rejection.NONE]:
            self.unknown -= set(used)
            names = ", ".join(map(satellite_name, used))
            log.warning("products.antex has no antenna for %s, so they get less weight; `rtppp fetch` renews it", names)


def clock_group(satellite: int, block: str | None, time: int) -> int:
    """BeiDou's generation is that of the ANTEX block. Without one, it is what the number then meant."""
    system, slot = divmod(satellite, SLOTS)
    second = block.startswith("BEIDOU-2") if block else slot < 18 and time < BEIDOU_RENUMBERED
    return BEIDOU_2 if system == System.BEIDOU and second else system


def pattern_rows(patterns: list[Pattern]) -> Rows:
    rows = np.empty(len(patterns), PATTERN)
    for field in ("offset", "step", "variation"):
        rows[field] = [getattr(pattern, field) for pattern in patterns]
    return rows


def _phase_centres(antenna: Antenna, system: System, time: int) -> tuple[Array, dict[int, Pattern]]:
    by_band = {
        band: antenna.pattern(system, band) for band in range(BANDS) if not math.isnan(FREQUENCIES[system, band])
    }

    def ionosphere_free(bands: tuple[int, int]) -> Array:
        weights = FREQUENCIES[system, list(bands)] ** 2 * (1, -1)
        return np.array(weights @ np.array([by_band[band].offset for band in bands]) / weights.sum())

    pair = CLOCK_BANDS[system]
    free = ionosphere_free(pair)
    points = [np.zeros(3), np.array(by_band[pair[0]].offset), free]
    for service in SATELLITE_SERVICES:
        stated = {named: (first, second) for named, first, second in service.phase_centre_bands}
        points.append(ionosphere_free(stated.get(system, pair)))
    if time < BIASES_BY_FREQUENCY:
        by_band |= {band: replace(by_band[band], offset=tuple(free)) for band in pair}
    return np.array(points), by_band


@kernel
def orient(states: Rows, satellites: Array, vehicles: Rows, reference_point: int, celestial: Rows) -> None:
    """Turn each satellite to the Sun, and move an orbit that refers to the antenna to the centre of mass."""
    for satellite in satellites:
        state, vehicle = states[satellite], vehicles[satellite]
        state.group, corrected = vehicle.group, state.rejection == Rejection.NONE
        if not (corrected or state.rejection == Rejection.NO_CORRECTION):
            continue
        position, velocity = vector(state.position), vector(state.velocity)
        if np.isnan(state.yaw):
            axes, state.attitude_uncertain = attitude(vehicle.law, position, velocity, vector(celestial[0].sun))
        else:  # the provider's clocks and biases hold for the attitude that it assumed
            axes, state.attitude_uncertain = body_axes(position, velocity, state.yaw), False
        for axis in range(3):
            store(state.axes[axis], axes[axis])
        offset = vector(vehicle.reference_offset[reference_point if corrected else CENTRE_OF_MASS])
        store(state.position, subtract(position, compose(axes, offset)))
        store(state.acceleration, orbital_acceleration(position, velocity))
        state.slow_variance += vehicle.slow_variance
        state.l5_drifts = vehicle.l5_drifts
        for band in range(BANDS):
            state.pattern[band] = vehicle.pattern[band]
