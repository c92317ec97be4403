"""RINEX 2, 3 and 4 observation files, a block of epochs at a time.

The text is cut into records at the lines that look like an epoch's first, not by counting, so damage costs only the
record that it is in.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from streams.archives import LINE_LIMIT, decode, read_blocks
from streams.columns import Lines
from streams.damage import DamageLog
from streams.errors import InputError
from streams.gnss import SATELLITES, UNKNOWN_CHANNEL, System
from streams.kernels import Array, Rows, direct
from streams.messages import SIGNAL, Epoch, StationInfo
from streams.rinex.header import Kind, expect, members, split_label
from streams.rinex.observation_header import ObservationHeader
from streams.rinex.observation_mending import end_of_data, lines_of_epoch, mended_2, mended_3
from streams.rinex.observation_records import NEW_SITE, POWER_FAILURE, RECORD, SLIP_RECORD, UNREADABLE, find_records
from streams.rinex.observation_rows import read_epochs, tune
from streams.time_systems import to_gps_time

WASTE_LIMIT = 100_000
"""Lines of anything but sound epochs, beyond three for each line of observations."""
_MOST_PARTS = 50  # of one instant; more are those of a clock that stands still
_HEADER_END = re.compile(rb"END OF HEADER *(?:\n|\Z)")
_tune = direct(tune)


def read_observations(
    path: str | Path, channels: Mapping[int, int] | None = None, systems: Collection[int] | None = None
) -> Iterator[Epoch | StationInfo]:
    """The header's StationInfo, then the epochs, with another StationInfo wherever an event changes it.

    `channels` gives the GLONASS channels that the header lacks, and may grow meanwhile. `systems` defaults to all.
    """
    for file in members(path, Kind.OBSERVATION) or [Path(path)]:
        yield from _read_file(file, channels, systems)


def _read_file(
    path: str | Path, channels: Mapping[int, int] | None, systems: Collection[int] | None
) -> Iterator[Epoch | StationInfo]:
    blocks = read_blocks(path)
    text = next(blocks, b"")
    damage = DamageLog(path)
    header = ObservationHeader(expect(Kind.OBSERVATION, text, path), path, damage)
    while not (end := _HEADER_END.search(text)):
        if len(text) > LINE_LIMIT or not (block := next(blocks, b"")):
            raise InputError(f"{path}: the header has no END OF HEADER, so the file is cut short; get a new copy")
        text += block
    head = text[: end.start()].split(b"\n")
    header.read(map(decode, head), 1)
    yield header.station
    wanted = set(System if systems is None else systems)
    messages = _joined(_Records(header, wanted, path, damage).read(chain([text[end.end() :]], blocks), len(head) + 1))
    yield from _tuned(messages, {} if channels is None else channels) if System.GLONASS in wanted else messages


def _joined(messages: Iterator[Epoch | StationInfo]) -> Iterator[Epoch | StationInfo]:
    """Converters write an instant as several records, by system or twice over. A signal's first row stands."""
    held, parts = None, 0
    try:
        for message in messages:
            if held and isinstance(message, Epoch) and message.time == held.time:
                if (parts := parts + 1) >= _MOST_PARTS:
                    continue
                rows = np.concatenate((held.signals, message.signals), dtype=SIGNAL)
                firsts = np.unique(rows["satellite"].astype(int) << 16 | rows["signal"], return_index=True)[1]
                held = Epoch(held.time, rows[np.sort(firsts)])
                continue
            if held:
                yield held
            held, parts = message if isinstance(message, Epoch) else None, 0
            if not held:
                yield message
    except InputError:
        yield from [held] if held else []
        raise
    yield from [held] if held else []


def _tuned(messages: Iterator[Epoch | StationInfo], channels: Mapping[int, int]) -> Iterator[Epoch | StationInfo]:
    """Each epoch with the GLONASS channels that are known by the time it is asked for."""
    seen: dict[int, int] = {}
    table = _channel_table(seen)
    for message in messages:
        if isinstance(message, Epoch):
            if channels != seen:
                table = _channel_table(seen := dict(channels))
            _tune(message.signals, table)
        yield message


def _channel_table(channels: Mapping[int, int]) -> Array:
    table = np.full(SATELLITES, UNKNOWN_CHANNEL)
    table[list(channels)] = list(channels.values())
    return table


