"""Messages in, solutions out. The engine has no socket, event loop or wall clock, so a replay repeats a run."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from rtppp.bulletin import Bulletin
from rtppp.config.schema import Config, StationConfig
from rtppp.estimator.banks import Banks
from rtppp.estimator.commons import Commons
from rtppp.estimator.explanation import Explanation, explain
from rtppp.estimator.instant import FaultHandler, raise_fault, solve_instant
from rtppp.estimator.multipath.provenance import SkyMap
from rtppp.estimator.roster import Roster
from rtppp.estimator.station.checkpoint import restore_station, snapshot_station
from rtppp.estimator.station.lifecycle import Station
from rtppp.estimator.warm_up import REHEARSALS
from rtppp.library import Products
from rtppp.satellites.constellation import Constellation
from rtppp.satellites.conventions.relativity import Testimony
from rtppp.satellites.conventions.statement import Convention
from rtppp.satellites.snapshot import restore_constellation, snapshot_constellation
from rtppp.solution import Rejection, Solution
from rtppp.troposphere.comparison import ZtdComparison
from rtppp.windows import Window
from streams.gnss import System
from streams.gpstime import MINUTE
from streams.messages import Epoch, Message, StationInfo, Weather

_REASONS = [reason.name.lower() for reason in Rejection if reason]


def compile_kernels(config: Config | None = None) -> None:
    """Load or compile all that solving needs, or all that it needs with this configuration."""
    for rehearsal in REHEARSALS:
        if config is None or rehearsal.is_needed(config):
            rehearsal.run()


class Engine:
    """The satellites that all stations share, and one estimator per station."""

    def __init__(self, config: Config, products: Products, expected: int = 0) -> None:
        """`expected` is the number of stations that will be added."""
        self._constellation = Constellation(config.corrections, products)
        banks = Banks(len(config.stations) + expected)
        self._commons = Commons(config.met, products, self._constellation, config.monitoring, config.multipath, banks)
        self._roster = Roster()
        self._stations = self._roster.stations
        self._systems: dict[str, tuple[System, ...]] = {}
        self._choices: set[tuple[System, ...]] = set()  # of systems
        self._epoch_time = self._surveyed = 0
        for station in config.stations:
            self.add_station(station)

    @property
    def time(self) -> int | None:
        """The newest stream time: of the last clock corrections or the last epoch."""
        return max(self._constellation.time or 0, self._epoch_time) or None

    @property
    def glonass_channels(self) -> Mapping[int, int]:
        """By satellite. It fills as ephemerides come."""
        return self._constellation.ephemerides.channels

    @property
    def conventions(self) -> list[Convention]:
        return self._constellation.conventions

    def testify(self) -> list[Testimony]:
        """What the stations have shown of the corrections' conventions since the last call, for other engines."""
        return [provider.conventions.relativity.testify() for provider in self._constellation.providers]

    def hear(self, testimonies: list[Testimony]) -> None:
        for provider in self._constellation.providers:
            for testimony in testimonies:
                provider.conventions.hear(testimony)

    @property
    def comparison(self) -> ZtdComparison:
        """Engines that share a network pass its samples on to one another."""
        return self._commons.comparison

    def add_station(self, config: StationConfig) -> None:
        self._roster.add(Station(config, self._commons))
        self._systems[config.name] = tuple(map(System.from_letter, config.filter.systems))
        self._choices.add(self._systems[config.name])
        self._constellation.include(self._systems[config.name])
        self._constellation.oldest_wanted = 0

    def remove_station(self, name: str) -> None:
        self._roster.remove(name)
        del self._systems[name]

    def correct(self, message: Message, rank: int = 0, source: Hashable = "") -> None:
        """Take an ephemeris, SSR or VTEC. `rank` indexes `corrections.services`, and `source` tells streams apart.

        An ephemeris counts from the stamp of the clocks that preceded it in its own source. So a solution does not
        depend on how far that source has run ahead of the station.
        """
        self._constellation.add(message, rank, source)

    def describe(self, name: str, message: StationInfo | Weather) -> None:
        station = self._stations[name]
        if isinstance(message, StationInfo):
            station.describe(message)
        elif station.place.barometer:
            station.place.barometer.add(message)

    def awaiting_clocks(self, names: Iterable[str], time: int) -> list[str]:
        """Those that will solve this epoch, and have a system without clocks stamped after it yet."""
        if self._constellation.precise:
            return []
        provider = self._constellation.best_provider(time)
        if not (awaited := {systems for systems in self._choices if provider.awaited(systems, time)}):
            return []
        return [name for name in names if self._systems[name] in awaited and self._stations[name].is_wanted(time)]

    def time_of(self, name: str) -> int:
        """Of the station's last epoch, solved or not."""
        return self._stations[name].time

    def step_of(self, name: str) -> int:
        """How far apart the station's epochs lately are; 0 if that is not known yet."""
        return int(self._stations[name].course.rhythm.step)

    def solve(self, name: str, epoch: Epoch) -> Solution | None:
        """None if the epoch is repeated, out of order or off the station's interval, or has too few satellites."""
        solutions = self.solve_instant({name: epoch})
        return solutions[0] if solutions else None

    def solve_instant(self, epochs: Mapping[str, Epoch], on_fault: FaultHandler = raise_fault) -> list[Solution]:
        """The same for many stations at once, which is faster and gives the same solutions, in any order."""
        return [solution for bulletin in self.bulletins(epochs, on_fault) for solution in bulletin.solutions()]

    def bulletins(self, epochs: Mapping[str, Epoch], on_fault: FaultHandler = raise_fault) -> list[Bulletin]:
        """The same solutions as arrays, which is faster still."""
        return self._take(epochs, on_fault, solves=True)

    def skip(self, epochs: Mapping[str, Epoch], on_fault: FaultHandler = raise_fault) -> None:
        """Leave epochs unsolved, without missing a slip in them."""
        self._take(epochs, on_fault, solves=False)

    def explain(self, name: str, carrier: int = 0) -> Explanation:
        """What each term of the model gave each satellite at the station's last precise solution."""
        seat = self._stations[name].seat
        time = int(seat.progress["time"])
        return explain(seat, carrier, self._constellation.at(time), self._commons.antennas.rows) if time else {}

    def flush(self, name: str) -> tuple[Solution, ...]:
        """The met records that still wait for the smoother, at the end of the data."""
        return self._stations[name].flush()

    def close_window(self, name: str) -> tuple[Window, ...]:
        """What there is of the last window, at the end of the data."""
        return self._stations[name].watch.flush(self._stations[name].time)

    def note_latency(self, name: str, latency_s: float) -> None:
        """How long after its time an epoch arrived, for the window's data quality."""
        self._stations[name].watch.quality.note_latency(latency_s)

    def causes(self, name: str) -> tuple[str, ...]:
        """Why the station has no precise solution, lacks a system or a fix, or does not converge."""
        return self._stations[name].diagnosis.causes

    def rejections(self, name: str) -> dict[str, int]:
        return dict(zip(_REASONS, self._stations[name].seat.progress["rejections"].tolist()[1:]))

    def open_sky(self, name: str, stored: SkyMap | None) -> None:
        """From now on the station learns its multipath, beginning with these maps."""
        self._stations[name].open_sky(stored)

    def export_sky(self, name: str, whole: bool = False) -> SkyMap | None:
        """None if it learns none. `whole` is for the end of the data: it includes the samples that still wait."""
        return self._stations[name].learned_sky.export(whole)

    def sky_revision(self, name: str) -> int:
        """It changes with the station's maps."""
        return self._stations[name].learned_sky.revision

    def snapshot_station(self, name: str) -> dict[str, Any]:
        """Plain data, fit for MessagePack."""
        return snapshot_station(self._stations[name])

    def restore_station(self, name: str, snapshot: dict[str, Any]) -> None:
        """Raises InputError, and leaves the station as it was, if the snapshot is damaged or does not suit it."""
        station = Station(self._stations[name].config, self._commons)
        try:
            restore_station(station, snapshot)
            if maps := self.export_sky(name):
                station.open_sky(maps)
        except BaseException:
            station.seat.leave()
            raise
        self._roster.add(station)

    def snapshot_shared(self) -> dict[str, Any]:
        return snapshot_constellation(self._constellation)

    def restore_shared(self, snapshot: dict[str, Any]) -> None:
        restore_constellation(self._constellation, snapshot)

    def _take(self, epochs: Mapping[str, Epoch], on_fault: FaultHandler, solves: bool) -> list[Bulletin]:
        bulletins = [*solve_instant(epochs, self._roster, self._commons, on_fault, solves)]
        admitted = (epoch.time for name, epoch in epochs.items() if self._stations[name].time == epoch.time)
        if time := bulletins[-1].time if bulletins else next(admitted, 0):
            self._keep_time(time)
        return bulletins

    def _keep_time(self, time: int) -> None:
        self._epoch_time = time
        if not self._surveyed - 10 * MINUTE < time < self._surveyed + MINUTE:
            self._surveyed = time
            self._constellation.oldest_wanted = min(other.time for other in self._stations.values())
