"""What a station sees of each satellite: the path, and the state of tracking."""

import math

import numpy as np

from rtppp.geodesy import Axes, Vector, add, azimuth_elevation, dot, norm, scale, subtract, vector
from rtppp.models.relativity import rotate_earth, shapiro_delay
from rtppp.models.tides import solid_earth_tide
from rtppp.models.windup import wind_up
from rtppp.troposphere.mapping import CHEN_HERRING_TOTAL, chen_herring, hydrostatic_mapping, wet_mapping
from streams.gnss import SPEED_OF_LIGHT
from streams.kernels import Array, Record, Rows, kernel

SIGHT = np.dtype(
    [
        ("time", "i8"),
        ("index", "i8"),  # of the satellite in the fleet
        ("satellite", "i8"),
        ("azimuth", "f8"),
        ("elevation", "f8"),
        ("path", "f8"),  # m: distance, Shapiro delay and both clocks
        ("troposphere", "f8"),  # m
        ("tec", "f8"),  # TECU along the ray
        ("wind_up", "f8"),  # cycles; within half a cycle of 0 where the satellite rises
        ("ambiguity", "i8", 3),  # cycles by frequency, beside that wind-up and the receiver's bias
        ("locked_since", "i8", 3),
    ]
)
"""The truth behind one satellite's observations at one epoch."""


@kernel
def _trace(state: Record, antenna: Vector, clock: float) -> tuple[Vector, float]:
    """The direction to the satellite, and the path of the signal that arrives when the receiver's clock says so."""
    position, velocity, acceleration = vector(state.position), vector(state.velocity), vector(state.acceleration)
    source, distance = position, norm(subtract(position, antenna))
    for _ in range(3):
        before = (distance + clock) / SPEED_OF_LIGHT
        moved = add(scale(-before, velocity), scale(before**2 / 2, acceleration))
        source = rotate_earth(add(position, moved), distance / SPEED_OF_LIGHT)
        distance = norm(subtract(source, antenna))
    path = distance + shapiro_delay(source, antenna, distance) + clock - state.clock
    return scale(1 / distance, subtract(source, antenna)), path


@kernel
def _track(arc: Record, time: int, chances: Array, slip_chance: float) -> None:
    """Start an arc, or let it slip by up to 10 cycles. `chances` are uniform random numbers."""
    for frequency in range(3):
        chance = chances[frequency]
        if math.isnan(arc.wind_up):
            arc.ambiguity[frequency], arc.locked_since[frequency] = int(1000 * chance) - 500, time
        elif chance < slip_chance:
            jump = int(20 * chance / slip_chance) - 10
            arc.ambiguity[frequency] += jump if jump < 0 else jump + 1
            arc.locked_since[frequency] = time


@kernel
def look(
    marker: Vector, local: Axes, mask: float, times: Array, heavens: Rows, states: Rows, clocks: Array, zenith: Array,
    mapping: Array, chances: Array, slip_chance: float, arcs: Rows, sights: Rows,
) -> int:  # fmt: skip
    """Fill `sights`, epoch by epoch, and return their number. `arcs` holds each satellite's last sight."""
    count, lowest = 0, math.sin(mask)
    for epoch in range(len(times)):
        antenna = add(marker, solid_earth_tide(marker, heavens[epoch]))
        for index in range(len(arcs)):
            arc, state = arcs[index], states[epoch, index]
            line = subtract(vector(state.position), antenna)
            if dot(line, local[2]) < lowest * norm(line):
                arc.wind_up = np.nan
                continue
            direction, arc.path = _trace(state, antenna, clocks[epoch])
            azimuth, elevation = azimuth_elevation(local, direction)
            tilt = zenith[2, epoch] * math.cos(azimuth) + zenith[3, epoch] * math.sin(azimuth)
            arc.time, arc.azimuth, arc.elevation = times[epoch], azimuth, elevation
            arc.troposphere = (
                zenith[0, epoch] * hydrostatic_mapping(mapping, elevation)
                + zenith[1, epoch] * wet_mapping(mapping, elevation)
                + tilt * chen_herring(CHEN_HERRING_TOTAL, elevation)
            )
            _track(arc, times[epoch], chances[epoch, index], slip_chance)
            axes = vector(state.axes[0]), vector(state.axes[1]), vector(state.axes[2])
            arc.wind_up = wind_up(axes, local, direction, arc.wind_up)
            sights[count] = arc
            count += 1
    return count
