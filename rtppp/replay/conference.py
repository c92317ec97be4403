"""The workers of `rtppp process` pool what their stations show of the corrections' conventions, and their ZTDs.

They meet before each comparison, and so before each review, so that each decides as one process would.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from rtppp.engine import Engine
from rtppp.satellites.conventions.relativity import Testimony
from rtppp.troposphere.comparison import PERIOD, SharedSample

if TYPE_CHECKING:
    from multiprocessing.queues import Queue


class Note(NamedTuple):
    worker: int
    left: float  # the period that the testimonies and samples are of
    entered: float  # the period of the worker's next epoch
    testimonies: list[Testimony]
    samples: list[SharedSample]


class Conference:
    """One worker's side. Close it in any case, or the others wait for ever."""

    def __init__(self, inboxes: Sequence["Queue[Note]"], worker: int) -> None:
        self._inboxes, self._worker, self._period = inboxes, worker, -math.inf
        self._others = {other: -math.inf for other in range(len(inboxes)) if other != worker}
        self._notes: list[Note] = []
        self._engine: Engine | None = None

    def before_epoch(self, engine: Engine, time: int) -> None:
        if (period := time // PERIOD) > self._period:
            self._engine = engine
            self._enter(period)
            for note in sorted((note for note in self._notes if note.left < period), key=lambda note: note[:2]):
                engine.hear(note.testimonies)
                engine.comparison.hear(note.samples)
            self._notes = [note for note in self._notes if note.left >= period]

    def close(self) -> None:
        self._enter(math.inf)

    def _enter(self, period: float) -> None:
        """Returns when no other worker is still in an earlier period."""
        testimonies, samples = (self._engine.testify(), self._engine.comparison.share()) if self._engine else ([], [])
        for other in self._others:
            self._inboxes[other].put(Note(self._worker, self._period, period, testimonies, samples))
        self._period = period
        while min(self._others.values()) < period:
            note = self._inboxes[self._worker].get()
            self._others[note.worker] = note.entered
            if period < math.inf:
                self._notes.append(note)
