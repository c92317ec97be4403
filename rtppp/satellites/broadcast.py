"""Orbits and clocks from broadcast ephemerides (IS-GPS-200, and the ICDs of Galileo, BeiDou and GLONASS)."""

import math
from dataclasses import fields

import numpy as np

from rtppp.geodesy import EARTH_ROTATION, Vector, add, dot, scale, vector
from rtppp.models.relativity import keplerian_clock, relativistic_clock
from streams.gnss import SLOTS, SPEED_OF_LIGHT, System
from streams.gpstime import BEIDOU_LAG, SECOND, WEEK
from streams.kernels import Record, Rows, kernel
from streams.messages import Ephemeris, GlonassEphemeris, KeplerEphemeris

_KEPLER = [field.name for field in fields(KeplerEphemeris) if field.type is float]
_GLONASS = ("position", "velocity", "acceleration")

EPHEMERIS = np.dtype(
    [("toe", "i8"), ("toc", "i8"), ("received", "i8")]
    + [(name, "f8") for name in _KEPLER]
    + [(name, "f8", 3) for name in _GLONASS]
    + [("iod", "i4"), ("satellite", "i2"), ("healthy", "?")],
    align=True,
)
"""Either kind of ephemeris. `received` is the stream time at which it came, or 0 where its source has no time."""

GLONASS_J2 = 1.0826257e-3
GLONASS_RADIUS = 6_378_136.0  # m
GLONASS_GM = 3.9860044e14  # m³/s²
BEIDOU_GLONASS_ROTATION = 7.292115e-5  # rad/s
_GEO_TILT = math.radians(5.0)
_VELOCITY_LEAD = 0.5e-3
"""s. It moves a clock by 0.05 mm, and keeps solutions those of releases that took the velocity from a step of 1 ms."""


def ephemeris_row(message: Ephemeris, received: int = 0) -> Rows:
    """A one-row array of EPHEMERIS."""
    if isinstance(message, GlonassEphemeris):
        clock = {"af0": message.clock_bias, "af1": message.clock_drift}
        toc, elements = message.toe, [clock.get(name, 0.0) for name in _KEPLER]
        state = [getattr(message, name) for name in _GLONASS]
    else:
        toc, elements, state = message.toc, [getattr(message, name) for name in _KEPLER], [0.0] * 3
    row = (message.toe, toc, received, *elements, *state, message.iod, message.satellite, message.healthy)
    return np.array([row], EPHEMERIS)


@kernel
def is_beidou_geo(satellite: int) -> bool:
    number = satellite % SLOTS + 1
    return satellite // SLOTS == System.BEIDOU and (number <= 5 or number >= 59)


@kernel
def _turned(sine: float, cosine: float, angle: float) -> tuple[float, float]:
    """The sine and cosine of a sum of angles. For a small second one its series is exact, and far quicker."""
    if abs(angle) < 0.03:
        square = angle * angle
        by_sine = angle * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
        by_cosine = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    else:
        by_sine, by_cosine = math.sin(angle), math.cos(angle)
    return sine * by_cosine + cosine * by_sine, cosine * by_cosine - sine * by_sine


@kernel
def eccentric_anomaly(mean: float, eccentricity: float) -> tuple[float, float]:
    """Its sine and cosine, by Newton's method on Kepler's equation."""
    sine, cosine, lead = math.sin(mean), math.cos(mean), 0.0
    for _ in range(12):
        step = (eccentricity * sine - lead) / (1 - eccentricity * cosine)
        sine, cosine = _turned(sine, cosine, step)
        lead += step
        if abs(step) < 1e-8:  # the next would be its square
            break
    return sine, cosine


@kernel
def kepler_orbit(ephemeris: Record, since_toe: float) -> tuple[Vector, Vector, float]:
    """Earth-fixed position and velocity, and the sine of the eccentric anomaly (IS-GPS-200, table 20-IV)."""
    e = ephemeris
    system, geo = e.satellite // SLOTS, is_beidou_geo(e.satellite)
    gm = 3.986005e14 if system in (System.GPS.value, System.QZSS.value) else 3.986004418e14
    rotation = BEIDOU_GLONASS_ROTATION if system == System.BEIDOU else EARTH_ROTATION
    toe_of_week = ((e.toe - (BEIDOU_LAG if system == System.BEIDOU else 0)) % WEEK) / SECOND

    axis, minor = e.sqrt_a**2, math.sqrt(1 - e.eccentricity**2)
    motion = math.sqrt(gm / axis**3) + e.delta_n
    sin_e, cos_e = eccentric_anomaly(e.mean_anomaly + motion * since_toe, e.eccentricity)
    nearness = 1 / (1 - e.eccentricity * cos_e)
    sin_u, cos_u = _turned(minor * sin_e * nearness, (cos_e - e.eccentricity) * nearness, e.perigee)
    true_rate = motion * minor * nearness**2

    sin2, cos2 = 2 * sin_u * cos_u, cos_u**2 - sin_u**2
    sin_u, cos_u = _turned(sin_u, cos_u, e.cus * sin2 + e.cuc * cos2)
    argument_rate = true_rate * (1 + 2 * (e.cus * cos2 - e.cuc * sin2))
    radius = axis * (1 - e.eccentricity * cos_e) + e.crs * sin2 + e.crc * cos2
    radius_rate = axis * e.eccentricity * sin_e * motion * nearness + 2 * true_rate * (e.crs * cos2 - e.crc * sin2)
    inclination = e.inclination + e.inclination_rate * since_toe + e.cis * sin2 + e.cic * cos2
    inclination_rate = e.inclination_rate + 2 * true_rate * (e.cis * cos2 - e.cic * sin2)

    along_node, across = radius * cos_u, radius * sin_u
    along_rate = radius_rate * cos_u - across * argument_rate
    across_rate = radius_rate * sin_u + along_node * argument_rate
    sin_i, cos_i = math.sin(inclination), math.cos(inclination)
    position = along_node, across * cos_i, across * sin_i
    tilting = across * inclination_rate
    velocity = along_rate, across_rate * cos_i - tilting * sin_i, across_rate * sin_i + tilting * cos_i

    node_rate = e.node_rate - (0.0 if geo else rotation)
    position, velocity = _spun(position, velocity, e.node + node_rate * since_toe - rotation * toe_of_week, node_rate)
    if geo:  # its elements refer to an inertial plane tilted by 5°, where they are not singular
        position, velocity = _spun(_tilted(position), _tilted(velocity), -rotation * since_toe, -rotation)
    return position, velocity, sin_e


