"""The metrics, gathered when they are scraped."""

import asyncio
import math
import time
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial, reduce
from itertools import accumulate, chain
from operator import attrgetter, getitem
from typing import TYPE_CHECKING, Any

import numpy as np
from prometheus_client import PROCESS_COLLECTOR, ProcessCollector, generate_latest
from prometheus_client.core import HistogramMetricFamily, Metric

from rtppp import __version__
from rtppp.bulletin import STATUSES
from rtppp.daemon.monitoring.latest import LatestSolutions
from rtppp.daemon.monitoring.metric_text import render
from rtppp.doubts import doubt_named
from rtppp.outputs.sink import SampleColumn, Samples
from rtppp.solution import EventKind
from streams.gpstime import to_utc

if TYPE_CHECKING:
    from rtppp.daemon.supervisor import Supervisor

_LATENCY_BOUNDS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, math.inf)
_ALARMING = (EventKind.DISPLACEMENT, EventKind.DRIFT, EventKind.ANTENNA_CHANGE, EventKind.RESET)
"""A counter that appears with the value 1 shows no increase, so those that alerts read are there from the start."""

# Each is a name, the attribute that holds the value, and the help. A name that ends in _total is a counter.
_STATION = (
    ("epochs_total", "epochs", "Observation epochs received."),
    ("skipped_epochs_total", "skipped", "Epochs left unsolved by the overload rule."),
    ("errors_total", "errors", "Epochs lost to a fault in rtppp."),
    ("backlog_messages", "waiting", "Epochs and other messages that wait to be solved."),
)
_SOLUTION = (
    ("latency_seconds", "latency_s", "From the arrival of the last epoch to its solution's entry in the queue."),
    ("converged", "row.converged", "1 if the last solution can be trusted."),
    ("satellites", "row.satellites", "Satellites used in the last solution."),
    ("fixed_ambiguities", "row.fixed_ambiguities", "Ambiguities fixed in the last solution."),
    ("fix_held_back", "row.fix_held_back", "1 if the weather guard kept ambiguities of the last solution float."),
    ("east_sigma_meters", "row.estimate.east_sigma_m", "Standard deviation of the position, east."),
    ("north_sigma_meters", "row.estimate.north_sigma_m", "Standard deviation of the position, north."),
    ("up_sigma_meters", "row.estimate.up_sigma_m", "Standard deviation of the position, up."),
    ("ztd_meters", "row.estimate.ztd_m", "Zenith total delay."),
    ("ztd_sigma_meters", "row.estimate.ztd_sigma_m", "Standard deviation of the zenith total delay."),
    ("iwv_kg_m2", "row.estimate.iwv_kg_m2", "Integrated water vapour."),
    ("phase_residual_rms_meters", "row.estimate.phase_residual_rms_m", "Weighted RMS of the phase residuals."),
    ("correction_age_seconds", "row.estimate.correction_age_s", "Age of the corrections at the last epoch."),
)
_SOURCE = (
    ("connected", "health.connected", "1 while valid frames arrive."),
    ("bytes_total", "health.bytes", "Bytes received."),
    ("frames_total", "health.frames", "Frames or sentences with a valid checksum."),
    ("crc_errors_total", "crc_errors", "Starts of frames that failed the checksum."),
    ("bad_frames_total", "bad_frames", "Frames with a valid checksum and unusable content."),
    ("reconnections_total", "health.reconnections", "Attempts to connect after the first."),
)
_MQTT = (
    ("connected", "connected", "1 while the broker is connected."),
    ("reconnections_total", "reconnections", "Attempts to connect to the broker after the first."),
    ("published_messages_total", "outbox.acknowledged", "Messages that the broker accepted."),
    ("refused_messages_total", "outbox.withheld.count", "Messages that the broker does not take, and that were kept."),
    ("dropped_messages_total", "dropped", "Messages lost to a full or damaged queue."),
    ("queue_bytes", "queue.size", "Size of the queue."),
    ("queue_limit_bytes", "queue.limit", "Size past which the queue drops its oldest messages."),
    ("queue_write_errors_total", "queue.write_errors", "Failures to write the queue to disk."),
)
_CHECKPOINT = (
    ("writes_total", "written", "Checkpoints written."),
    ("write_errors_total", "errors", "Checkpoints that could not be written."),
)
_RECORDING = (
    ("written_bytes_total", "written_bytes", "Bytes of raw streams recorded."),
    ("dropped_bytes_total", "dropped_bytes", "Bytes of raw streams that the disk did not take."),
)
_WORKER = (
    ("up", "up", "1 while the worker solves its stations."),
    ("restarts_total", "restarts", "Times that the worker died or hung."),
)


