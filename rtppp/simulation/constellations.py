"""Orbits with the planes, heights and numbering of the real constellations, though not those of any real day."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from rtppp.geodesy import EARTH_GM, EARTH_ROTATION, SEMI_MAJOR_AXIS
from rtppp.satellites.broadcast import BEIDOU_GLONASS_ROTATION, is_beidou_geo
from streams.gnss import SLOTS, System
from streams.gpstime import SECOND, WEEK, from_calendar
from streams.messages import KeplerEphemeris
from streams.rtcm.timing import scale_lag

_REFERENCE = from_calendar(2025, 1, 5)
_J2 = 1.0826e-3
_GEOSYNCHRONOUS = (EARTH_GM / EARTH_ROTATION**2) ** (1 / 3)
_GPS_GM = 3.986005e14

# By system: the semi-major axis, the inclination in degrees, the largest eccentricity, and each plane's satellites.
_MEDIUM = {
    System.GPS: (
        26_559_800.0, 55.0, 0.02,
        ((24, 31, 30, 7, 28), (16, 25, 26, 12, 14), (29, 27, 8, 17, 19), (2, 1, 18, 6, 11), (3, 10, 5, 20, 23),
         (32, 15, 9, 4, 13, 22)),
    ),
    System.GALILEO: (
        29_600_300.0, 56.0, 0.0005,
        ((31, 1, 21, 27, 30, 2, 25, 24), (13, 15, 34, 36, 11, 12, 33, 26), (5, 9, 4, 19, 29, 7, 8, 3)),
    ),
    System.BEIDOU: (
        27_906_100.0, 55.0, 0.001,
        ((27, 28, 29, 30, 34, 35, 43, 44), (19, 20, 21, 22, 32, 33, 41, 42), (23, 24, 25, 26, 36, 37, 45, 46)),
    ),
}  # fmt: skip
# By system and number: inclination, eccentricity, the mean longitude of the ground track, and the place along it.
_SYNCHRONOUS = {
    System.BEIDOU: {
        1: (1.2, 0.0004, 144.5, 0), 2: (1.5, 0.0006, 84.0, 70), 3: (1.8, 0.0005, 110.5, 140),
        59: (0.9, 0.0003, 140.0, 210), 60: (1.4, 0.0003, 80.0, 280),
        6: (54.0, 0.004, 105.0, 60), 7: (52.0, 0.004, 105.0, 180), 8: (58.0, 0.003, 105.0, 300),
        38: (55.0, 0.002, 118.0, 0), 39: (55.0, 0.002, 118.0, 120), 40: (55.0, 0.002, 118.0, 240),
    },
    System.QZSS: {
        2: (41.0, 0.075, 139.0, 0), 3: (41.0, 0.075, 139.0, 120), 4: (41.0, 0.075, 139.0, 240),
        7: (0.05, 0.0002, 127.0, 0),
    },
}  # fmt: skip
_ZEROS: dict[str, Any] = {field.name: 0.0 for field in fields(KeplerEphemeris) if field.type is float}
_NOTHING = KeplerEphemeris(0, 0, _REFERENCE, _REFERENCE, True, **_ZEROS)


def orbits(system: System, time: int) -> list[KeplerEphemeris]:
    """Elements at `time`, by rising number, with clocks of 0. BeiDou's GEO are in the ordinary frame here."""
    found = [*_medium(system), *_synchronous(system)]
    return [carried(orbit, time) for orbit in sorted(found, key=lambda orbit: orbit.satellite)]


