"""A station's files, as `process` and `run` both read them."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

from rtppp.config.schema import Config, StationConfig
from rtppp.engine import Engine
from rtppp.replay.files import FileSource
from streams.gnss import System
from streams.messages import CLOCK_KINDS, Epoch, SsrMessage, StationMessage, Vtec

_FIRST_MESSAGES = 2000  # enough to show what a file carries


def station_messages(
    config: Config, station: StationConfig, source: FileSource, engine: Engine, near: int
) -> Iterator[StationMessage]:
    """Ephemerides go straight to the engine. So do corrections, unless they would mix with those of a named service."""
    systems = [System.from_letter(letter) for letter in station.filter.systems]
    is_served = cache(partial(_names_a_service, config, near))
    for message in source.messages(near, engine.glonass_channels, systems):
        if type(message) is Epoch or isinstance(message, StationMessage):
            yield message
        elif not (isinstance(message, SsrMessage | Vtec) and is_served()):
            engine.correct(message, source=station.name)


def _names_a_service(config: Config, near: int) -> bool:
    """Files that only add ephemerides or biases are none. What a URL will bring is not known."""
    sources = (source for service in config.corrections.services for source in service.sources)
    return any("://" in source or _has_clocks(source, near) for source in sources)


def _has_clocks(pattern: str, near: int) -> bool:
    messages = islice(FileSource([pattern]).messages(near), _FIRST_MESSAGES)
    return any(isinstance(message, SsrMessage) and message.kind in CLOCK_KINDS for message in messages)