class Latencies:
    """A histogram that costs a tenth of prometheus_client's, which takes locks."""

    def __init__(self) -> None:
        self.counts = [0] * len(_LATENCY_BOUNDS_S)
        self.sum_s = 0.0

    def add(self, latencies_s: list[float]) -> None:
        ordered, below = sorted(latencies_s), 0
        for bucket, bound_s in enumerate(_LATENCY_BOUNDS_S):
            within = bisect_right(ordered, bound_s)
            self.counts[bucket], below = self.counts[bucket] + within - below, within
            if within == len(ordered):
                break
        self.sum_s += sum(ordered)


class _Families:
    def __init__(self, *families: Metric) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


def exposition(daemon: "Supervisor") -> Iterator[bytes]:
    """The text of /metrics in pieces that take milliseconds each, so that solving can go on between them."""
    yield generate_latest(PROCESS_COLLECTOR)
    buckets = zip(
        (f"{bound:g}".replace("inf", "+Inf") for bound in _LATENCY_BOUNDS_S), accumulate(daemon.latencies.counts)
    )
    text = "From the arrival of an epoch to its solution's entry in the queue, for all stations."
    histogram = HistogramMetricFamily("rtppp_solution_latency_seconds", text, list(buckets), daemon.latencies.sum_s)
    yield generate_latest(_Families(histogram))
    groups = _of_daemon(daemon), _of_sources(daemon), _of_stations(daemon)
    for name, text, samples in chain(*groups, daemon.network.metrics(), [*daemon.sinks.metrics()]):
        yield from render(f"rtppp_{name}", text, samples)


def _each(holders: Iterable[tuple[dict[str, str], object]], value: Callable[..., float]) -> Samples:
    return ((labels, value(holder)) for labels, holder in holders)


def _from_table(
    group: str, table: Iterable[tuple[str, str, str]], holders: list[tuple[dict[str, str], object]]
) -> Iterator[tuple[str, str, Samples]]:
    for name, attribute, text in table:
        yield f"{group}_{name}", text, _each(holders, attrgetter(attribute))


def _of_daemon(daemon: "Supervisor") -> Iterator[tuple[str, str, Samples]]:
    yield "info", "The version and the shard.", [({"version": __version__, "shard": str(daemon.shard)}, 1)]
    yield "config_reload_successful", "0 if the last SIGHUP found a bad file.", [({}, daemon.reload_error is None)]
    yield "config_restart_due", "1 if a reload found changes that need a restart.", [({}, bool(daemon.restart_due))]
    yield "corrections_age_seconds", "Age of the newest live clock corrections.", [({}, daemon.correction_age_s())]
    conventions = (
        ({"subject": one.subject, "name": one.name, "value": one.value}, one.doubt is not None)
        for one in list(daemon.pool.conventions.values())
    )
    yield "convention_in_doubt", "1 if a convention in force, or the antenna file's age, is a doubt.", conventions
    yield "tasks", "Tasks on the event loop.", [({}, len(asyncio.all_tasks()))]
    workers = [({"worker": str(worker.number)}, worker) for worker in daemon.pool.workers]
    yield from _from_table("worker", _WORKER, list(workers))
    usage = [(labels, used) for labels, worker in workers if worker.pid and (used := _usage(worker.pid))]
    yield "worker_cpu_seconds_total", "CPU time of a worker process.", _each(usage, lambda used: used[0])
    yield "worker_resident_memory_bytes", "Memory of a worker process.", _each(usage, lambda used: used[1])
    if daemon.publisher:
        yield from _from_table("mqtt", _MQTT, [({}, daemon.publisher)])
        yield "mqtt_queued_messages", "Messages that are not acknowledged yet.", [({}, len(daemon.publisher.queue))]
        yield (
            "mqtt_withheld_messages",
            "Refused messages that still wait.",
            [({}, len(daemon.publisher.outbox.withheld.queue))],
        )
        yield "mqtt_delivery_doubtful", "1 if the own status does not come back.", [({}, bool(daemon.publisher.doubt))]
    if daemon.sources.recorder:
        yield from _from_table("recording", _RECORDING, [({}, daemon.sources.recorder)])
    if daemon.checkpoints.store:
        yield from _from_table("checkpoint", _CHECKPOINT, [({}, daemon.checkpoints.store)])


