"""The RINEX archive as the daemon sees it: messages in, and problems and metrics out.

A thread appends to the spool and another sees to finishing, so neither a slow disk nor a large file holds anything up.
"""

import json
import logging
import math
import os
import re
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Self

from rtppp.archive import spool
from rtppp.archive.intake import Intake, OpenSegment
from rtppp.config.archive import ArchiveConfig
from rtppp.config.schema import Config
from rtppp.outputs.sink import Sink, SinkContext, SinkMetric
from streams.messages import Ephemeris, Epoch, Message, StationInfo
from streams.transport.failures import reason
from streams.wording import counted

FLUSH_S = 5.0
"""A kill loses at most this much."""
RETRY_S, PRUNE_S, RECENT_S, CLOSING_S = 60.0, 3600.0, 300.0, 20.0
ROOM = 128 << 20
"""Bytes that may wait in memory for the disk."""
_ITEMS_PER_RECORD = 500
_OUR_FILE = re.compile(r"\w{9}_S_\d{11}_01[HD]_(\d\d[A-Z]_MO\.crx|MN\.rnx)\.gz")

log = logging.getLogger(__name__)


class RinexArchive(Sink):
    """A sink for its life cycle and its health. It takes observations, not solutions."""

    wants_every_epoch = False

    @classmethod
    def open(cls, context: SinkContext) -> Self | None:
        archive = context.config.archive
        return cls(context.config, archive, context.shard) if archive and context.live else None

    def __init__(self, config: Config, archive: ArchiveConfig, shard: str = "") -> None:
        self._archive = archive
        navigation = f"_navigation-{shard}" if shard else "_navigation"
        self._intake = Intake(config, archive, navigation, ROOM)
        # Shards share the directory, and must leave each other's spool alone.
        self._own = {navigation, *(station.name for station in config.stations)} if shard else None
        self._open: list[OpenSegment] = []
        self._due: set[Path] = set()
        self._epochs = self._files = self._errors = self._damaged = 0
        self._spool_error = self._finish_error = ""
        self._losses, self._lost_at = (0, 0), -math.inf
        self._finisher: Popen[str] | None = None
        self._lock, self._closing, self._work = threading.Lock(), threading.Event(), threading.Event()
        self._spooling = threading.Thread(target=self._keep_spooling, name="archive spool", daemon=True)
        self._finishing = threading.Thread(target=self._keep_finishing, name="archive files", daemon=True)
        self._spooling.start()
        self._finishing.start()

    def take(self, stations: list[str], messages: Iterable[Message]) -> None:
        """What a live source has delivered, and the stations that it belongs to."""
        with self._lock:
            for message in messages:
                if isinstance(message, Epoch):
                    for name in stations:
                        self._intake.observe(name, message)
                elif isinstance(message, StationInfo):
                    for name in stations:
                        self._intake.describe(name, message)
                elif isinstance(message, Ephemeris):
                    self._intake.navigate(message)

    def reconfigure(self, config: Config) -> None:
        with self._lock:
            self._intake.configure(config)

    def problems(self) -> Iterator[str]:
        if error := self._spool_error or self._finish_error:
            yield f"RINEX cannot be written to archive.directory: {error}"
        if (losses := (self._intake.lost_epochs, self._damaged)) != self._losses:
            self._losses, self._lost_at = losses, time.monotonic()
        if time.monotonic() - self._lost_at < RECENT_S:
            yield "the RINEX archive has lost epochs"

    def metrics(self) -> Iterator[SinkMetric]:
        for name, text, value in (
            ("epochs_total", "Epochs that the RINEX archive has on disk.", self._epochs),
            ("lost_epochs_total", "Epochs that neither the disk nor the memory took.", self._intake.lost_epochs),
            ("files_total", "RINEX files written or extended.", self._files),
            ("damaged_files_total", "Those of them that lack something, as their spool was damaged.", self._damaged),
            ("write_errors_total", "Failures to write the spool or a RINEX file.", self._errors),
            ("waiting_segments", "Parts of ended periods that are not yet RINEX.", len(self._due)),
        ):
            yield SinkMetric(f"archive_{name}", text, [({}, value)])

    def close(self) -> None:
        """The periods that are under way get their files too. What takes too long is left to the next start."""
        deadline = time.monotonic() + CLOSING_S
        self._closing.set()
        for thread in (self._spooling, self._finishing):
            thread.join(max(deadline - time.monotonic(), 0))
            self._work.set()
        if finisher := self._finisher:
            finisher.kill()
        if lost := sum(is_epoch for segment in self._open for _, is_epoch in list(segment.waiting)):
            log.error("%s did not reach %s: %s", counted(lost, "epoch"), self._archive.directory, self._spool_error)
        if self._due:
            log.warning("the last RINEX files in %s will be written at the next start", self._archive.directory)

    def _keep_spooling(self) -> None:
        self._hand_over(
            path
            for path in self._archive.directory.glob(f"*/{spool.FOLDER}/*{spool.SUFFIX}")
            if self._own is None or path.parts[-3] in self._own
        )
        while not self._closing.wait(FLUSH_S):
            self._flush(time.monotonic())
        self._flush(math.inf)

    def _flush(self, now: float) -> None:
        with self._lock:
            self._open += self._intake.opened
            self._intake.opened.clear()
            for segment in self._open:
                segment.closed |= segment.deadline <= now
            ended = {segment for segment in self._open if segment.closed}
        error = ""
        for segment in self._open:
            try:
                self._append(segment)
            except OSError as failure:
                error = reason(failure)
                ended.discard(segment)
        if error and not self._spool_error:
            log.warning("cannot write RINEX to %s: %s; epochs wait in memory", self._archive.directory, error)
        self._spool_error, self._errors = error, self._errors + bool(error)
        self._open = [segment for segment in self._open if segment not in ended]
        self._hand_over(segment.path for segment in ended)

    def _append(self, segment: OpenSegment) -> None:
        """Each record has the heading, so that it stands even if those before it are damaged or removed."""
        waiting = list(segment.waiting.copy())
        for at in range(0, len(waiting), _ITEMS_PER_RECORD):
            items = waiting[at : at + _ITEMS_PER_RECORD]
            spool.append(segment.path, spool.record([spool.pack(segment.heading), *(packed for packed, _ in items)]))
            for packed, is_epoch in items:
                segment.waiting.popleft()
                self._intake.released += len(packed)
                self._epochs += is_epoch

    def _hand_over(self, paths: Iterable[Path]) -> None:
        with suppress(OSError):
            if found := set(paths):
                with self._lock:
                    self._due |= found
                self._work.set()

    def _keep_finishing(self) -> None:
        pruned_at = -math.inf
        while True:
            self._work.clear()
            last = not self._spooling.is_alive()
            with self._lock:
                due = sorted(self._due)
            if due:
                self._finish(due)
            if self._archive.keep_days and time.monotonic() - pruned_at > PRUNE_S:
                pruned_at = time.monotonic()
                _prune(self._archive.directory, time.time() - 86400 * self._archive.keep_days)
            if last:
                return
            self._work.wait(RETRY_S)

    def _finish(self, due: list[Path]) -> None:
        periods: dict[tuple[Path, str], list[Path]] = defaultdict(list)
        for path in due:
            periods[path.parent, path.name.rpartition("_")[0]].append(path)
        error = ""
        for paths, answer in zip(periods.values(), self._answers(periods.values()), strict=True):
            if "error" in answer:
                error, self._errors = answer["error"], self._errors + 1
                continue
            if not answer["whole"]:
                log.warning(
                    "%s: part of a period was damaged on disk, and its RINEX file lacks that", paths[0].parents[1]
                )
            self._files, self._damaged = self._files + 1, self._damaged + (not answer["whole"])
            with self._lock:
                self._due -= set(paths)
        if error and not self._finish_error and not self._closing.is_set():
            log.warning("cannot finish RINEX files in %s: %s; the spool keeps them", self._archive.directory, error)
        self._finish_error = error

    def _answers(self, periods: Iterable[list[Path]]) -> Iterator[dict[str, str]]:
        orders, answered = [list(map(str, paths)) for paths in periods], 0
        command = [sys.executable, "-P", "-m", "rtppp.archive.finishing"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        # In a session of its own it is spared the terminal's Ctrl-C.
        with (
            suppress(OSError),
            Popen(
                command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True, env=environment, start_new_session=True
            ) as self._finisher,
        ):
            assert self._finisher.stdin and self._finisher.stdout
            with self._finisher.stdin as pipe:
                json.dump(orders, pipe)
            for line in self._finisher.stdout:
                answered += 1
                yield json.loads(line)
        self._finisher = None
        yield from [{"error": "the process that writes the files has ended"}] * (len(orders) - answered)


def _prune(directory: Path, before: float) -> None:
    """Files with other names are left alone."""
    for folder, _, names in os.walk(directory):
        for name in filter(_OUR_FILE.fullmatch, names):
            with suppress(OSError):
                if (path := Path(folder, name)).parent.parent == directory and path.stat().st_mtime < before:
                    path.unlink()
