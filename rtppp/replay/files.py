"""The messages of a source's files, whatever their format."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from streams.archives import expand, open_unpacked
from streams.errors import InputError
from streams.gnss import System
from streams.messages import Epoch, Message
from streams.rinex import Kind, kind, read_navigation, read_observations
from streams.rinex.met import read_met
from streams.rtcm.dating import stated_time
from streams.rtcm.decoder import RtcmDecoder
from streams.transport.recording import recording_start
from streams.transport.saved_reply import stream_of

CHUNK = 1 << 16
LARGEST_SAVED_REPLY = 1 << 30


class FileSource:
    """Files, folders and globs as one stream. RTCM files share a decoder, since a frame may span two of them."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self.kinds = {path: kind(path) for path in expand(patterns)}
        self.paths = sorted(self.kinds, key=self._place)
        self._done = 0

    @property
    def recordings(self) -> list[Path]:
        return [path for path in self.paths if self.kinds[path] is None]

    @property
    def share_read(self) -> float | None:
        """From 0 to 1; None where the files' sizes do not tell."""
        return None if self._size is None else min(self._done / max(self._size, 1), 1.0)

    @cached_property
    def _size(self) -> int | None:
        return sum(path.stat().st_size for path in self.paths) if self.recordings == self.paths else None

    def first_epoch(self) -> int | None:
        """Of the RINEX observations, if there are any."""
        return next((_first_epoch(path) for path in self.paths if self.kinds[path] is Kind.OBSERVATION), None)

    def messages(
        self, near: int, channels: Mapping[int, int] | None = None, systems: Sequence[System] | None = None
    ) -> Iterator[Message]:
        decoder = None
        for path in self.paths:
            match self.kinds[path]:
                case Kind.OBSERVATION:
                    yield from read_observations(path, channels, systems)
                case Kind.NAVIGATION:
                    yield from read_navigation(path)
                case Kind.MET:
                    yield from read_met(path)
                case None:
                    decoder = decoder or RtcmDecoder(near)
                    if start := recording_start(path):  # days may lie between two files
                        decoder.near = start
                    for chunk in _chunks(path):
                        yield from decoder.feed(chunk)
                        self._done += len(chunk)
                case _:
                    raise InputError(f"{path}: a RINEX clock file belongs in products.clocks, not among the sources")
        if decoder:
            yield from decoder.flush()
            if not decoder.frames:
                raise InputError(f"{self.recordings[0]}: holds neither RTCM 3 nor RINEX; check the path")

    def _place(self, path: Path) -> tuple[bool, int]:
        """Navigation first, then observations by their first epoch. Others stay in the order given."""
        among_several = self.kinds[path] is Kind.OBSERVATION and len(self.kinds) > 1
        return self.kinds[path] is not Kind.NAVIGATION, (_first_epoch(path) or 0) if among_several else 0


def date_of_recording(path: Path, now: int) -> int | None:
    """By the weeks that its first ephemerides state."""
    return stated_time(b"".join(islice(_chunks(path), 16)), now)


def _first_epoch(path: Path) -> int | None:
    return next((message.time for message in read_observations(path) if isinstance(message, Epoch)), None)


def _chunks(path: Path) -> Iterator[bytes]:
    with open_unpacked(path) as file:
        chunk = file.read(CHUNK)
        if chunk.startswith(b"HTTP/"):  # a saved NTRIP reply, which may be chunked
            whole = stream_of(chunk + file.read(LARGEST_SAVED_REPLY))
            yield from (whole[start : start + CHUNK] for start in range(0, len(whole), CHUNK))
            chunk = file.read(CHUNK)
        while chunk:
            yield chunk
            chunk = file.read(CHUNK)
