"""Displacements by air pressure, by station: S1 and S2 coefficients, and series of the non-tidal rest."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeAlias

import numpy as np

from rtppp.products.blq import station_tables
from rtppp.products.csv_table import csv_rows
from streams.archives import expand, read_lines
from streams.damage import DamageLog
from streams.errors import InputError
from streams.gpstime import DAY, SECOND, from_mjd, from_utc
from streams.kernels import Array
from streams.time_systems import to_gps_time

_AXES = ("east", "north", "up")
TIDE_COLUMNS = (
    "station",
    *(f"{axis}_{term}_mm" for axis in _AXES for term in ("cos_s1", "sin_s1", "cos_s2", "sin_s2")),
)
SERIES_COLUMNS = ("station", "time", *(f"{axis}_mm" for axis in _AXES))
LONGEST_GAP = 2 * DAY
_LARGEST_MM = 200.0  # several times any on Earth
_EOST_NAME = re.compile(r"(\w{4})_\w+_NEU\b", re.IGNORECASE)

_Sample: TypeAlias = tuple[str, int, list[float]]


@dataclass(frozen=True, slots=True, eq=False)
class LoadingSeries:
    times: Array  # int64 [n], rising
    displacements: Array  # m, [n, 3]: east, north, up

    def at(self, time: int) -> Array | None:
        """Linear between samples. None outside the series and in a gap longer than LONGEST_GAP."""
        after = int(self.times.searchsorted(time))
        if after < len(self.times) and self.times[after] == time:
            return self.displacements[after]
        if not 0 < after < len(self.times) or (gap := self.times[after] - self.times[after - 1]) > LONGEST_GAP:
            return None
        weight = (time - self.times[after - 1]) / gap
        return (1 - weight) * self.displacements[after - 1] + weight * self.displacements[after]


def read_atmospheric_tides(paths: Iterable[str | Path]) -> dict[str, Array]:
    """By name in upper case, [3, 4] metres: east, north, up by cos S1, sin S1, cos S2, sin S2. The first wins."""
    tides: dict[str, Array] = {}
    for path in expand(paths):
        found = list(_tide_rows(path)) or [(name, table[::-1] / 1e3) for name, table in station_tables(path, 3, 4)]
        if not found:
            raise InputError(
                f"{path}: holds no S1/S2 coefficients; it must have three rows of four numbers under each station's "
                f"name, or be a CSV file with the columns {', '.join(TIDE_COLUMNS[:3])} and so on"
            )
        for name, table in found:
            tides.setdefault(name, table)
    return tides


def read_loading_series(paths: Iterable[str | Path]) -> dict[str, LoadingSeries]:
    """By name in upper case. Files are joined in time; of samples at one time the first stands."""
    samples: dict[str, dict[int, list[float]]] = defaultdict(dict)
    for path in expand(paths):
        empty = True
        for name, time, displacement in _samples(path):
            samples[name.upper()].setdefault(time, displacement)
            empty = False
        if empty:
            raise InputError(
                f"{path}: holds no loading series; it must be EPHEDISP, an EOST file under its own name "
                f"(SITE_DOMES_NEU...), or a CSV file with the columns {', '.join(SERIES_COLUMNS)}"
            )
    return {
        name: LoadingSeries(np.array(sorted(own)), np.array([own[time] for time in sorted(own)]))
        for name, own in samples.items()
    }


def _tide_rows(path: Path) -> Iterator[tuple[str, Array]]:
    damage = DamageLog(path)
    for number, (name, *cells) in csv_rows(path, TIDE_COLUMNS):
        try:
            yield _station(name), np.reshape(_metres(cells), (3, 4))
        except ValueError:
            damage.warn(number, "this row is left out; it needs a station and twelve numbers in mm")


def _samples(path: Path) -> Iterator[_Sample]:
    if next(filter(str.strip, read_lines(path)), "").startswith("EPHEDISP"):
        return _ephedisp_samples(path)
    if site := _EOST_NAME.match(path.name):
        return _eost_samples(path, site[1])
    return _csv_samples(path)


def _ephedisp_samples(path: Path) -> Iterator[_Sample]:
    """The format of the International Mass Loading Service: TAI, and up, east and north in metres."""
    damage = DamageLog(path)
    for number, line in enumerate(read_lines(path), 1):
        if line.startswith("D "):
            try:
                reading = from_mjd(int(line[9:14])) + round(float(line[15:22]) * SECOND)
                up, east, north = _metres(line[54:].split(), unit_mm=1e3)
                if len(line) < 80:
                    raise ValueError("cut short")
                yield line[45:53].strip(), to_gps_time(reading, "TAI"), [east, north, up]
            except (ValueError, OverflowError):
                damage.warn(number, "this sample is damaged or cut short and is left out")


def _eost_samples(path: Path, site: str) -> Iterator[_Sample]:
    """The EOST loading service's: MJD, and north, east and up in mm. Only the file's name tells the site."""
    damage = DamageLog(path)
    for number, line in enumerate(read_lines(path), 1):
        if (words := line.split()) and words[0][0] not in "#!%":
            try:
                north, east, up = _metres(words[1:])
                yield site, _time(words[0]), [east, north, up]
            except ValueError:
                damage.warn(number, "this sample is damaged or cut short and is left out")


def _csv_samples(path: Path) -> Iterator[_Sample]:
    damage = DamageLog(path)
    for number, (name, time, *cells) in csv_rows(path, SERIES_COLUMNS):
        try:
            yield _station(name), _time(time), _metres(cells)
        except ValueError:
            damage.warn(
                number, "this row is left out; it needs a station, a time such as 2024-01-31T06:00Z and numbers"
            )


def _station(cell: str) -> str:
    if not cell:
        raise ValueError("no name")
    return cell.upper()


def _metres(cells: Iterable[str], unit_mm: float = 1.0) -> list[float]:
    """No displacement has thousands, so a comma is a decimal one."""
    millimetres = [unit_mm * float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")) for cell in cells]
    if not all(math.fabs(number) < _LARGEST_MM for number in millimetres):
        raise ValueError("no displacement")
    return [number / 1e3 for number in millimetres]


def _time(text: str) -> int:
    """UTC as a modified Julian date or in ISO 8601."""
    if re.fullmatch(r"\d{5}([.,]\d*)?", text):
        return to_gps_time(from_mjd(float(text.replace(",", "."))), "UTC")
    moment = datetime.fromisoformat(text)
    if not 1900 < moment.year < 2200:
        raise ValueError("no such time")
    return from_utc(moment)
