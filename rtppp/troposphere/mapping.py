"""Mapping functions: how a zenith delay grows towards the horizon.

Every mapping function is the same continued fraction, so a `mapping` is its coefficients: ah, bh, ch, aw, bw, cw, and
the height in km for Niell's height term (0 where the coefficients hold at the site). `coefficients.py` supplies them.
"""

import math

from streams.kernels import Array, kernel

CHEN_HERRING_TOTAL = 0.0032
CHEN_HERRING_HYDROSTATIC = 0.0031
CHEN_HERRING_WET = 0.0007


@kernel
def continued_fraction(a: float, b: float, c: float, sine: float) -> float:
    """Marini's form, normalised to 1 at the zenith (Herring 1992)."""
    top, bottom = _fraction(a, b, c, sine)
    zenith_top, zenith_bottom = _fraction(a, b, c, 1.0)
    return zenith_top * bottom / (zenith_bottom * top)


@kernel
def _fraction(a: float, b: float, c: float, sine: float) -> tuple[float, float]:
    """sine + a / (sine + b / (sine + c)) as a numerator and a denominator, since divisions are slow."""
    inner = sine * (sine + c) + b
    return sine * inner + a * (sine + c), inner


@kernel
def hydrostatic_mapping(mapping: Array, elevation: float) -> float:
    return hydrostatic_of_sine(mapping, math.sin(elevation))


@kernel
def wet_mapping(mapping: Array, elevation: float) -> float:
    return wet_of_sine(mapping, math.sin(elevation))


@kernel
def chen_herring(constant: float, elevation: float) -> float:
    return chen_herring_of_sine(constant, math.sin(elevation))


@kernel
def hydrostatic_of_sine(mapping: Array, sine: float) -> float:
    per_km = 1.0 / sine - continued_fraction(2.53e-5, 5.49e-3, 1.14e-3, sine)  # Niell 1996
    return continued_fraction(mapping[0], mapping[1], mapping[2], sine) + per_km * mapping[6]


@kernel
def wet_of_sine(mapping: Array, sine: float) -> float:
    return continued_fraction(mapping[3], mapping[4], mapping[5], sine)


@kernel
def chen_herring_of_sine(constant: float, sine: float) -> float:
    """The gradient mapping of Chen and Herring (1997), 1 / (sin ε tan ε + C)."""
    cosine = _cosine(sine)
    return cosine / (sine * sine + constant * cosine)


@kernel
def tanz_of_sine(mapping: Array, sine: float) -> float:
    """The gradient mapping of MacMillan (1995) and Bar-Sever et al. (1998)."""
    return wet_of_sine(mapping, sine) * _cosine(sine) / sine


@kernel
def tilting_of_sine(mapping: Array, sine: float) -> float:
    """The gradient mapping of a tilted atmosphere, −d mf/dε (Meindl et al. 2004)."""
    a, b, c = mapping[3], mapping[4], mapping[5]
    inner = sine + b / (sine + c)
    slope = 1.0 - a / (inner * inner) * (1.0 - b / ((sine + c) * (sine + c)))
    return continued_fraction(a, b, c, sine) * slope * _cosine(sine) / (sine + a / inner)


@kernel
def _cosine(sine: float) -> float:
    return math.sqrt(max(1.0 - sine * sine, 0.0))
