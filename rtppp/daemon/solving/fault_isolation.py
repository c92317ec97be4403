"""The stations' filters as the daemon needs them: fenced off from one another, checkpointed and reported."""

import logging
import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

import msgpack

from rtppp.bulletin import Bulletin
from rtppp.config.schema import Config, StationConfig
from rtppp.daemon.checkpoints.schedule import CheckpointSchedule
from rtppp.daemon.checkpoints.store import SHARED, Checkpoint
from rtppp.daemon.solving.encoder import Encoder
from rtppp.daemon.solving.latency import EARLIEST_S, LATEST_S, latency_at_zero_s
from rtppp.daemon.solving.results import Results
from rtppp.engine import Engine
from rtppp.sky_maps.keeper import MapKeeper
from rtppp.sky_maps.map_file import maps_directory
from streams.errors import InputError
from streams.gpstime import HOUR, MINUTE, utc_text
from streams.messages import Epoch, StationInfo, Weather

FAULTS_TO_RESET = 3
"""After so many failed epochs in a row a station gets a new filter."""
MAPS_S = 5.0
"""How long the last checkpoints may wait for the maps to be stored."""
FEWEST_COUNTED, SHARE_COUNTED = 8, 1 / 60
"""Of the stations, at each taking of stock."""
_DESCRIPTIONS = 4

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Filter:
    station: StationConfig
    descriptions: dict[StationInfo, None] = field(default_factory=dict)  # the last ones, oldest first


