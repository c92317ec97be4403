"""An engine with its stations' backlogs: what is solved when. It has no socket, so any process can hold it."""

import logging
import math
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from rtppp.config.schema import OVERRIDABLE, Config, StationConfig
from rtppp.daemon.checkpoints.store import Checkpoint
from rtppp.daemon.inputs.files import FileInputs
from rtppp.daemon.solving.backlog import Backlog, Overload
from rtppp.daemon.solving.correction_queue import Correction, HeldCorrections
from rtppp.daemon.solving.fault_isolation import Filters
from rtppp.daemon.solving.lineup import Lineup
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
        self._engine = Engine(config, self._products, len(plan.config.stations))
        compile_kernels(plan.config)
        self._filters = Filters(config, self._engine, plan.checkpoint_interval_s, plan.saves_shared)
        self._held = HeldCorrections(config.corrections, self._engine)
        self._files = FileInputs(plan.config, self._engine)
        self._overload = Overload(config.daemon.max_lag_s)
        self._wait_s = config.corrections.wait_s
        self._backlogs: dict[str, Backlog] = {}
        # A station that has an epoch is in one of these: ready, or waiting for clocks.
        self._ready = Lineup()
        self._waiting: dict[Backlog, int] = {}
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
        step = partial(self._engine.step_of, station.name)
        backlog = self._backlogs[station.name] = Backlog(station, step, self._config.met.interval_s, self._overload)
        self._line_up(backlog)

    def change_station(self, station: StationConfig) -> None:
        self._filters.change(station)
        backlog = self._backlogs[station.name]
        before, backlog.station = backlog.station, station
        if (before.source, before.sensor) != (station.source, station.sensor):
            self._files.open(station)
        if not backlog.messages:
            self._line_up(backlog)

    def remove_station(self, name: str) -> None:
        self._files.close(name)
        backlog = self._backlogs.pop(name)
        self._waiting.pop(backlog, None)
        while backlog.messages:
            self._ready.leave(instant := cast(Epoch, backlog.messages[0][0]).time, backlog)
            self._held.release_for([name], instant)
            self._take_epochs(instant, [backlog], time.monotonic())
        self._filters.remove(name)

    def observe(self, arrivals: list[tuple[str, Message]], arrival: float) -> None:
        for name, message in arrivals:
            backlog = self._backlogs[name]
            backlog.messages.append((message, arrival))
            if len(backlog.messages) == 1:
                self._line_up(backlog)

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
            for backlog, instant in self._waiting.items():
                self._ready.join(instant, backlog)
            self._waiting, self._review_at = {}, math.inf
        while self._ready and now - began < SLICE_S:
            instant, turns = self._ready.take(BATCH)
            self._take_epochs(instant, self._without_waiting(instant, turns, now), now)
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

    def _without_waiting(self, instant: int, turns: list[Backlog], now: float) -> list[Backlog]:
        """Give the engine what these epochs need, and set aside the stations that should wait for more."""
        names = [backlog.name for backlog in turns]
        self._files.feed(names, instant)
        self._held.release_for(names, instant)
        if self._finish_at < math.inf:
            return turns
        deadlines: dict[Backlog, float] = {}
        if self._wait_s and self._held.expected:
            awaiting = map(self._backlogs.__getitem__, self._engine.awaiting_clocks(names, instant))
            deadlines = {backlog: backlog.messages[0][1] + self._wait_s for backlog in awaiting}
        if not self._held.opened:
            self._opening_ends = min(self._opening_ends, now + OPENING_S)
            deadlines = dict.fromkeys(turns, self._opening_ends) if now < self._opening_ends else deadlines
        for backlog, until in deadlines.items():
            if until > now:
                self._waiting[backlog], self._review_at = instant, min(self._review_at, until)
        return [backlog for backlog in turns if backlog not in self._waiting] if deadlines else turns

    def _take_epochs(self, instant: int, turns: list[Backlog], now: float) -> None:
        epochs, thinned, arrivals, waited_until = dict[str, Any](), dict[str, Any](), {}, now - self._wait_s
        for backlog in turns:
            name, (epoch, arrival) = backlog.name, backlog.messages.popleft()
            if backlog.reading:
                (reading, read_at), backlog.reading = backlog.reading, None
                age = round(max(arrival - read_at, 0.0)) * SECOND
                self._filters.describe(name, replace(reading, time=instant - age))
            arrivals[name] = arrival
            (thinned if backlog.is_thinned(instant, waited_until - arrival, now) else epochs)[name] = epoch
        self._filters.solve(instant, epochs, thinned, arrivals)
        self._filters.results.taken += arrivals
        for backlog in turns if self._files.reads_any else [backlog for backlog in turns if backlog.messages]:
            self._line_up(backlog)

    def _line_up(self, backlog: Backlog) -> None:
        """Pass on what stands before the station's next epoch, and give that its place."""
        while backlog.messages or self._read_on(backlog):
            message, _ = backlog.messages[0]
            if isinstance(message, Epoch):
                self._ready.join(message.time, backlog)
                return
            assert isinstance(message, StationInfo | Weather)
            backlog.messages.popleft()
            self._filters.describe(backlog.name, message)
            self._filters.results.taken.append(backlog.name)

    def _read_on(self, backlog: Backlog) -> bool:
        if not self._files.reads(name := backlog.name):
            return False
        if (message := self._files.next_message(name)) is None:
            self._filters.flush(name)
            return False
        if isinstance(message, Epoch):
            self._filters.results.read.append(name)
        backlog.messages.append((message, time.monotonic()))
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
