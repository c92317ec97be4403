"""Ephemerides and station messages."""

from math import pi

from streams.gnss import SLOTS, System
from streams.gpstime import SECOND, WEEK
from streams.messages import KeplerEphemeris, StationInfo
from streams.rtcm.ephemeris import KEPLER_FORMS, SEMICIRCLES
from streams.rtcm.fields import write_fields
from streams.rtcm.framing import frame
from streams.rtcm.timing import scale_lag

_NUMBERS = {System.GPS: 1019, System.GALILEO: 1046, System.BEIDOU: 1042, System.QZSS: 1044}
_CLOCK_ISSUES = {1019: "DF085", 1044: "DF456"}
_GALILEO_ACCURACY = {"DF286": 107, "DF291": 107}  # SISA of 3.12 m; the others' index 0 is 2 m
_MOST_CHARACTERS = 31


def encode_ephemeris(ephemeris: KeplerEphemeris) -> bytes:
    """1019, 1042, 1044, 1045 or 1046."""
    system, slot = divmod(ephemeris.satellite, SLOTS)
    number = 1045 if ephemeris.fnav else _NUMBERS[System(system)]
    form, lag = KEPLER_FORMS[number], scale_lag(system, ephemeris.toe)
    values: dict[str, float] = dict(_GALILEO_ACCURACY)
    for name, field in form.fields.items():
        if name == "id":
            values[field] = slot + 1
        elif name in ("toe", "toc"):
            values[field] = (getattr(ephemeris, name) - lag) % WEEK // SECOND
        elif name in SEMICIRCLES:
            turns = getattr(ephemeris, name) / pi
            values[field] = turns if -1 <= turns < 1 - 2**-31 else (turns + 1 + 2**-32) % 2 - 1 - 2**-32
        else:
            values[field] = getattr(ephemeris, name) / (form.group_delay_unit if name.endswith("delay") else 1)
    week_field, first_week, modulus = form.week
    values[week_field] = ((ephemeris.toe - lag) // WEEK - first_week) % modulus
    values[form.health[0]] = 0 if ephemeris.healthy else 32 if system == System.QZSS else 1
    if number in _CLOCK_ISSUES:
        values[_CLOCK_ISSUES[number]] = ephemeris.iod
    return write_fields(number, values)


def encode_station(info: StationInfo, station_id: int = 0) -> bytes:
    """1006 if there is a position, and 1008 and 1033 if there are names."""
    frames = b""
    if info.position:
        x, y, z = info.position
        height = info.eccentricity[2] if info.eccentricity else 0.0
        values = {"DF003": station_id, "DF022": 1, "DF024": 1, "DF025": x, "DF026": y, "DF027": z, "DF028": height}
        frames += write_fields(1006, values)
    antenna = _text(info.antenna) + b"\0" + _text(info.antenna_serial)  # between them, the setup's number
    if info.antenna:
        frames += frame((1008 << 12 | station_id).to_bytes(3) + antenna)
    if info.receiver:
        frames += frame((1033 << 12 | station_id).to_bytes(3) + antenna + _text(info.receiver) + 2 * _text(None))
    return frames


def _text(text: str | None) -> bytes:
    characters = (text or "").encode("latin-1", "replace")[:_MOST_CHARACTERS]
    return bytes([len(characters)]) + characters
