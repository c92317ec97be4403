"""Files of corrections and of weather, handed to the engine just ahead of the epochs that need them."""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from statistics import median_low

from rtppp.config.schema import Config, StationConfig
from rtppp.engine import Engine
from rtppp.replay.files import FileSource
from streams.gpstime import HOUR, MINUTE, SECOND
from streams.messages import CLOCK_KINDS, Ephemeris, Message, SsrMessage, Vtec, Weather

AHEAD = MINUTE
"""The stamps of a stream's systems and kinds are not quite in order. The engine chooses by time, so early is safe."""
EPHEMERIS_LEAD = 6 * HOUR
LARGEST_BATCH = 1000


class Feed:
    def __init__(self, messages: Iterable[Message], deliver: Callable[[Message], None]) -> None:
        self._batches, self._deliver = _batches(messages), deliver
        self._due, self._batch = 0, list[Message]()

    def advance(self, time: int) -> None:
        while self._due <= time:
            for message in self._batch:
                self._deliver(message)
            self._due, self._batch = next(self._batches, (1 << 63, []))


class LateFeed(Feed):
    """Withholds each correction until `latency` after its stamp, as a live service does."""

    def __init__(self, messages: Iterable[Message], deliver: Callable[[Message], None], latency: int) -> None:
        super().__init__(messages, self._withhold)
        self._release, self._latency = deliver, latency
        self._withheld: list[tuple[int, int, Message]] = []
        self._clock_stamp = self._count = 0

    def advance(self, time: int) -> None:
        super().advance(time)
        while self._withheld and self._withheld[0][0] + self._latency <= time:
            self._release(heapq.heappop(self._withheld)[-1])

    def _withhold(self, message: Message) -> None:
        """An ephemeris, or a bias with a frozen stamp, goes with the clocks before it."""
        stamp = message.time if isinstance(message, SsrMessage | Vtec) else 0
        if isinstance(message, SsrMessage) and message.kind in CLOCK_KINDS:
            self._clock_stamp = stamp
        self._count += 1
        heapq.heappush(self._withheld, (max(stamp, self._clock_stamp), self._count, message))


def _batches(messages: Iterable[Message]) -> Iterator[tuple[int, list[Message]]]:
    """Runs of messages, each with the time from which it is due. A wild stamp waits no longer than the next one.

    A source keeps time by its clocks if it has any, else by its other stamps, else by its ephemerides.
    """
    due, batch = 0, list[Message]()
    clocks = stamps = False
    toes: deque[int] = deque(maxlen=9)
    for message in messages:
        stamp = 0
        if type(message) is SsrMessage and message.kind in CLOCK_KINDS:
            clocks, stamps, stamp = True, True, message.time
        elif not clocks and isinstance(message, SsrMessage | Vtec | Weather):
            stamps, stamp = True, message.time
        elif not stamps and isinstance(message, Ephemeris):
            toes.append(message.toe)
            stamp = median_low(toes) - EPHEMERIS_LEAD
        if (stamp and stamp != due) or len(batch) == LARGEST_BATCH:
            yield min(due, stamp or due) - AHEAD, batch
            due, batch = stamp or due, []
        batch.append(message)
    yield due - AHEAD, batch


def correction_feeds(config: Config, engine: Engine, near: int) -> list[Feed]:
    """One for each source of corrections that is not a URL."""
    latency = round(config.replay.latency_s * SECOND)
    feed = partial(LateFeed, latency=latency) if latency else Feed
    return [
        feed(FileSource([source]).messages(near), _delivery(engine, rank, source))
        for rank, service in enumerate(config.corrections.services)
        for source in service.sources
        if "://" not in source
    ]


def _delivery(engine: Engine, rank: int, source: str) -> Callable[[Message], None]:
    return lambda message: engine.correct(message, rank, source)


def weather_feeds(station: StationConfig, engine: Engine) -> list[Feed]:
    """One for the station's met files, if it has any."""

    def deliver(message: Message) -> None:
        if isinstance(message, Weather):
            engine.describe(station.name, message)

    files = [source for source in (station.sensor.source if station.sensor else ()) if "://" not in source]
    return [Feed(FileSource(files).messages(0), deliver)] if files else []