class _Records:
    def __init__(
        self, header: ObservationHeader, systems: Collection[int], path: str | Path, damage: DamageLog
    ) -> None:
        self._header, self._systems, self._path, self._damage = header, systems, path, damage
        self._waste = 0
        self._follow_header()

    def read(self, blocks: Iterator[bytes], number: int) -> Iterator[Epoch | StationInfo]:
        """`number` is that of the first line in the file."""
        rest = b""
        for block in chain(filter(None, blocks), [b""]):
            lines = Lines(rest + block)
            records = self._find(lines)
            bounds = records["line"].tolist()
            if not block or len(lines.contents) - lines.starts[bounds[-1]] > LINE_LIMIT:
                bounds.append(len(lines))
            yield from self._block(lines, records, bounds, number, last=not block)
            rest = (rest + block)[lines.starts[bounds[-1]] :]
            number += bounds[-1]

    def _follow_header(self) -> None:
        self._plan, self._span = self._header.plan(self._systems), self._header.span
        self._channels = _channel_table(self._header.channels)

    def _find(self, lines: Lines) -> Rows:
        records = np.empty(len(lines), RECORD)
        return records[: find_records(lines.text, lines.starts, self._span > 0, records)]

    def _block(
        self, lines: Lines, records: Rows, bounds: list[int], number: int, last: bool
    ) -> Iterator[Epoch | StationInfo]:
        """Runs of sound epochs go to the kernel at once, and the records between them are looked at one by one."""
        first = 0
        steps = np.diff(records["reading"][(records["flag"] == 0) | (records["flag"] == POWER_FAILURE)])
        interval = int(steps[steps > 0].min()) if (steps > 0).any() else 0
        for index, ((_, flag, count, reading, _), (start, stop)) in enumerate(zip(records.tolist(), pairwise(bounds))):
            if 0 <= flag <= POWER_FAILURE and stop - start == lines_of_epoch(count, self._span):
                continue
            yield from self._epochs(lines, records[first:index], number)
            first = index + 1
            self._waste += stop - start
            if self._waste > WASTE_LIMIT:
                raise InputError(
                    f"{self._path}, line {number + start}: more than the limit of {WASTE_LIMIT} lines "
                    "hold no observations; get a new copy"
                )
            record = [lines[row] for row in range(start, stop)]
            if flag == UNREADABLE:
                yield from self._stray(record, number + start)
            elif flag <= POWER_FAILURE:
                step = records["reading"][first] - reading if first < len(records) else -1
                yield from self._mended(record, records[index:first], number + start, last, 0 <= step <= 1.5 * interval)
            elif flag != SLIP_RECORD:
                yield from self._header_lines(record[1:], number + start + 1, new_site=flag == NEW_SITE)
        yield from self._epochs(lines, records[first : len(bounds) - 1], number)

    def _epochs(self, lines: Lines, records: Rows, number: int) -> Iterator[Epoch]:
        if not len(records):
            return
        satellites = int(records["count"].sum())
        self._waste -= 3 * satellites * max(self._span, 1)
        rows, results = np.empty(satellites * self._plan.shape[1], SIGNAL), np.empty((len(records), 2), np.int64)
        read_epochs(lines.text, lines.starts, records, self._span, self._plan, self._channels, rows, results)
        first, time_system = 0, self._header.time_system
        for reading, (end, damaged) in zip(records["reading"].tolist(), results.tolist()):
            if damaged >= 0:
                self._damage.warn(number + damaged, "this satellite's observations are damaged and are left out")
            if end > first:
                yield Epoch(to_gps_time(reading, time_system), rows[first:end])
            first = end

    def _mended(
        self, record: list[bytes], found: Rows, number: int, last: bool, next_is_due: bool
    ) -> Iterator[Epoch | StationInfo]:
        record = [line for line in record if not line.rstrip().endswith(b"COMMENT")]
        count, end = int(found["count"][0]), end_of_data(record, self._span)
        if self._span:
            mended = mended_2(record[:end], count, self._span, last)
        else:
            mended = mended_3(record[:end], count, next_is_due and end == len(record))
        if mended:
            found = found.copy()
            found["line"], found["count"] = 0, count if self._span else len(mended) - 1
            if found["count"] != count:
                self._damage.warn(number, f"this epoch announces {count} satellites; the {len(mended) - 1} are used")
            yield from self._epochs(Lines(b"\n".join(mended) + b"\n"), found, number)
        else:
            self._damage.warn(number, f"this epoch does not hold the {count} satellites it announces and is left out")
        if mended or b"RINEX VERSION" in b"".join(record[end : end + 1]):
            yield from self._stray(record[end:], number + end)

    def _stray(self, lines: list[bytes], number: int) -> Iterator[StationInfo]:
        """Lines that belong to no epoch: blank, of a header that was joined on or not announced, or damage."""
        first = next((row for row, line in enumerate(lines) if line.strip()), None)
        if first is None:
            return
        if split_label(decode(lines[first]))[1]:
            yield from self._header_lines(lines, number)
        else:
            self._damage.warn(number + first, "this is no epoch; the lines up to the next one are left out")

    def _header_lines(self, lines: list[bytes], number: int, new_site: bool = False) -> Iterator[StationInfo]:
        before = self._header.station
        if self._header.read(map(decode, lines), number):
            self._follow_header()
        if new_site and self._header.station.station_id == before.station_id:
            self._header.occupy_again()
        if self._header.station != before:
            yield self._header.station
