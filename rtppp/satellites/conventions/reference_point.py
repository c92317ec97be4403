"""The point of the satellites that a provider's orbits refer to.

Broadcast orbits are those of the antenna, so a radial correction shows how far the provider's point lies from it.
"""

import math
from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from rtppp.config.inputs import Service
from rtppp.satellites.conventions.statement import Convention
from rtppp.satellites.timeline import MODELLED, Timeline, latest
from rtppp.satellites.vehicles import CENTRE_OF_MASS, FIRST_FREQUENCY, IONOSPHERE_FREE, STATED_POINTS, Vehicles
from streams.gpstime import MINUTE, from_calendar
from streams.kernels import Array, kernel
from streams.messages import SatelliteService

BROADCAST_DEPTHS = {
    "BLOCK IIA": 0.9,
    "BLOCK IIR-A": 1.45,
    "BLOCK IIF": 1.3,
    "GALILEO": 0.85,
    "BEIDOU-3M": 1.15,
}
"""m, by the start of the block's name: how far below the centre of mass the broadcast orbit lies, in any year to 0.2 m.

They are medians of broadcast less precise orbits. Blocks IIR-B and IIR-M are left out: theirs was 0 until 2021.
"""
GPS_III_DEPTHS = ((0, from_calendar(2024, 1, 1), 1.05), (from_calendar(2024, 4, 1), math.inf, 1.94))
"""From, until and m: it changed in early 2024. Only this block's two frequencies lie far apart."""
TOLERANCE = 0.7  # m; a satellite that is farther than this from both points speaks for neither
MAJORITY = 0.75
FEWEST, FEWEST_GPS_III = 5, 2
SECOND_LOOK = 5 * MINUTE
"""A finding that overturns an earlier one must still hold after this long."""
_FRESH = 10 * MINUTE
_NAMES = ("centre of mass", "phase centre of the first frequency", "ionosphere-free phase centre")
_APC_REFERENCES = {"first-frequency": FIRST_FREQUENCY, "ionosphere-free": IONOSPHERE_FREE, None: None}


@kernel
def radial_corrections(orbits: Timeline, time: int) -> Array:
    """By satellite; NaN for none. An exact 0 is a stream that has nothing to say."""
    radials = np.full(MODELLED, np.nan)
    for satellite in range(MODELLED):
        index = latest(orbits.counts, orbits.times, satellite, time)
        if index >= 0 and time - orbits.times[satellite, index] <= _FRESH:
            radial = orbits.rows[satellite, index].value[0]
            radials[satellite] = radial if radial != 0 else np.nan
    return radials


def find_point(radials: Array, vehicles: Vehicles, time: int) -> tuple[bool | None, int | None]:
    """Whether the orbits are of the centre of mass, and if not, of which phase centre. None where they do not tell."""
    gps_iii = next((depth for start, end, depth in GPS_III_DEPTHS if start <= time < end), math.nan)
    of_centre, of_frequency = Counter[int | None](), Counter[int | None]()
    satellites = list(vehicles.blocks)
    heights = vehicles.rows["reference_offset"][satellites, : IONOSPHERE_FREE + 1, 2].tolist()
    for block, points, correction in zip(vehicles.blocks.values(), heights, radials[satellites].tolist()):
        third = block.startswith("BLOCK III")
        if math.isnan(depth := correction + (gps_iii if third else _broadcast_depth(block))):
            continue
        distances = [abs(depth - height) for height in points]
        point = distances.index(least) if (least := min(distances)) < TOLERANCE else None
        of_centre[None if point is None else point == CENTRE_OF_MASS] += 1
        if third and points[IONOSPHERE_FREE] - points[FIRST_FREQUENCY] > 0.5:
            of_frequency[point or None] += 1
    centre = _elected(of_centre, FEWEST)
    return None if centre is None else bool(centre), _elected(of_frequency, FEWEST_GPS_III)


@cache
def _broadcast_depth(block: str) -> float:
    return next((depth for start, depth in BROADCAST_DEPTHS.items() if block.startswith(start)), math.nan)


