"""Antenna phase centre offsets and variations from ANTEX 1.4 files.

A full file has 20 MB and a run needs a hundredth of it, so only its headings are read until an antenna is asked for.
"""

import difflib
import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from rtppp.frames import FRAME_STARTS
from streams.archives import decode, expand, read_beginning, read_text, wrong_format
from streams.columns import Lines
from streams.damage import DamageLog
from streams.errors import InputError
from streams.gnss import BANDS, FREQUENCIES, SYSTEM_LETTERS, System, satellite_name
from streams.gpstime import from_calendar
from streams.kernels import Array

AZIMUTHS = 73
ANGLES = 21
AZIMUTH_STEP_DEG = 5.0
_RECEIVER_STEP_DEG = 5.0
_SATELLITE_STEP_DEG = 1.0
_FOREVER = 2**63 - 1
_MILLIMETRE = 1e-3
_LARGEST_VARIATION_MM = 10_000.0
_BLOCK = re.compile("BLOCK|GLONASS|GALILEO|BEIDOU|QZSS|IRNSS")
_FREQUENCY = re.compile(rb"([A-Z]?) *(\d+)")

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    """One frequency of one antenna."""

    offset: tuple[float, float, float]  # m; east, north, up of a receiver, or a satellite's body x, y, z
    step: float  # rad between the columns of `variation`
    variation: Array  # m, float32 [AZIMUTHS, ANGLES]: azimuth from 0 to 360°, zenith or nadir angle from 0
    substitute: str | None = None  # the frequency, such as G02, that stands in for one that is not calibrated


@dataclass(frozen=True, slots=True, eq=False)
class Antenna:
    name: str  # type and radome, or a satellite's block
    svn: str  # empty for a receiver's
    valid_from: int
    valid_until: int  # the largest int64 if there is no end
    release: str  # such as IGS20_2405; may be empty
    patterns: dict[tuple[int, int], Pattern] = field(repr=False)

    def pattern(self, system: int, band: int) -> Pattern:
        """The calibration of that band, else another system's on that frequency, else G01 or G02, else the nearest."""
        if (system, band) in self.patterns:
            return self.patterns[system, band]
        wanted = FREQUENCIES[system, band]
        usual = (System.GPS, 1 if wanted > 1.5e9 else 2)
        chosen = min(self.patterns, key=lambda key: abs(FREQUENCIES[key] - wanted))
        if FREQUENCIES[chosen] != wanted and usual in self.patterns:
            chosen = usual
        return replace(self.patterns[chosen], substitute=f"{SYSTEM_LETTERS[chosen[0]]}{chosen[1]:02d}")


class AntennaLibrary:
    """The antennas of several files. The first file that has an antenna wins."""

    def __init__(self, paths: Iterable[str | Path]) -> None:
        self._receivers: dict[str, list[_Block]] = defaultdict(list)
        self._satellites: dict[str, list[_Block]] = defaultdict(list)
        for path in expand(paths):
            for block in _index(path):
                if block.svn:
                    self._satellites[block.serial].append(block)
                else:
                    self._receivers[_squeeze(block.name)].append(block)

    def receiver(self, name: str, serial: str | None = None) -> Antenna | None:
        """By type and radome in any spacing or case. `serial` chooses among individual calibrations."""
        words = name.split()
        key = _squeeze(name)
        if antenna := self._calibration(key, serial) or self._calibration(key + "NONE", serial):
            return antenna
        has_radome = len(name.strip()) == 20 or (len(words) > 1 and len(words[-1]) == 4)
        if has_radome and (antenna := self._calibration(key[:-4] + "NONE", serial)):
            log.info("antenna %s has no model with the radome %s; using the one without", key[:-4], key[-4:])
        return antenna

    def nearest_names(self, name: str) -> list[str]:
        """Up to three receiver antennas that `name` may be a slip for."""
        return [self._receivers[key][0].name for key in difflib.get_close_matches(_squeeze(name), self._receivers)]

    def satellite(self, satellite: int, time: int) -> Antenna | None:
        """The antenna of the vehicle that had this number at that time."""
        for block in self._satellites.get(satellite_name(satellite), ()):
            if block.validity[0] <= time <= block.validity[1] and block.antenna:
                return block.antenna
        return None

    def has_satellites(self) -> bool:
        return any(block.antenna for blocks in self._satellites.values() for block in blocks)

    def _calibration(self, key: str, serial: str | None) -> Antenna | None:
        blocks = self._receivers.get(key, [])
        for text in dict.fromkeys(id(block.text) for block in blocks):
            in_file = [block for block in blocks if id(block.text) == text]
            own = [block for block in in_file if serial and block.serial == serial.strip()]
            type_means = [block for block in in_file if not block.serial]
            lone = in_file if len(in_file) == 1 and not serial else []
            for block in own + type_means + lone:
                if block.antenna:
                    return block.antenna
        return None


