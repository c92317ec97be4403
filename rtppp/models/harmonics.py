"""Spherical harmonics, as geomagnetism and SSR's electron content use them."""

import math

import numpy as np

from streams.kernels import Array


def schmidt_legendre(degree: int, sin_latitude: Array) -> Array:
    """Schmidt's semi-normalised functions [n, m, point], with no factor (-1)^m."""
    table = np.zeros((degree + 1, degree + 1, len(sin_latitude)))
    table[0, 0] = 1.0
    cos_latitude = np.sqrt(1 - sin_latitude**2)
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        two_below = np.sqrt((n - 1) ** 2 - m**2) * table[n - 2, :n]
        table[n, :n] = ((2 * n - 1) * sin_latitude * table[n - 1, :n] - two_below) / np.sqrt(n**2 - m**2)
        table[n, n] = (math.sqrt(1 - 0.5 / n) if n > 1 else 1.0) * cos_latitude * table[n - 1, n - 1]
    return table
