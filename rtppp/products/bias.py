"""Satellite code and phase biases from Bias-SINEX files."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from streams.archives import expand, read_lines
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
_NANOSECOND = 1e-9 * SPEED_OF_LIGHT  # m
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
    rows: dict[tuple[int, int, int, bool], _Row] = {}
    for path in expand(paths):
        found = list(_read_file(path))
        if not found:
            raise InputError(f"{path}: holds no usable satellite bias (OSB, or DSB of the clock's codes); check it")
        for row in found:
            rows.setdefault((row[0], *row[3:]), row)
    return np.array(sorted(rows.values(), key=lambda row: row[0]), BIAS)


def _read_file(path: Path) -> Iterator[_Row]:
    lines, damage = list(read_lines(path)), DamageLog(path)
    if not next(filter(str.strip, lines), "").startswith("%=BIA"):
        raise InputError(f"{path}: not a Bias-SINEX file (it does not begin with %=BIA); check products.biases")
    pairs: dict[str, list[tuple[str, str]]] = defaultdict(list)
    differences: dict[tuple[int, int, int], _Differences] = defaultdict(dict)
    for number, line in enumerate(lines, 1):
        try:
            if line.startswith(" SATELLITE_CLOCK_REFERENCE_OBSERVABLES") and len(words := line.split()) == 4:
                signal_number(words[2][1:]), signal_number(words[3][1:])
                pairs[words[1]].append((words[2][1:], words[3][1:]))
            if line[:5] not in (" OSB ", " DSB ") or line[15:24].strip():  # a station's is of no use here
                continue
            satellite, signal = satellite_number(line[11:14]), signal_number(line[26:28])
            start, end = _time(line[35:49], 0), _time(line[50:64], _FOREVER)
            bias = _metres(line, satellite, signal)
            if line[1] == "D" and line[25] == line[30] == "C":
                differences[start, end, satellite][signal, signal_number(line[31:33])] = bias
            elif line[1] == "O" and not math.isnan(bias):
                yield start, end, -bias, satellite, signal, line[25] == "L"
        except (ValueError, OverflowError):
            damage.warn(number, "this bias is damaged or cut short and is left out")
    if not any(line.startswith("-BIAS/SOLUTION") for line in reversed(lines)):
        damage.warn(len(lines), "the file is cut short")
    for (start, end, satellite), own in differences.items():
        system = System(satellite // SLOTS)
        for signal, bias in _absolute(own, system, pairs[system.letter] + _CLOCK_PAIRS.get(system, [])).items():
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


def _metres(line: str, satellite: int, signal: int) -> float:
    """NaN for cycles of a wavelength that the file does not give."""
    value, unit, system = float(line[70:91]), line[65:69].strip().lower(), satellite // SLOTS
    if len(line) < 91 or not math.isfinite(value) or unit not in ("ns", "cyc"):
        raise ValueError("no whole value in a known unit")
    if unit == "ns":
        return value * _NANOSECOND
    return math.nan if system == System.GLONASS else value * SPEED_OF_LIGHT / FREQUENCIES[system, signal // ATTRIBUTES]


def _absolute(differences: _Differences, system: System, pairs: list[tuple[str, str]]) -> dict[int, float]:
    """The biases with these differences whose ionosphere-free combination of the clock's pair is zero."""
    biases: dict[int, float] = {}
    for first, second in (map(signal_number, pair) for pair in pairs):
        relative = {first: 0.0}
        for _ in differences:  # no chain is longer
            for (one, other), difference in differences.items():
                if one in relative:
                    relative.setdefault(other, relative[one] - difference)
                elif other in relative:
                    relative[one] = relative[other] + difference
        ratio = (FREQUENCIES[system, first // ATTRIBUTES] / FREQUENCIES[system, second // ATTRIBUTES]) ** 2
        if second in relative and abs(ratio - 1) > 0:
            biases = {signal: bias + relative[second] / (ratio - 1) for signal, bias in relative.items()} | biases
    return biases