def frame_mismatch(release: str, time: int, orbit_frame: str | None = None) -> str | None:
    """A sentence if a satellite antenna's release does not suit the orbits' frame, or else the IGS frame at `time`."""
    held = re.match(r"IGS(\d\d)", release.upper())
    stated = re.fullmatch(r"(?:IG[A-Z]|ITR)(\d\d)", (orbit_frame or "").upper())
    in_use = [year for year, start in FRAME_STARTS.items() if start <= time]
    if not held or not (stated or in_use) or held[1] == (wanted := stated[1] if stated else in_use[-1]):
        return None
    reason = f"the orbits are in {orbit_frame}" if stated else f"products of that date are in IGS{wanted}"
    return (
        f"the satellite antenna models are {release}, but {reason}, which biases height and ZTD; "
        f"list igs{wanted}.atx first in products.antex"
    )


def _squeeze(name: str) -> str:
    return "".join(name.upper().split())


@dataclass(eq=False)
class _Block:
    """Where one antenna lies in its file."""

    text: bytes
    start: int
    end: int
    damage: DamageLog
    name: str
    serial: str  # a satellite's is its RINEX name
    svn: str

    def heading(self, label: str) -> str:
        """What stands before a label, or nothing."""
        found = re.compile(label.encode() + rb"\s*\n").search(self.text, self.start, self.end)
        return decode(self.text[self.text.rfind(b"\n", 0, found.start()) + 1 : found.start()]) if found else ""

    @cached_property
    def validity(self) -> tuple[int, int]:
        try:
            return _date(self.heading("VALID FROM"), -_FOREVER), _date(self.heading("VALID UNTIL"), _FOREVER)
        except (ValueError, OverflowError):
            self._skip()
            return _FOREVER, -_FOREVER

    @cached_property
    def antenna(self) -> Antenna | None:
        try:
            if patterns := dict(self._patterns()):
                return Antenna(self.name, self.svn, *self.validity, self.heading("SINEX CODE").strip(), patterns)
        except (ValueError, IndexError):
            pass
        self._skip()
        return None

    def _skip(self) -> None:
        self.damage.warn_at(self.text, self.start, f"the antenna {self.name} {self.serial} is damaged and is not used")

    def _patterns(self) -> Iterator[tuple[tuple[int, int], Pattern]]:
        first, last, spacing = map(float, self.heading("ZEN1 / ZEN2 / DZEN").split())
        if not (spacing >= 0.01 and 0 <= first <= last <= 180):
            raise ValueError("no such grid")
        angles = np.arange(first, last + spacing / 2, spacing)
        step = _SATELLITE_STEP_DEG if self.svn else _RECEIVER_STEP_DEG
        across = _resampling(angles[0], angles[-1], len(angles), step, ANGLES)
        for section in self.text[self.start : self.end].split(b"END OF FREQUENCY")[:-1]:
            before, _, body = section.partition(b"START OF FREQUENCY")
            letter, digits = _FREQUENCY.findall(before.rpartition(b"\n")[2].strip())[0]
            system, band = SYSTEM_LETTERS.find(letter.decode() or "G"), int(digits)
            if system < 0 or not 0 < band < BANDS or math.isnan(FREQUENCIES[system, band]):
                continue
            if b"COMMENT" in body:
                body = re.sub(rb"\n.*COMMENT", b"\n", body)
            offsets, *rows = filter(bytes.strip, body.split(b"\n")[1:-1])
            x, y, z = (float(word) * _MILLIMETRE for word in _apart(offsets.partition(b"NORTH")[0]).split())
            grid = _grid(rows, len(angles))
            if not (np.abs(grid) < _LARGEST_VARIATION_MM).all() or not math.isfinite(x + y + z):
                raise ValueError("not a number")
            around = _resampling(0.0, 360.0, len(grid), AZIMUTH_STEP_DEG, AZIMUTHS)
            variation = (around @ (grid * _MILLIMETRE) @ across.T).astype(np.float32)
            yield (system, band), Pattern((x, y, z) if self.svn else (y, x, z), math.radians(step), variation)