class Filters:
    def __init__(self, config: Config, engine: Engine, checkpoint_interval_s: float | None, saves_shared: bool) -> None:
        self.results = Results()
        self._config = config
        self._encoder = config.mqtt and Encoder(config, config.mqtt)
        self._engine = engine
        self._maps = MapKeeper(maps_directory(config, live=True), engine)
        self._saves = checkpoint_interval_s is not None
        self._saves_shared = saves_shared
        self._schedule = CheckpointSchedule(checkpoint_interval_s or math.inf)
        self._shared_time: int | None = None
        self._filters: dict[str, _Filter] = {}
        self._uncounted: dict[str, int] = {}
        self._time = 0  # of the epochs in hand
        self._restored: set[str] = set()  # and no epoch has come since
        self._failing: set[str] = set()  # on the epoch in hand
        self._faults: Counter[str] = Counter()  # epochs in a row that could not be solved
        self._message_faults: Counter[str] = Counter()  # solutions in a row that could not be encoded

    def restore_shared(self, checkpoint: Checkpoint) -> None:
        try:
            self._engine.restore_shared(checkpoint.unpack())
        except Exception as error:
            self.results.unsuitable[SHARED] = _cause(error)

    def add(self, station: StationConfig, checkpoint: Checkpoint | None) -> None:
        state = self._filters[station.name] = _Filter(station)
        self._engine.add_station(station)
        if checkpoint and (cause := self._restore(state, checkpoint)):
            self.results.unsuitable[station.name] = cause
        elif checkpoint:
            self._restored.add(station.name)
            log.debug("station %s goes on from its checkpoint of %s", station.name, utc_text(checkpoint.time))
        self._maps.open(station.name)

    def change(self, station: StationConfig) -> None:
        """Keep the filter's state if it suits the new settings."""
        state = self._filters[station.name]
        checkpoint = self._snapshot(station.name, 0)
        state.station = station
        self._renew(state)
        if checkpoint and (cause := self._restore(state, checkpoint)):
            log.info("station %s starts anew: %s", station.name, cause)

    def remove(self, name: str) -> None:
        self.end(name)
        self._maps.close(name)
        self._engine.remove_station(name)
        for each in (self._uncounted, self._faults, self._message_faults):
            each.pop(name, None)
        self._restored.discard(name)
        if self._encoder:
            self._encoder.forget(name)
        del self._filters[name]

    def end(self, name: str) -> None:
        """Save the filter. What the smoother has not finished is given out, unless a checkpoint on disk keeps it."""
        if (time := self._schedule.forget(name)) is not None:
            self._save(name, time)
        if not self._config.state:
            self.flush(name)

    def flush(self, name: str) -> None:
        self.results.settled += (records := self._engine.flush(name))
        if self._encoder:
            self.results.publications += map(self._encoder.met_record, records)

    def take_report(self) -> Results:
        results, self.results = self.results, Results()
        return results

    def describe(self, name: str, message: StationInfo | Weather) -> None:
        if isinstance(message, StationInfo):
            descriptions = self._filters[name].descriptions
            descriptions[message] = descriptions.pop(message, None)
            if len(descriptions) > _DESCRIPTIONS:
                del descriptions[next(iter(descriptions))]
        try:
            self._engine.describe(name, message)
        except Exception:
            log.exception("station %s: rtppp failed on a message about the station; it is left out", name)

    def solve(self, time: int, epochs: dict[str, Epoch], thinned: dict[str, Epoch], arrivals: dict[str, float]) -> None:
        """Epochs of one instant, by station. Of the `thinned` ones only the slips are taken."""
        engine, results, self._time = self._engine, self.results, time
        self._note_arrivals(time, arrivals)
        if thinned:
            engine.skip(thinned, self._fail)
            results.skipped += [name for name in thinned if name not in self._failing]
        # A fault in a kernel costs the epoch of all that are in it, so a station that had one is solved alone.
        alone = [{name: epochs.pop(name)} for name in self._faults if name in epochs]
        for group in (*alone, epochs):
            for bulletin in engine.bulletins(group, self._fail):
                results.bulletins.append((bulletin, [*map(arrivals.__getitem__, bulletin.stations)]))
                self._encode(bulletin)
        sound = dict.fromkeys(arrivals, time)
        for name in [name for name in self._faults if name in sound]:
            if name in self._failing:
                del sound[name]
                self._renew_after(self._faults[name], self._filters[name])
            else:
                del self._faults[name]
        self._failing.clear()
        self._uncounted |= sound
        if self._saves:
            self._schedule.changed |= sound

    def take_stock(self) -> None:
        """Of the stations that have waited longest for it, since with thousands it would hold the epochs back."""
        for name in list(islice(self._uncounted, max(FEWEST_COUNTED, int(SHARE_COUNTED * len(self._filters))))):
            self.results.causes[name] = self._engine.causes(name)
            self.results.rejections[name] = self._engine.rejections(name)
            del self._uncounted[name]

    def save_due(self, now: float) -> None:
        self._maps.save_due()
        if self._saves and self._saves_shared and (time := self._engine.time) not in (None, self._shared_time):
            self._schedule.changed[SHARED] = self._shared_time = time
        for name, time in self._schedule.take_due(now).items():
            self._save(name, time)

    def end_all(self) -> None:
        for name in self._filters:
            self.end(name)
        self._maps.close(*self._filters, within_s=MAPS_S)
        if self._saves and self._saves_shared and self._engine.time is not None:
            self._save(SHARED, self._engine.time)

    def _note_arrivals(self, time: int, arrivals: dict[str, float]) -> None:
        for name in self._restored.intersection(arrivals) if self._restored else ():
            self._restored.remove(name)
            _warn_if_ahead(name, self._engine.time_of(name), time)
        if (offset_s := latency_at_zero_s(time)) is not None:
            for name, arrival in arrivals.items():
                if EARLIEST_S < offset_s + arrival < LATEST_S:
                    self._engine.note_latency(name, offset_s + arrival)

    def _fail(self, name: str) -> None:
        log.exception("station %s: rtppp failed on the epoch %s; the others go on", name, utc_text(self._time))
        self.results.failed.append(name)
        self.results.causes[name] = ("rtppp fails on its epochs; please report the traceback in the log",)
        self._failing.add(name)
        self._faults[name] += 1
        self._schedule.changed.pop(name, None)
        self._uncounted.pop(name, None)

    def _encode(self, bulletin: Bulletin) -> None:
        if not self._encoder:
            return
        before = {name: faults for name, faults in self._message_faults.items() if name in bulletin.stations}
        self.results.publications += self._encoder.publications(bulletin, self._fail_in_messages)
        for name, faults in before.items():
            if self._message_faults[name] == faults:
                del self._message_faults[name]

    def _fail_in_messages(self, name: str) -> None:
        log.exception("station %s: rtppp failed on the messages of an epoch", name)
        self.results.failed.append(name)
        self._message_faults[name] += 1
        self._renew_after(self._message_faults[name], self._filters[name])

    def _save(self, name: str, time: int) -> None:
        if checkpoint := self._snapshot(name, time):
            self.results.checkpoints[name] = checkpoint

    def _snapshot(self, name: str, time: int) -> Checkpoint | None:
        try:
            state = self._engine.snapshot_shared() if name == SHARED else self._engine.snapshot_station(name)
            return Checkpoint(time if name == SHARED else self._engine.time_of(name) or time, msgpack.packb(state))
        except Exception:
            log.exception("rtppp failed to make the checkpoint of %s", name)
            return None

    def _restore(self, state: _Filter, checkpoint: Checkpoint) -> str | None:
        """Why the checkpoint does not serve, if it does not."""
        try:
            self._engine.restore_station(state.station.name, checkpoint.unpack())
        except Exception as error:
            self._renew(state)
            return _cause(error)
        return None

    def _renew_after(self, faults: int, state: _Filter) -> None:
        if faults % FAULTS_TO_RESET == 0:
            self._renew(state)

    def _renew(self, state: _Filter) -> None:
        with self._maps.carried_over(state.station.name):
            self._engine.remove_station(state.station.name)
            self._engine.add_station(state.station)
        for description in list(state.descriptions):
            self.describe(state.station.name, description)


def _warn_if_ahead(name: str, restored: int, time: int) -> None:
    if MINUTE < restored - time <= HOUR:
        log.warning(
            "station %s: its checkpoint of %s is newer than its data, which are passed over until then; "
            "to solve them again, delete the checkpoint",
            *(name, utc_text(restored)),
        )


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"its content does not suit this rtppp ({error!r:.100})"
