"""Precise orbits, and the clocks that come with them, from SP3 files of versions a to d."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtppp.products.satellite_series import NO_TIME, calendar_times, merge, read_series, tabulate
from streams.archives import decode, read_beginning, read_text, wrong_format
from streams.columns import DAMAGED, NO_SATELLITE, Lines
from streams.damage import WARNING_LIMIT, DamageLog
from streams.errors import InputError
from streams.gnss import SATELLITES
from streams.kernels import Array
from streams.time_systems import known_time_system

_NO_CLOCK = 99_999.0  # µs, and above
_NO_POSITION = 99_999.0  # km, and above
_MANOEUVRE_COLUMN = 78

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class Orbits:
    times: Array  # int64 [n], rising; not evenly spaced if the files differ in interval or leave a gap
    satellites: Array  # int64 [m], rising
    positions: Array  # m, [m, n, 3], Earth-fixed centre of mass; NaN if missing or in a manoeuvre
    clocks: Array  # s, [m, n]; NaN if missing
    frame: str  # as the newest file states it, such as IGS20


def read_orbits(paths: Iterable[str | Path], systems: Collection[int] | None = None) -> Orbits:
    parts, extras = read_series(paths, _read_file, systems)
    frames = [extra["frame"].item() for extra in extras]
    frame = max(zip(parts, frames), key=lambda pair: pair[0].times[0])[1]
    if len({name[-2:] for name in frames}) > 1:
        log.warning("the orbit files are in different frames: %s", ", ".join(sorted(set(frames))))
    series = merge(parts)
    parts.clear()  # a year's are large
    return Orbits(series.times, series.satellites, series.values[..., :3] * 1e3, series.values[..., 3] * 1e-6, frame)


def _read_file(path: Path) -> dict[str, Array]:
    if not (first := re.match(rb"\s*(#[a-dA-D ][PV ]\d{4}.*)", beginning := read_beginning(path))):
        raise wrong_format(
            path, beginning, "an SP3 file", "it does not begin with #c or #d and a date", "products.orbits"
        )
    text, damage = read_text(path), DamageLog(path)
    stated = re.search(rb"^%c.{7}([A-Z]{3})", text[:20_000], re.MULTILINE)
    time_system = known_time_system(stated[1].decode(), path) if stated else "GPS"

    lines = Lines(text)
    epoch_rows, rows = lines.beginning(b"*"), lines.beginning(b"P")
    epochs = calendar_times(lines.words(epoch_rows, 1, 6), time_system)
    for row in epoch_rows[epochs == NO_TIME][:WARNING_LIMIT]:
        damage.warn(row + 1, "this epoch's date is damaged, so its positions are left out")
    epoch_of = epoch_rows.searchsorted(rows)
    times = np.concatenate(([NO_TIME], epochs))[epoch_of]
    satellites, values = lines.satellites(rows, 1), lines.fields(rows, 4, 14, 4)

    broken = (satellites == NO_SATELLITE) | (values == DAMAGED).any(axis=1) | np.isnan(values[:, :3]).any(axis=1)
    for row in rows[broken][:WARNING_LIMIT]:
        damage.warn(row + 1, "this position is damaged or cut short and is left out")
    usable = ~broken & (satellites >= 0) & (times != NO_TIME)
    strays = _after_a_repeat(epoch_of, satellites, usable)
    if strays.any():
        damage.warn(rows[strays][0] + 1, "an epoch's line is missing above, so its positions are left out")
    if b"EOF" not in text[-1000:] and not _has_all_epochs(first[1], epoch_of):
        damage.warn(len(lines), "the file ends without EOF, so it is cut short")

    values[(np.abs(values[:, 3]) >= _NO_CLOCK) | (values[:, 3] == 0), 3] = np.nan  # files of orbits alone may have 0
    manoeuvres = lines.characters(_MANOEUVRE_COLUMN)[rows] == ord("M")
    values[manoeuvres | (values[:, :3] == 0).all(axis=1) | (np.abs(values[:, 0]) >= _NO_POSITION), :3] = np.nan
    usable &= ~strays & ~np.isnan(values).all(axis=1)
    if not usable.any():
        raise InputError(f"{path}: the SP3 file holds no position of a GNSS satellite; get a new copy")
    series = tabulate(path, times[usable], satellites[usable], values[usable])
    return series._asdict() | {"frame": np.array(decode(first[1])[46:51].strip())}


def _has_all_epochs(first_line: bytes, epoch_of: Array) -> bool:
    """As many as the first line announces, and the last with as many satellites as any."""
    announced, sizes = first_line[32:39].strip(), np.bincount(epoch_of, minlength=1)
    return announced.isdigit() and len(sizes) > int(announced) and sizes[-1] == sizes.max()


def _after_a_repeat(epoch_of: Array, satellites: Array, usable: Array) -> Array:
    """The rows of an epoch from the first that repeats a satellite."""
    candidates = np.flatnonzero(usable)
    repeats = usable.copy()
    repeats[candidates[np.unique((epoch_of * SATELLITES + satellites)[candidates], return_index=True)[1]]] = False
    return np.maximum.accumulate(np.where(repeats, epoch_of, -1)) == epoch_of
