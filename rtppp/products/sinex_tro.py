"""Zenith delays from SINEX_TRO files: version 2.00, and the older zpd style."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from streams.archives import read_lines
from streams.damage import DamageLog
from streams.errors import InputError
from streams.gpstime import DAY, SECOND, from_calendar
from streams.time_systems import known_time_system, to_gps_time

_KEYS = {
    "TROTOT": "ztd_m",
    "TROWET": "zwd_m",
    "TRODRY": "zhd_m",
    "TGNTOT": "gradient_north_m",
    "TGNWET": "gradient_north_m",
    "TGETOT": "gradient_east_m",
    "TGEWET": "gradient_east_m",
    "IWV": "iwv_kg_m2",
    "PWV": "iwv_kg_m2",
    "WVAPOR": "iwv_kg_m2",
}
_SIGMAS = ("STDDEV", "STDEV", "_SIG")
_TIME_SYSTEMS = {"G": "GPS", "E": "GAL", "C": "BDT", "J": "QZS", "R": "GLO"}
_RECORD = re.compile(r"\s*(\S+)\s+(\d{4}|\d\d):(\d{3}):(\d{5})\b(.*)")
_VALUE = re.compile(r"[-+]?[\d.]+(?:[Ee][-+]?\d+)?|\S+")  # a minus sign may touch the value before it
_DECLARATION = re.compile(
    r"\s*(TROPO PARAMETER NAMES|TROPO PARAMETER UNITS|SOLUTION_FIELDS|TIME SYSTEM)(?:_\d)?\s+(\S.*)"
)


def read_sinex_tro(path: str | Path) -> Iterator[tuple[str, int, dict[str, float]]]:
    """Station, time and values of each record, under the keys and in the units of the solution message."""
    declared: dict[str, list[str]] = {}
    titles: list[str] = []
    columns: list[tuple[str | None, float]] = []
    block, seen, system, damage = "", False, "GPS", DamageLog(path)
    for number, line in enumerate(read_lines(path), 1):
        if line.startswith(("+", "-", "%")):
            block = line[1:].strip() if line[0] == "+" else ""
            seen |= block == "TROP/SOLUTION"
            if line.startswith("%=TRO"):  # files joined with cat
                declared, titles, columns = {}, [], []
        elif block == "TROP/DESCRIPTION" and (declaration := _DECLARATION.match(line)):
            declared.setdefault(declaration[1], []).extend(declaration[2].split())
        elif block == "TROP/SOLUTION" and line.startswith("*"):
            titles = titles or line.split()[2:]
        elif block == "TROP/SOLUTION" and line.strip():
            if not columns:
                columns = _columns(declared, titles, path)
                letter = declared.get("TIME SYSTEM", ["G"])[0]
                system = known_time_system(_TIME_SYSTEMS.get(letter, letter), path)
            try:
                station, reading, values = _record(line, columns)
            except ValueError:
                damage.warn(number, f"a station, an epoch and {len(columns)} numbers are expected; the line is skipped")
            else:
                yield station, to_gps_time(reading, system), values
    if not seen:
        raise InputError(f"{path}: has no block TROP/SOLUTION; is it a whole SINEX_TRO file?")


def _columns(declared: dict[str, list[str]], titles: list[str], path: str | Path) -> list[tuple[str | None, float]]:
    """The key of each column, and what its numbers have been multiplied by. Version 1 has delays in mm."""
    names = declared.get("TROPO PARAMETER NAMES") or declared.get("SOLUTION_FIELDS") or titles
    if "TROTOT" not in names:
        raise InputError(f"{path}: declares no column TROTOT, so it gives no zenith total delay")
    keys: list[str | None] = []
    for name, before in zip(names, [None, *names]):
        if name in _SIGMAS and before in _KEYS:
            keys.append(re.sub(r"_(m|kg_m2)$", r"_sigma_\1", _KEYS[before]))
        else:
            keys.append(_KEYS.get(name))
    units = declared.get("TROPO PARAMETER UNITS") or ["1e3" if (key or "").endswith("_m") else "1" for key in keys]
    try:
        if len(units) == len(keys) and all(factors := [float(unit) for unit in units]):
            return list(zip(keys, factors))
    except ValueError:
        pass
    raise InputError(f"{path}: TROPO PARAMETER UNITS must give a factor for each of the {len(keys)} names")


def _record(line: str, columns: list[tuple[str | None, float]]) -> tuple[str, int, dict[str, float]]:
    record = _RECORD.match(line)
    if not record or len(cells := _VALUE.findall(record[5])) != len(columns):
        raise ValueError
    year, day, second = int(record[2]), int(record[3]), int(record[4])
    if year < 100:
        year += 1900 if year > 50 else 2000
    if not (1980 <= year < 2200 and 1 <= day <= 366 and second <= 86400):
        raise ValueError
    numbers = ((key, float(cell), factor) for (key, factor), cell in zip(columns, cells) if key)
    values = {key: math.nan if -1000 < number <= -999 else number / factor for key, number, factor in numbers}
    return record[1], from_calendar(year, 1, 1) + (day - 1) * DAY + second * SECOND, values
