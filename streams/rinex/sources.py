"""A RINEX file of any kind as a source."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from streams.errors import InputError
from streams.gnss import System
from streams.messages import Message
from streams.rinex.header import Kind, kind, members
from streams.rinex.met import read_met
from streams.rinex.navigation import read_navigation
from streams.rinex.observations import read_observations


def read_rinex(
    path: Path, channels: Mapping[int, int] | None = None, systems: Sequence[System] | None = None
) -> Iterator[Message]:
    """The messages of a RINEX file of any kind that can be a source."""
    match kind(path):
        case Kind.NAVIGATION:
            return iter(read_navigation(path))
        case Kind.MET:
            return iter(read_met(path))
        case Kind.CLOCK:
            raise InputError(f"{path}: a RINEX clock file is a product, not a source; name it under products.clocks")
    zipped_with_it = read_navigation(path) if members(path, Kind.NAVIGATION) else ()
    return chain(zipped_with_it, read_observations(path, channels, systems))
