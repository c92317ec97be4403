"""RINEX 2, 3 and 4 observation files, an epoch at a time.

The text is cut into records at the lines that look like an epoch's first, not by counting, so damage costs only the
record that it is in.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from streams.archives import LINE_LIMIT, decode, read_blocks
from streams.columns import BLANK, NINE, ZERO, Lines
from streams.damage import DamageLog
from streams.errors import InputError
from streams.gnss import SATELLITES, UNKNOWN_CHANNEL, System
from streams.gpstime import from_calendar
from streams.kernels import Array
from streams.messages import SIGNAL, Epoch, StationInfo
from streams.rinex.header import Kind, expect
from streams.rinex.observation_header import ObservationHeader
from streams.rinex.observation_rows import SATELLITES_PER_LINE, TYPES_PER_LINE, read_epoch
from streams.time_systems import to_gps_time

_POWER_FAILURE = 1
_SLIP_RECORD = 6
_DATA_LINE_2 = re.compile(rb"(?:[ \d-]{10}[. ][ \d]{0,5}){0,5} *| {32}(?:[A-Z ][ \d]\d)+ *")
_DATA_LINE_3 = re.compile(rb"(?:[A-Z][ \d]\d[ \d.-]*)? *")


def read_observations(
    path: str | Path, channels: Mapping[int, int] | None = None, systems: Collection[int] | None = None
) -> Iterator[Epoch | StationInfo]:
    """The header's StationInfo, then the epochs, with another StationInfo wherever an event changes it.

    `channels` gives the GLONASS channels that the header lacks, and may grow meanwhile. `systems` defaults to all.
    """
    blocks = read_blocks(path)
    text = next(blocks, b"")
    damage = DamageLog(path)
    header = ObservationHeader(expect(Kind.OBSERVATION, text, path), path, damage)
    while (end := text.find(b"END OF HEADER")) < 0:
        if len(text) > LINE_LIMIT or not (block := next(blocks, b"")):
            raise InputError(f"{path}: the header has no END OF HEADER, so the file is cut short; get a new copy")
        text += block
    head, body = text[:end].split(b"\n"), text[end:].partition(b"\n")[2]
    header.read(map(decode, head), 1)
    yield header.station
    wanted = set(System if systems is None else systems)
    reader = _Records(header, {} if channels is None else channels, wanted, damage)
    yield from reader.read(chain([body], blocks), len(head) + 1)


class _Records:
    def __init__(
        self, header: ObservationHeader, channels: Mapping[int, int], systems: Collection[int], damage: DamageLog
    ) -> None:
        self._header, self._live_channels, self._systems, self._damage = header, channels, systems, damage
        self._old = header.version < 3
        self._follow_header()

    def read(self, blocks: Iterator[bytes], number: int) -> Iterator[Epoch | StationInfo]:
        """`number` is that of the first line in the file."""
        rest = b""
        for block in chain(filter(None, blocks), [b""]):
            lines = Lines(rest + block)
            bounds = sorted({0, *self._record_starts(lines).tolist()})
            if not block or len(lines.contents) - lines.starts[bounds[-1]] > LINE_LIMIT:
                bounds.append(len(lines))
            for start, stop in pairwise(bounds):
                yield from self._record(lines, start, stop, number + start, last=not block)
            rest = (rest + block)[lines.starts[bounds[-1]] :]
            number += bounds[-1]

    def _follow_header(self) -> None:
        self._plan = self._header.plan(self._systems)
        self._span = -(-len(self._header.types.get("M", ())) // TYPES_PER_LINE) if self._old else 0
        self._follow_channels()

    def _follow_channels(self) -> None:
        self._channels_seen = dict(self._live_channels)
        self._channels = np.full(SATELLITES, UNKNOWN_CHANNEL)
        for satellite, channel in (self._channels_seen | self._header.channels).items():
            self._channels[satellite] = channel

    def _record_starts(self, lines: Lines) -> Array:
        if self._old:  # the flag stands where an observation would have a decimal, but no point precedes it
            flag = lines.characters(28)
            looks_so = (flag >= ZERO) & (flag <= NINE) & (lines.characters(26) == BLANK)
        else:
            looks_so = lines.characters(0) == ord(">")
        label = lines.characters(60)
        return np.flatnonzero(looks_so & (label <= NINE) & (label != ord("#")))

    def _record(self, lines: Lines, start: int, stop: int, number: int, last: bool) -> Iterator[Epoch | StationInfo]:
        line = lines[start]
        at = 28 if self._old else 31
        try:
            flag, count = int(line[at : at + 1]), int(line[at + 1 : at + 4].strip() or 0)
            if count < 0 or flag > _SLIP_RECORD:
                raise ValueError("no such record")
            time = self._time(line[1 : at - 2]) if flag <= _POWER_FAILURE else None
        except (ValueError, OverflowError):
            yield from self._stray([lines[row] for row in range(start, stop)], number)
            return
        if time is None:
            if flag != _SLIP_RECORD:
                yield from self._header_lines([lines[row] for row in range(start + 1, stop)], number + 1)
            return
        size = max(count - 1, 0) // SATELLITES_PER_LINE + 1 + count * self._span if self._old else 1 + count
        if stop - start == size:
            yield from self._epoch(lines, start, count, time, flag, number)
            return
        record = [lines[row] for row in range(start, stop)]
        data_line = _DATA_LINE_2 if self._old else _DATA_LINE_3
        end = next((row for row in range(1, len(record)) if not data_line.fullmatch(record[row])), len(record))
        if mended := self._without_spare_lines(record[:end], size, count, last):
            yield from self._epoch(Lines(b"\n".join(mended) + b"\n"), 0, count, time, flag, number)
        else:
            self._damage.warn(number, f"this epoch does not hold the {count} satellites it announces and is left out")
        if mended or b"RINEX VERSION" in b"".join(record[end : end + 1]):
            yield from self._stray(record[end:], number + end)

    def _time(self, text: bytes) -> int:
        *whole, second = text.split()
        year, month, day, hour, minute = map(int, whole)
        if self._old:
            year += 1900 if year >= 80 else 2000
        if not (1980 <= year < 2200 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= float(second) < 61):
            raise ValueError("no such time")
        return to_gps_time(from_calendar(year, month, day, hour, minute, float(second)), self._header.time_system)

    def _without_spare_lines(self, record: list[bytes], size: int, count: int, last: bool) -> list[bytes] | None:
        """The `size` lines of an epoch that has blank lines too many or too few, where it is clear which they are."""
        filled = [line for line in record if line.strip()]
        if len(filled) == size:
            return filled
        if not self._old:
            return None
        # In RINEX 2 a blank line may stand for five missing observations.
        if len(record) >= 2 * size - 1 and not b"".join(record[1::2] + record[2 * size :]).strip():
            return record[: 2 * size : 2]
        if last and size - self._span < len(record) < size:
            return record + [b""] * (size - len(record))
        aligned = all(line.strip() for line in record[size - count * self._span : size : self._span])
        return record[:size] if len(record) >= size and aligned and not b"".join(record[size:]).strip() else None

    def _epoch(self, lines: Lines, start: int, count: int, time: int, flag: int, number: int) -> Iterator[Epoch]:
        if self._live_channels != self._channels_seen:
            self._follow_channels()
        rows = np.empty(count * self._plan.shape[1], SIGNAL)
        filled, damaged = read_epoch(
            lines.text, lines.starts, start, count, self._span, self._plan, self._channels, rows
        )
        if damaged >= 0:
            self._damage.warn(number + damaged - start, "this satellite's observations are damaged and are left out")
        if filled:
            if flag == _POWER_FAILURE:
                rows["lock_max"] = 0.0
            yield Epoch(time, rows[:filled])

    def _stray(self, lines: list[bytes], number: int) -> Iterator[StationInfo]:
        """Lines that belong to no epoch: blank, the header of a file that was joined on, or damage."""
        first = next((row for row, line in enumerate(lines) if line.strip()), None)
        if first is None:
            return
        if b"RINEX VERSION" in lines[first]:
            yield from self._header_lines(lines, number)
        else:
            self._damage.warn(number + first, "this is no epoch; the lines up to the next one are left out")

    def _header_lines(self, lines: list[bytes], number: int) -> Iterator[StationInfo]:
        before = self._header.station
        self._header.read(map(decode, lines), number)
        self._follow_header()
        if self._header.station != before:
            yield self._header.station
