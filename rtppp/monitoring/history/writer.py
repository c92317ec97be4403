"""Filling the history. A thread does it, so that no disk and no lock ever holds the solving back."""

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import orjson

from rtppp.monitoring.history.schema import HOUR_ESTIMATES, explained, history_path, open_to_write, unix_seconds
from rtppp.outputs.sink import Sink, SinkContext, SinkMetric
from rtppp.solution import Solution
from rtppp.windows import Window
from streams.errors import InputError
from streams.gpstime import HOUR, SECOND, is_on

MOST_WAITING = 100_000
"""Rows that are kept in memory while the file cannot be written."""
RETRY_S = 2.0
HOURS_KEPT_DAYS = 400
PRUNE_S = 3600.0

_hour_estimates = attrgetter(*HOUR_ESTIMATES)
_STATEMENTS = {
    "learnt_references": "INSERT OR IGNORE INTO learnt_references VALUES ({})",
    "skies": "INSERT INTO skies VALUES ({}) ON CONFLICT (station) DO UPDATE "
    "SET (time, bands, sky) = (excluded.time, excluded.bands, excluded.sky) WHERE excluded.time >= time",
}

log = logging.getLogger(__name__)


class HistoryWriter(Sink):
    """A row replaces the one of its station and time, so a restart or a second `process` repeats nothing."""

    wants_every_epoch = False

    def __init__(self, path: Path, keep_days: float, live: bool) -> None:
        self._path, self._keep_days, self._live = path, keep_days, live
        self._waiting: deque[tuple[str, tuple[Any, ...]]] = deque()
        self._written = self._lost = 0
        self._failure: str | None = None
        self._prune_at = 0.0
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._keep_writing, name="history", daemon=True)
        self._wake.set()
        self._thread.start()

    @classmethod
    def open(cls, context: SinkContext) -> Self | None:
        path = history_path(context.config)
        return cls(path, context.config.monitoring.keep_days, context.live) if path else None

    def write(self, solutions: Sequence[Solution], settled: Sequence[Solution]) -> None:
        for solution in solutions:
            for event in solution.events:
                details = orjson.dumps(dict(event.details), option=orjson.OPT_SERIALIZE_NUMPY).decode()
                self._add("events", solution.station, unix_seconds(solution.time), event.kind.value, details)
        for record in settled:
            if record.converged and is_on(record.time, HOUR):
                since = unix_seconds(record.out_of_tolerance_since) if record.out_of_tolerance_since else None
                self._add("hours", record.station, unix_seconds(record.time), *_hour_estimates(record.estimate), since)

    def write_windows(self, windows: Sequence[Window]) -> None:
        for window in windows:
            key, duration_s = (window.station, unix_seconds(window.end)), (window.end - window.start) // SECOND
            numbers = (*window.position, *window.sigmas, *window.correlations, *window.offset)
            words = " ".join(window.degraded), " ".join(window.doubts)
            self._add("windows", *key, duration_s, *numbers, window.good, *window.quality, *words)
            self._add("skies", *key, orjson.dumps([band._asdict() for band in window.bands]).decode(), window.sky)
            if (reference := window.reference) and reference.learnt:
                self._add("learnt_references", window.station, unix_seconds(reference.time), *reference.position)

    def problems(self) -> Iterable[str]:
        return [f"the history cannot be written ({self._failure})"] if self._failure else []

    def metrics(self) -> Iterable[SinkMetric]:
        yield SinkMetric("history_failing", "1 while the history cannot be written.", [({}, bool(self._failure))])
        yield SinkMetric("history_written_rows_total", "Rows written to the history.", [({}, self._written)])
        yield SinkMetric("history_lost_rows_total", "Rows that found no room to wait.", [({}, self._lost)])

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(5.0 if self._live else None)
        if lost := self._lost + len(self._waiting):
            text = f"{lost} rows have not reached the history ({self._failure or 'it was too slow'})"
            if not self._live:
                raise InputError(text)
            log.error("%s", text)

    def _add(self, table: str, *row: Any) -> None:
        if len(self._waiting) < MOST_WAITING:
            self._waiting.append((table, row))
            self._wake.set()
        else:
            self._lost += 1

    def _keep_writing(self) -> None:
        database, last = None, False
        while not last:
            self._wake.wait(RETRY_S if self._failure else None)
            self._wake.clear()
            last = self._closing
            try:
                database = database or open_to_write(self._path)
                self._store(database)
                if time.monotonic() >= self._prune_at or last:
                    self._prune(database)
            except (sqlite3.Error, OSError, InputError) as error:
                if not self._failure and self._live:
                    log.error("the history cannot be written, and its rows wait: %s", explained(self._path, error))
                self._failure = explained(self._path, error)
            else:
                if self._failure:
                    log.info("the history is written again; %d rows were lost", self._lost)
                self._failure = None
            if database and (last or self._failure):
                database.close()
                database = None

    def _store(self, database: sqlite3.Connection) -> None:
        """Rows leave the queue only once they are committed."""
        rows = list(self._waiting.copy())
        tables: dict[str, list[tuple[Any, ...]]] = {}
        for table, row in rows:
            tables.setdefault(table, []).append(row)
        with database:
            for table, values in tables.items():
                statement = _STATEMENTS.get(table, f"INSERT OR REPLACE INTO {table} VALUES ({{}})")
                database.executemany(statement.format(", ".join("?" * len(values[0]))), values)
        for _ in rows:
            self._waiting.popleft()
        self._written += len(rows)

    def _prune(self, database: sqlite3.Connection) -> None:
        """Age counts from the newest window, so that an archive of any year can be kept."""
        self._prune_at = time.monotonic() + PRUNE_S
        stations = database.execute("SELECT station, time FROM skies").fetchall()
        now = min(max((newest for _, newest in stations), default=0), time.time())
        days = {"windows": self._keep_days, "events": self._keep_days, "hours": min(self._keep_days, HOURS_KEPT_DAYS)}
        for table, kept in days.items():
            with database:
                limits = [(station, now - kept * 86400) for station, _ in stations]
                database.executemany(f"DELETE FROM {table} WHERE station = ? AND time < ?", limits)
