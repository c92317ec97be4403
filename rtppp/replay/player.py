"""All stations' files through one engine, in the order of their epochs."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter

from rtppp.bulletin import Bulletin
from rtppp.config.schema import Config, StationConfig
from rtppp.engine import Engine
from rtppp.errors import ConfigError
from rtppp.library import Products, load_products
from rtppp.replay.dating import approximate_time
from rtppp.replay.feeds import correction_feeds, weather_feeds
from rtppp.replay.files import FileSource
from rtppp.replay.stations import station_messages
from rtppp.sky_maps.keeper import MapKeeper
from rtppp.sky_maps.map_file import maps_directory
from rtppp.solution import Solution
from streams.errors import InputError
from streams.messages import Epoch


class Replay:
    """From `start` to `end` inclusive. The filters start cold, but with what the files said before `start`."""

    def __init__(self, config: Config, products: Products, start: int | None = None, end: int | None = None) -> None:
        _refuse_live_sources(config)
        self.engine = Engine(config, products)
        self.failures: dict[str, InputError] = {}
        """By station, what ended its files early. The other stations go on."""
        self._config, self._start, self._end = config, start or 0, end
        self._places = {station.name: place for place, station in enumerate(config.stations)}
        self._sources: dict[str, FileSource] = {}
        for station in config.stations:
            try:
                self._sources[station.name] = FileSource(station.source)
            except InputError as error:
                self.failures[station.name] = error
        self._near = approximate_time(config)
        self.maps = MapKeeper(maps_directory(config, live=False), self.engine)
        """Whoever wants the stations to use their maps opens them, and may store them."""

    def solutions(self) -> Iterator[Solution]:
        return chain.from_iterable(self.in_order(instant, whole=True) for instant in self.instants())

    def in_order(self, bulletins: Iterable[Bulletin], whole: bool) -> list[Solution]:
        """Their solutions, or only their news. Within an instant they go as the stations are configured."""
        ordered = []
        for _, instant in groupby((each for each in bulletins if whole or each.news), attrgetter("time")):
            solutions = chain.from_iterable(each.solutions() if whole else each.news.values() for each in instant)
            ordered += sorted(solutions, key=lambda solution: self._places[solution.station])
        return ordered

    def instants(self, before_epoch: Callable[[Engine, int], None] | None = None) -> Iterator[list[Bulletin]]:
        engine, stations = self.engine, [s for s in self._config.stations if s.name in self._sources]
        feeds = correction_feeds(self._config, engine, self._near)
        weather = {station.name: own for station in stations if (own := weather_feeds(station, engine))}
        readers = {station.name: self._epochs(station) for station in stations}
        times, mixed = list[int](), False
        coming: dict[int, dict[str, Epoch]] = {}
        # A station is read on only once its epoch is solved, since what follows may describe it anew.
        solved: Iterable[str] = readers
        while True:
            for name in solved:
                if (epoch := next(readers[name], None)) is None:
                    continue
                if epoch.time in coming:
                    coming[epoch.time][name] = epoch
                else:
                    coming[epoch.time] = {name: epoch}
                    heapq.heappush(times, epoch.time)
            if not times:
                return
            due = coming.pop(time := heapq.heappop(times))
            if mixed:
                due = {name: due[name] for name in sorted(due, key=self._places.__getitem__)}
            mixed = bool(times)  # else the next epochs all come in this order
            for feed in chain(feeds, *[weather.get(name, ()) for name in due]) if weather else feeds:
                feed.advance(time)
            if before_epoch:
                before_epoch(engine, time)
            yield engine.bulletins(due)
            solved = due

    @property
    def share_done(self) -> float | None:
        """From 0 to 1, where it can be told."""
        shares = [source.share_read for source in self._sources.values()]
        return None if None in shares else sum(filter(None, shares)) / max(len(shares), 1)

    def _epochs(self, station: StationConfig) -> Iterator[Epoch]:
        name, engine = station.name, self.engine
        try:
            for message in station_messages(self._config, station, self._sources[name], engine, self._near):
                if not isinstance(message, Epoch):
                    engine.describe(name, message)
                elif self._end is not None and message.time > self._end:
                    return
                elif message.time >= self._start:
                    yield message
        except InputError as error:
            self.failures[name] = error


def replay(
    config: Config, products: Products | None = None, start: int | None = None, end: int | None = None
) -> Iterator[Solution]:
    """The solutions that `rtppp process` would write. `start` and `end` are nanoseconds of GPS time.

    The multipath maps are read, and their files are left as they are.
    """
    run = Replay(config, products or load_products(config), start, end)
    for station in config.stations:
        run.maps.open(station.name, tidy=False)
    yield from run.solutions()
    for error in run.failures.values():
        raise error


def _refuse_live_sources(config: Config) -> None:
    sources = {f"station {station.name}: source": station.source for station in config.stations}
    sources["corrections.sources"] = tuple(text for service in config.corrections.services for text in service.sources)
    for key, texts in sources.items():
        if any("://" in text for text in texts):
            raise ConfigError(
                f"{key} is a live stream, and this command reads files; use `rtppp run`, or record it first"
            )
