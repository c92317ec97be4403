"""Satellite code and phase biases from Bias-SINEX and Bernese DCB files."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from operator import attrgetter
from pathlib import Path
from typing import TypeAlias

import numpy as np

from rtppp.products.dcb import NANOSECOND, CodeDifference, is_dcb, read_dcb
from rtppp.products.parsed_cache import parse_once
from streams.archives import TEXT_LIMIT, expand, read_beginning, read_lines, wrong_format
from streams.damage import DamageLog
from streams.errors import InputError
from streams.gnss import ATTRIBUTES, FREQUENCIES, SLOTS, SPEED_OF_LIGHT, System, satellite_number, signal_number
from streams.gpstime import DAY, SECOND, from_calendar
from streams.kernels import Rows

BIAS = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),  # the largest int64 if there is none
        ("bias", "f8"),  # m, to be added to the observation, as in SSR
        ("satellite", "i2"),
        ("signal", "i2"),
        ("phase", "?"),
    ],
    align=True,
)

_FOREVER = 2**63 - 1
# By words, since the drafts of the format, which CAS and DLR long wrote, have years of two digits and so other columns.
_ROW = re.compile(
    r".{5,10}? (?P<satellite>[A-Z]\d\d) +(?P<first>[CL]\d[A-Z]) +(?:(?P<second>[CL]\d[A-Z]) +)?"
    r"(?P<start>[\d:]+) +(?P<end>[\d:]+) +(?P<unit>(?i:ns|cyc)) +(?P<value>\S+)"
)
# The codes whose ionosphere-free combination IGS clocks absorb. Receivers track Galileo and QZSS in one of two ways.
_CLOCK_PAIRS = {
    System.GPS: [("1W", "2W")],
    System.GLONASS: [("1P", "2P")],
    System.GALILEO: [("1C", "5Q"), ("1X", "5X")],
    System.BEIDOU: [("2I", "6I")],
    System.QZSS: [("1C", "2L"), ("1X", "2X")],
}

_Row: TypeAlias = tuple[int, int, float, int, int, bool]
_Differences: TypeAlias = dict[tuple[int, int], float]


def read_biases(paths: Iterable[str | Path]) -> Rows:
    """Rows of BIAS by start time. Differential code biases become absolute ones where they reach the clock's pair."""
    found: list[_Row] = []
    bernese: list[CodeDifference] = []
    for path in expand(paths):
        beginning, before = read_beginning(path), len(found) + len(bernese)
        if beginning.lstrip().startswith(b"%=BIA"):
            found += parse_once(path, _parsed, version=1)["rows"].tolist()
        elif is_dcb(beginning):
            bernese += read_dcb(path)
        else:
            cause = "it does not begin with %=BIA, and is no Bernese DCB file"
            raise wrong_format(path, beginning, "a Bias-SINEX file", cause, "products.biases")
        if len(found) + len(bernese) == before:
            raise InputError(f"{path}: holds no usable satellite bias (OSB, or DSB of the clock's codes); check it")
    rows: dict[tuple[int, int, int, bool], _Row] = {}
    for row in [*found, *_absolute_rows(bernese, {})]:
        rows.setdefault((row[0], *row[3:]), row)
    return np.array(sorted(rows.values(), key=lambda row: row[0]), BIAS)


def _parsed(path: Path) -> dict[str, Rows]:
    return {"rows": np.array([*_read_file(path)], BIAS)}


