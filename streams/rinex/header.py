"""What all RINEX files share: the first line, and labels from column 61."""

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from streams.archives import open_unpacked
from streams.errors import InputError

_FIRST_LINE = re.compile(
    rb"^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)? *(\d\.?\d*) +([A-Z].{19})(.).*RINEX VERSION / TYPE", re.MULTILINE | re.I
)


class Kind(StrEnum):
    OBSERVATION = "observation"
    NAVIGATION = "navigation"
    MET = "met"
    CLOCK = "clock"


# RINEX 2 has a letter for each system's navigation files.
_KINDS = {"O": Kind.OBSERVATION, "M": Kind.MET, "C": Kind.CLOCK} | dict.fromkeys("NGHELJ", Kind.NAVIGATION)
_RINEX_2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}


@dataclass(frozen=True, slots=True)
class FirstLine:
    version: float
    kind: Kind
    system: str  # a letter; M is mixed


def kind(path: str | Path) -> Kind | None:
    """What a file holds, by its content. None if it is not RINEX."""
    with open_unpacked(path) as file:
        first = _first_line(file.read(4096).replace(b"\0", b""))
    return first.kind if first else None


def expect(wanted: Kind, beginning: bytes, path: str | Path) -> FirstLine:
    """The first line of a file that must be of that kind and of a version that we know."""
    first = _first_line(beginning[:4096])
    if first is None:
        cause = "its first line lacks RINEX VERSION / TYPE" if beginning.strip() else "it is empty"
        raise InputError(f"{path}: not a RINEX {wanted} file ({cause}); check the path")
    if first.kind != wanted:
        raise InputError(f"{path}: is a RINEX {first.kind} file, where a RINEX {wanted} file is needed; check the path")
    if not 2 <= first.version < 5:
        raise InputError(f"{path}: RINEX {first.version:g} cannot be read; convert it to version 2, 3 or 4")
    return first


def split_label(line: str) -> tuple[str, str]:
    """A header line's content and its label."""
    if not line.isascii():
        # Some programs count UTF-8 bytes as columns. The label is then what follows the last wide gap.
        shifted = re.fullmatch(r"(.{40,}  )([A-Z#].*)", line.rstrip())
        if shifted and len(shifted[1].encode()) == 60:
            return shifted[1], shifted[2]
    return line[:60], line[60:80].strip().upper()


def _first_line(beginning: bytes) -> FirstLine | None:
    if not (match := _FIRST_LINE.search(beginning)):
        return None
    version, letter, system = float(match[1]), match[2][:1].decode().upper(), match[3].decode("latin-1").upper()
    if letter not in _KINDS:
        return None
    if version < 3 and _KINDS[letter] == Kind.NAVIGATION:
        system = _RINEX_2_SYSTEMS[letter]
    return FirstLine(version, _KINDS[letter], system.strip() or "G")
