"""Met records on their way from the workers of `process` to the sinks that need the whole network."""

import heapq
import pickle
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import ClassVar, Self

from rtppp.outputs.sink import Sink, SinkContext
from rtppp.solution import Solution

_time = attrgetter("time")


class RecordRelay(Sink):
    """Stands in for those sinks in a worker. The records wait in a file, since a long span's would fill the memory."""

    path: ClassVar[Path]
    wants_every_epoch = False

    def __init__(self) -> None:
        self._file = self.path.open("wb")

    @classmethod
    def open(cls, context: SinkContext) -> Self:
        return cls()

    def write(self, solutions: Sequence[Solution], settled: Sequence[Solution]) -> None:
        for record in settled:
            pickle.dump(record, self._file)

    def close(self) -> None:
        self._file.close()


def relayed(folder: Path) -> Iterator[list[Solution]]:
    """The records of all workers, an instant at a time."""
    merged = heapq.merge(*map(_read, sorted(folder.iterdir())), key=_time)
    return (list(records) for _, records in groupby(merged, _time))


def _read(path: Path) -> Iterator[Solution]:
    with path.open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)
