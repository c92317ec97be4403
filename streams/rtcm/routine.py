"""The short way for what a station sends nearly always: one whole epoch, in the same messages as the last.

It takes only what the long way would make one plain epoch of, and changes nothing where it declines. The station's
description may stand before and after the epoch. One call reads the epochs of many streams.
"""

import struct
import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from streams.gnss import SLOTS, System
from streams.gpstime import BEIDOU_LAG, DAY, MILLISECOND, MINUTE, WEEK
from streams.kernels import Array, Record, Rows, direct, kernel, unlocked_kernel
from streams.messages import SIGNAL, Epoch, Message
from streams.rtcm.framing import CRC_BYTES, HEADER_BYTES, PREAMBLE, frame_end
from streams.rtcm.layout import workspace
from streams.rtcm.msm import MOST_CELLS, SYSTEMS, read_msm
from streams.rtcm.parts import FIRST_MSM, keep_first
from streams.rtcm.station import STATION_NUMBERS, read_station
from streams.rtcm.timing import scale_lag

MOST_FRAMES = 32
_DAY_MS, _WEEK_MS, _LONGEST_STEP_MS = DAY // MILLISECOND, WEEK // MILLISECOND, MINUTE // MILLISECOND
_DESCRIBING = tuple(sorted(STATION_NUMBERS))
_ROWS = 4 * MOST_FRAMES * MOST_CELLS

_PATTERN = np.dtype(
    [
        ("glonass_lag_ms", "<i4"),
        ("station", "<i2"),
        ("repeats_a_system", "<i2"),
        ("frames", "<i4"),
        ("numbers", "<i2", MOST_FRAMES),
        ("channels", "i1", SLOTS),  # of GLONASS, as the stream has stated them
    ]
)
_STEP_MS, _FIRST_ROW, _END_ROW, _HEAD_BYTES, _TAIL_BYTES = range(5)
"""What is found in a piece. A step of 0 declines it. Head and tail describe the station."""


@kernel
def _frame_stop(data: bytes, position: int, stop: int) -> int:
    """0 unless a valid frame with a number and a station ID lies there."""
    if position + HEADER_BYTES + 3 > stop or data[position] != PREAMBLE or data[position + 1] > 3:
        return 0
    end = frame_end(data, position)
    return end if position + HEADER_BYTES + 3 + CRC_BYTES <= end <= stop else 0


@kernel
def _past_descriptions(data: bytes, position: int, stop: int) -> int:
    while position + HEADER_BYTES + 2 <= stop and data[position + 3] * 16 + data[position + 4] // 16 in _DESCRIBING:
        end = _frame_stop(data, position, stop)
        if not end:
            break
        position = end
    return position


@kernel
def _past_pattern(data: bytes, position: int, stop: int, pattern: Record) -> int:
    """0 unless just those messages of that station follow, whole."""
    for place in range(pattern.frames):
        start, position = position + HEADER_BYTES, _frame_stop(data, position, stop)
        number_and_station = pattern.numbers[place] * 4096 + pattern.station
        if not position or data[start] * 65536 + data[start + 1] * 256 + data[start + 2] != number_and_station:
            return 0
    return position


@kernel
def _read_epoch(
    data: bytes, position: int, stop: int, last_ms: int, pattern: Record, channels: Array, values: Array, rows: Rows
) -> tuple[int, int]:
    """The milliseconds since the last epoch, and the rows filled: 0 if anything is unusual."""
    filled = agreed = 0
    for slot in range(SLOTS):
        channels[slot] = pattern.channels[slot]
    while position < stop:
        start = position + HEADER_BYTES
        position, before = start + data[position + 1] * 256 + data[position + 2] + CRC_BYTES, filled
        filled, system, stamp, more = read_msm(
            data, 8 * start, 8 * (position - CRC_BYTES), channels, values, rows, filled
        )
        period, lag = _WEEK_MS, BEIDOU_LAG // MILLISECOND * (system == System.BEIDOU)
        if system == System.GLONASS:
            period, lag, stamp = _DAY_MS, pattern.glonass_lag_ms, stamp % (1 << 27)
            for slot in range(SLOTS):
                if channels[slot] != pattern.channels[slot]:
                    return 0, 0
        step = (stamp + lag - last_ms) % period
        agreed = agreed or step
        is_in_step = stamp < period and 0 < step <= _LONGEST_STEP_MS and step == agreed
        if filled <= before or not is_in_step or more != (position < stop):
            return 0, 0
    return agreed, keep_first(rows[:filled]) if pattern.repeats_a_system else filled


