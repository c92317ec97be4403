"""Messages of fixed layout, read and written by pyrtcm's tables of data fields.

pyrtcm's own parser takes several times as long, and it has no writer.
"""

from collections.abc import Mapping
from functools import cache
from typing import TypeAlias

from streams.rtcm.framing import frame

_Place: TypeAlias = tuple[str, int, int, int, float]
"""A field's name, the bits after it, its mask, its sign bit or 0, and its scale."""


@cache
def _layout(number: int) -> tuple[list[tuple[str, str, int, float]], int]:
    """Each field's name, type, width and scale, and the width of all."""
    from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET

    fields = [(name, *RTCM_DATA_FIELDS[name][:3]) for name in RTCM_PAYLOADS_GET[str(number)]]
    return [(name, kind, bits, scale or 1) for name, kind, bits, scale in fields], sum(field[2] for field in fields)


def read_fields(number: int, payload: bytes) -> dict[str, float] | None:
    """The scaled values by DF name, or None if the payload is too short."""
    spare = 8 * len(payload) - _layout(number)[1]
    if spare < 0:
        return None
    whole, (plain, sign_and_magnitude) = int.from_bytes(payload) >> spare, _places(number)
    values = {name: ((whole >> shift & mask ^ sign) - sign) * scale for name, shift, mask, sign, scale in plain}
    for name, shift, mask, sign, scale in sign_and_magnitude:
        raw = whole >> shift & mask
        values[name] = (sign - raw if raw & sign else raw) * scale
    return values


@cache
def _places(number: int) -> tuple[list[_Place], list[_Place]]:
    (fields, left), places = _layout(number), (list[_Place](), list[_Place]())
    for name, kind, bits, scale in fields:
        left -= bits
        places[kind == "SNT"].append((name, left, (1 << bits) - 1, (kind in ("INT", "SNT")) << (bits - 1), scale))
    return places


def write_fields(number: int, values: Mapping[str, float]) -> bytes:
    """A frame. Fields that are not given are 0."""
    fields, size = _layout(number)
    whole = number
    for name, kind, bits, scale in fields[1:]:
        raw = round(values.get(name, 0) / scale)
        least = -(1 << (bits - 1)) if kind == "INT" else 0
        if not least <= raw < least + (1 << bits):
            raise ValueError(f"{values[name]} does not fit {name} of message {number}")
        whole = (whole << bits) | (raw & ((1 << bits) - 1))
    return frame((whole << (-size % 8)).to_bytes((size + 7) // 8))
