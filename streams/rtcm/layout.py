"""Bit layouts as data, and the kernels that read them.

A layout is an array with a row for each field. Reading gives floats in the field's unit, and NaN for its invalid
marker. A field of no bits reads as 0, so that related messages can share one order of fields.
"""

from typing import NamedTuple

import numpy as np

from streams.kernels import Array, int64, kernel

MOST_FIELDS = 16
MOST_ITEMS = 64
"""The shape of the `values` that the kernels work in: [field, item]."""


class Field(NamedTuple):
    bits: int
    signed: bool
    scale: float
    invalid: float
    """The raw value that stands for "not known", or NaN."""


def unsigned(bits: int, scale: float = 1.0, invalid: float = np.nan) -> Field:
    return Field(bits, False, scale, invalid)


def signed(bits: int, scale: float = 1.0) -> Field:
    return Field(bits, True, scale, np.nan)


def optional(bits: int, scale: float) -> Field:
    """A signed field whose most negative value is invalid."""
    return Field(bits, True, scale, -(2 ** (bits - 1)))


def layout(**fields: Field) -> Array:
    """The names only label the declaration; kernels take the fields in order."""
    return np.array(list(fields.values()), dtype=np.float64)


ABSENT = unsigned(0)
FLAG = unsigned(1)


@kernel
def eight_bytes(data: bytes, start: int) -> int:
    """As one big-endian number. The compiler makes it one load, since an unsigned index needs no test."""
    word = 0
    for place in range(8):
        word = word << 8 | int(data[np.uint64(start) + np.uint64(place)])
    return word


@kernel
def read_columns(data: bytes, position: int, end: int, fields: Array, count: int, values: Array) -> int:
    """Read `count` items of the first field, then of the next, into values[field, item].

    Positions are in bits. Returns the position after the last field. If that is past `end`, the rest reads as 0.
    """
    for field in range(len(fields)):
        bits, is_signed, scale, invalid = int(fields[field, 0]), fields[field, 1], fields[field, 2], fields[field, 3]
        if bits > 0 and position + count * bits <= min(end, 8 * len(data) - 64):  # as nearly always
            mask, sign = (1 << bits) - 1, 1 << (bits - 1) if is_signed else 0
            for item in range(count):
                raw = eight_bytes(data, position >> 3) >> (64 - bits - (position & 7)) & mask
                raw -= 2 * (raw & sign)
                values[field, item] = np.nan if raw == invalid else raw * scale
                position += bits
            continue
        for item in range(count):
            stop = position + bits
            raw = 0
            if bits > 0 and stop <= end:
                for byte in range(position >> 3, (stop + 7) >> 3):
                    raw = (raw << 8) | data[byte]
                raw = (raw >> (-stop & 7)) & ((1 << bits) - 1)
                if is_signed:
                    raw -= (raw >> (bits - 1)) << bits
            values[field, item] = np.nan if raw == invalid else raw * scale
            position = stop
    return position


@kernel
def read_record(data: bytes, position: int, end: int, fields: Array, values: Array) -> int:
    """Read each field once, into values[field, 0]."""
    return read_columns(data, position, end, fields, int64(1), values)  # numba would compile a copy for a plain 1


def workspace() -> Array:
    return np.zeros((MOST_FIELDS, MOST_ITEMS))
