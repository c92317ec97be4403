"""Relativity and the Earth's rotation (IERS Conventions 2010, chapters 10 and 11)."""

import math

from rtppp.geodesy import EARTH_GM, EARTH_ROTATION, Vector, dot, norm
from streams.gnss import SPEED_OF_LIGHT
from streams.kernels import kernel


@kernel
def shapiro_delay(satellite: Vector, receiver: Vector, distance: float) -> float:
    """Metres by which the Earth's gravity lengthens the path: 13 to 19 mm for GPS."""
    radii = norm(satellite) + norm(receiver)
    return 2 * EARTH_GM / SPEED_OF_LIGHT**2 * math.log((radii + distance) / (radii - distance))


@kernel
def relativistic_clock(position: Vector, velocity: Vector) -> float:
    """Seconds to add to a satellite's clock for its orbit's eccentricity. The velocity may be Earth-fixed."""
    return -2 * dot(position, velocity) / SPEED_OF_LIGHT**2


@kernel
def keplerian_clock(eccentricity: float, sqrt_a: float, eccentric_anomaly: float) -> float:
    """The same term as the interface documents give it, F·e·√a·sin E. It lacks the 1 cm of the orbit's harmonics."""
    return -2 * math.sqrt(EARTH_GM) / SPEED_OF_LIGHT**2 * eccentricity * sqrt_a * math.sin(eccentric_anomaly)


@kernel
def rotate_earth(position: Vector, flight_time: float) -> Vector:
    """A position at transmission, in the Earth-fixed axes of reception (the Sagnac effect)."""
    angle = EARTH_ROTATION * flight_time
    sine, cosine = angle - angle**3 / 6, 1 - angle**2 / 2  # exact in double precision for flights of up to a second
    x, y, z = position
    return x * cosine + y * sine, y * cosine - x * sine, z
