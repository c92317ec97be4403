"""The short way for what a station sends nearly always: one whole epoch, in the same messages as the last.

It takes only what the long way would make one plain epoch of, and changes nothing where it declines. The station's
description may stand before and after the epoch. One call reads the epochs of many live streams, and touches only a
row of a table for each. Their decoders catch up when something else comes.
"""

import struct
from array import array
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streams.gnss import SLOTS, System
from streams.gpstime import BEIDOU_LAG, DAY, MILLISECOND, MINUTE, WEEK
from streams.kernels import Array, Record, Rows, direct, kernel, unlocked_kernel
from streams.messages import SIGNAL, Epoch
from streams.rtcm.framing import CRC_BYTES, HEADER_BYTES, PREAMBLE, frame_end
from streams.rtcm.layout import workspace
from streams.rtcm.msm import MOST_CELLS, SYSTEMS, read_msm
from streams.rtcm.parts import FIRST_MSM, keep_first
from streams.rtcm.station import STATION_NUMBERS
from streams.rtcm.timing import scale_lag

MOST_FRAMES = 32
_DAY_MS, _WEEK_MS, _LONGEST_STEP_MS = DAY // MILLISECOND, WEEK // MILLISECOND, MINUTE // MILLISECOND
_DESCRIBING = tuple(sorted(STATION_NUMBERS))
_ROWS = 2 * MOST_FRAMES * MOST_CELLS
_MOST_SIGNALS = 384

_KEY = np.dtype([("satellite", "i2"), ("signal", "i2")])
_STREAM = np.dtype(
    [
        ("time", "i8"),  # of its last epoch
        ("step", "i8"),  # before that; 0 until an epoch has come this way
        ("glonass_lag_ms", "i4"),
        ("station", "i2"),
        ("repeats_a_system", "i2"),
        ("frames", "i2"),  # 0 while it has no routine
        ("signals", "i2"),
        ("numbers", "i2", MOST_FRAMES),
        ("channels", "i1", SLOTS),  # of GLONASS, as the stream has stated them
        ("keys", "i2", 2 * _MOST_SIGNALS),  # of the last epoch's signals
    ],
    align=True,
)
_BEGINNING, _PROGRESS = struct.Struct(f"qqihhhh{2 * MOST_FRAMES}s{SLOTS}s"), struct.Struct("qq10xh")
_PLACE, _TIME, _FIRST_ROW, _END_ROW, _HEAD_END, _TAIL_START = range(6)
"""What is found of each epoch. Head and tail describe the station; without them the head's end is -1."""


@kernel
def _frame_stop(data: bytes, position: int, stop: int) -> int:
    """0 unless a valid frame with a number and a station ID lies there."""
    if position + HEADER_BYTES + 3 > stop or data[position] != PREAMBLE or data[position + 1] > 3:
        return 0
    end = frame_end(data, position)
    return end if position + HEADER_BYTES + 3 + CRC_BYTES <= end <= stop else 0


@kernel
def _past_descriptions(data: bytes, position: int, stop: int) -> tuple[int, int]:
    """And their number."""
    frames = 0
    while position + HEADER_BYTES + 2 <= stop and data[position + 3] * 16 + data[position + 4] // 16 in _DESCRIBING:
        end = _frame_stop(data, position, stop)
        if not end:
            break
        position, frames = end, frames + 1
    return position, frames


@kernel
def _past_epoch(data: bytes, position: int, stop: int, stream: Record) -> int:
    """0 unless just those messages of that station follow, whole."""
    for place in range(stream.frames):
        start, position = position + HEADER_BYTES, _frame_stop(data, position, stop)
        number_and_station = stream.numbers[place] * 4096 + stream.station
        if not position or data[start] * 65536 + data[start + 1] * 256 + data[start + 2] != number_and_station:
            return 0
    return position


@kernel
def _read_epoch(
    data: bytes, position: int, stop: int, last_ms: int, stream: Record, channels: Array, values: Array, rows: Rows
) -> tuple[int, int]:
    """The milliseconds since the last epoch, and the rows filled: 0 if anything is unusual."""
    filled = agreed = 0
    for slot in range(SLOTS):
        channels[slot] = stream.channels[slot]
    while position < stop:
        start = position + HEADER_BYTES
        position, before = start + data[position + 1] * 256 + data[position + 2] + CRC_BYTES, filled
        filled, system, stamp, more = read_msm(
            data, 8 * start, 8 * (position - CRC_BYTES), channels, values, rows, filled
        )
        period, lag = _WEEK_MS, BEIDOU_LAG // MILLISECOND * (system == System.BEIDOU)
        if system == System.GLONASS:
            period, lag, stamp = _DAY_MS, stream.glonass_lag_ms, stamp % (1 << 27)
            for slot in range(SLOTS):
                if channels[slot] != stream.channels[slot]:
                    return 0, 0
        step = (stamp + lag - last_ms) % period
        agreed = agreed or step
        is_in_step = stamp < period and 0 < step <= _LONGEST_STEP_MS and step == agreed
        if filled <= before or not is_in_step or more != (position < stop):
            return 0, 0
    return agreed, keep_first(rows[:filled]) if stream.repeats_a_system else filled


@kernel
def _move_on(stream: Record, step: int, rows: Rows) -> None:
    stream.time, stream.step, stream.signals = stream.time + step, step, len(rows)
    for place in range(len(rows)):
        stream.keys[2 * place], stream.keys[2 * place + 1] = rows[place].satellite, rows[place].signal


