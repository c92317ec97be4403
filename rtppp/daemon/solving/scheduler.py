"""An engine with its stations' backlogs: what is solved when. It has no socket, so any process can hold it."""

import heapq
import logging
import math
import time
from dataclasses import dataclass, replace
from typing import cast

from rtppp.config.schema import OVERRIDABLE, Config, StationConfig
from rtppp.daemon.checkpoints.store import Checkpoint
from rtppp.daemon.inputs.files import FileInputs
from rtppp.daemon.solving.backlog import Backlog, Overload
from rtppp.daemon.solving.correction_queue import Correction, HeldCorrections
from rtppp.daemon.solving.fault_isolation import Due, Filters
from rtppp.daemon.solving.results import Results
from rtppp.engine import Engine, compile_kernels
from rtppp.library import Products, load_products
from rtppp.satellites.conventions.relativity import Testimony
from rtppp.satellites.conventions.statement import Convention
from rtppp.troposphere.comparison import SharedSample
from streams.errors import InputError
from streams.gpstime import MINUTE, SECOND
from streams.messages import Epoch, Message, StationInfo, Weather

SLICE_S = 0.01
"""How long the solver works before it reports."""
BATCH = 64
CHORES_S = 0.25
CHORES_DELAY_S = 0.75
"""How often checkpoints and counters are seen to, and how long that gives way to a burst of epochs."""
OPENING_S = 5.0
"""How long the first epochs wait for the first corrections."""
HOLD_S = 5.0
"""How long corrections are held for an epoch that needs them."""
FINISH_S = 10.0
"""How long the backlogs are worked off at the end."""
TESTIFY = 5 * MINUTE
"""How often, in stream time, workers tell each other what their stations show of the corrections' conventions."""

