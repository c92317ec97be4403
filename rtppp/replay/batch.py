"""`rtppp process`: a replay into files, shared among worker processes."""

import ctypes
import gc
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rtppp.bulletin import ROW, STATUSES, Bulletin
from rtppp.config.schema import Config
from rtppp.cores import allow_many_files, usable_cores
from rtppp.library import Products, load_products
from rtppp.outputs.sink import Sink, SinkContext
from rtppp.replay.conference import Conference
from rtppp.replay.files import FileSource
from rtppp.replay.player import Replay
from rtppp.replay.relay import RecordRelay, relayed
from rtppp.sinks import SINKS, OpenSinks
from rtppp.sky_maps.map_file import maps_directory, require_writable
from rtppp.solution import Solution
from streams.errors import InputError
from streams.gnss import System
from streams.messages import Ephemeris

log = logging.getLogger(__name__)

Progress = Callable[[int, float | None], None]
"""Takes the number of solutions so far, and the share of the work that is done, if that is known."""
_REPORT_EVERY = 0.2  # s
_BATCH = 256
_FEWEST_EACH = 4
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@dataclass
class StationTotals:
    """What became of one station."""

    statuses: Counter[str] = field(default_factory=Counter)
    last: Solution | None = None
    failure: str | None = None


@dataclass(frozen=True)
class _Job:
    config: Config
    products: Products
    directory: Path
    start: int | None
    end: int | None


_job: _Job  # forked workers inherit these, and so share the products' memory
_counts: Any
_shares: Any
_inboxes: Any


def default_workers(config: Config) -> int:
    """Each worker loads the kernels and decodes the corrections anew, so it should have a few stations."""
    return max(config.daemon.workers, min(usable_cores(), len(config.stations) // _FEWEST_EACH))


def process(
    config: Config, directory: Path, start: int | None, end: int | None, workers: int, progress: Progress
) -> dict[str, StationTotals]:
    global _job, _counts, _shares, _inboxes
    if maps := maps_directory(config, live=False):
        require_writable(maps)
    _keep_freed_memory()
    allow_many_files()  # each station holds one open
    systems = {System.from_letter(letter) for station in config.stations for letter in station.filter.systems}
    _job = _Job(config, load_products(config, systems), directory, start, end)
    gc.freeze()  # the objects of the imports are many, and the collector need not walk them again and again
    gc.enable()
    workers = min(workers, len(config.stations))
    if workers > 1 and not _job.products.orbits and not _corrections_have_ephemerides(config):
        log.info("the ephemerides come with the stations, so one process solves them all")
        workers = 1
    if workers == 1:
        return _solve(_job, config, progress, SINKS)

    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, wait

    context = multiprocessing.get_context("fork")
    _counts, _shares = context.RawArray("q", workers), context.RawArray("d", workers)
    _inboxes = [context.Queue() for _ in range(workers)]
    with TemporaryDirectory() as folder, ProcessPoolExecutor(workers, context) as pool:
        futures = [pool.submit(_work, worker, workers, Path(folder)) for worker in range(workers)]
        while wait(futures, _REPORT_EVERY).not_done:
            progress(sum(_counts), sum(_shares) / workers if min(_shares) >= 0 else None)
        tallies = {name: tally for future in futures for name, tally in future.result().items()}
        with OpenSinks(SinkContext(config, directory), [kind for kind in SINKS if kind.whole_network]) as sinks:
            for records in relayed(Path(folder)):
                sinks.write((), records)
    return {station.name: tallies[station.name] for station in config.stations}


def _keep_freed_memory() -> None:
    """glibc would give each batch's memory back to the system, and fetch it again page by page for the next."""
    if tune := getattr(ctypes.CDLL(None), "mallopt", None):
        tune(_M_TRIM_THRESHOLD, 16 << 20)
        tune(_M_MMAP_THRESHOLD, 4 << 20)


def _corrections_have_ephemerides(config: Config) -> bool:
    files = [FileSource([text]) for text in config.corrections.sources if "://" not in text]
    return any(isinstance(message, Ephemeris) for file in files for message in islice(file.messages(0), 2000))


def _work(worker: int, workers: int, folder: Path) -> dict[str, StationTotals]:
    def progress(count: int, share: float | None) -> None:
        _counts[worker], _shares[worker] = count, -1.0 if share is None else share

    RecordRelay.path = folder / str(worker)
    kinds = list(dict.fromkeys(RecordRelay if kind.whole_network else kind for kind in SINKS))
    share = _job.config.model_copy(update={"stations": _job.config.stations[worker::workers]})
    with closing(Conference(_inboxes, worker)) as conference:
        return _solve(_job, share, progress, kinds, conference)


def _solve(
    job: _Job, config: Config, progress: Progress, kinds: list[type[Sink]], conference: Conference | None = None
) -> dict[str, StationTotals]:
    run = Replay(config, job.products, job.start, job.end)
    tallies = {station.name: StationTotals() for station in config.stations}
    for name in tallies:
        run.maps.open(name)
    readable = tuple(station for station in config.stations if station.name not in run.failures)
    context = SinkContext(config.model_copy(update={"stations": readable}), job.directory, bulletins=True)
    with OpenSinks(context, kinds) as sinks:
        first, counts, latest = None, Counter[tuple[str, int]](), dict[str, Bulletin]()
        for count, batch in _batches(run.instants(conference.before_epoch if conference else None)):
            sinks.write(run.in_order(batch, whole=sinks.want_every_epoch))
            for sink in sinks:
                sink.write_bulletins(batch)
            rows = np.frombuffer(b"".join([bulletin.rows.tobytes() for bulletin in batch]), ROW)
            counts.update(zip(chain.from_iterable(bulletin.stations for bulletin in batch), rows["status"].tolist()))
            latest |= {name: bulletin for bulletin in batch for name in bulletin.stations}
            run.maps.save_due()
            first = first or batch[0].time
            progress(count, _share(job, run, first, batch[-1].time))
        for (name, status), count in counts.items():
            tallies[name].statuses[STATUSES[status]] = count
        for name, bulletin in latest.items():
            tallies[name].last = bulletin.solution(bulletin.stations.index(name))
        records = sorted((r for name in tallies for r in run.engine.flush(name)), key=lambda r: r.time)
        sinks.write((), records, [window for name in tallies for window in run.engine.close_window(name)])
    run.maps.close(*tallies)
    if run.maps.error:
        raise InputError(f"{run.maps.error}; choose another multipath.directory")
    for name, error in run.failures.items():
        tallies[name].failure = str(error)
    return tallies


def _batches(instants: Iterable[list[Bulletin]]) -> Iterator[tuple[int, list[Bulletin]]]:
    """Solving and writing take turns, so that each finds its own code in the processor's cache.

    Each batch comes with the number of solutions up to its end.
    """
    count, full, batch = 0, _BATCH, []
    for instant in instants:
        for bulletin in instant:
            batch.append(bulletin)
            count += len(bulletin.stations)
        if count >= full:
            yield count, batch
            full, batch = count + _BATCH, []
    if batch:
        yield count, batch


def _share(job: _Job, run: Replay, first: int, now: int) -> float | None:
    """By time where an end is in sight, else by bytes."""
    end = job.end or (job.products.orbits and int(job.products.orbits.times[-1]))
    return min((now - first) / (end - first), 1.0) if end and end > first else run.share_done
