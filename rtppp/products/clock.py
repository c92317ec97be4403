"""Satellite clocks from RINEX clock files."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtppp.products.satellite_series import NO_TIME, SatelliteSeries, calendar_times, merge, tabulate
from streams.archives import expand, read_text
from streams.columns import NO_SATELLITE, Lines
from streams.damage import DamageLog
from streams.errors import InputError
from streams.gnss import satellite_number
from streams.gpstime import from_calendar
from streams.kernels import Array
from streams.rinex.header import Kind, expect
from streams.time_systems import known_time_system

_LARGEST_OFFSET = 0.09  # s; a number that has lost its exponent is larger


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


def read_clocks(paths: Iterable[str | Path]) -> Clocks:
    parts, wide_lanes = zip(*map(_read_file, expand(paths)))
    series = merge(parts)
    return Clocks(series.times, series.satellites, series.values[..., 0], [bias for own in wide_lanes for bias in own])


def _read_file(path: Path) -> tuple[SatelliteSeries, list[WideLaneBias]]:
    text, damage = read_text(path), DamageLog(path)
    expect(Kind.CLOCK, text, path)
    header = text[: max(text.find(b"END OF HEADER"), 0)].decode("latin-1").split("\n")
    stated = [line[:10].strip() for line in header if "TIME SYSTEM ID" in line[60:]]
    time_system = known_time_system("".join(stated[:1]) or "GPS", path)

    lines = Lines(text)
    rows = lines.beginning(b"AS ")
    rows = rows[rows >= len(header)]
    satellites, numbers = lines.satellites(rows, 3), lines.words(rows, 6, 8)
    dates, offsets = numbers[:, :6], numbers[:, 7:]
    changes = np.concatenate(([True], (dates[1:] != dates[:-1]).any(axis=1)))[: len(rows)]
    times = calendar_times(dates[changes], time_system)[changes.cumsum() - 1]

    broken = (satellites == NO_SATELLITE) | (times == NO_TIME) | ~(np.abs(offsets[:, 0]) < _LARGEST_OFFSET)
    cut = not text.endswith(b"\n") and not re.search(rb"[EeDd][+-]\d\d\s*\Z", text[-1000:])
    if cut:
        damage.warn(len(lines), "the file is cut short in this line, which is left out")
    whole = rows < len(lines) - cut
    for row in rows[broken & whole]:
        damage.warn(row + 1, "this clock is damaged or cut short and is left out")
    usable = whole & ~broken & (satellites >= 0)
    if len(header) == 1 or not usable.any():
        raise InputError(f"{path}: the clock file holds no satellite clock (no AS line); check products.clocks")
    return tabulate(times[usable], satellites[usable], offsets[usable]), list(_wide_lane_biases(header, damage))


def _wide_lane_biases(header: list[str], damage: DamageLog) -> Iterator[WideLaneBias]:
    for number, line in enumerate(header, 1):
        if re.match(r"WL [A-Z]\d\d ", line):
            try:
                _, name, year, month, day, hour, minute, second, _, cycles, bands = line[:60].split()
                time = from_calendar(int(year), int(month), int(day), int(hour), int(minute), float(second))
                yield WideLaneBias(satellite_number(name), time, float(cycles), (int(bands[:2]), int(bands[2:])))
            except (ValueError, OverflowError):
                damage.warn(number, "this wide-lane bias is damaged and is left out")
