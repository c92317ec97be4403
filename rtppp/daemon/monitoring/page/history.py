"""What the page remembers of all stations' solutions.

A sample is twelve whole numbers. Each is kept as its change since the last sample, in as many bytes as that needs,
which is mostly one. A station fills a block with them, and then begins another, whose first sample starts from 0.
"""

import math
from typing import Any

import numpy as np

from rtppp.bulletin import Bulletin, numbers_of
from rtppp.geodesy import local_axes
from rtppp.solution import Estimate, Solution
from streams.gpstime import MILLISECOND, MINUTE, SECOND, leap_seconds, to_utc
from streams.kernels import Array, Record, Rows, direct, kernel

SPANS = {"recent": (600, SECOND), "day": (720, 2 * MINUTE)}
"""The samples that each history keeps, and the least step between them."""

_SERIES = ("east_sigma_m", "north_sigma_m", "up_sigma_m", "ztd_m", "ztd_sigma_m", "iwv_kg_m2", "iwv_sigma_kg_m2")
_VALUES = ("x_m", "y_m", "z_m", *_SERIES)
_COLUMNS = 2 + len(_VALUES)  # after the time in ms, and 1 for converged
_UNITS = 1e4  # to the metre, and to the kg/m²
_UNKNOWN = -(1 << 50)
_STEPS = tuple(step for _, step in SPANS.values())
_BLOCK_BYTES, _LONGEST_SAMPLE = 640, 8 * _COLUMNS
_ORIGIN_S = to_utc(0).timestamp()

_OPEN = np.dtype(
    [("slot", "i8"), ("size", "i4"), ("count", "i4"), ("last", "i8", _COLUMNS), ("block", "u1", _BLOCK_BYTES)]
)
_PLACES = tuple(map(Estimate._fields.index, _VALUES))


@kernel
def _put(history: Record, column: int, number: int) -> None:
    """The change with its sign as the lowest bit, seven bits to a byte. The eighth says that another follows."""
    change = number - history.last[column]
    history.last[column], code = number, (change << 1) ^ (change >> 63)
    while code > 0x7F:
        history.block[history.size] = code & 0x7F | 0x80
        history.size, code = history.size + 1, code >> 7
    history.block[history.size] = code
    history.size += 1


@kernel
def _append(table: Rows, rows: Array, given: Rows, numbers: Array, time: int, first: int) -> int:
    """Up to the first sample that needs a new block, or that steps back in time. Returns its place."""
    for place in range(first, len(given)):
        for span in range(len(_STEPS)):
            history, slot = table[rows[place] * len(_STEPS) + span], time // _STEPS[span]
            if slot == history.slot:
                continue
            if slot < history.slot or history.size > _BLOCK_BYTES - _LONGEST_SAMPLE:
                return place
            history.slot, history.count = slot, history.count + 1
            for column in range(_COLUMNS):
                number = int(given[place].converged) if column else time // MILLISECOND
                if column >= 2:
                    value = numbers[place, _PLACES[column - 2]]
                    number = int(np.rint(value * _UNITS)) if abs(value) < 1e10 else _UNKNOWN
                _put(history, column, number)
    return len(given)


_append_directly = direct(_append)


class Histories:
    """A station has a row, and in it a history for each span: at most one sample in each step of time."""

    def __init__(self) -> None:
        self._open = np.zeros(0, _OPEN)
        self._full: list[list[tuple[int, bytes]]] = []  # blocks, each with its number of samples
        self._free: list[int] = []

    def add_rows(self, count: int) -> list[int]:
        if (lacking := count - len(self._free)) > 0:
            rows, lacking = len(self._full) // len(SPANS), max(lacking, len(self._full) // 16)
            self._open = np.concatenate([self._open, np.zeros(lacking * len(SPANS), _OPEN)])
            self._full += [[] for _ in range(lacking * len(SPANS))]
            self._free += range(rows, rows + lacking)
        taken, self._free = self._free[:count], self._free[count:]
        for place in (row * len(SPANS) + span for row in taken for span in range(len(SPANS))):
            self._clear(place)
        return taken

    def remove_row(self, row: int) -> None:
        self._free.append(row)

    def add(self, rows: Array, bulletin: Bulletin) -> None:
        given, numbers, place = bulletin.rows, numbers_of(bulletin.rows), 0
        while (place := _append_directly(self._open, rows, given, numbers, bulletin.time, place)) < len(given):
            self._make_room(int(rows[place]), bulletin.time)

    def series(
        self, row: int, span: str, solution: Solution, known_position: tuple[float, float, float] | None
    ) -> dict[str, Any]:
        """Columns, oldest first. Offsets are from the reference, else from the median of the converged ones."""
        place = row * len(SPANS) + [*SPANS].index(span)
        blocks = [*(block for _, block in self._full[place]), self._filled(place)]
        numbers = np.concatenate([*map(_unpacked, blocks)])[-SPANS[span][0] :]
        values = np.where(numbers[:, 2:] == _UNKNOWN, np.nan, numbers[:, 2:] / _UNITS)
        times, converged, positions = (numbers[:, 0] * MILLISECOND).tolist(), numbers[:, 1] == 1, values[:, :3]
        trusted = positions[converged]
        latest = solution.estimate
        axes = np.array(local_axes(math.radians(latest.latitude_deg), math.radians(latest.longitude_deg)))
        if math.isfinite(solution.offset[0]):  # the reference as of now, in the frame of the corrections
            known_position = (latest[:3] - axes.T @ solution.offset).round(4).tolist()
        origin = known_position or (np.median(trusted, axis=0).tolist() if len(trusted) else latest[:3])
        columns = zip(("east_m", "north_m", "up_m", *_SERIES), (*axes @ (positions - origin).T, *values[:, 3:].T))
        return {
            "origin": "configured" if known_position else "median" if len(trusted) else "latest",
            "origin_m": origin,
            "unix_time_s": [_ORIGIN_S + time / SECOND - leap_seconds(time) for time in times],
            "converged": converged.tolist(),
            **{name: column.round(4).tolist() for name, column in columns},
        }

    def _make_room(self, row: int, time: int) -> None:
        for place, (capacity, step) in enumerate(SPANS.values(), row * len(SPANS)):
            slot, size, count = self._open[place].item()[:3]
            if time // step < slot:  # a recording has started again
                self._clear(place)
            elif size > _BLOCK_BYTES - _LONGEST_SAMPLE:
                full = self._full[place]
                full.append((count, self._filled(place)))
                surplus = sum(held for held, _ in full) - capacity
                while surplus >= full[0][0]:
                    surplus -= full.pop(0)[0]
                self._open[place] = slot, 0, 0, 0, 0

    def _clear(self, place: int) -> None:
        self._full[place].clear()
        self._open[place] = -1, 0, 0, 0, 0

    def _filled(self, place: int) -> bytes:
        return self._open["block"][place, : self._open["size"][place]].tobytes()


def _unpacked(block: bytes) -> Array:
    """[sample, column]"""
    codes, code, shift = [], 0, 0
    for byte in block:
        code, shift = code | (byte & 0x7F) << shift, shift + 7
        if byte <= 0x7F:
            codes.append((code >> 1) ^ -(code & 1))
            code = shift = 0
    return np.array(codes, np.int64).reshape(-1, _COLUMNS).cumsum(axis=0)
