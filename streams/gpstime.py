"""Time is an integer: nanoseconds of GPS time since 1980-01-06."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache

MILLISECOND = 1_000_000
SECOND = 1_000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
NEVER = 2**63 - 1
BEIDOU_LAG = 14 * SECOND
"""GPS time less BeiDou time."""

_ORIGIN = datetime(1980, 1, 6)
_ORIGIN_MJD = 44244
_MICROSECOND = timedelta(microseconds=1)


def from_calendar(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0) -> int:
    """The time whose calendar reading in GPS time is given."""
    return (datetime(year, month, day) - _ORIGIN).days * DAY + hour * HOUR + minute * MINUTE + round(second * SECOND)


def from_datetime(reading: datetime) -> int:
    """The time whose calendar reading in GPS time is given. A zone only shifts the reading; no leap second is added."""
    if reading.tzinfo is not None:
        reading = reading.astimezone(UTC).replace(tzinfo=None)
    return (reading - _ORIGIN) // _MICROSECOND * 1000


def to_datetime(time: int) -> datetime:
    """The calendar reading in GPS time, without a zone."""
    return _ORIGIN + timedelta(microseconds=(int(time) + 500) // 1000)


@cache
def _leap_times() -> list[int]:
    import erfa

    starts = [from_calendar(year, month, 1) for year, month, _ in erfa.leap_seconds.get().tolist() if year > 1980]
    return [start + count * SECOND for count, start in enumerate(starts, 1)]


def leap_seconds(time: int) -> int:
    """GPS time less UTC, in seconds."""
    return bisect_right(_leap_times(), time)


def from_utc(moment: datetime) -> int:
    reading = from_datetime(moment)
    return reading + leap_seconds(reading + leap_seconds(reading) * SECOND) * SECOND


def to_utc(time: int) -> datetime:
    return to_datetime(time - leap_seconds(time) * SECOND).replace(tzinfo=UTC)


def utc_text(time: int) -> str:
    """ISO 8601, with milliseconds only where the time has them."""
    moment = to_datetime(time - leap_seconds(time) * SECOND)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds") + "Z"


def week_and_seconds(time: int) -> tuple[int, float]:
    week, rest = divmod(time, WEEK)
    return week, rest / SECOND


def mjd(time: int) -> float:
    """Modified Julian date, in GPS time."""
    return _ORIGIN_MJD + time / DAY


def from_mjd(date: float) -> int:
    return round((date - _ORIGIN_MJD) * 86_400_000) * MILLISECOND


@lru_cache(maxsize=8)
def day_of_year(time: int) -> float:
    """1.0 at the start of 1 January."""
    return 1.0 + (time - from_calendar(to_datetime(time).year, 1, 1)) / DAY


def decimal_year(time: int) -> float:
    """2010.0 at the start of 2010."""
    year = to_datetime(time).year
    start, end = from_calendar(year, 1, 1), from_calendar(year + 1, 1, 1)
    return year + (time - start) / (end - start)


def nearest(phase: int, period: int, near: int) -> int:
    """The time nearest to `near` that lies `phase` into a week, a day or another period."""
    return near + (phase - near + period // 2) % period - period // 2


def is_on(time: int, interval: int) -> bool:
    """Whether the time is a multiple of the interval, as any is of 0. An unsteered receiver's tags are some ms off."""
    return not interval or is_nearest(time, interval, 0)


def is_nearest(time: int, interval: int, step: int) -> bool:
    """Whether, of epochs that are `step` apart, this is the nearest to a multiple of the interval. 0 is unknown."""
    slack = min((step or interval) // 4, 10 * MILLISECOND)
    if not step:
        return (time + slack) % interval <= 2 * slack
    return (time + step // 2 - slack) % interval < step
