"""Phase wind-up of a circularly polarised signal (Wu et al. 1993)."""

import math

from rtppp.angles import arctangent
from rtppp.geodesy import Axes, Vector, add, cross, dot, scale, subtract
from streams.kernels import kernel


@kernel
def wind_up(satellite_axes: Axes, local: Axes, direction: Vector, previous: float) -> float:
    """Cycles to add to the modelled phase, within half a cycle of `previous` (of 0, if that is NaN).

    `direction` is the unit vector from receiver to satellite, and `local` is east, north and up.
    """
    transmitting = _dipole(satellite_axes[0], satellite_axes[1], direction)
    receiving = _dipole(local[1], local[0], direction)
    cycles = arctangent(dot(direction, cross(receiving, transmitting)), dot(receiving, transmitting)) / math.tau
    return cycles if math.isnan(previous) else cycles + math.floor(previous - cycles + 0.5)


@kernel
def _dipole(x: Vector, y: Vector, direction: Vector) -> Vector:
    """The one dipole across the line of sight that acts as the two crossed ones."""
    return add(subtract(x, scale(dot(direction, x), direction)), cross(direction, y))