@kernel
def kepler_position(ephemeris: Record, since_toe: float) -> Vector:
    return kepler_orbit(ephemeris, since_toe)[0]


@kernel
def _spun(position: Vector, velocity: Vector, angle: float, rate: float) -> tuple[Vector, Vector]:
    """Turned about z by an angle that grows at that rate."""
    sine, cosine = math.sin(angle), math.cos(angle)
    x, y = position[0] * cosine - position[1] * sine, position[0] * sine + position[1] * cosine
    along_x, along_y = velocity[0] * cosine - velocity[1] * sine, velocity[0] * sine + velocity[1] * cosine
    return (x, y, position[2]), (along_x - rate * y, along_y + rate * x, velocity[2])


@kernel
def _tilted(value: Vector) -> Vector:
    sine, cosine = math.sin(_GEO_TILT), math.cos(_GEO_TILT)
    return value[0], value[1] * cosine - value[2] * sine, value[1] * sine + value[2] * cosine


@kernel
def orbital_acceleration(position: Vector, velocity: Vector) -> Vector:
    """Gravity with J2, as seen from the rotating Earth."""
    x, y, z = position
    square = dot(position, position)
    central = -GLONASS_GM / (square * math.sqrt(square))
    oblate = 1.5 * GLONASS_J2 * GLONASS_RADIUS**2 / square
    gravity = central * (1 + oblate * (1 - 5 * z * z / square))
    spin = BEIDOU_GLONASS_ROTATION
    return (
        (gravity + spin**2) * x + 2 * spin * velocity[1],
        (gravity + spin**2) * y - 2 * spin * velocity[0],
        (gravity + 2 * central * oblate) * z,
    )


@kernel
def glonass_orbit(ephemeris: Record, since_toe: float) -> tuple[Vector, Vector]:
    """The broadcast state vector, carried on by fourth-order Runge-Kutta steps of at most a minute."""
    r, v, sun_and_moon = vector(ephemeris.position), vector(ephemeris.velocity), vector(ephemeris.acceleration)
    steps = int(abs(since_toe) / 60) + 1
    h = since_toe / steps
    for _ in range(steps):
        dr = dv = mean_dr = mean_dv = (0.0, 0.0, 0.0)
        for reach, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            trial_r, trial_v = add(r, scale(reach * h, dr)), add(v, scale(reach * h, dv))
            dr, dv = trial_v, add(orbital_acceleration(trial_r, trial_v), sun_and_moon)
            mean_dr, mean_dv = add(mean_dr, scale(weight, dr)), add(mean_dv, scale(weight, dv))
        r, v = add(r, scale(h, mean_dr)), add(v, scale(h, mean_dv))
    return r, v


@kernel
def broadcast_state(ephemeris: Record, time: int) -> tuple[Vector, Vector, float]:
    """Earth-fixed position and velocity, and the clock in metres with its relativistic term."""
    position, velocity, clock, _ = state_and_gap(ephemeris, time)
    return position, velocity, clock


@kernel
def state_and_gap(ephemeris: Record, time: int) -> tuple[Vector, Vector, float, float]:
    """The same, and the metres by which the clock would be larger with the Keplerian form of its term."""
    since_toe, since_toc = (time - ephemeris.toe) / SECOND, (time - ephemeris.toc) / SECOND
    clock = SPEED_OF_LIGHT * (ephemeris.af0 + (ephemeris.af1 + ephemeris.af2 * since_toc) * since_toc)
    if ephemeris.satellite // SLOTS == System.GLONASS:  # its broadcast clock holds the relativistic term already
        position, velocity = glonass_orbit(ephemeris, since_toe)
        return position, velocity, clock, 0.0
    position, velocity, sine = kepler_orbit(ephemeris, since_toe)
    velocity = add(velocity, scale(_VELOCITY_LEAD, orbital_acceleration(position, velocity)))
    term = relativistic_clock(position, velocity)
    keplerian = keplerian_clock(ephemeris.eccentricity, ephemeris.sqrt_a, sine)
    return position, velocity, clock + SPEED_OF_LIGHT * term, SPEED_OF_LIGHT * (keplerian - term)
