"""D1, and D2 of the geostationary satellites (BeiDou B1I ICD 3.0, 5.2 and 5.3). A page is a subframe of 300 bits."""

from functools import partial

from streams.gnss import SLOTS
from streams.messages import Ephemeris
from streams.navigation.ephemerides import kepler_ephemeris
from streams.navigation.pages import KEPLER_UNITS, NavigationMessage, Terms

_PREAMBLE = 0b11100010010
_SIZE = 26 + 9 * 22
_UNITS = KEPLER_UNITS | dict.fromkeys(("cuc", "cus", "cic", "cis"), 2**-31) | {"crc": 2**-6, "crs": 2**-6}
_UNITS |= {"af0": 2**-33, "af1": 2**-50, "af2": 2**-66, "toe": 8, "toc": 8}
_UNITS |= {"group_delay": 1e-10, "second_group_delay": 1e-10}


def _bch(information: int) -> int:
    """The four parity bits of BCH(15, 11), whose generator is x⁴ + x + 1."""
    rest = information << 4
    for degree in range(14, 3, -1):
        rest ^= (rest >> degree & 1) * 0b10011 << degree - 4
    return rest


_PARITY = [0]
for _bit in map(_bch, (1 << place for place in range(11))):  # the code is linear
    _PARITY += [parity ^ _bit for parity in _PARITY]


def _information(page: int, words: int) -> int | None:
    """Receivers undo the interleaving: a word is two runs of 11 bits, then their parities. The first word has one."""
    content = page >> 274
    if content >> 15 != _PREAMBLE or _PARITY[content & 0x7FF] != page >> 270 & 15:
        return None
    for shift in range(240, 270 - 30 * words, -30):
        data, parity = divmod(page >> shift & (1 << 30) - 1, 256)
        if _PARITY[data >> 11] << 4 | _PARITY[data & 0x7FF] != parity:
            return None
        content = content << 22 | data
    return content << 22 * (10 - words)


def _d1_subframe(page: int) -> tuple[int, int] | None:
    content = _information(page, 10)
    return None if content is None else (content >> _SIZE - 18 & 7, content)


def _d2_page(page: int) -> tuple[int, int] | None:
    """The ephemeris is spread over the first five words of ten pages of subframe 1."""
    content = _information(page, 5)
    return None if content is None else (content >> _SIZE - 42 & 15 if content >> _SIZE - 18 & 7 == 1 else 0, content)


def _ephemeris(satellite: int, terms: Terms, time: int, step_s: int) -> Ephemeris | None:
    """No issue of data ties the pages together, so they must be those of one round."""
    starts = {value - int(name[4:]) * step_s for name, value in terms.items() if name.startswith("sent")}
    return kepler_ephemeris(satellite, terms, time) if len(starts) == 1 and terms["toe"] == terms["toc"] else None


def _with_headers(layouts: dict[int, str]) -> dict[int, str]:
    return {number: f"18 sent{number}:20 {fields}" for number, fields in layouts.items()}


_D1 = {
    1: "health:1 22 toc:17 group_delay:10 second_group_delay:10 64 af2:11 af0:24 af1:22",
    2: "delta_n:16 cuc:18 mean_anomaly:32 eccentricity:32 cus:18 crc:18 crs:18 sqrt_a:32 toe:2",
    3: "toe:15 inclination:32 cic:18 node_rate:24 cis:18 inclination_rate:14 node:32 perigee:32",
}
_D2 = {
    1: "4 health:1 22 toc:17 group_delay:10 second_group_delay:10",
    3: "42 af0:24 af1:4",
    4: "4 af1:18 af2:11 5 delta_n:16 cuc:14",
    5: "4 cuc:4 mean_anomaly:32 cus:18 eccentricity:10",
    6: "4 eccentricity:22 sqrt_a:32 cic:10",
    7: "4 cic:8 cis:18 toe:17 inclination:21",
    8: "4 inclination:11 crc:18 crs:18 node_rate:19",
    9: "4 node_rate:5 node:32 perigee:27",
    10: "4 perigee:5 inclination_rate:14",
}
D1 = NavigationMessage(_d1_subframe, _SIZE, _with_headers(_D1), _UNITS, partial(_ephemeris, step_s=6))
D2 = NavigationMessage(_d2_page, _SIZE, _with_headers(_D2), _UNITS, partial(_ephemeris, step_s=3))


def beidou_message(satellite: int) -> NavigationMessage:
    return D1 if 6 <= satellite % SLOTS + 1 <= 58 else D2