def real_orbits(system: System, time: int, ephemerides: Iterable[KeplerEphemeris]) -> list[KeplerEphemeris]:
    """As `orbits`, from each satellite's healthy ephemeris that is nearest to `time`."""
    usable = [e for e in ephemerides if e.satellite // SLOTS == system and e.healthy and not is_beidou_geo(e.satellite)]
    nearest = {e.satellite: e for e in sorted(usable, key=lambda e: -abs(e.toe - time))}
    if not nearest:
        raise ValueError(f"the ephemerides hold no healthy satellite of {system.name}")
    clockless = (replace(nearest[number], af0=0.0, af1=0.0, af2=0.0, fnav=False) for number in sorted(nearest))
    return [carried(orbit, time) for orbit in clockless]


def _medium(system: System) -> Iterator[KeplerEphemeris]:
    axis, inclination_deg, eccentricity, planes = _MEDIUM.get(system, (1.0, 0.0, 0.0, ()))
    for plane, numbers in enumerate(planes):
        for place, number in enumerate(numbers):
            random = np.random.default_rng([system, number])
            inclination = math.radians(inclination_deg + random.normal(0, 0.7))
            perigee, twist = random.uniform(-math.pi, math.pi, 2).tolist()
            argument = math.tau * (place + plane / len(planes)) / len(numbers) + random.normal(0, 3 * eccentricity)
            oblateness = 1.5 * _J2 * (SEMI_MAJOR_AXIS / axis) ** 2 * math.sqrt(EARTH_GM / axis**3)
            yield replace(
                _NOTHING,
                satellite=system * SLOTS + number - 1,
                sqrt_a=math.sqrt(axis),
                eccentricity=eccentricity * random.uniform(0.1, 1),
                mean_anomaly=argument - perigee,
                delta_n=4e-9,
                perigee=perigee,
                node=math.tau * plane / len(planes) + 0.4 * system,
                node_rate=-oblateness * math.cos(inclination),
                inclination=inclination,
                cuc=4e-6 * math.sin(twist),
                cus=6e-6 + 4e-6 * math.cos(twist),
                crc=250 - 80 * math.cos(twist),
                crs=80 * math.sin(twist),
                cic=random.normal(0, 1e-7),
                cis=random.normal(0, 1e-7),
            )


def _synchronous(system: System) -> Iterator[KeplerEphemeris]:
    for number, (inclination, eccentricity, longitude, place) in _SYNCHRONOUS.get(system, {}).items():
        yield replace(
            _NOTHING,
            satellite=system * SLOTS + number - 1,
            sqrt_a=math.sqrt(_GEOSYNCHRONOUS),
            eccentricity=eccentricity,
            mean_anomaly=math.radians(place + 90),
            perigee=-math.pi / 2,
            node=math.radians(longitude - place) + _turn_of_week(system, _REFERENCE),
            inclination=math.radians(inclination),
        )


def _rotation(system: int) -> float:
    return BEIDOU_GLONASS_ROTATION if system == System.BEIDOU else EARTH_ROTATION


def _turn_of_week(system: int, time: int) -> float:
    """An ephemeris counts its node from Greenwich at the start of the week."""
    return _rotation(system) * ((time - scale_lag(system, time)) % WEEK / SECOND)


def carried(orbit: KeplerEphemeris, toe: int) -> KeplerEphemeris:
    """The same orbit and clock, referred to another time."""
    system, span = orbit.satellite // SLOTS, (toe - orbit.toe) / SECOND
    gm = _GPS_GM if system in (System.GPS, System.QZSS) else EARTH_GM
    longitude = orbit.node - _turn_of_week(system, orbit.toe) + (orbit.node_rate - _rotation(system)) * span
    return replace(
        orbit,
        toe=toe,
        toc=toe,
        af0=orbit.af0 + orbit.af1 * span,
        inclination=orbit.inclination + orbit.inclination_rate * span,
        mean_anomaly=(orbit.mean_anomaly + (math.sqrt(gm) / orbit.sqrt_a**3 + orbit.delta_n) * span) % math.tau,
        node=(longitude + _turn_of_week(system, toe)) % math.tau,
    )


def tilted(orbit: KeplerEphemeris) -> KeplerEphemeris:
    """A plain Kepler orbit in the frame of BeiDou's GEO ephemerides: Earth-fixed at toe, and tilted by 5° about x."""
    week_turn = _turn_of_week(System.BEIDOU, orbit.toe)
    node, inclination, tilt = orbit.node - week_turn, orbit.inclination, math.radians(5)
    towards_node = np.array([math.cos(node), math.sin(node), 0.0])
    pole = np.array([math.sin(node), -math.cos(node), 0.0]) * math.sin(inclination) + [0, 0, math.cos(inclination)]
    perigee = math.cos(orbit.perigee) * towards_node + math.sin(orbit.perigee) * np.cross(pole, towards_node)

    turn = np.array([[1, 0, 0], [0, math.cos(tilt), math.sin(tilt)], [0, -math.sin(tilt), math.cos(tilt)]])
    pole, perigee = turn @ pole, turn @ perigee
    node = math.atan2(pole[0], -pole[1])
    towards_node = np.array([math.cos(node), math.sin(node), 0.0])
    return replace(
        orbit,
        node=node + week_turn,
        inclination=math.acos(pole[2]),
        perigee=math.atan2(perigee @ np.cross(pole, towards_node), perigee @ towards_node),
    )