Turn = tuple[int, float, str]
"""The time and the arrival of a station's next epoch, and the station's name."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SolverPlan:
    config: Config
    checkpoint_interval_s: float | None
    saves_shared: bool


def try_stations(config: Config, products: Products) -> None:
    """Raise now what adding the stations would, such as a troposphere model that lacks its grid."""
    unlike = {station.model_dump_json(include=set(OVERRIDABLE)): station for station in config.stations}
    Engine(config.model_copy(update={"stations": tuple(unlike.values())}), products)


class Solver:
    """The oldest epoch of all stations is solved first, so they stay in step however fast their data come.

    The epochs of one instant are solved in batches, in the order of their arrival. None waits for a batch to fill.
    """

    def __init__(self, plan: SolverPlan) -> None:
        self._config = config = plan.config.model_copy(update={"stations": ()})
        self._products = load_products(config)
        try_stations(plan.config, self._products)
        self._engine = Engine(config, self._products)
        compile_kernels(plan.config)
        self._filters = Filters(config, self._engine, plan.checkpoint_interval_s, plan.saves_shared)
        self._held = HeldCorrections(config.corrections, self._engine)
        self._files = FileInputs(plan.config, self._engine)
        self._overload = Overload(config.daemon.max_lag_s)
        self._wait_s = config.corrections.wait_s
        self._backlogs: dict[str, Backlog] = {}
        # A station that has an epoch is in one of these: a heap, or those that wait for clocks.
        self._ready: list[Turn] = []
        self._waiting: list[Turn] = []
        self._review_at = math.inf
        self._opening_ends = math.inf
        self._chores_at = 0.0
        self._finish_at = math.inf
        self._conventions: list[Convention] = []
        self._testified = 0

    def restore_shared(self, checkpoint: Checkpoint | None) -> None:
        if checkpoint:
            self._filters.restore_shared(checkpoint)

    def reread_products(self) -> None:
        """A new station's antenna and loading, or a new satellite, may just have been added to the files."""
        try:
            fresh = load_products(self._config)
        except (InputError, OSError) as error:
            log.error("%s; the product files serve as they were read before", error)
            return
        for table in ("antennas", "ocean_loading", "atmospheric_tides", "loading_series"):
            setattr(self._products, table, getattr(fresh, table))

    def add_station(self, station: StationConfig, checkpoint: Checkpoint | None) -> None:
        self._filters.add(station, checkpoint)
        self._files.open(station)
        self._backlogs[station.name] = Backlog(station, self._config.met.interval_s, self._overload)
        self._line_up(station.name)

    def change_station(self, station: StationConfig) -> None:
        self._filters.change(station)
        backlog = self._backlogs[station.name]
        before, backlog.station = backlog.station, station
        if (before.source, before.sensor) != (station.source, station.sensor):
            self._files.open(station)
        if not backlog.messages:
            self._line_up(station.name)

    def remove_station(self, name: str) -> None:
        self._files.close(name)
        while messages := self._backlogs[name].messages:
            self._held.release_for(name, epoch_time := cast(Epoch, messages[0][0]).time)
            self._take_epochs(epoch_time, [name], time.monotonic())
        self._ready = sorted(entry for entry in self._ready if entry[-1] != name)
        self._waiting = [entry for entry in self._waiting if entry[-1] != name]
        self._filters.remove(name)
        del self._backlogs[name]

    def observe(self, arrivals: list[tuple[str, Message]], arrival: float) -> None:
        for name, message in arrivals:
            messages = self._backlogs[name].messages
            messages.append((message, arrival))
            if len(messages) == 1:
                self._line_up(name)

    def sense(self, name: str, reading: Weather, arrival: float | None) -> None:
        """With an arrival, the reading's time is to be worked out from that of the next epoch."""
        if arrival is None:
            self._filters.describe(name, reading)
        else:
            self._backlogs[name].reading = reading, arrival

    def correct(self, message: Correction, rank: int, source: str, arrival: float) -> None:
        self._held.add(message, rank, source, arrival)
        self._review_at = 0.0

    def hear(self, testimonies: list[Testimony]) -> None:
        self._engine.hear(testimonies)

    def hear_samples(self, samples: list[SharedSample]) -> None:
        self._engine.comparison.hear(samples)

    def finish(self) -> None:
        """Solve what has arrived without waiting for more, save everything, and mark the results as final."""
        self._finish_at, self._review_at = time.monotonic() + FINISH_S, 0.0
        for name in self._backlogs:
            self._files.close(name)

    @property
    def stations_ready(self) -> int:
        return len(self._ready)

    def idle_s(self) -> float:
        """How long there is nothing to do, if nothing arrives."""
        return max(min(self._review_at, self._chores_at) - time.monotonic(), 0.0)

    def work(self) -> Results:
        now = began = time.monotonic()
        if now >= self._review_at:
            for entry in self._waiting:
                heapq.heappush(self._ready, entry)
            self._waiting, self._review_at = [], math.inf
        while self._ready and now - began < SLICE_S:
            self._take_epochs(self._ready[0][0], self._next_turns(now), now)
            now = time.monotonic()
        finished = self._finish_at < math.inf and (not self._ready or now > self._finish_at)
        if finished:
            self._held.release_older(math.inf)
            self._filters.end_all()
        elif now >= self._chores_at + (CHORES_DELAY_S if self._ready else 0.0):
            self._do_chores(now)
        results = self._filters.take_report()
        if self._config.daemon.workers > 1:
            results.samples = self._engine.comparison.share()
        results.corrections_taken, self._held.released = self._held.released, 0
        results.busy, results.final = bool(self._ready), finished
        return results

    def _next_turns(self, now: float) -> list[str]:
        """The first stations of the oldest instant, less those that should wait for corrections."""
        ready, instant, names = self._ready, self._ready[0][0], list[str]()
        while ready and ready[0][0] == instant and len(names) < BATCH:
            entry = heapq.heappop(ready)
            if (until := self._waits_until(*entry, now)) > now:
                self._waiting.append(entry)
                self._review_at = min(self._review_at, until)
            else:
                names.append(entry[-1])
        return names

    def _waits_until(self, epoch_time: int, arrival: float, name: str, now: float) -> float:
        """Give the engine what the epoch needs, and tell until when it should wait for more."""
        self._files.feed(name, epoch_time)
        self._held.release_for(name, epoch_time)
        if self._finish_at < math.inf:
            return now
        if not self._held.opened:
            self._opening_ends = min(self._opening_ends, now + OPENING_S)
            if now < self._opening_ends:
                return self._opening_ends
        until = arrival + self._wait_s
        return until if until > now and self._held.expected and self._engine.awaits_clocks(name, epoch_time) else now

    def _take_epochs(self, instant: int, names: list[str], now: float) -> None:
        due: list[Due] = []
        for name in names:
            backlog = self._backlogs[name]
            epoch, arrival = backlog.messages.popleft()
            assert isinstance(epoch, Epoch)
            if backlog.reading:
                (reading, read_at), backlog.reading = backlog.reading, None
                age = round(max(arrival - read_at, 0.0)) * SECOND
                self._filters.describe(name, replace(reading, time=instant - age))
            due.append((name, epoch, arrival, backlog.is_thinned(instant, now - arrival - self._wait_s, now)))
        self._filters.solve(instant, due)
        self._filters.results.taken += names
        for name in names:
            self._line_up(name)

    def _line_up(self, name: str) -> None:
        """Pass on what stands before the station's next epoch, and give that its place."""
        messages, results = self._backlogs[name].messages, self._filters.results
        while messages or self._read_on(name):
            message, arrival = messages[0]
            if isinstance(message, Epoch):
                heapq.heappush(self._ready, (message.time, arrival, name))
                return
            assert isinstance(message, StationInfo | Weather)
            messages.popleft()
            self._filters.describe(name, message)
            results.taken.append(name)

    def _read_on(self, name: str) -> bool:
        if not self._files.reads(name):
            return False
        if (message := self._files.next_message(name)) is None:
            self._filters.flush(name)
            return False
        if isinstance(message, Epoch):
            self._filters.results.read.append(name)
        self._backlogs[name].messages.append((message, time.monotonic()))
        return True

    def _do_chores(self, now: float) -> None:
        self._chores_at = now + CHORES_S
        if not self._ready and not self._waiting:
            self._held.release_older(now - HOLD_S)
        self._filters.take_stock()
        self._report_conventions()
        self._filters.save_due(now)

    def _report_conventions(self) -> None:
        engine, results = self._engine, self._filters.results
        if news := (conventions := engine.conventions) != self._conventions:
            results.conventions = self._conventions = conventions
        period = (engine.time or 0) // TESTIFY
        if self._config.daemon.workers > 1 and (news or period != self._testified):
            results.testimonies, self._testified = engine.testify(), period
