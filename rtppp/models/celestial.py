"""The Sun, the Moon and all else of the tides that depends on time alone.

In axes that do not turn with the Earth all of it is smooth. It is computed at a few nodes a day and interpolated, and
only the Earth's rotation is evaluated at each epoch. UT1 is taken to be UTC, which moves a tide by under 0.03 mm.
"""

import cmath
import math
from functools import lru_cache

import erfa
import numpy as np

from rtppp.models.tidal_lines import DAYS_PER_CENTURY, MAIN_BANDS, love_sums, ocean_sums
from streams.gpstime import DAY, SECOND, from_calendar, leap_seconds
from streams.kernels import Array, Rows, direct, empty_rows, kernel

CELESTIAL = np.dtype(
    [
        ("sun", "f8", 3),  # Earth-fixed, m
        ("moon", "f8", 3),
        ("diurnal_radial", "c16"),  # step 2 of the solid Earth tide at longitude 0, m
        ("diurnal_transverse", "c16"),
        ("long_period_radial", "f8"),
        ("long_period_transverse", "f8"),
        ("ocean", "c16", len(MAIN_BANDS)),  # phasors of the BLQ columns, with the minor lines
        ("solar_day", "c16"),  # the phasor of S1: exp(2πi UT / 24 h)
    ],
    align=True,
)

_J2000 = from_calendar(2000, 1, 1, 12)
_TT_LESS_GPS = 51.184 / 86_400  # days
_NODES = np.sin(np.pi / 14 * np.arange(-6, 8, 2))  # Chebyshev's seven
_FIT = np.linalg.inv(np.vander(_NODES))

# Columns of the interpolated quantities. A body takes two: x + iy, and z.
_SUN, _MOON, _LOVE, _OCEAN = 0, 2, 4, 8


class Heavens:
    """Gives CELESTIAL for any time. It keeps the polynomials of the few days last asked for."""

    def __init__(self) -> None:
        self._polynomials = lru_cache(maxsize=8)(_fit_day)

    def at(self, time: int) -> Rows:
        """A new array with one row of CELESTIAL."""
        day, into_day = divmod(time, DAY)
        days, into_ut_day = divmod(time - leap_seconds(time) * SECOND - _J2000, DAY)
        rows = empty_rows(1, CELESTIAL)
        _evaluate_directly(self._polynomials(day), 2 * into_day / DAY - 1, days, into_ut_day / DAY, rows)
        return rows


def _fit_day(day: int) -> Array:
    """Complex [quantity, power], highest power first, in a variable that runs from -1 to 1 over a day of GPS time."""
    tt = (day * DAY - _J2000) / DAY + _TT_LESS_GPS + (_NODES + 1) / 2
    to_intermediate = erfa.c2i00b(erfa.DJ00, tt)
    columns = []
    for body in (-erfa.epv00(erfa.DJ00, tt)[0]["p"], erfa.moon98(erfa.DJ00, tt)["p"]):
        x, y, z = erfa.DAU * erfa.rxp(to_intermediate, body).T
        columns += [x + 1j * y, z]
    centuries = tt / DAYS_PER_CENTURY
    return np.ascontiguousarray((_FIT @ np.column_stack([*columns, love_sums(centuries), ocean_sums(centuries)])).T)


@kernel
def _evaluate(polynomials: Array, x: float, days: int, fraction: float, rows: Rows) -> None:
    """`days` and `fraction` are universal time since noon of 1 January 2000."""
    now = rows[0]
    rotation_angle = math.tau * (fraction + 0.7790572732640 + 0.00273781191135448 * (days + fraction))  # IERS eq. 5.15
    to_earth_fixed = cmath.rect(1.0, -rotation_angle)
    for target, column in ((now.sun, _SUN), (now.moon, _MOON)):
        equatorial = to_earth_fixed * _horner(polynomials[column], x)
        target[0], target[1], target[2] = equatorial.real, equatorial.imag, _horner(polynomials[column + 1], x).real

    solar_day = cmath.rect(1.0, math.tau * (fraction + 0.5))
    now.solar_day = solar_day
    now.diurnal_radial = solar_day * _horner(polynomials[_LOVE], x)
    now.diurnal_transverse = solar_day * _horner(polynomials[_LOVE + 1], x)
    now.long_period_radial = _horner(polynomials[_LOVE + 2], x).real
    now.long_period_transverse = _horner(polynomials[_LOVE + 3], x).real
    turns = (1.0 + 0.0j, solar_day, solar_day * solar_day)
    for line in range(len(MAIN_BANDS)):
        now.ocean[line] = turns[MAIN_BANDS[line]] * _horner(polynomials[_OCEAN + line], x)


@kernel
def _horner(coefficients: Array, x: float) -> complex:
    total = 0.0j
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


_evaluate_directly = direct(_evaluate)
