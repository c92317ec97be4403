"""Satellite clocks from RINEX clock files."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtppp.products.satellite_series import NO_TIME, calendar_times, merge, read_series, tabulate
from streams.archives import LINE_LIMIT, read_beginning, read_text
from streams.columns import NO_SATELLITE, Lines
from streams.damage import WARNING_LIMIT, DamageLog
from streams.errors import InputError
from streams.gnss import satellite_number
from streams.gpstime import from_calendar
from streams.kernels import Array
from streams.rinex.header import Kind, expect
from streams.time_systems import known_time_system

TEXT_LIMIT = 1 << 30
_LARGEST_OFFSET = 0.09  # s; a number that has lost its exponent is larger
_WIDE_LANE = np.dtype("i8, i8, f8, i8, i8")


class WideLaneBias(NamedTuple):
    """What CNES/CLS states for its integer clocks, to be added to the Melbourne-Wübbena combination."""

    satellite: int
    time: int  # the middle of its day
    cycles: float
    bands: tuple[int, int]


@dataclass(frozen=True, slots=True, eq=False)
class Clocks:
    times: Array  # int64 [n], rising
    satellites: Array  # int64 [m], rising
    values: Array  # s, [m, n]; NaN if missing
    wide_lane: list[WideLaneBias]


def read_clocks(paths: Iterable[str | Path], systems: Collection[int] | None = None) -> Clocks:
    parts, extras = read_series(paths, _read_file, systems)
    series, rows = merge(parts), [row for extra in extras for row in extra["wide_lane"].tolist()]
    wide_lane = [WideLaneBias(satellite, time, cycles, (one, other)) for satellite, time, cycles, one, other in rows]
    return Clocks(series.times, series.satellites, series.values[..., 0], wide_lane)


def _read_file(path: Path) -> dict[str, Array]:
    expect(Kind.CLOCK, read_beginning(path), path)
    text, damage = read_text(path, TEXT_LIMIT), DamageLog(path)
    header = text[: max(text.find(b"END OF HEADER", 0, LINE_LIMIT), 0)].decode("latin-1").split("\n")
    stated = [line[:10].strip().upper() for line in header if "TIME SYSTEM ID" in line[50:]]
    time_system = known_time_system("".join(stated[:1]) or "GPS", path)

    lines = Lines(text)
    rows = lines.beginning(b"AS ")
    rows = rows[rows >= len(header)]
    satellites, offsets = lines.satellites(rows, 3), lines.words(rows, 6, 1, skip=7)
    changes = lines.changes(rows, 6, 34)  # the date, in any version
    times = calendar_times(lines.words(rows[changes], 6, 6), time_system)[changes.cumsum() - 1]

    broken = (satellites == NO_SATELLITE) | (times == NO_TIME) | ~(np.abs(offsets[:, 0]) < _LARGEST_OFFSET)
    cut = not text.endswith(b"\n") and not re.search(rb"[EeDd][+-](0?[1-9]\d|0?0[1-9])\s*\Z", text[-1000:])
    if cut:
        damage.warn(len(lines), "the file is cut short in this line, which is left out")
    whole = rows < len(lines) - cut
    for row in rows[broken & whole][:WARNING_LIMIT]:
        damage.warn(row + 1, "this clock is damaged or cut short and is left out")
    usable = whole & ~broken & (satellites >= 0)
    if not usable.any():
        raise InputError(f"{path}: the clock file holds no satellite clock (no AS line); check products.clocks")
    series = tabulate(path, times[usable], satellites[usable], offsets[usable])
    return series._asdict() | {"wide_lane": np.array([*_wide_lane_biases(header, damage)], _WIDE_LANE)}


def _wide_lane_biases(header: list[str], damage: DamageLog) -> Iterator[Array]:
    for number, line in enumerate(header, 1):
        if re.match(r"WL [A-Z]\d\d ", line):  # the early ones, of GPS alone, name no bands
            try:
                _, name, year, month, day, hour, minute, second, _, cycles, bands = [*line[:60].split(), "0102"][:11]
                time = from_calendar(int(year), int(month), int(day), int(hour), int(minute), float(second))
                row = satellite_number(name), time, float(cycles), int(bands[:2]), int(bands[2:])
                yield np.array(row, _WIDE_LANE)
            except (ValueError, OverflowError):
                damage.warn(number, "this wide-lane bias is damaged and is left out")
