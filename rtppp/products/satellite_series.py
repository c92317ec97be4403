"""Tables by satellite and time, as orbit and clock files hold them."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import wraps
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtppp.products.parsed_cache import parse_once
from streams.archives import expand
from streams.errors import InputError
from streams.gnss import SLOTS
from streams.gpstime import DAY, HOUR, MINUTE, SECOND
from streams.kernels import Array
from streams.time_systems import to_gps_time

NO_TIME = -1
_VERSION = 1  # of what the readers of orbits and clocks make of a file
_MOST_KEPT = 32  # files; an archive's would only push one another out of the cache
_FREE_CELLS, _CELLS_PER_ROW = 4_000_000, 4  # a table has a cell for every satellite at every time


class SatelliteSeries(NamedTuple):
    times: Array  # rising
    satellites: Array  # rising
    values: Array  # [satellite, time, quantity]; NaN is missing


def calendar_times(fields: Array, time_system: str) -> Array:
    """The time of each row of year, month, day, hour, minute and second; NO_TIME where that is no date."""
    valid = ((fields >= (1980, 1, 1, 0, 0, 0)) & (fields <= (2200, 12, 31, 24, 60, 61))).all(axis=1)
    year, month, day, hour, minute = fields[valid, :5].astype(np.int64).T
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = (months.astype("datetime64[D]") - np.datetime64("1980-01-06")).astype(np.int64) + day - 1
    readings = days * DAY + hour * HOUR + minute * MINUTE + np.rint(fields[valid, 5] * SECOND).astype(np.int64)
    times = np.full(len(fields), NO_TIME)
    times[valid] = [to_gps_time(reading, time_system) for reading in readings.tolist()]
    return times


def tabulate(path: Path, times: Array, satellites: Array, values: Array) -> SatelliteSeries:
    """From rows of a time, a satellite and its quantities. Of repeated rows the first stands."""
    changes = np.diff(times, prepend=NO_TIME) != 0
    all_times, columns = np.unique(times[changes], return_inverse=True)
    present = np.bincount(satellites) > 0
    all_satellites = np.flatnonzero(present)
    if len(all_satellites) * len(all_times) > _FREE_CELLS + _CELLS_PER_ROW * len(times):
        raise InputError(f"{path}: its satellites have too few epochs in common, past the limit; get a new copy")
    table = np.full((len(all_satellites), len(all_times), values.shape[1]), np.nan)
    table[present.cumsum()[satellites[::-1]] - 1, columns[changes.cumsum()[::-1] - 1]] = values[::-1]
    return SatelliteSeries(all_times, all_satellites, table)


def read_series(
    paths: Iterable[str | Path], parse: Callable[[Path], dict[str, Array]], systems: Collection[int] | None
) -> tuple[list[SatelliteSeries], list[dict[str, Array]]]:
    """Each file's table, of these systems or of all, and whatever else `parse` gives beside a table's three arrays."""
    files, parts, extras = expand(paths), [], []
    chosen = None if systems is None else sorted(map(int, systems))

    @wraps(parse)
    def of_systems(path: Path) -> dict[str, Array]:
        arrays = parse(path)
        wanted = [chosen is None or satellite // SLOTS in chosen for satellite in arrays["satellites"].tolist()]
        return arrays if all(wanted) else arrays | {name: arrays[name][wanted] for name in ("satellites", "values")}

    for path in files:
        arrays = parse_once(path, of_systems, (_VERSION, chosen)) if len(files) <= _MOST_KEPT else of_systems(path)
        parts.append(SatelliteSeries._make(arrays.pop(name) for name in SatelliteSeries._fields))
        extras.append(arrays)
    return parts, extras


def merge(parts: Sequence[SatelliteSeries]) -> SatelliteSeries:
    """Where files overlap, the one that starts later wins, then the one listed first.

    So a midnight belongs to the day it begins. A file wins its whole span for each satellite it has, which keeps two
    products of different intervals from interleaving.
    """
    if len(parts) == 1:
        return parts[0]
    times = np.unique(np.concatenate([part.times for part in parts]))
    satellites = np.unique(np.concatenate([part.satellites for part in parts]))
    table = np.full((len(satellites), len(times), parts[0].values.shape[2]), np.nan)
    by_rank = sorted(parts, key=lambda part: -part.times[0])
    for part in reversed(by_rank):
        rows, columns = satellites.searchsorted(part.satellites), times.searchsorted(part.times)
        table[rows, columns[0] : columns[-1] + 1] = np.nan
        table[np.ix_(rows, columns)] = part.values
    return SatelliteSeries(times, satellites, table)
