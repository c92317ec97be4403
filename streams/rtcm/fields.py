"""Messages of fixed layout, read and written by pyrtcm's tables of data fields.

pyrtcm's own parser takes several times as long, and it has no writer.
"""

from collections.abc import Mapping
from functools import cache

from streams.rtcm.framing import frame


@cache
def _layout(number: int) -> tuple[list[tuple[str, str, int, float]], int]:
    """Each field's name, type, width and scale, and the width of all."""
    from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET

    fields = [(name, *RTCM_DATA_FIELDS[name][:3]) for name in RTCM_PAYLOADS_GET[str(number)]]
    return [(name, kind, bits, scale or 1) for name, kind, bits, scale in fields], sum(field[2] for field in fields)


def read_fields(number: int, payload: bytes) -> dict[str, float] | None:
    """The scaled values by DF name, or None if the payload is too short."""
    fields, size = _layout(number)
    left, whole, values = 8 * len(payload), int.from_bytes(payload), {}
    if left < size:
        return None
    for name, kind, bits, scale in fields:
        left -= bits
        raw = (whole >> left) & ((1 << bits) - 1)
        if raw >> (bits - 1):
            if kind == "INT":
                raw -= 1 << bits
            elif kind == "SNT":  # sign and magnitude
                raw = (1 << (bits - 1)) - raw
        values[name] = raw * scale
    return values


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
