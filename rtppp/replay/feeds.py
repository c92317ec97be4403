"""Files of corrections and of weather, handed to the engine just ahead of the epochs that need them."""

from collections.abc import Callable, Iterator
from functools import partial

from rtppp.config.schema import Config, StationConfig
from rtppp.engine import Engine
from rtppp.replay.files import FileSource
from streams.gpstime import HOUR, MINUTE
from streams.messages import GlonassEphemeris, KeplerEphemeris, Message, SsrKind, SsrMessage, Vtec, Weather

AHEAD = MINUTE
"""The stamps of a stream's systems and kinds are not quite in order. The engine chooses by time, so early is safe."""
EPHEMERIS_LEAD, EPHEMERIS_WILD = 6 * HOUR, 24 * HOUR
_TIMELY = (SsrKind.CLOCK, SsrKind.ORBIT_AND_CLOCK)


class Feed:
    def __init__(self, messages: Iterator[Message], deliver: Callable[[Message], None]) -> None:
        self._messages, self._deliver = messages, deliver
        self._next: Message | None = None
        self._due, self._stamped = 0, False

    def advance(self, time: int) -> None:
        if time < self._due:
            return
        if self._next is not None:
            self._deliver(self._next)
        for message in self._messages:
            if (due := self._due_time(message, time)) > time:
                self._next, self._due = message, due
                return
            self._deliver(message)
        self._next = None

    def _due_time(self, message: Message, time: int) -> int:
        if isinstance(message, SsrMessage):
            self._stamped = True
            return message.time - AHEAD if message.kind in _TIMELY else 0
        if isinstance(message, KeplerEphemeris | GlonassEphemeris):
            # Among corrections they come as they came. Alone they go by toe, but a wild one must not stop the rest.
            return 0 if self._stamped or message.toe > time + EPHEMERIS_WILD else message.toe - EPHEMERIS_LEAD
        return message.time - AHEAD if isinstance(message, Weather | Vtec) and not self._stamped else 0


def correction_feeds(config: Config, engine: Engine, near: int) -> list[Feed]:
    """One for each source of corrections that is not a URL."""
    return [
        Feed(FileSource([source]).messages(near), partial(engine.correct, rank=rank, source=source))
        for rank, service in enumerate(config.corrections.services)
        for source in service.sources
        if "://" not in source
    ]


def weather_feeds(station: StationConfig, engine: Engine) -> list[Feed]:
    """One for the station's met files, if it has any."""

    def deliver(message: Message) -> None:
        if isinstance(message, Weather):
            engine.describe(station.name, message)

    files = [source for source in (station.sensor.source if station.sensor else ()) if "://" not in source]
    return [Feed(FileSource(files).messages(0), deliver)] if files else []