def _read_file(path: Path) -> Iterator[_Row]:
    lines, damage = list(read_lines(path, TEXT_LIMIT)), DamageLog(path)
    whole = any(line.startswith(("-BIAS/SOLUTION", "%=ENDBIA")) for line in reversed(lines))
    pairs: dict[str, list[tuple[str, str]]] = defaultdict(list)
    differences: list[CodeDifference] = []
    for number, line in enumerate(lines, 1):
        try:
            if line.startswith(" SATELLITE_CLOCK_REFERENCE_OBSERVABLES") and len(words := line.split()) == 4:
                signal_number(words[2][1:]), signal_number(words[3][1:])
                pairs[words[1]].append((words[2][1:], words[3][1:]))
            if line[:5] not in (" OSB ", " DSB ", " DCB ") or line[15:24].strip():  # a station's is of no use here
                continue
            row = _ROW.match(line)
            if not row or not (whole or number < len(lines) or row.end() < len(line)):
                raise ValueError("no whole row")
            satellite, signal = satellite_number(row["satellite"]), signal_number(row["first"][1:])
            start, end = _time(row["start"], 0), _time(row["end"], _FOREVER)
            bias = _metres(float(row["value"].upper().replace("D", "E")), row["unit"].lower(), satellite, signal)
            if line[1] == "D" and row["first"][0] == (row["second"] or " ")[0] == "C":
                differences.append(
                    CodeDifference(start, end, satellite, signal, signal_number(row["second"][1:]), bias)
                )
            elif line[1] == "O" and not math.isnan(bias):
                yield start, end, -bias, satellite, signal, row["first"][0] == "L"
        except (ValueError, OverflowError):
            damage.warn(number, "this bias is damaged or cut short and is left out")
    if not whole:
        damage.warn(len(lines), "the file is cut short")
    yield from _absolute_rows(differences, pairs)


def _absolute_rows(differences: list[CodeDifference], pairs: dict[str, list[tuple[str, str]]]) -> Iterator[_Row]:
    """For each span in which a satellite's differences stay the same. Of two of one pair the later start wins."""
    for satellite, group in groupby(sorted(differences, key=attrgetter("satellite", "start")), attrgetter("satellite")):
        system, waiting = System(satellite // SLOTS), deque(group)
        clock_pairs = pairs.get(system.letter, []) + _CLOCK_PAIRS.get(system, [])
        held: dict[tuple[int, int], CodeDifference] = {}
        for start, end in pairwise(sorted({time for one in waiting for time in (one.start, one.end)})):
            while waiting and waiting[0].start <= start:
                held[waiting[0].first, waiting[0].second] = waiting[0]
                waiting.popleft()
            valid = {pair: one.metres for pair, one in held.items() if start < one.end}
            for signal, bias in _absolute(valid, system, clock_pairs).items():
                yield start, end, -bias, satellite, signal, False


def _time(text: str, default: int) -> int:
    year, day, seconds = map(int, text.split(":"))
    if year == day == 0:
        return default
    if year < 100:
        year += 1900 if year >= 80 else 2000
    if not (1980 <= year < 2200 and 0 < day <= 367 and 0 <= seconds <= 86400):
        raise ValueError("no such time")
    return from_calendar(year, 1, 1) + (day - 1) * DAY + seconds * SECOND


def _metres(value: float, unit: str, satellite: int, signal: int) -> float:
    """NaN for cycles of a wavelength that the file does not give."""
    system = satellite // SLOTS
    if not math.isfinite(value):
        raise ValueError("no number")
    if unit == "ns":
        return value * NANOSECOND
    return math.nan if system == System.GLONASS else value * SPEED_OF_LIGHT / FREQUENCIES[system, signal // ATTRIBUTES]


def _absolute(differences: _Differences, system: System, pairs: list[tuple[str, str]]) -> dict[int, float]:
    """The biases with these differences whose ionosphere-free combination of the clock's pair is zero.

    Where nothing links a pair, as with P1 - C1 alone, each of the two is the zero of its own band.
    """
    biases: dict[int, float] = {}
    numbered = [(signal_number(first), signal_number(second)) for first, second in pairs]
    for first, second in numbered:
        relative = _relative(differences, first)
        ratio = (FREQUENCIES[system, first // ATTRIBUTES] / FREQUENCIES[system, second // ATTRIBUTES]) ** 2
        if second in relative and abs(ratio - 1) > 0:
            biases = {signal: bias + relative[second] / (ratio - 1) for signal, bias in relative.items()} | biases
    if biases or not numbered:
        return biases
    in_band = {pair: value for pair, value in differences.items() if pair[0] // ATTRIBUTES == pair[1] // ATTRIBUTES}
    biases = _relative(in_band, numbered[0][0]) | _relative(in_band, numbered[0][1])
    return biases if len(biases) > 2 else {}


def _relative(differences: _Differences, datum: int) -> dict[int, float]:
    """The bias of each signal that the differences link to `datum`, less the bias of that."""
    relative = {datum: 0.0}
    for _ in differences:  # no chain is longer
        for (one, other), difference in differences.items():
            if one in relative:
                relative.setdefault(other, relative[one] - difference)
            elif other in relative:
                relative[one] = relative[other] + difference
    return relative
