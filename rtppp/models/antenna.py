"""Offsets and variations of antennas' phase centres, with the signs and angles of ANTEX 1.4."""

import math

import numpy as np

from rtppp.angles import Look
from rtppp.geodesy import dot, vector
from streams.kernels import Record, kernel

AZIMUTHS = 73
ANGLES = 21

PATTERN = np.dtype(
    [
        ("offset", "f8", 3),  # m: east, north, up from a receiver's reference point, or x, y, z in a satellite's axes
        ("step", "f8"),  # rad between columns; 0 for a pattern with no variation
        ("variation", "f4", (AZIMUTHS, ANGLES)),  # m, by azimuth and by angle from the boresight
    ],
    align=True,
)
"""One antenna on one frequency. Columns beyond the calibration repeat its last value. All zeros is no correction."""


@kernel
def antenna_correction(pattern: Record, look: Look) -> float:
    """Metres to add to the range from a receiver's reference point, or from a satellite's centre of mass.

    A satellite looks towards the receiver in its own axes, so the nadir is its zenith.
    """
    direction = look.cos_elevation * look.sin_azimuth, look.cos_elevation * look.cos_azimuth, look.sin_elevation
    return _variation(pattern, look.azimuth, math.pi / 2 - look.elevation) - dot(vector(pattern.offset), direction)


@kernel
def _variation(pattern: Record, azimuth: float, angle: float) -> float:
    """Bilinear; the last column holds beyond the table."""
    if not (pattern.step > 0.0 and math.isfinite(azimuth + angle)):
        return 0.0
    turns = azimuth * (1 / math.tau)
    around = (turns - np.floor(turns)) * (AZIMUTHS - 1)
    outward = min(max(angle / pattern.step, 0.0), ANGLES - 1.0)
    row, column = min(int(around), AZIMUTHS - 2), min(int(outward), ANGLES - 2)
    u, v = around - row, outward - column
    table = pattern.variation
    before = (1 - v) * table[row, column] + v * table[row, column + 1]
    after = (1 - v) * table[row + 1, column] + v * table[row + 1, column + 1]
    return (1 - u) * before + u * after
