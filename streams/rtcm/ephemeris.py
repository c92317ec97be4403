"""Broadcast ephemerides: 1019, 1020, 1042, 1044, 1045 and 1046."""

from dataclasses import dataclass
from functools import lru_cache
from math import pi
from typing import Any

from streams.gnss import SLOTS, System
from streams.gpstime import DAY, MINUTE, SECOND, WEEK, nearest
from streams.messages import GlonassEphemeris, KeplerEphemeris
from streams.rtcm.fields import read_fields
from streams.rtcm.timing import Calendar, scale_lag

_REMEMBERED = 512
"""Streams repeat each ephemeris for as long as it is current. About 200 are, in all systems together."""
_known: dict[bytes, KeplerEphemeris] = {}
_HALF_WEEK = WEEK // 2

_ORBIT = "crs delta_n mean_anomaly cuc eccentricity cus sqrt_a toe cic node cis inclination crc perigee node_rate"
SEMICIRCLES = ("delta_n", "mean_anomaly", "node", "inclination", "perigee", "node_rate", "inclination_rate")


@dataclass(frozen=True)
class KeplerForm:
    system: System
    fields: dict[str, str]
    """The data field of each quantity."""
    health: tuple[str, ...]
    """Data fields that are 0 while the satellite is healthy."""
    week: tuple[str, int, int]
    """The data field, the GPS week in which it was 0, and its modulus."""
    group_delay_unit: float = 1.0


def _fields(orbit: int, clock: int, **others: int) -> dict[str, str]:
    """All systems send the orbit's and the clock's terms in the same order, in consecutive data fields."""
    numbers = {name: orbit + place for place, name in enumerate(_ORBIT.split())}
    numbers |= {name: clock + place for place, name in enumerate(("toc", "af2", "af1", "af0"))}
    return {name: f"DF{number:03d}" for name, number in (numbers | others).items()}


_GPS = _fields(86, 81, id=9, iod=71, inclination_rate=79, group_delay=101)
_BEIDOU = _fields(498, 493, id=488, inclination_rate=491, group_delay=513, second_group_delay=514)
_QZSS = _fields(435, 430, id=429, iod=434, inclination_rate=450, group_delay=455)
_GALILEO = _fields(297, 293, id=252, iod=290, inclination_rate=292, group_delay=312)
KEPLER_FORMS = {
    1019: KeplerForm(System.GPS, _GPS, ("DF102",), ("DF076", 0, 1024)),
    1042: KeplerForm(System.BEIDOU, _BEIDOU, ("DF515",), ("DF489", 1356, 8192), group_delay_unit=1e-9),
    1044: KeplerForm(System.QZSS, _QZSS, ("DF454",), ("DF452", 0, 1024)),
    1045: KeplerForm(System.GALILEO, _GALILEO, ("DF314", "DF315"), ("DF289", 1024, 4096)),
    1046: KeplerForm(
        System.GALILEO,
        _GALILEO | {"second_group_delay": "DF313"},
        ("DF316", "DF317", "DF287", "DF288"),
        ("DF289", 1024, 4096),
    ),
}
_QZSS_UNUSED_HEALTH = 0b010001
"""L1 C/A and L1 C/B exclude each other, so a healthy satellite has one of these bits set."""
_GALILEO_SIGNAL_HEALTH, _EXTENDED_OPERATIONS = ("DF287", "DF314", "DF316"), 2
"""A signal in extended operations is usable (Galileo OS SDD 1.3)."""


def _kepler_terms(number: int, payload: bytes) -> dict[str, Any] | None:
    """The arguments of KeplerEphemeris, with toe and toc as times of the week."""
    form = KEPLER_FORMS[number]
    if (values := read_fields(number, payload)) is None:
        return None
    terms: dict[str, Any] = {name: values[field] for name, field in form.fields.items()}
    slot = terms.pop("id") - 1
    if slot < 0 or terms["sqrt_a"] < 2500 or max(terms["toe"], terms["toc"]) * SECOND >= WEEK:
        return None
    terms.setdefault("iod", terms["toc"] // 720 % 240)
    for name in SEMICIRCLES:
        terms[name] *= pi
    for name in ("toe", "toc"):
        terms[name] = terms[name] * SECOND + scale_lag(form.system, 0)
    for name in ("group_delay", "second_group_delay"):
        terms[name] = terms.get(name, 0.0) * form.group_delay_unit
    excused = [field for field in _GALILEO_SIGNAL_HEALTH if values.get(field) == _EXTENDED_OPERATIONS]
    health = sum(int(values[field]) for field in form.health if field not in excused)
    if form.system is System.QZSS and health & _QZSS_UNUSED_HEALTH != _QZSS_UNUSED_HEALTH:
        health &= ~_QZSS_UNUSED_HEALTH
    return terms | {"satellite": form.system * SLOTS + slot, "healthy": health == 0, "fnav": number == 1045}


def read_kepler(number: int, payload: bytes, near: int) -> KeplerEphemeris | None:
    """The ephemeris in the week nearest to `near`: real streams get the week field wrong. None for a bad message."""
    known = _known.get(payload)
    if known is not None and -_HALF_WEEK <= known.toe - near < _HALF_WEEK:
        return known
    if (terms := _kepler_terms(number, payload)) is None:
        return None
    terms["toe"] = nearest(terms["toe"], WEEK, near)
    terms["toc"] = nearest(terms["toc"], WEEK, terms["toe"])
    if len(_known) >= 2 * _REMEMBERED:
        _known.clear()
    known = _known[payload] = KeplerEphemeris(**terms)
    return known


def read_glonass(payload: bytes, calendar: Calendar) -> GlonassEphemeris | None:
    values = _glonass_fields(1020, payload)
    if values is None or values["DF038"] == 0 or values["DF040"] > 20 or values["DF110"] * 15 * MINUTE > DAY:
        return None
    return _glonass_at(payload, calendar.in_glonass_day(int(values["DF110"]) * 15 * MINUTE))


_glonass_fields = lru_cache(_REMEMBERED)(read_fields)


@lru_cache(_REMEMBERED)
def _glonass_at(payload: bytes, toe: int) -> GlonassEphemeris | None:
    values = _glonass_fields(1020, payload)
    assert values is not None
    velocity, position, acceleration = (
        (1000 * values[f"DF{first}"], 1000 * values[f"DF{first + 3}"], 1000 * values[f"DF{first + 6}"])
        for first in (111, 112, 113)
    )
    if not any(position):
        return None
    return GlonassEphemeris(
        satellite=System.GLONASS * SLOTS + int(values["DF038"]) - 1,
        iod=int(values["DF110"]),
        toe=toe,
        healthy=values["DF108"] == 0,
        channel=int(values["DF040"]) - 7,
        clock_bias=-values["DF124"] * 2**-30,
        clock_drift=values["DF121"] * 2**-40,
        position=position,
        velocity=velocity,
        acceleration=acceleration,
    )
