"""The sources that are files. The solver reads them itself, as far as it needs them and as `process` would."""

import logging
from collections.abc import Iterator

from rtppp.config.schema import Config, StationConfig
from rtppp.engine import Engine
from rtppp.replay.dating import approximate_time
from rtppp.replay.feeds import Feed, correction_feeds, weather_feeds
from rtppp.replay.files import FileSource, files_among
from rtppp.replay.stations import station_messages
from streams.errors import InputError
from streams.messages import StationMessage

log = logging.getLogger(__name__)


class FileInputs:
    def __init__(self, config: Config, engine: Engine) -> None:
        self._config, self._engine = config, engine
        self._near = approximate_time(config)
        self._corrections = correction_feeds(config, engine, self._near)
        self._weather: dict[str, list[Feed]] = {}
        self._observations: dict[str, Iterator[StationMessage]] = {}

    def open(self, station: StationConfig) -> None:
        self.close(station.name)
        if files_among(station.source):
            self._observations[station.name] = self._read(station)
        try:
            if feeds := weather_feeds(station, self._engine):
                self._weather[station.name] = feeds
        except (InputError, OSError) as error:
            log.error("station %s: %s", station.name, error)

    def close(self, name: str) -> None:
        self._observations.pop(name, None)
        self._weather.pop(name, None)

    @property
    def reads_any(self) -> bool:
        return bool(self._observations)

    def reads(self, name: str) -> bool:
        return name in self._observations

    def next_message(self, name: str) -> StationMessage | None:
        """None at the end of the station's files."""
        if (message := next(self._observations[name], None)) is None:
            del self._observations[name]
        return message

    def feed(self, names: list[str], time: int) -> None:
        """Give the engine the corrections and the weather for these stations' epochs."""
        for feeds in (self._corrections, *map(self._weather.get, names if self._weather else ())):
            for feed in tuple(feeds or ()):
                try:
                    feed.advance(time)
                except Exception as error:
                    log.error("%s; it is read no further", error, exc_info=not isinstance(error, InputError | OSError))
                    assert feeds
                    feeds.remove(feed)

    def _read(self, station: StationConfig) -> Iterator[StationMessage]:
        try:
            yield from station_messages(self._config, station, FileSource(station.source), self._engine, self._near)
        except Exception as error:
            log.error("station %s: %s", station.name, error, exc_info=not isinstance(error, InputError | OSError))
        else:
            log.info("station %s: its files are read to their end", station.name)
