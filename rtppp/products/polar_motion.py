"""Polar motion for the pole tide where no ERP file covers a day: the IERS series, with its year of prediction."""

from functools import lru_cache
from pathlib import Path

from astropy_iers_data import IERS_A_FILE

from streams.gpstime import mjd


def iers_pole(time: int) -> tuple[float, float] | None:
    """xp and yp in arcseconds, or None beyond the installed series."""
    day, share = divmod(mjd(time), 1)
    before, after = _day(int(day)), _day(int(day) + 1)
    if before is None or after is None:
        return None
    return before[0] + share * (after[0] - before[0]), before[1] + share * (after[1] - before[1])


@lru_cache(maxsize=8)
def _day(day: int) -> tuple[float, float] | None:
    with Path(IERS_A_FILE).open("rb") as series:  # finals2000A: one line of fixed length per day
        first = series.readline()
        series.seek(max(day - int(float(first[7:15])), 0) * len(first))
        line = series.readline()
    try:
        return (float(line[18:27]), float(line[37:46])) if float(line[7:15]) == day else None
    except ValueError:
        return None
