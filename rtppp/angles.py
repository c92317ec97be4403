"""Directions as angles, for the work that is done for every satellite of every epoch.

The C library rounds the last bit correctly and guards against overflow, which takes it several times as long.
"""

import math
from typing import NamedTuple

import numpy as np

from rtppp.geodesy import Axes, Vector, project
from streams.kernels import fused_kernel, kernel

_STEPS = 32
_ARCTANGENTS = np.arctan(np.arange(_STEPS + 1) / _STEPS)


class Look(NamedTuple):
    """A direction from an antenna. Azimuth runs from its second axis to its first, from 0 to 2π."""

    azimuth: float
    elevation: float
    sin_azimuth: float
    cos_azimuth: float
    sin_elevation: float
    cos_elevation: float


@kernel
def look_at(azimuth: float, elevation: float) -> Look:
    return Look(azimuth, elevation, math.sin(azimuth), math.cos(azimuth), math.sin(elevation), math.cos(elevation))


@kernel
def look_along(axes: Axes, direction: Vector) -> Look:
    """Along an Earth-fixed unit vector, from an antenna with these axes, such as east, north and up."""
    east, north, up = project(axes, direction)
    level, azimuth = hypotenuse(east, north), arctangent(east, north)
    per_level = 1 / level if level > 0 else 0.0
    azimuth += math.tau * (azimuth < 0)
    return Look(azimuth, arctangent(up, level), east * per_level, north * per_level, up, level)


@kernel
def hypotenuse(a: float, b: float) -> float:
    return math.sqrt(a * a + b * b)


@fused_kernel
def arctangent(y: float, x: float) -> float:
    """atan2 to 1e-15: the nearest angle of a table in the first octant, and the series of what is left."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y))
    if not low + high > 0 or math.isnan(x + y):
        return x + y
    tangent = low / high
    step = np.uint64(min(np.rint(tangent * _STEPS), _STEPS) if tangent >= 0 else 0)
    t = (tangent - step / _STEPS) / (1 + tangent * step / _STEPS)
    angle = _ARCTANGENTS[step] + t * (1 + t * t * (-1 / 3 + t * t * (1 / 5 - t * t * (1 / 7))))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
