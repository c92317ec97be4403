"""The kernels that write what `streams.rtcm.layout` reads."""

import numpy as np

from streams.kernels import Array, int64, kernel
from streams.rtcm.framing import CRC_BYTES, CRC_TABLES, HEADER_BYTES, PREAMBLE


@kernel
def write_columns(out: Array, position: int, fields: Array, count: int, values: Array) -> int:
    """Write values[field, item] into bytes that are still 0, and return the next position in bits.

    What does not fit becomes the field's invalid marker. Raises ValueError if it has none.
    """
    for field in range(len(fields)):
        bits = int(fields[field, 0])
        least = -(1 << bits) // 2 if fields[field, 1] else 0
        for item in range(count if bits else 0):
            scaled = np.rint(values[field, item] / fields[field, 2])
            if not least <= scaled < least + (1 << bits):
                scaled = fields[field, 3]
                if np.isnan(scaled):
                    raise ValueError("a value does not fit its RTCM field")
            stop = position + bits
            raw = (int(scaled) & ((1 << bits) - 1)) << (-stop & 7)
            for byte in range((stop - 1) >> 3, (position >> 3) - 1, -1):
                out[byte] |= raw & 0xFF
                raw >>= 8
            position = stop
    return position


@kernel
def write_record(out: Array, position: int, fields: Array, values: Array) -> int:
    return write_columns(out, position, fields, int64(1), values)


@kernel
def close_frame(out: Array, start: int, position: int) -> int:
    """Frame the payload written from byte start + HEADER_BYTES up to bit `position`. Returns the frame's end."""
    stop = (position + 7) >> 3
    length = stop - start - HEADER_BYTES
    out[start], out[start + 1], out[start + 2] = PREAMBLE, length >> 8, length & 0xFF
    crc = 0
    for index in range(start, stop):
        crc = ((crc << 8) & 0xFFFFFF) ^ CRC_TABLES[0, (crc >> 16) ^ out[index]]
    out[stop], out[stop + 1], out[stop + 2] = crc >> 16, (crc >> 8) & 0xFF, crc & 0xFF
    return stop + CRC_BYTES
