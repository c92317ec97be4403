"""The messages of a source's files, whatever their format."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path

from streams.archives import expand
from streams.gnss import System
from streams.messages import Epoch, Message
from streams.rinex import Kind, kind, read_observations
from streams.rinex.sources import read_rinex


def files_among(sources: Iterable[str]) -> list[str]:
    return [text for text in sources if "://" not in text]


class FileSource:
    """Files, folders and globs as one stream."""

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
        return chain.from_iterable(self._batches(near, channels, systems))

    def _batches(
        self, near: int, channels: Mapping[int, int] | None, systems: Sequence[System] | None
    ) -> Iterator[Iterable[Message]]:
        recording = None
        for path in self.paths:
            if self.kinds[path]:
                yield read_rinex(path, channels, systems)
                continue
            from rtppp.replay.recordings import RecordedStream  # a run on RINEX need not wait for the decoders

            recording = recording or RecordedStream(path, near)
            for size, messages in recording.read(path):
                yield messages
                self._done += size
        if recording:
            yield from recording.finish()

    def _place(self, path: Path) -> tuple[bool, int]:
        """Navigation first, then observations by their first epoch. Others stay in the order given."""
        among_several = self.kinds[path] is Kind.OBSERVATION and len(self.kinds) > 1
        return self.kinds[path] is not Kind.NAVIGATION, (_first_epoch(path) or 0) if among_several else 0


def _first_epoch(path: Path) -> int | None:
    return next((message.time for message in read_observations(path) if isinstance(message, Epoch)), None)
