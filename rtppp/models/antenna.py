"""Offsets and variations of antennas' phase centres, with the signs and angles of ANTEX 1.4."""

import math

import numpy as np

from rtppp.geodesy import Axes, Vector, dot, project, vector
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
def receiver_antenna(pattern: Record, azimuth: float, elevation: float) -> float:
    """Metres to add to the range from the antenna's reference point."""
    horizontal = math.cos(elevation)
    direction = horizontal * math.sin(azimuth), horizontal * math.cos(azimuth), math.sin(elevation)
    return _variation(pattern, azimuth, math.pi / 2 - elevation) - dot(vector(pattern.offset), direction)


@kernel
def satellite_antenna(pattern: Record, satellite_axes: Axes, direction: Vector) -> float:
    """Metres to add to the range to the centre of mass. `direction` is the unit vector from receiver to satellite."""
    x, y, z = project(satellite_axes, direction)
    nadir = math.acos(min(-z, 1.0))
    return _variation(pattern, math.atan2(-x, -y), nadir) + dot(vector(pattern.offset), (x, y, z))


@kernel
def _variation(pattern: Record, azimuth: float, angle: float) -> float:
    """Bilinear; the last column holds beyond the table."""
    if not (pattern.step > 0.0 and math.isfinite(azimuth + angle)):
        return 0.0
    around = (azimuth / math.tau - math.floor(azimuth / math.tau)) * (AZIMUTHS - 1)
    outward = min(max(angle / pattern.step, 0.0), ANGLES - 1.0)
    row, column = min(int(around), AZIMUTHS - 2), min(int(outward), ANGLES - 2)
    u, v = around - row, outward - column
    table = pattern.variation
    before = (1 - v) * table[row, column] + v * table[row, column + 1]
    after = (1 - v) * table[row + 1, column] + v * table[row + 1, column + 1]
    return (1 - u) * before + u * after
