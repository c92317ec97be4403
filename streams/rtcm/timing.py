"""From stamps, which name only a time of the week or of the day, to time."""

from typing import Generic, TypeVar

from streams.gnss import System
from streams.gpstime import BEIDOU_LAG, DAY, HOUR, SECOND, WEEK, leap_seconds, nearest
from streams.messages import Epoch, SsrMessage

MOSCOW_LEAD = 3 * HOUR
"""GLONASS time less UTC."""
CONFIRMATION = HOUR
"""A jump in time is believed when the next stamp follows it within this."""

_WITNESSES = 9

Stamped = TypeVar("Stamped", bound=Epoch | SsrMessage)


def scale_lag(system: int, near: int) -> int:
    """GPS time less the time in which a system's messages are stamped."""
    if system == System.GLONASS:
        return leap_seconds(near) * SECOND - MOSCOW_LEAD
    return BEIDOU_LAG if system == System.BEIDOU else 0


def in_week_or_utc_day(phase: int, interval: int, others: int | None, near: int) -> int:
    """GLONASS in IGS-SSR is stamped in the GPS week, or by BNC 2.13.2 in the UTC day. `others` is the last stamp.

    On a Sunday only the leap seconds part the two, and the one that is in step with the other stamps is right.
    """
    near = near if others is None else others
    weekly, daily = nearest(phase, WEEK, near), nearest(phase + leap_seconds(near) * SECOND, DAY, near)
    if others is None:
        return weekly if abs(weekly - near) < DAY else daily
    return min(weekly, daily, key=lambda t: (abs(t - near) > HOUR, (t - near) % interval != 0, abs(t - near)))


class Calendar:
    """Chooses the week, and GLONASS's day."""

    def __init__(self, near: int) -> None:
        self.near = near
        """Follows the stream's believed time."""
        self.today: int | None = None
        """The last time that told its day of the week, believed or not. `near` may be days off before there is one."""
        self._toes: list[int] = []

    def in_week(self, phase: int) -> int:
        if self.today is None or self.today % WEEK != phase:  # else it is a further message of the same stamp
            self.today = nearest(phase, WEEK, self.near)
        return self.today

    def in_glonass_day(self, phase: int) -> int:
        near = self.near if self.today is None else self.today
        return nearest(phase + scale_lag(System.GLONASS, near), DAY, near)

    def follow(self, time: int) -> None:
        self.near = self.today = time
        self._toes.clear()

    def follow_ephemeris(self, toe: int) -> None:
        """Keep up in a stream without stamps. Some satellites send stale orbits, hence the median."""
        if self.today is None:
            self.today = toe
        self._toes.append(toe)
        if len(self._toes) == _WITNESSES:
            self.follow(sorted(self._toes)[len(self._toes) // 2])


class JumpGuard(Generic[Stamped]):
    """Holds back what is stamped far from the stream's time until the next stamp shows an outage, not a wild value."""

    _MOST_HELD = 64

    def __init__(self, tolerance: int) -> None:
        self.time: int | None = None
        self.tolerance = self._least_tolerance = tolerance
        self.dropped = 0
        self._held: list[Stamped] = []

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def admit(self, message: Stamped) -> list[Stamped]:
        """What may now be passed on."""
        time = message.time
        held = self._held
        if self.time is None or abs(time - self.time) <= self.tolerance:
            if self.time is None or time > self.time:
                self.step(time if self.time is None else self.time, time)
            self.dropped += len(held)
            held.clear()
            return [message]
        if held and 0 < time - held[0].time <= CONFIRMATION:
            self.step(held[0].time, time)
            self._held = []
            return [*held, message]
        if not held or time != held[0].time or len(held) == self._MOST_HELD:
            self.dropped += len(held)
            held.clear()
        held.append(message)
        return []

    def step(self, before: int, time: int) -> None:
        self.time = time
        self.tolerance = max(self._least_tolerance, 2 * (time - before))  # the stream may just be slow
