"""The coefficients of each mapping function, in the layout that the kernels of `mapping.py` take."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np

from rtppp.troposphere.seasons import past_midwinter, waves, zonal
from streams.gpstime import day_of_year, mjd
from streams.kernels import Array

Mapping: TypeAlias = tuple[float, float, float, float, float, float, float]

# Niell 1996, tables 3 and 4: mean and amplitude of ah, bh, ch, aw, bw and cw at 15° to 75°.
_NIELL = (
    ((1.2769934e-3, 0.0), (2.9153695e-3, 0.0), (62.610505e-3, 0.0),
     (5.8021897e-4, 0.0), (1.4275268e-3, 0.0), (4.3472961e-2, 0.0)),
    ((1.2683230e-3, 1.2709626e-5), (2.9152299e-3, 2.1414979e-5), (62.837393e-3, 9.0128400e-5),
     (5.6794847e-4, 0.0), (1.5138625e-3, 0.0), (4.6729510e-2, 0.0)),
    ((1.2465397e-3, 2.6523662e-5), (2.9288445e-3, 3.0160779e-5), (63.721774e-3, 4.3497037e-5),
     (5.8118019e-4, 0.0), (1.4572752e-3, 0.0), (4.3908931e-2, 0.0)),
    ((1.2196049e-3, 3.4000452e-5), (2.9022565e-3, 7.2562722e-5), (63.824265e-3, 84.795348e-5),
     (5.9727542e-4, 0.0), (1.5007428e-3, 0.0), (4.4626982e-2, 0.0)),
    ((1.2045996e-3, 4.1202191e-5), (2.9024912e-3, 11.723375e-5), (64.258455e-3, 170.37206e-5),
     (6.1641693e-4, 0.0), (1.7599082e-3, 0.0), (5.4736038e-2, 0.0)),
)  # fmt: skip

# Herring 1992: 1000 times each coefficient, as a constant and multipliers of cos(latitude), km and °C above 10.
_MTT = (
    (1.23200, 0.01391, -0.02089, 0.002154),
    (3.16116, -0.16004, -0.03306, 0.002064),
    (71.24372, -4.29342, -0.14908, -0.002098),
    (0.58266, -0.01105, -0.05181, 0.001442),
    (1.40218, 0.10249, -0.10128, 0.002046),
    (45.85450, -1.91277, -1.28787, 0.015136),
)
_BLENDING_SINE = math.sin(math.radians(5))


def nmf(time: int, latitude: float, height: float) -> Mapping:
    """Niell (1996). The height is above sea level."""
    ah, bh, ch, aw, bw, cw = zonal(_NIELL, latitude, past_midwinter(day_of_year(time), latitude))
    return ah, bh, ch, aw, bw, cw, height / 1000


def ifadis(pressure: float, temperature: float, vapour: float) -> Mapping:
    """The global solution of Ifadis (1986), from hPa and K."""
    p, t, e = pressure - 1000, temperature - 288.15, math.sqrt(vapour)
    return (
        1.237e-3 + 1.316e-7 * p + 1.378e-6 * t + 8.057e-6 * e,
        3.333e-3 + 1.946e-7 * p + 1.040e-6 * t + 1.747e-5 * e,
        0.078,
        5.236e-4 + 2.471e-7 * p - 1.724e-7 * t + 1.328e-5 * e,
        1.705e-3 + 7.384e-7 * p + 3.767e-7 * t + 2.147e-5 * e,
        0.05917,
        0.0,
    )


def mtt(latitude: float, height: float, temperature: float) -> Mapping:
    """Herring (1992)."""
    cosine, km, warmth = math.cos(latitude), height / 1000, temperature - 283.15
    ah, bh, ch, aw, bw, cw = (1e-3 * (x0 + x1 * cosine + x2 * km + x3 * warmth) for x0, x1, x2, x3 in _MTT)
    return ah, bh, ch, aw, bw, cw, 0.0


def vmf1(ah: float, aw: float, time: int, latitude: float, longitude: float, height: float) -> Mapping:
    """Boehm, Werl and Schuh (2006). The height is 0 for coefficients that hold at the site."""
    winter, c11, c10 = (_winter(time), 0.005, 0.001) if latitude >= 0 else (-_winter(time), 0.007, 0.002)
    ch = 0.062 + ((winter + 1) * c11 / 2 + c10) * (1 - math.cos(latitude))
    return ah, 0.0029, ch, aw, 0.00146, 0.04391, height / 1000


def vmf3(ah: float, aw: float, time: int, latitude: float, longitude: float, height: float) -> Mapping:
    """Landskron and Boehm (2018). The height is 0 for coefficients that hold at the site."""
    bh, ch, bw, cw = (_expansion("vmf3", 12, latitude, longitude).reshape(4, 5) @ _waves_at(time)).tolist()
    return ah, bh, ch, aw, bw, cw, height / 1000


VIENNA = {"vmf1": vmf1, "vmf3": vmf3}


def gmf(time: int, latitude: float, longitude: float, height: float) -> Mapping:
    """Boehm, Niell, Tregoning and Schuh (2006). The height is above sea level."""
    ah, aw = (1e-5 * _expansion("gmf", 9, latitude, longitude).reshape(2, 2) @ (1.0, _winter(time))).tolist()
    return vmf1(ah, aw, time, latitude, longitude, height)


def blend(mappings: Sequence[Mapping], weights: Sequence[float]) -> Mapping:
    """One mapping for the weighted mean of several.

    The mean of continued fractions is not one itself. So b and c are averaged, and a is chosen to give the mean's
    value at 5°; on a 5° grid the delays then differ by 0.01 mm RMS at 7°, and by 0.2 mm at 3°.
    """
    sine = _BLENDING_SINE
    blended = []
    for first in (0, 3):
        b = c = value = 0.0
        for mapping, weight in zip(mappings, weights):
            at_zenith, at_elevation = _tails(mapping[first + 1], mapping[first + 2], sine)
            value += weight * (1 + mapping[first] / at_zenith) / (sine + mapping[first] / at_elevation)
            b += weight * mapping[first + 1]
            c += weight * mapping[first + 2]
        blended += [leading_coefficient(value, b, c, sine), b, c]
    ah, bh, ch, aw, bw, cw = blended
    return ah, bh, ch, aw, bw, cw, mappings[0][6]


def leading_coefficient(value: float, b: float, c: float, sine: float) -> float:
    """The a that gives the continued fraction this value at this sine of the elevation."""
    at_zenith, at_elevation = _tails(b, c, sine)
    return (1 - value * sine) / (value / at_elevation - 1 / at_zenith)


def _tails(b: float, c: float, sine: float) -> tuple[float, float]:
    return 1 + b / (1 + c), sine + b / (sine + c)


def _winter(time: int) -> float:
    """1 on 28 January and −1 half a year later."""
    return math.cos(math.tau * (mjd(time) - 44266) / 365.25)


@lru_cache(maxsize=8)
def _waves_at(time: int) -> Array:
    return waves(day_of_year(time))


@cache
def _table(name: str) -> Array:
    return np.loadtxt(Path(__file__).parent / "tables" / f"{name}.txt")


@lru_cache(maxsize=8192)
def _expansion(name: str, degree: int, latitude: float, longitude: float) -> Array:
    """Each column of a table of spherical harmonics, summed at a place. Pnm is unnormalised and has no (−1)^m."""
    sine, cosine = math.sin(latitude), math.cos(latitude)
    legendre = {(0, 0): 1.0}
    for n in range(1, degree + 1):
        for m in range(n):
            older = legendre.get((n - 2, m), 0.0)
            legendre[n, m] = ((2 * n - 1) * sine * legendre[n - 1, m] - (n + m - 1) * older) / (n - m)
        legendre[n, n] = (2 * n - 1) * cosine * legendre[n - 1, n - 1]
    harmonics = [value * wave(m * longitude) for wave in (math.cos, math.sin) for (_, m), value in legendre.items()]
    return np.array(harmonics) @ _table(name)