@unlocked_kernel
def _read_epochs(
    data: bytes, sizes: Array, times: Array, patterns: Rows, channels: Array, values: Array, rows: Rows, found: Array
) -> int:
    """Of pieces that lie end to end in `data`. Returns for how many there was room."""
    stop = filled = 0
    for piece in range(len(sizes)):
        if filled + MOST_FRAMES * MOST_CELLS > len(rows) or piece == len(found):
            return piece
        start, stop, pattern = stop, stop + sizes[piece], patterns[piece]
        first = _past_descriptions(data, start, stop)
        last, step, count = _past_pattern(data, first, stop, pattern), 0, 0
        if last and _past_descriptions(data, last, stop) == stop:
            last_ms = times[piece] % WEEK // MILLISECOND
            step, count = _read_epoch(data, first, last, last_ms, pattern, channels, values, rows[filled:])
        found[piece, _STEP_MS], found[piece, _FIRST_ROW], found[piece, _END_ROW] = step, filled, filled + count
        found[piece, _HEAD_BYTES], found[piece, _TAIL_BYTES] = first - start, stop - last
        filled += count
    return len(sizes)


class _EpochRoom(threading.local):
    def __init__(self) -> None:
        store, found = bytearray(_ROWS * SIGNAL.itemsize), np.zeros((256, _TAIL_BYTES + 1), np.int64)
        self.parts = store, found, (np.zeros(SLOTS, np.int64), workspace(), np.frombuffer(store, SIGNAL), found)


_room = _EpochRoom()
_read_directly = direct(_read_epochs)


class Routine:
    """What a stream's next epoch should look like, and what has come this way."""

    __slots__ = ("described", "epochs", "frames", "last", "numbers", "pattern", "step", "time")

    def __init__(self, time: int, station: int, numbers: Sequence[int], channels: Array) -> None:
        self.time, self.step, self.numbers, self.epochs = time, 0, tuple(numbers), 0
        self.last: Epoch | None = None
        self.frames = 0
        """Of the last piece."""
        self.described: dict[int, int] = {}
        """The frames beside the epochs, by number."""
        lag = scale_lag(System.GLONASS, time)
        self.pattern = _pattern(station, lag, self.numbers) + channels.astype(np.int8).tobytes()

    def with_descriptions(self, head: bytes, epoch: Epoch, tail: bytes) -> list[Message] | None:
        before, after = _descriptions(head), _descriptions(tail)
        if before is None or after is None:
            return None
        for number in before[0] + after[0]:
            self.described[number] = self.described.get(number, 0) + 1
        return [*before[1], epoch, *after[1]]


def read_routines(routines: Sequence[Routine], pieces: Sequence[bytes]) -> list[list[Message] | None]:
    """The messages in a piece of each of several streams, or None where it is not routine."""
    store, found, room = _room.parts
    sizes = np.array([len(piece) for piece in pieces], np.int64)
    times = np.array([routine.time for routine in routines], np.int64)
    patterns = np.frombuffer(bytearray().join([routine.pattern for routine in routines]), _PATTERN)
    done = _read_directly(b"".join(pieces), sizes, times, patterns, *room)
    read: list[list[Message] | None] = []
    size, array = SIGNAL.itemsize, np.ndarray
    for routine, piece, (step_ms, first, end, head, tail) in zip(routines, pieces, found[:done].tolist()):
        messages: list[Message] | None = None
        if step_ms:
            step = step_ms * MILLISECOND
            # Rows of its own, so that an epoch that has to wait does not hold on to those of all the others.
            epoch = Epoch(routine.time + step, array(end - first, SIGNAL, store[first * size : end * size]))
            messages = (
                routine.with_descriptions(piece[:head], epoch, piece[len(piece) - tail :]) if head or tail else [epoch]
            )
        if messages:
            routine.time, routine.step, routine.last = epoch.time, step, epoch
            routine.epochs += 1
            routine.frames = len(routine.numbers) + len(messages) - 1
        read.append(messages)
    return read + read_routines(routines[done:], pieces[done:]) if done < len(pieces) else read


def _descriptions(frames: bytes) -> tuple[list[int], list[Message]] | None:
    """Their numbers and messages; None if one is bad."""
    numbers, messages = [], list[Message]()
    while frames:
        end, number = HEADER_BYTES + frames[1] * 256 + frames[2] + CRC_BYTES, frames[3] * 16 + frames[4] // 16
        if (message := read_station(number, frames[HEADER_BYTES : end - CRC_BYTES])) is None:
            return None
        numbers.append(number)
        messages.append(message)
        frames = frames[end:]
    return numbers, messages


@lru_cache(maxsize=1024)
def _pattern(station: int, glonass_lag: int, numbers: tuple[int, ...]) -> bytes:
    """A _PATTERN up to its channels."""
    repeats, padded = len({number // 10 for number in numbers}) < len(numbers), (*numbers, *[0] * MOST_FRAMES)
    return struct.pack(
        f"<ihhi{MOST_FRAMES}h", glonass_lag // MILLISECOND, station, repeats, len(numbers), *padded[:MOST_FRAMES]
    )


@lru_cache(maxsize=256)
def may_be_routine(numbers: tuple[int, ...]) -> bool:
    """MSM of one usable level. GLONASS alone would not show a leap second."""
    return (
        0 < len(numbers) <= MOST_FRAMES
        and all(number >= FIRST_MSM and number % 10 == numbers[0] % 10 >= 4 for number in numbers)
        and any(SYSTEMS[number // 10 - 107] != System.GLONASS for number in numbers)
    )
