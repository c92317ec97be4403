"""The short way through a file: runs of ordinary epochs among many scanned frames, found in one call.

An ordinary epoch is MSM of the same level, systems and station as the one before, up to a minute later, with one
stamp, and with only its last message marked as the last. The long way would make one plain epoch of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streams.gnss import System
from streams.gpstime import BEIDOU_LAG, DAY, MILLISECOND, MINUTE, WEEK
from streams.kernels import Array, Rows, direct, kernel
from streams.messages import Epoch
from streams.rtcm.parts import FIRST_MSM, keep_first
from streams.rtcm.routine import MOST_FRAMES
from streams.rtcm.scanning import CONTENT, FORM, MORE, NUMBER, OBSERVATIONS, STAMP, START, STATION, STOP
from streams.rtcm.timing import scale_lag


class EpochRun(NamedTuple):
    epochs: list[Epoch]
    step: int  # before the last of them
    numbers: list[int]  # of the last one's messages
    end: int  # the entry after it


@kernel
def _next_epoch(
    entries: Array, first: int, last: int, station: int, level: int, glonass_lag: int
) -> tuple[int, int, int]:
    """The entry after the epoch that begins at `first`, its step, and a bit for each message number. 0 if unusual."""
    agreed = kinds = 0
    for place in range(first, min(first + MOST_FRAMES, len(entries))):
        entry = entries[place]
        if entry[CONTENT] != OBSERVATIONS or entry[NUMBER] < FIRST_MSM or entry[NUMBER] % 10 != level:
            break
        stamp, period, lag = entry[STAMP], WEEK, BEIDOU_LAG * (entry[FORM] == System.BEIDOU)
        if entry[FORM] == System.GLONASS:
            stamp, period, lag = stamp % (1 << 27), DAY, glonass_lag
        step = (stamp * MILLISECOND + lag - last) % period
        agreed = agreed or step
        is_in_step = stamp * MILLISECOND < period and 0 < step <= MINUTE and step == agreed
        if not is_in_step or entry[STATION] != station or entry[STOP] == entry[START]:
            break
        kinds |= 1 << (entry[NUMBER] - FIRST_MSM) // 10
        if not entry[MORE]:
            return place + 1, step, kinds
    return 0, 0, 0


@kernel
def _find_run(
    entries: Array,
    first: int,
    time: int,
    station: int,
    level: int,
    kinds: int,
    glonass_lag: int,
    rows: Rows,
    found: Array,
) -> tuple[int, int, int, int]:
    """Each epoch's time, first row and end go to `found`. Returns their number, and the last one's step and entries."""
    count = last_step = 0
    begin = first
    while count < found.shape[1]:
        end, step, its_kinds = _next_epoch(entries, first, time, station, level, glonass_lag)
        if its_kinds != kinds:
            break
        start, stop, time = entries[first, START], entries[end - 1, STOP], time + step
        if end - first > _bits_in(kinds):
            stop = start + keep_first(rows[start:stop])
        found[0, count], found[1, count], found[2, count] = time, start, stop
        count, last_step, begin, first = count + 1, step, first, end
    return count, last_step, begin, first


@kernel
def _bits_in(bits: int) -> int:
    count = 0
    while bits:
        count, bits = count + 1, bits & (bits - 1)
    return count


_find_directly = direct(_find_run)


def read_run(
    entries: Array, first: int, rows: Rows, time: int, station: int, numbers: Sequence[int]
) -> EpochRun | None:
    """From the entry `first` on. The epoch before it was of that time and station, and came in those messages."""
    kinds, found = sum({1 << (number - FIRST_MSM) // 10 for number in numbers}), np.empty((3, len(entries)), np.int64)
    lag = scale_lag(System.GLONASS, time)
    count, step, begin, end = _find_directly(entries, first, time, station, numbers[0] % 10, kinds, lag, rows, found)
    if not count:
        return None
    epochs = [Epoch(time, rows[start:stop]) for time, start, stop in zip(*found[:, :count].tolist())]
    return EpochRun(epochs, step, entries[begin:end, NUMBER].tolist(), end)