def _elected(votes: Counter[int | None], fewest: int) -> int | None:
    least = max(fewest, MAJORITY * votes.total())
    return next((choice for choice, count in votes.items() if count >= least), None)


class ReferencePoint:
    """A service's own document comes first, then a setting, then the corrections, and last the mountpoint's name."""

    def __init__(self, service: Service, stated_by: SatelliteService | None) -> None:
        self._stated_by = stated_by
        self._set_centre = None if service.reference_point is None else service.reference_point == "com"
        self._set_phase = _APC_REFERENCES[service.apc_reference]
        kinds = {source.rpartition("/")[2][:4].upper() for source in service.sources}
        self._named_centre = True if "SSRC" in kinds else False if "SSRA" in kinds else None
        self._centre: bool | None = None
        self._phase: int | None = None
        self._matters = False
        self._challenged = 0  # since when the corrections have spoken against what was found

    @property
    def point(self) -> int:
        if self._stated_by:
            return STATED_POINTS[self._stated_by]
        centre = next((one for one in (self._set_centre, self._centre, self._named_centre) if one is not None), False)
        return CENTRE_OF_MASS if centre else self._set_phase or self._phase or FIRST_FREQUENCY

    @property
    def is_settled(self) -> bool:
        known = self._centre or (self._centre is not None and self._phase is not None)
        return bool(self._stated_by or (known and not self._challenged))

    def review(self, orbits: Timeline, vehicles: Vehicles, time: int) -> None:
        if self._stated_by:
            return
        self._matters = bool(vehicles.blocks)
        centre, phase = find_point(radial_corrections(orbits, time), vehicles, time)
        pairs = (centre, self._centre), (phase, self._phase)
        if any(None not in (new, old) and new != old for new, old in pairs):
            self._challenged = min(self._challenged or time, time)
            if time - self._challenged < SECOND_LOOK:
                return
        self._centre, self._phase = self._centre if centre is None else centre, phase or self._phase
        self._challenged = 0

    def state(self, subject: str) -> Convention:
        if self._stated_by:
            return Convention(subject, "reference point", _NAMES[IONOSPHERE_FREE], f"as {self._stated_by.name} defines")
        why, doubtful = self._why()
        return Convention(subject, "reference point", _NAMES[self.point], why, "reference_point" if doubtful else None)

    def _why(self) -> tuple[str, bool]:
        centre, phase, at_antenna = self._centre, self._phase, self.point != CENTRE_OF_MASS
        if None not in (self._set_centre, centre) and centre != self._set_centre:
            shown = _NAMES[CENTRE_OF_MASS] if centre else "antenna"
            cure = "heights are off by 5 to 20 cm; remove reference_point"
            return f"as set, but the radial corrections are those of the {shown}, so {cure}", True
        if at_antenna and self._set_phase and phase and phase != self._set_phase:
            return f"as set, but GPS III's corrections are those of the {_NAMES[phase]}; remove apc_reference", True
        if self._set_centre is not None:
            why = "as set" if centre is None else "as set, and the radial corrections agree"
        elif centre is not None:
            why = "found from the radial corrections"
            why += "" if self._named_centre in (None, centre) else ", against the mountpoint's name"
        elif self._named_centre is not None:
            why = "by the mountpoint's name"
        elif self._matters:
            return "assumed, as the corrections do not tell; set reference_point", True
        else:
            return "assumed; without the satellites' antenna models it cannot be told", False
        if at_antenna and not self._set_phase:
            why += "; the frequency is found from GPS III" if phase else "; the frequency is assumed"
        return why, False

    def snapshot(self) -> dict[str, Any]:
        return {"centre": self._centre, "phase": self._phase}

    def restore(self, kept: dict[str, Any]) -> None:
        self._centre = {None: None, False: False, True: True}[kept["centre"]]
        self._phase = {point: point for point in _APC_REFERENCES.values()}[kept["phase"]]
