"""RTCM 3 frames: 0xD3, six zero bits, a ten-bit length, the payload, and a CRC-24Q."""

import numpy as np

from streams.kernels import Array, kernel
from streams.rtcm.layout import eight_bytes

PREAMBLE = 0xD3
HEADER_BYTES = 3
CRC_BYTES = 3
MOST_PAYLOAD_BYTES = 1023


def _crc_tables() -> Array:
    """[k, byte]: the CRC of that byte followed by k zeros."""
    table, tables = np.arange(256, dtype=np.int64) << 16, []
    for _ in range(8):
        for _ in range(8):
            table = (table << 1) ^ np.where(table & 0x800000, 0x1864CFB, 0)
        tables.append(table)
    return np.array(tables, np.uint32)


CRC_TABLES = _crc_tables()


@kernel
def crc24q(data: bytes, start: int, stop: int) -> int:
    """Eight bytes at a time, whose look-ups do not wait for one another."""
    crc = 0
    while start + 8 <= stop:
        word, crc = eight_bytes(data, start) ^ (crc << 40), 0
        for place in range(8):
            crc ^= int(CRC_TABLES[place, word >> 8 * place & 0xFF])
        start += 8
    for index in range(start, stop):
        crc = ((crc << 8) & 0xFFFFFF) ^ int(CRC_TABLES[0, (crc >> 16) ^ data[index]])
    return crc


@kernel
def frame_end(data: bytes, start: int) -> int:
    if start + HEADER_BYTES > len(data):
        return len(data) + 1
    end = start + HEADER_BYTES + (data[start + 1] * 256 + data[start + 2]) + CRC_BYTES
    return end if end > len(data) or crc24q(data, start, end) == 0 else 0


@kernel
def frames_end(data: bytes, position: int) -> int:
    """Where the valid frames that follow one another from there end."""
    while position + HEADER_BYTES <= len(data) and data[position] == PREAMBLE and data[position + 1] <= 3:
        end = frame_end(data, position)
        if not 0 < end <= len(data):
            break
        position = end
    return position


def frame(payload: bytes) -> bytes:
    if len(payload) > MOST_PAYLOAD_BYTES:
        raise ValueError(f"a frame holds {MOST_PAYLOAD_BYTES} bytes, not {len(payload)}")
    body = bytes((PREAMBLE, len(payload) >> 8, len(payload) & 0xFF)) + payload
    return body + crc24q(body, 0, len(body)).to_bytes(CRC_BYTES)
