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
    return (1.0 + a / (1.0 + b / (1.0 + c))) / (sine + a / (sine + b / (sine + c)))


@kernel
def hydrostatic_mapping(mapping: Array, elevation: float) -> float:
    sine = math.sin(elevation)
    per_km = 1.0 / sine - continued_fraction(2.53e-5, 5.49e-3, 1.14e-3, sine)  # Niell 1996
    return continued_fraction(mapping[0], mapping[1], mapping[2], sine) + per_km * mapping[6]


@kernel
def wet_mapping(mapping: Array, elevation: float) -> float:
    return continued_fraction(mapping[3], mapping[4], mapping[5], math.sin(elevation))


@kernel
def chen_herring(constant: float, elevation: float) -> float:
    """The gradient mapping of Chen and Herring (1997)."""
    return 1.0 / (math.sin(elevation) * math.tan(elevation) + constant)


@kernel
def tanz(mapping: Array, elevation: float) -> float:
    """The gradient mapping of MacMillan (1995) and Bar-Sever et al. (1998)."""
    return wet_mapping(mapping, elevation) / math.tan(elevation)


@kernel
def tilting(mapping: Array, elevation: float) -> float:
    """The gradient mapping of a tilted atmosphere, −d mf/dε (Meindl et al. 2004)."""
    a, b, c = mapping[3], mapping[4], mapping[5]
    sine = math.sin(elevation)
    inner = sine + b / (sine + c)
    slope = 1.0 - a / (inner * inner) * (1.0 - b / ((sine + c) * (sine + c)))
    return continued_fraction(a, b, c, sine) * slope * math.cos(elevation) / (sine + a / inner)
