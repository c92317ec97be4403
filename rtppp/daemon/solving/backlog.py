"""A station's input that waits for the engine, and the rule that thins it in overload."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rtppp.config.schema import StationConfig
from streams.gpstime import SECOND, is_nearest
from streams.messages import Epoch, Message, Weather

THINNING_S = 60.0
"""How long an overload counts before every epoch is tried again."""


@dataclass(slots=True)
class Overload:
    """Shared by the stations of a solver. If each thinned only for itself, some would do it for all."""

    max_lag_s: float
    until: float = -math.inf


class Backlog:
    __slots__ = (
        *("name", "station", "messages", "reading", "last"),
        *("_step", "_met_interval", "_overload", "_lag_s", "_thin_before"),
    )

    def __init__(
        self, station: StationConfig, step: Callable[[], int], met_interval_s: int, overload: Overload
    ) -> None:
        """`step` tells how far apart the station's epochs lately are."""
        self.name, self.station, self._step = station.name, station, step
        self.messages: deque[tuple[Message, float]] = deque()
        """In the order of their stream, each with its arrival by the monotonic clock."""
        self.reading: tuple[Weather, float] | None = None
        """The newest of a sensor that tells no time."""
        self.last: tuple[int, float] | None = None
        """The time of the last epoch that left, and when it did."""
        self._met_interval = met_interval_s * SECOND
        self._overload = overload
        self._lag_s = 0.0
        self._thin_before = 0

    def is_thinned(self, time: int, waited_s: float, now: float) -> bool:
        """The overload rule, asked once for each epoch as it leaves the backlog.

        Data that come faster than real time wait, but lose nothing against the clock while the engine too is faster
        than real time. Data that the network delayed have lost against the clock, but do not wait. Overload is both.
        """
        if not self.messages:
            self.last, self._lag_s, self._thin_before = (time, now), 0.0, 0
            return False
        if self.last and time > self.last[0]:
            lost_s = now - self.last[1] - (time - self.last[0]) / SECOND
            self._lag_s = max(self._lag_s + min(lost_s, max(waited_s, 0.0)), 0.0)
        self.last = time, now
        if self._lag_s > self._overload.max_lag_s:
            self._overload.until = now + THINNING_S
        if time >= self._thin_before:
            # The chosen epoch is solved even if newer ones have come by then, or a station might get no solution.
            chosen, self._thin_before = time == self._thin_before, 0
            if chosen or now >= self._overload.until:
                return False
            epochs = (message.time for message, _ in reversed(self.messages) if isinstance(message, Epoch))
            self._thin_before = next(filter(self._is_wanted, epochs), 0)
        return time < self._thin_before and self._is_wanted(time) and not self._is_for_met(time)

    @property
    def _interval(self) -> int:
        return round((self.station.filter.interval_s or 0) * SECOND)

    def _is_wanted(self, time: int) -> bool:
        return not self._interval or is_nearest(time, self._interval, self._step())

    def _is_for_met(self, time: int) -> bool:
        return is_nearest(time, self._met_interval, max(self._step(), self._interval))
