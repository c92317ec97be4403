"""The list of sinks, and those of them that a command has open."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from rtppp.archive.keeper import RinexArchive
from rtppp.config.schema import Config
from rtppp.monitoring.history.writer import HistoryWriter
from rtppp.outputs.deliveries.sink import Deliveries
from rtppp.outputs.files.sink import FileOutputs
from rtppp.outputs.sensors import SensorWatch
from rtppp.outputs.sink import Sink, SinkContext, SinkMetric
from rtppp.solution import Solution
from rtppp.windows import Window

SINKS: list[type[Sink]] = [
    FileOutputs,
    Deliveries,
    SensorWatch,
    HistoryWriter,
    RinexArchive,
]
RECENT_S = 300.0
"""For how long a sink's failure counts as a problem."""

S = TypeVar("S", bound=Sink)
log = logging.getLogger(__name__)


class OpenSinks:
    """In the daemon a sink that fails is reported, and holds back no other. In `process` it ends the command."""

    def __init__(self, context: SinkContext, kinds: Iterable[type[Sink]] = SINKS) -> None:
        self._context, self._kinds = context, kinds
        self._sinks: list[Sink] = []
        self._errors: Counter[str] = Counter()
        self._failed_at: dict[str, float] = {}

    def __enter__(self) -> Self:
        with ExitStack() as exits:
            self._sinks = [exits.enter_context(sink) for kind in self._kinds if (sink := kind.open(self._context))]
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._exits.__exit__(*failure)

    def __iter__(self) -> Iterator[Sink]:
        return iter(self._sinks)

    @property
    def want_every_epoch(self) -> bool:
        return any(sink.wants_every_epoch for sink in self._sinks)

    def find(self, kind: type[S]) -> S | None:
        return next((sink for sink in self._sinks if isinstance(sink, kind)), None)

    def write(
        self, solutions: Sequence[Solution], flushed: Sequence[Solution] = (), closed: Sequence[Window] = ()
    ) -> None:
        """`flushed` and `closed` are the met records and the windows that the end of a station's data gave."""
        if not (solutions or flushed or closed):
            return
        settled = [*(record for solution in solutions for record in solution.settled), *flushed]
        windows = [*(window for solution in solutions for window in solution.windows), *closed]
        for sink in self._sinks:
            try:
                sink.write(solutions, settled)
                if windows:
                    sink.write_windows(windows)
            except Exception:
                if not self._context.live:
                    raise
                name = type(sink).__name__
                if name not in self._failing():
                    log.exception("the output %s has failed, and loses solutions for as long as it does", name)
                self._errors[name] += 1
                self._failed_at[name] = time.monotonic()

    def reconfigure(self, config: Config) -> None:
        for sink in self._sinks:
            sink.reconfigure(config)

    def problems(self) -> list[str]:
        failing = [f"the output {name} has failed; the log says why" for name in self._failing()]
        return failing + [problem for sink in self._sinks for problem in sink.problems()]

    def metrics(self) -> Iterator[SinkMetric]:
        errors = [({"sink": name}, self._errors[name]) for name in (type(sink).__name__ for sink in self._sinks)]
        yield SinkMetric("sink_errors_total", "Batches of solutions that an output lost to a fault in rtppp.", errors)
        for sink in self._sinks:
            yield from sink.metrics()

    def _failing(self) -> list[str]:
        return [name for name, moment in self._failed_at.items() if time.monotonic() - moment < RECENT_S]
