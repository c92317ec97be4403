"""What a file format is. Each is the `FORMAT` of a module here, named as in the configuration with _ for -."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from importlib import import_module
from typing import NamedTuple, TypeVar

from rtppp.outputs.formats.met_records import Edition, Records
from rtppp.solution import Solution
from rtppp.windows import Window


class EpochFormat(NamedTuple):
    """A format that is appended to. The first date and time in a line must be its epoch's."""

    extension: str
    line: Callable[[Solution], bytes]  # whole lines, or nothing
    header: bytes = b""
    upgrade: Callable[[Iterator[bytes]], Iterator[bytes]] | None = None  # of a file that has an older header
    window_line: Callable[[Window], bytes] | None = None
    every_epoch: bool = True  # else only solutions that are `Bulletin.news` have lines


class MetFormat(NamedTuple):
    """A format that is written at once, from the met records of one station or of many."""

    extension: str
    encode: Callable[[Sequence[Records], Edition], Iterator[bytes]]


F = TypeVar("F", EpochFormat, MetFormat)


@cache
def file_format(name: str) -> EpochFormat | MetFormat:
    return import_module(f"{__package__}.{name.replace('-', '_')}").FORMAT


def formats_of(kind: type[F], names: Iterable[str]) -> dict[str, F]:
    return {name: found for name in names if isinstance(found := file_format(name), kind)}