def _grid(rows: list[bytes], columns: int) -> Array:
    """Rows from 0 to 360°. Those that are there count, whatever DAZI says; without any, NOAZI serves."""
    by_azimuth = rows[1:] if b"NOAZI" in rows[0] else rows
    lines = Lines(b"\n".join(by_azimuth) or rows[0].replace(b"NOAZI", b"  0.0"))
    table = lines.fields(np.arange(len(lines)), 0, 8, 1 + columns)
    if not np.isfinite(table).all():  # typed, or written with other widths
        table = Lines(_apart(lines.contents)).words(np.arange(len(lines)), 0, 2 + columns)
        if not np.isnan(table[:, -1]).all():
            raise ValueError("too many values")
        table = table[:, :-1]
    if by_azimuth and table[-1, 0] < 360:  # the row of 360° would repeat that of 0°
        table = np.vstack((table, [360, *table[0, 1:]]))
    even = np.arange(len(table)) * 360 / max(len(table) - 1, 1)
    if by_azimuth and (len(table) < 4 or not (np.abs(table[:, 0] - even) < 0.06).all()):
        raise ValueError("a row is missing")
    return table[:, 1:]


def _apart(numbers: bytes) -> bytes:
    """A minus sign may touch the number before it."""
    return re.sub(rb"-(?<=\d-)", b" -", numbers)


@lru_cache(maxsize=16)
def _resampling(first: float, last: float, nodes: int, step: float, wanted: int) -> Array:
    """The matrix that interpolates linearly from even nodes to multiples of `step`, holding the end values."""
    place = np.interp(step * np.arange(wanted), np.linspace(first, last, nodes), np.arange(nodes))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(nodes)), 0)


def _date(text: str, default: int) -> int:
    if not text.strip(" 0."):
        return default
    year, month, day, hour, minute, second = [*text.split(), "0", "0", "0"][:6]
    return from_calendar(int(year), int(month), int(day), int(hour), int(minute), float(second))


def _has_all_frequencies(text: bytes) -> bool:
    announced = re.search(rb"\n *(\d{1,3}) +# OF FREQUENCIES", text)
    return announced is not None and text.count(b"END OF FREQUENCY") == int(announced[1])


def _index(path: Path) -> Iterator[_Block]:
    beginning = read_beginning(path)
    if not re.search(rb"ANTEX VERSION|TYPE / SERIAL NO", beginning):  # people paste antennas without the header
        cause = "it is of the older NGS format" if b"<ant_info" in beginning else "its first line lacks ANTEX VERSION"
        raise wrong_format(path, beginning, "an ANTEX file", cause, "products.antex")
    if re.match(rb"\s*2\.\d.*ANTEX VERSION", beginning):
        raise InputError(f"{path}: ANTEX 2 cannot be read; get the file in version 1.4")
    text, damage = read_text(path), DamageLog(path)
    if re.search(rb"^R.{59}PCV TYPE", text[:1000], re.MULTILINE):
        raise InputError(f"{path}: holds relative calibrations, and PPP needs absolute ones; run rtppp fetch")
    label = text.find(b"TYPE / SERIAL NO")
    if label < 0:
        raise InputError(f"{path}: the ANTEX file holds no antenna; get a new copy")
    while label >= 0:
        start = text.rfind(b"\n", 0, label) + 1
        heading = decode(text[start:label])
        label = text.find(b"TYPE / SERIAL NO", label + 1)
        stop = label if label >= 0 else len(text)
        end = text.rfind(b"END OF ANTENNA", start, stop)
        if end < 0 and _has_all_frequencies(text[start:stop]):
            end = stop
        if end < 0:
            damage.warn_at(text, start, "this antenna is cut short and is not used")
            continue
        serial, svn = heading[20:40].strip(), heading[40:50].strip()
        if re.fullmatch(rf"[{SYSTEM_LETTERS}]\d\d", serial) and (svn or _BLOCK.match(heading)):
            yield _Block(text, start, end, damage, heading[:20].strip(), serial, svn or serial)
        else:
            yield _Block(text, start, end, damage, heading[:16] + (heading[16:20].strip() or "NONE"), serial, "")