@unlocked_kernel
def _read_epochs(
    data: bytes, spans: Array, owners: Array, piece: int, streams: Rows, frames: Array, found: Array,
    channels: Array, values: Array, rows: Rows,
) -> tuple[int, int, int, int]:  # fmt: skip
    """From that piece on, while there is room. Returns the next, and how many epochs, rows and descriptions it gave."""
    epochs = filled = described = 0
    while piece < len(owners) and filled + MOST_FRAMES * MOST_CELLS <= len(rows) and epochs < found.shape[1]:
        start, stop, stream = spans[piece, 0], spans[piece, 1], streams[owners[piece]]
        piece += 1
        if not stream.frames:
            continue
        first, before = _past_descriptions(data, start, stop)
        last = _past_epoch(data, first, stop, stream)
        end, after = _past_descriptions(data, last or stop, stop)
        if not last or end != stop:
            continue
        last_ms = stream.time % WEEK // MILLISECOND
        step_ms, count = _read_epoch(data, first, last, last_ms, stream, channels, values, rows[filled:])
        if not 0 < count <= _MOST_SIGNALS:
            continue
        _move_on(stream, step_ms * MILLISECOND, rows[filled : filled + count])
        frames[piece - 1] = before + stream.frames + after
        found[_PLACE, epochs], found[_TIME, epochs] = piece - 1, stream.time
        found[_FIRST_ROW, epochs], found[_END_ROW, epochs] = filled, filled + count
        found[_HEAD_END, epochs], found[_TAIL_START, epochs] = first if before + after else -1, last
        epochs, filled, described = epochs + 1, filled + count, described + before + after
    return piece, epochs, filled, described


_read_directly = direct(_read_epochs)


class Routine(NamedTuple):
    """What a stream's next epoch should look like."""

    time: int  # of the last
    station: int
    numbers: tuple[int, ...]
    channels: Array


class Routines:
    """A row for each stream. Row 0 is for those that never have a routine."""

    def __init__(self) -> None:
        self._streams = np.zeros(1, _STREAM)
        self._free: list[int] = []
        self._store, self._found = bytearray(_ROWS * SIGNAL.itemsize), np.zeros((_TAIL_START + 1, 256), np.int64)
        self._room = self._found, np.zeros(SLOTS, np.int64), workspace(), np.frombuffer(self._store, SIGNAL)
        self._bytes = self._streams.view(np.uint8)

    def add_row(self) -> int:
        if not self._free:
            size = len(self._streams)
            self._bytes = np.concatenate([self._bytes, np.zeros((size // 8 + 1) * _STREAM.itemsize, np.uint8)])
            self._streams = self._bytes.view(_STREAM)
            self._free += range(size, len(self._streams))
        return self._free.pop()

    def remove_row(self, row: int) -> None:
        self.leave(row)
        self._free.append(row)

    def enter(self, row: int, routine: Routine) -> None:
        time, station, numbers, channels = routine
        lag_ms, repeats = scale_lag(System.GLONASS, time) // MILLISECOND, len({n // 10 for n in numbers}) < len(numbers)
        arrays = array("h", numbers).tobytes(), channels.astype(np.int8).tobytes()
        place = row * _STREAM.itemsize
        _BEGINNING.pack_into(self._bytes.data, place, time, 0, lag_ms, station, repeats, len(numbers), 0, *arrays)

    def leave(self, row: int) -> tuple[Epoch, int] | None:
        """The last epoch that has come this way, with only the names of its signals, and the step before it."""
        place = row * _STREAM.itemsize
        time, step, signals = _PROGRESS.unpack_from(self._bytes.data, place)
        _BEGINNING.pack_into(self._bytes.data, place, 0, 0, 0, 0, 0, 0, 0, b"", b"")
        keys = self._bytes[place + _BEGINNING.size :][: signals * _KEY.itemsize]
        return (Epoch(time, np.frombuffer(keys.tobytes(), _KEY)), step) if step else None

    def read(
        self, rows: Sequence[int], data: bytes, spans: Array
    ) -> tuple[list[int], list[int], list[Epoch], list[tuple[int, bytes, bytes]]]:
        """A piece of the data for each of these streams: a row of `spans` begins with its start and stop.

        Returns the frames of each piece, or 0 where it is not routine; the places of those that are, and their epochs;
        and for an epoch with descriptions, its place among the epochs and the frames before and after it.
        """
        owners, frames, piece = np.array(rows, np.int64), np.zeros(len(rows), np.int64), 0
        places, epochs, descriptions = list[int](), list[Epoch](), []
        while piece < len(rows):
            piece, count, filled, described = _read_directly(
                data, spans, owners, piece, self._streams, frames, *self._room
            )
            # Some dozens of epochs share one array, and one that has to wait holds on to no more than that.
            signals = np.frombuffer(self._store[: filled * SIGNAL.itemsize], SIGNAL)
            pieces, times, firsts, ends, *beside = self._found[: None if described else _HEAD_END, :count].tolist()
            for taken, (place, head_end, tail_start) in enumerate(
                zip(pieces, *beside) if described else (), len(epochs)
            ):
                if head_end >= 0:
                    descriptions.append((taken, data[spans[place, 0] : head_end], data[tail_start : spans[place, 1]]))
            places += pieces
            epochs += map(Epoch, times, map(signals.__getitem__, map(slice, firsts, ends)))
        return frames.tolist(), places, epochs, descriptions


def rehearse_routines() -> None:
    Routines().read([0], b"", np.zeros((1, 3), np.int64))


@lru_cache(maxsize=256)
def may_be_routine(numbers: tuple[int, ...]) -> bool:
    """MSM of one usable level. GLONASS alone would not show a leap second."""
    return (
        0 < len(numbers) <= MOST_FRAMES
        and all(number >= FIRST_MSM and number % 10 == numbers[0] % 10 >= 4 for number in numbers)
        and any(SYSTEMS[number // 10 - 107] != System.GLONASS for number in numbers)
    )