def _columns(
    label: str, table: Sequence[tuple[str, str, str]], names: tuple[str, ...], holders: Iterable[object]
) -> Iterator[tuple[str, str, Samples]]:
    """The table's metrics of many holders, each of which is visited once."""
    rows = chain.from_iterable(map(attrgetter(*(attribute for _, attribute, _ in table)), holders))
    columns = np.fromiter(rows, float).reshape(-1, len(table)).T
    for (name, _, text), values in zip(table, columns):
        yield f"{label}_{name}", text, [SampleColumn(label, names, values)]


def _by_key(
    names: tuple[str, ...], counts: Sequence[Mapping[Any, int]], label: str, always: Sequence[str] = ()
) -> Samples:
    """A column for each key that any station has counted."""
    for key in sorted(set(always).union(*counts)):
        absent = 0 if key in always else math.nan
        yield SampleColumn("station", names, [each.get(key, absent) for each in counts], ((label, str(key)),))


def _of_sources(daemon: "Supervisor") -> Iterator[tuple[str, str, Samples]]:
    sources = list(daemon.sources)
    labels = tuple(source.label for source in sources)
    yield from _columns("source", _SOURCE, labels, sources)
    failures = (
        ({"source": label, "cause": cause.value}, count)
        for label, source in zip(labels, sources)
        if source.health.failures
        for cause, count in list(source.health.failures.items())
    )
    yield "source_failures_total", "Connections that failed or ended, by cause.", failures


def _of_stations(daemon: "Supervisor") -> Iterator[tuple[str, str, Samples]]:
    names, stations = tuple(daemon.pool.stations), list(daemon.pool.stations.values())
    last = daemon.board.latest.of(names)
    yield from _columns("station", _STATION, names, stations)
    yield "station_solutions_total", "Solutions produced.", [SampleColumn("station", names, last["solutions"])]
    yield from _of_solutions(daemon.board.latest)
    text = "Wall-clock time since the last solution, or since the station was added."
    yield "station_silence_seconds", text, [SampleColumn("station", names, time.monotonic() - last["heard"])]
    rejections = _by_key(names, [station.rejections for station in stations], "reason")
    yield "station_rejections_total", "Satellites or observations left out of an epoch, by reason.", rejections
    events = _by_key(names, [station.events for station in stations], "event", _ALARMING)
    yield "station_events_total", "Events, by kind.", events


def _of_solutions(table: LatestSolutions) -> Iterator[tuple[str, str, Samples]]:
    names, latest = tuple(table.particulars), list(table.particulars.values())
    column, last = partial(SampleColumn, "station", names), table.of(names)
    for name, path, text in _SOLUTION:
        yield f"station_{name}", text, [column(reduce(getitem, path.split("."), last))]
    times = column([*map(_unix_seconds, last["time"].tolist())])
    yield "station_last_solution_timestamp_seconds", "The epoch of the last solution, in Unix time.", [times]
    statuses = (column(last["row"]["status"] == i, (("status", status.value),)) for i, status in enumerate(STATUSES))
    yield "station_status", "1 for the status of the last solution, 0 for the others.", statuses
    departures = (
        column([each.ztd_departures[place] for each in latest], (("against", other),))
        for place, other in enumerate(("neighbours", "model"))
    )
    yield "station_ztd_departure_meters", "Running mean of ZTD less the neighbours' or the weather model's.", departures
    doubts = (
        column(
            [1 if doubt in each.doubts else math.nan for each in latest],
            (("doubt", doubt), ("gravity", doubt_named(doubt).gravity.name.lower())),
        )
        for doubt in sorted(set().union(*(each.doubts for each in latest)))
    )
    yield "station_doubt", "1 for each doubt of the last solution.", doubts


@lru_cache(maxsize=16)
def _unix_seconds(epoch_time: int) -> float:
    return to_utc(epoch_time).timestamp()


def _usage(pid: int) -> tuple[float, float] | None:
    """CPU seconds and resident bytes, where the system has /proc."""
    values = {
        sample.name: sample.value
        for family in ProcessCollector(pid=lambda: pid, registry=None).collect()
        for sample in family.samples
    }
    return (
        (values["process_cpu_seconds_total"], values["process_resident_memory_bytes"])
        if "process_cpu_seconds_total" in values
        else None
    )
