"""The solutions of many stations at one time, as rows of an array.

Most of them differ from their station's last only in their numbers. A daemon with thousands of stations passes those on
without ever making a `Solution` of them.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rtppp.solution import BOUND_NAMES, ESTIMATE, SKY, Estimate, Site, Solution, Status
from streams.kernels import Array, Rows

STATUSES = tuple(Status)
NUMBERS = len(Estimate._fields) + 3
"""A row begins with so many: the estimate and the offset."""
ROW = np.dtype(
    [
        ("estimate", ESTIMATE),
        ("offset", "f8", 3),
        ("step_s", "f8"),  # infinite at the first
        ("status", "i4"),  # indexes STATUSES
        ("bound", "i4"),  # indexes BOUND_NAMES
        ("satellites", "i4"),
        ("fixed_ambiguities", "i4"),
        ("first_ray", "i4"),
        ("rays", "i4"),
        ("converged", "?"),
        ("fix_held_back", "?"),
    ],
    align=True,
)
_unpack = struct.Struct(f"{NUMBERS + 1}d6i2?").unpack_from


class Particulars(NamedTuple):
    """What a station's solutions say until it has news."""

    station: str
    zhd_source: str
    site: Site
    doubts: tuple[str, ...]
    out_of_tolerance_since: int
    unmeasured: tuple[str, ...]
    ztd_departures: tuple[float, float]


class Bulletin(NamedTuple):
    time: int
    stations: Sequence[str]
    particulars: list[Particulars]
    rows: Rows
    rays: bytearray  # rows of SKY
    news: dict[int, Solution]
    """By place, the solutions that bring new particulars, events, met records or windows, or that converge.

    A station's first is among them, one in each five minutes, and all that are not precise or that had a met sensor.
    """

    def solution(self, place: int) -> Solution:
        return self.news.get(place) or solution_from(self.particulars[place], self.time, self.rows, place, self.rays)

    def solutions(self) -> list[Solution]:
        return [*map(self.solution, range(len(self.stations)))]

    def only(self, places: list[int]) -> Self:
        stations, particulars = [self.stations[i] for i in places], [self.particulars[i] for i in places]
        news = {new: self.news[old] for new, old in enumerate(places) if old in self.news}
        return self._replace(stations=stations, particulars=particulars, rows=self.rows[places], news=news)


def numbers_of(rows: Rows) -> Array:
    """[row, number]: the same memory, of which the first `NUMBERS` columns have a meaning."""
    return np.ndarray((len(rows), ROW.itemsize // 8), float, rows)


def solution_from(particulars: Particulars, time: int, rows: Rows, place: int, rays: bytearray) -> Solution:
    station, zhd_source, site, doubts, out_since, unmeasured, departures = particulars
    values = _unpack(rows, place * ROW.itemsize)
    step_s, status, bound, satellites, fixed, first, count, converged, held_back = values[NUMBERS:]
    fields = (
        station,
        time,
        STATUSES[status],
        converged,
        tuple.__new__(Estimate, values[: NUMBERS - 3]),
        BOUND_NAMES[bound],
        zhd_source,
        satellites,
        fixed,
        held_back,
        np.ndarray(count, SKY, rays[first * SKY.itemsize : (first + count) * SKY.itemsize]),
        site,
        (),
        (),
        doubts,
        values[NUMBERS - 3 : NUMBERS],
        out_since,
        (),
        step_s if step_s < math.inf else None,
        unmeasured,
        departures,
    )
    return tuple.__new__(Solution, fields)
