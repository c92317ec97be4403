"""Orbits and clocks from broadcast ephemerides (IS-GPS-200, and the ICDs of Galileo, BeiDou and GLONASS)."""

import math
import struct
from dataclasses import fields
from operator import attrgetter

import numpy as np

from rtppp.geodesy import EARTH_ROTATION, Vector, add, dot, scale, subtract, vector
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
_elements, _pack = attrgetter(*_KEPLER), struct.Struct(f"3q{len(_KEPLER) + 9}dih?x").pack

GLONASS_J2 = 1.0826257e-3
GLONASS_RADIUS = 6_378_136.0  # m
GLONASS_GM = 3.9860044e14  # m³/s²
BEIDOU_GLONASS_ROTATION = 7.292115e-5  # rad/s


def ephemeris_row(message: Ephemeris, received: int = 0) -> Rows:
    """A one-row array of EPHEMERIS."""
    if isinstance(message, GlonassEphemeris):
        clock = {"af0": message.clock_bias, "af1": message.clock_drift}
        toc, elements = message.toe, tuple(clock.get(name, 0.0) for name in _KEPLER)
        state = *message.position, *message.velocity, *message.acceleration
    else:
        toc, elements, state = message.toc, _elements(message), (0.0,) * 9
    row = _pack(message.toe, toc, received, *elements, *state, message.iod, message.satellite, message.healthy)
    return np.frombuffer(bytearray(row), EPHEMERIS)


@kernel
def is_beidou_geo(satellite: int) -> bool:
    number = satellite % SLOTS + 1
    return satellite // SLOTS == System.BEIDOU and (number <= 5 or number >= 59)


@kernel
def eccentric_anomaly(ephemeris: Record, since_toe: float) -> float:
    e = ephemeris
    system = e.satellite // SLOTS
    gm = 3.986005e14 if system in (System.GPS.value, System.QZSS.value) else 3.986004418e14
    axis = e.sqrt_a**2
    mean = e.mean_anomaly + (math.sqrt(gm / axis**3) + e.delta_n) * since_toe
    eccentric = mean
    for _ in range(12):
        step = (eccentric - e.eccentricity * math.sin(eccentric) - mean) / (1 - e.eccentricity * math.cos(eccentric))
        eccentric -= step
        if abs(step) < 1e-8:  # Newton's next step would be its square
            break
    return float(eccentric)


@kernel
def kepler_position(ephemeris: Record, since_toe: float) -> Vector:
    return _position_at(ephemeris, since_toe, eccentric_anomaly(ephemeris, since_toe))


@kernel
def _position_at(ephemeris: Record, since_toe: float, eccentric: float) -> Vector:
    e = ephemeris
    system = e.satellite // SLOTS
    rotation = BEIDOU_GLONASS_ROTATION if system == System.BEIDOU else EARTH_ROTATION
    toe_of_week = ((e.toe - (BEIDOU_LAG if system == System.BEIDOU else 0)) % WEEK) / SECOND

    axis = e.sqrt_a**2
    true = math.atan2(math.sqrt(1 - e.eccentricity**2) * math.sin(eccentric), math.cos(eccentric) - e.eccentricity)

    argument = true + e.perigee
    sin2, cos2 = math.sin(2 * argument), math.cos(2 * argument)
    argument += e.cus * sin2 + e.cuc * cos2
    radius = axis * (1 - e.eccentricity * math.cos(eccentric)) + e.crs * sin2 + e.crc * cos2
    inclination = e.inclination + e.inclination_rate * since_toe + e.cis * sin2 + e.cic * cos2

    geo = is_beidou_geo(e.satellite)
    node = e.node + (e.node_rate - (0.0 if geo else rotation)) * since_toe - rotation * toe_of_week
    along_node, across = radius * math.cos(argument), radius * math.sin(argument)
    x = along_node * math.cos(node) - across * math.cos(inclination) * math.sin(node)
    y = along_node * math.sin(node) + across * math.cos(inclination) * math.cos(node)
    z = across * math.sin(inclination)
    if geo:  # its elements refer to an inertial plane tilted by 5°, where they are not singular
        tilt, turn = math.radians(5.0), rotation * since_toe
        y, z = y * math.cos(tilt) - z * math.sin(tilt), y * math.sin(tilt) + z * math.cos(tilt)
        x, y = x * math.cos(turn) + y * math.sin(turn), y * math.cos(turn) - x * math.sin(turn)
    return x, y, z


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
    step, anomaly = 1e-3, eccentric_anomaly(ephemeris, since_toe)
    position = _position_at(ephemeris, since_toe, anomaly)
    velocity = scale(1 / step, subtract(kepler_position(ephemeris, since_toe + step), position))
    term = relativistic_clock(position, velocity)
    keplerian = keplerian_clock(ephemeris.eccentricity, ephemeris.sqrt_a, anomaly)
    return position, velocity, clock + SPEED_OF_LIGHT * term, SPEED_OF_LIGHT * (keplerian - term)
