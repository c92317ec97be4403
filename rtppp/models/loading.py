"""Displacement of a site under the tides of ocean and atmosphere (IERS Conventions 2010, sections 7.1.2 and 7.1.3)."""

import numpy as np

from rtppp.geodesy import Vector
from streams.kernels import Array, Record, kernel


def ocean_admittances(amplitudes: Array, phase_lags: Array) -> Array:
    """Complex [east, north, up; 11 main lines], from the rows up, west and south of a BLQ record, in m and radians."""
    up, west, south = amplitudes * np.exp(-1j * phase_lags)
    return np.array([-west, -south, up], np.complex128)


@kernel
def ocean_loading(admittances: Array, celestial: Record) -> Vector:
    """East, north and up in m: the 342 lines of HARDISP, which `tidal_lines.ocean_sums` has folded into 11."""
    east = north = up = 0.0
    for line in range(admittances.shape[1]):
        phasor = celestial.ocean[line]
        east += (admittances[0, line] * phasor).real
        north += (admittances[1, line] * phasor).real
        up += (admittances[2, line] * phasor).real
    return east, north, up


@kernel
def atmospheric_tide(coefficients: Array, celestial: Record) -> Vector:
    """East, north and up in m, from [east, north, up; cos S1, sin S1, cos S2, sin S2] (eq. 7.19)."""
    s1 = celestial.solar_day
    return _two_tides(coefficients[0], s1), _two_tides(coefficients[1], s1), _two_tides(coefficients[2], s1)


@kernel
def _two_tides(row: Array, s1: complex) -> float:
    s2 = s1 * s1
    return row[0] * s1.real + row[1] * s1.imag + row[2] * s2.real + row[3] * s2.imag
