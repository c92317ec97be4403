"""The workers and their stations: who solves what, and how much may wait for them."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from rtppp.config.schema import Config, StationConfig
from rtppp.daemon.checkpoints.store import SHARED
from rtppp.daemon.checkpoints.writer import CheckpointWriter
from rtppp.daemon.inputs.correction_age import CorrectionAge
from rtppp.daemon.solving.correction_queue import Correction
from rtppp.daemon.solving.results import Results
from rtppp.daemon.solving.scheduler import Solver, SolverPlan
from rtppp.daemon.workers.handles import ProcessWorker, Worker
from rtppp.daemon.workers.local import LocalWorker
from rtppp.satellites.conventions.statement import Convention
from streams.messages import Ephemeris, Epoch, Message, Weather
from streams.transport.flow import Valve

BACKLOG_LIMIT = 128
"""Messages of one station that may wait. Past it the source is not read, so TCP holds the sender back."""
HELD_LIMIT = 4096
"""The same for corrections and ephemerides, per worker."""


@dataclass(slots=True, eq=False)
class SupervisedStation:
    """A station as the supervisor knows it."""

    name: str
    config: StationConfig
    worker: Worker
    waiting: int = 0
    epochs: int = 0
    skipped: int = 0
    errors: int = 0
    events: Counter[str] = field(default_factory=Counter)
    rejections: dict[str, int] = field(default_factory=dict)
    deferred: list[tuple[Message, float]] = field(default_factory=list)  # while its worker is down


class WorkerPool:
    def __init__(self, config: Config, checkpoints: CheckpointWriter, deliver: Callable[[Results], None]) -> None:
        self.stations: dict[str, SupervisedStation] = {}
        self.correction_age = CorrectionAge()
        self.conventions: dict[tuple[str, str], Convention] = {}
        """By subject and name, as a worker last reported them."""
        self._config = config
        self._checkpoints = checkpoints
        self._deliver = deliver
        count = config.daemon.workers
        kind = LocalWorker if count == 1 else ProcessWorker
        self.workers: list[Worker] = [kind(number, self._planner(number), self) for number in range(1, count + 1)]
        self._loads: Counter[Worker] = Counter()
        # A worker that starts again needs what came since the shared checkpoint.
        self._recent: deque[tuple[Correction, int, str]] = deque(maxlen=HELD_LIMIT // 2 if count > 1 else 0)
        self._shared_ephemerides: dict[tuple[int, bool], Ephemeris] = {}
        self._paused: dict[Valve, tuple[list[SupervisedStation], bool]] = {}

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self.workers)

    def add_station(self, config: StationConfig) -> None:
        station = self.stations[config.name] = SupervisedStation(
            config.name, config, min(self.workers, key=self._loads.__getitem__)
        )
        self._loads[station.worker] += 1
        if station.worker.up:
            station.worker.order(Solver.add_station, config, self._checkpoints.load(config.name))

    def change_station(self, config: StationConfig) -> None:
        station = self.stations[config.name]
        station.config = config
        if station.worker.up:
            station.worker.order(Solver.change_station, config)

    def remove_station(self, name: str) -> None:
        station = self.stations.pop(name)
        station.waiting = 0
        self._loads[station.worker] -= 1
        if station.worker.up:
            station.worker.order(Solver.remove_station, name)

    def observe_all(self, arrivals: Iterable[tuple[SupervisedStation, Message]], arrival: float) -> None:
        """What a burst brought, in one order for each worker."""
        shares: dict[Worker, list[tuple[str, Message]]] = {worker: [] for worker in self.workers if worker.up}
        for station, message in arrivals:
            station.waiting += 1
            station.epochs += type(message) is Epoch
            if (share := shares.get(station.worker)) is None:
                station.deferred.append((message, arrival))
            else:
                share.append((station.name, message))
        for worker, share in shares.items():
            if share:
                worker.order(Solver.observe, share, arrival)

    def sense(self, name: str, reading: Weather, dated: bool) -> None:
        if (station := self.stations.get(name)) and station.worker.up:
            station.worker.order(Solver.sense, name, reading, None if dated else time.monotonic())

    def correct(self, message: Correction, rank: int, source: str, arrival: float) -> None:
        self.correction_age.add(message, source, arrival)
        self._recent.append((message, rank, source))
        for worker in self.workers:
            if worker.up:
                worker.corrections_held += 1
                worker.order(Solver.correct, message, rank, source, arrival)

    def share(self, ephemeris: Ephemeris, source: str, arrival: float) -> None:
        """An ephemeris from a station's stream. Hundreds of stations may send the same one."""
        key = (ephemeris.satellite, getattr(ephemeris, "fnav", False))
        if (known := self._shared_ephemerides.get(key)) is not ephemeris and known != ephemeris:
            self._shared_ephemerides[key] = ephemeris
            self.correct(ephemeris, 0, source, arrival)

    def throttle(self, valve: Valve, stations: list[SupervisedStation], corrects: bool) -> None:
        """Close the valve of a source while too much of what it gave is waiting."""
        if self._is_full(stations, corrects, 1.0):
            valve.pause()
            self._paused[valve] = stations, corrects

    def order_all(self, method: Callable[[Solver], None]) -> None:
        for worker in self.workers:
            if worker.up:
                worker.order(method)

    def brief(self, worker: Worker) -> None:
        now = time.monotonic()
        worker.order(Solver.restore_shared, self._checkpoints.load(SHARED))
        worker.corrections_held = len(self._recent)
        for message, rank, source in self._recent:
            worker.order(Solver.correct, message, rank, source, now)
        self._shared_ephemerides.clear()
        for name, station in self.stations.items():
            if station.worker is worker:
                worker.order(Solver.add_station, station.config, self._checkpoints.load(name))
                station.waiting = len(station.deferred)
                for observed, arrival in station.deferred:
                    worker.order(Solver.observe, [(name, observed)], arrival)
                station.deferred.clear()

    def receive(self, worker: Worker, results: Results) -> None:
        self._deliver(results)
        # Only now that the solutions are in the queue may a checkpoint say that their epochs are done.
        self._checkpoints.keep(results.checkpoints)
        for name, cause in results.unsuitable.items():
            self._checkpoints.set_aside(name, cause)
        worker.corrections_held -= results.corrections_taken
        self._count(results)
        self._pool_findings(worker, results)
        for valve in [valve for valve, load in self._paused.items() if not self._is_full(*load, 0.5)]:
            del self._paused[valve]
            valve.resume()

    def _pool_findings(self, worker: Worker, results: Results) -> None:
        for convention in results.conventions:
            self.conventions[convention.subject, convention.name] = convention
        for other in self.workers:
            if other.up and other is not worker:
                if results.testimonies:
                    other.order(Solver.hear, results.testimonies)
                if results.samples:
                    other.order(Solver.hear_samples, results.samples)

    def _count(self, results: Results) -> None:
        find = self.stations.get
        for solution in results.news():
            if solution.events and (station := find(solution.station)):
                station.events.update(event.kind for event in solution.events)
        for station in filter(None, map(find, results.taken)):
            station.waiting = max(station.waiting - 1, 0)
        for station in filter(None, map(find, results.read)):
            station.epochs += 1
        for station in filter(None, map(find, results.skipped)):
            station.skipped += 1
        for station in filter(None, map(find, results.failed)):
            station.errors += 1
        for name, totals in results.rejections.items():
            if station := find(name):
                station.rejections = totals

    def _is_full(self, stations: list[SupervisedStation], corrects: bool, share: float) -> bool:
        for station in stations:
            if station.waiting > share * BACKLOG_LIMIT:
                return True
        return corrects and any(worker.up and worker.corrections_held > share * HELD_LIMIT for worker in self.workers)

    def _planner(self, number: int) -> Callable[[], SolverPlan]:
        return lambda: SolverPlan(self._config, self._checkpoints.interval_s, saves_shared=number == 1)
