"""All [[deliveries]] as one sink: by the clock in the daemon, and as fast as the records come in `process`."""

import logging
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from rtppp.config.schema import Config
from rtppp.outputs.deliveries.delivery import Delivery
from rtppp.outputs.files.disk_faults import disk_metrics
from rtppp.outputs.formats.bufr import load_eccodes
from rtppp.outputs.formats.met_records import RecordLines
from rtppp.outputs.sink import Sink, SinkContext, SinkMetric
from rtppp.solution import Solution
from streams.errors import InputError
from streams.gpstime import MINUTE, is_on
from streams.wording import some_of

SWEEP_S = 0.5
LAST_UPLOADS_S = 5.0
"""How long each delivery's command may go on when the daemon stops."""
TRIES = 5
"""After so many failed uploads in a row, `process` gives up."""

_METRICS = (
    ("files_total", "files", "Files written."),
    ("last_file_timestamp_seconds", "written_at", "When the last period's file was written, in Unix time."),
    ("delay_seconds", "delay_s", "From the time of the last file's last sample to its writing."),
    ("overdue_seconds", "overdue_s", "For how long the next file has been missing, after its deadline."),
    ("stations", "station_count", "Stations with a record in the last file's period."),
    ("missing_stations", "missing_count", "Stations without one."),
    ("late_records_total", "gathering.late_records", "Records that came after their period's file."),
)
_UPLOAD_METRICS = (
    ("unsent_files", "unsent", "Files that the command has not sent yet."),
    ("unsent_seconds", "longest_wait_s", "For how long the oldest of them has waited."),
    ("command_failures_total", "failures", "Runs of the command that failed."),
)

log = logging.getLogger(__name__)


class Deliveries(Sink):
    whole_network = True
    wants_every_epoch = False

    def __init__(self, context: SinkContext) -> None:
        self._live, self._lines = context.live, RecordLines(context.config)
        self._deliveries: list[Delivery] = []
        self._exits, self._closing = ExitStack(), threading.Event()
        for each in context.config.deliveries:
            if each.format == "bufr":
                load_eccodes()
            each.directory.mkdir(parents=True, exist_ok=True)
            if self._live:
                folder = each.directory / ".deliveries" / f"{each.format}-{each.period_s}" / context.shard
            else:  # a reprocessing replaces the files, and leaves a daemon's records alone
                folder = Path(self._exits.enter_context(TemporaryDirectory(prefix=".process-", dir=each.directory)))
            self._deliveries.append(Delivery(each, context.config, context.shard, folder))
        self._thread = threading.Thread(target=self._keep_sweeping, name="deliveries", daemon=True)
        if self._live:
            self._thread.start()

    @classmethod
    def open(cls, context: SinkContext) -> Self | None:
        return cls(context) if context.config.deliveries else None

    def write(self, solutions: Sequence[Solution], settled: Sequence[Solution]) -> None:
        if not (
            lines := [(each.station, each.time, self._lines(each)) for each in settled if is_on(each.time, MINUTE)]
        ):
            return
        for delivery in self._deliveries:
            add = delivery.writer.add if self._live else delivery.gathering.add
            with delivery.lock:
                for line in lines:
                    add(*line)
            if not self._live:
                delivery.write_ready(math.inf)

    def reconfigure(self, config: Config) -> None:
        self._lines = RecordLines(config)
        for delivery in self._deliveries:
            delivery.stations = [station.name for station in config.stations]

    def problems(self) -> list[str]:
        return list(dict.fromkeys(problem for delivery in self._deliveries for problem in delivery.problems()))

    def metrics(self) -> Iterator[SinkMetric]:
        labelled = [
            ({key: str(getattr(each.settings, key)) for key in ("format", "period_s", "directory")}, each)
            for each in self._deliveries
        ]
        uploaders = [(labels, each.uploader) for labels, each in labelled if each.uploader]
        for table, holders in ((_METRICS, labelled), (_UPLOAD_METRICS, uploaders)):
            for name, attribute, text in table:
                samples = [(labels, attrgetter(attribute)(holder)) for labels, holder in holders]
                yield SinkMetric(f"delivery_{name}", text, samples)
        yield from disk_metrics("delivery", [(labels, each.writer) for labels, each in labelled])

    def close(self) -> None:
        """The daemon writes the periods that are over, and keeps the others for its next start."""
        with self._exits:
            if self._live:
                self._stop_daemon()
            else:
                self._finish_batch()

    def __exit__(self, *failure: object) -> None:
        if self._live or not any(failure):
            self.close()
            return
        with self._exits:  # `process` was cut short, so its last periods are not whole
            for delivery in self._deliveries:
                if delivery.uploader:
                    delivery.uploader.finish(0.0, 0)

    def _keep_sweeping(self) -> None:
        while not self._closing.wait(SWEEP_S):
            for delivery in self._deliveries:
                self._sweep(delivery, delivery.settings.deadline_s)
                delivery.tidy()

    def _sweep(self, delivery: Delivery, deadline_s: float) -> None:
        try:
            delivery.write_ready(deadline_s)
        except OSError as error:
            delivery.writer.fail(error)
        except Exception:
            log.exception("rtppp failed on a file of %s; its records are kept for the next start", delivery.title)

    def _stop_daemon(self) -> None:
        self._closing.set()
        self._thread.join()
        for delivery in self._deliveries:
            self._sweep(delivery, 0.0)
            delivery.writer.close()
        for delivery in self._deliveries:
            if delivery.uploader:
                delivery.uploader.finish(LAST_UPLOADS_S, 1)

    def _finish_batch(self) -> None:
        failures = []
        for delivery in self._deliveries:
            delivery.write_ready(-math.inf)
        for delivery in self._deliveries:
            if uploader := delivery.uploader:
                uploader.finish(math.inf, TRIES)
                if uploader.waiting:
                    failures.append(f"{uploader.cause}, so it has not sent {some_of(list(uploader.waiting))}")
            delivery.tidy()
        if failures:
            raise InputError("; ".join(failures))
