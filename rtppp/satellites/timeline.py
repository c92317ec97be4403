"""Stamped rows per satellite, so that an epoch can use what held at its own time."""

from typing import Any, NamedTuple

import numpy as np

from streams.gnss import SLOTS, System
from streams.kernels import Array, Rows, kernel

MODELLED = (System.QZSS + 1) * SLOTS
"""Satellites below this number are of the systems that rtppp positions with."""
LONGEST = 8192
"""Rows per satellite: two hours of a stream that sends every second. Past it the oldest go."""
_NEAR_THE_END = 5  # rows, among which nearly every search ends


class Timeline(NamedTuple):
    """Each satellite has counts[satellite] rows, in the order of their times."""

    counts: Array
    times: Array
    rows: Rows

    @classmethod
    def empty(cls, row: Any, length: int = 8) -> "Timeline":
        return cls(
            np.zeros(MODELLED, np.int64), np.zeros((MODELLED, length), np.int64), np.zeros((MODELLED, length), row)
        )

    def with_room(self, horizon: int) -> "Timeline":
        """Forget what no epoch from `horizon` on can need, and grow if that frees too little."""
        length = self.times.shape[1]
        _forget(self.counts, self.times, self.rows.view(np.uint8), horizon)
        if length >= LONGEST or self.counts.max() <= min(length // 2, length - 64):
            return self
        longer = Timeline.empty(self.rows.dtype, min(2 * length, LONGEST))
        used = np.flatnonzero(self.counts)
        longer.counts[:] = self.counts
        longer.times[used, :length] = self.times[used]
        _raw(longer.rows)[used, :length] = _raw(self.rows)[used]
        return longer

    def newest(self, most: int) -> tuple[Array, Array, Rows]:
        """Satellites, times and rows of the last few rows of each satellite."""
        index = np.arange(self.times.shape[1])
        chosen = (index < self.counts[:, None]) & (index >= self.counts[:, None] - most)
        return np.nonzero(chosen)[0], self.times[chosen], self.rows[chosen]

    @classmethod
    def of(cls, satellites: Array, times: Array, rows: Rows) -> "Timeline":
        """From rows in any order."""
        order = np.lexsort((times, satellites))
        order = order[(satellites[order] >= 0) & (satellites[order] < MODELLED)]
        satellites = satellites[order].astype(np.int64)
        counts = np.bincount(satellites, minlength=MODELLED)
        timeline = cls.empty(rows.dtype, int(counts.max()) + 8)
        places = np.arange(len(order)) - (np.cumsum(counts) - counts)[satellites]
        timeline.counts[:] = counts
        timeline.times[satellites, places] = times[order]
        _raw(timeline.rows)[satellites, places] = _raw(rows)[order]
        return timeline


def _raw(rows: Rows) -> Array:
    """NumPy copies opaque rows whole, and structured ones field by field."""
    return rows.view(f"V{rows.dtype.itemsize}")


@kernel
def _forget(counts: Array, times: Array, rows: Array, horizon: int) -> None:
    """Keep the last row before the horizon, and those after it. `rows` are their bytes."""
    size = rows.shape[1] // times.shape[1]
    for satellite in range(len(counts)):
        count = counts[satellite]
        first = max(latest(counts, times, satellite, horizon - 1), count - LONGEST * 15 // 16, 0)
        if first:
            counts[satellite] -= first
            for index in range(count - first):
                times[satellite, index] = times[satellite, first + index]
            for byte in range(np.uint64((count - first) * size)):
                rows[satellite, byte] = rows[satellite, np.uint64(first * size) + byte]


@kernel
def latest(counts: Array, times: Array, satellite: int, time: int) -> int:
    """The index of the satellite's newest row stamped at or before `time`, or -1."""
    low, high = 0, counts[satellite]
    for _ in range(_NEAR_THE_END):
        if high == 0 or times[satellite, high - 1] <= time:
            return high - 1
        high -= 1
    while low < high:
        middle = (low + high) // 2
        if times[satellite, middle] <= time:
            low = middle + 1
        else:
            high = middle
    return low - 1


@kernel
def place(timeline: Timeline, satellite: int, time: int) -> int:
    """The index at which to write the satellite's row of that time, or -1 if the timeline is full."""
    counts, times, rows = timeline
    index = latest(counts, times, satellite, time)
    if index >= 0 and times[satellite, index] == time:
        return index
    if counts[satellite] == times.shape[1]:
        return -1
    for later in range(counts[satellite], index + 1, -1):
        times[satellite, later] = times[satellite, later - 1]
        rows[satellite, later] = rows[satellite, later - 1]
    counts[satellite] += 1
    times[satellite, index + 1] = time
    return index + 1
