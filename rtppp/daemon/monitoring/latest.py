"""Every station's last solution, as a row of one table."""

from collections.abc import Iterator

import numpy as np

from rtppp.bulletin import ROW, Bulletin, Particulars, solution_from
from rtppp.geodesy import Vector
from rtppp.solution import SKY, Solution
from streams.gpstime import SECOND
from streams.kernels import Array, Rows, direct, kernel

LAST = np.dtype(
    [
        ("row", ROW),
        ("time", "i8"),
        ("solutions", "i8"),  # so far
        ("heard", "f8"),  # by the monotonic clock; at first, when the station was added
        ("latency_s", "f8"),
        ("interval_s", "f8"),
        ("position", "f8", 3),  # these two are of the last that had converged
        ("offset", "f8", 3),
    ],
    align=True,
)
FIRST_INTERVAL_S = 30.0


class LatestSolutions:
    def __init__(self) -> None:
        self.lines: dict[str, int] = {}
        """Each station's in the table."""
        self.table = np.zeros(0, LAST)
        self.particulars: dict[str, Particulars] = {}
        """Of those that have had a solution."""
        self._rays = np.zeros((0, 0), SKY)

    def add_station(self, name: str, line: int, now: float) -> None:
        """One that is there already moves to that line."""
        if line >= len(self.table):
            self._enlarge(max(line + 1, len(self.table) * 9 // 8), self._rays.shape[1])
        if (before := self.lines.get(name)) is None:
            self.table[line] = 0, 0, 0, now, np.nan, FIRST_INTERVAL_S, np.nan, np.nan
        else:
            self.table[line], self._rays[line] = self.table[before], self._rays[before]
        self.lines[name] = line

    def remove_station(self, name: str) -> None:
        del self.lines[name]
        self.particulars.pop(name, None)

    def take(self, bulletin: Bulletin, lines: Array, arrivals: Array, now: float) -> None:
        for place in bulletin.news:
            self.particulars[bulletin.stations[place]] = bulletin.particulars[place]
        rays = np.frombuffer(bulletin.rays, SKY)
        while width := _keep(self.table, self._rays, lines, bulletin.rows, rays, arrivals, bulletin.time, now):
            self._enlarge(len(self.table), width + 2)

    def solution(self, name: str) -> Solution | None:
        """Without its events, met records and windows."""
        if (particulars := self.particulars.get(name)) is None:
            return None
        line = self.lines[name]
        last, rays = self.table[line : line + 1], bytearray(self._rays[line].tobytes())
        return solution_from(particulars, int(last["time"][0]), last, 0, rays)

    def of(self, names: tuple[str, ...]) -> Rows:
        """A copy of their lines."""
        return self.table.take(np.fromiter(map(self.lines.__getitem__, names), int, len(names)))

    def converged_places(self) -> Iterator[tuple[str, Vector, Vector]]:
        """The last position and offset of each station that has converged."""
        last = self.of(names := tuple(self.particulars))
        for name, (x, y, z), (east, north, up) in zip(names, last["position"].tolist(), last["offset"].tolist()):
            if x == x:
                yield name, (x, y, z), (east, north, up)

    def _enlarge(self, lines: int, width: int) -> None:
        table, rays, (held, before) = np.zeros(lines, LAST), np.zeros((lines, width), SKY), self._rays.shape
        table[:held], rays[:held, :before] = self.table, self._rays
        self.table, self._rays = table, rays


@kernel
def keep(table: Rows, kept: Rows, lines: Array, rows: Rows, rays: Rows, arrivals: Array, time: int, now: float) -> int:
    """Unless `kept` is too narrow for the rays: then it does nothing, and returns the width that it needs."""
    for row in rows:
        if row.rays > kept.shape[1]:
            return int(row.rays)
    for place in range(len(rows)):
        row, last = rows[place], table[lines[place]]
        if last.solutions:  # the gap of an outage is no interval: let it rise only slowly
            last.interval_s = min((time - last.time) / SECOND, 2 * max(last.interval_s, 1.0))
        last.time, last.solutions, last.heard, last.latency_s = time, last.solutions + 1, now, now - arrivals[place]
        last.row = row
        last.row.first_ray = 0
        for ray in range(row.rays):
            kept[lines[place], ray] = rays[row.first_ray + ray]
        if row.converged:
            last.position[0], last.position[1], last.position[2] = row.estimate.x_m, row.estimate.y_m, row.estimate.z_m
            last.offset[0], last.offset[1], last.offset[2] = row.offset[0], row.offset[1], row.offset[2]
    return 0


_keep = direct(keep)
