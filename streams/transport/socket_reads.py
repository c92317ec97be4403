"""One read from each of many sockets, with the chunks of NTRIP 2 taken off, and free of Python's lock."""

import numpy as np

from streams.kernels import Array, direct, kernel, unlocked_kernel
from streams.system_calls import read_into
from streams.transport.flow import READ_SIZE

MOST_AT_ONCE = 256
PLAIN, BETWEEN_CHUNKS, WITHIN_CHUNK = range(3)
"""Where a stream stands."""
_CR, _LF = b"\r\n"
_HEX_DIGITS = np.array([int(chr(byte), 16) if chr(byte) in "0123456789ABCDEFabcdef" else -1 for byte in range(256)])


@kernel
def _next_chunk(buffer: Array, position: int, stop: int) -> tuple[int, int]:
    """The span of its data, which is empty unless the chunk is whole and plain. The last one's line end may lead."""
    position += 2 * (position + 2 <= stop and buffer[position] == _CR and buffer[position + 1] == _LF)
    size = 0
    while position < stop and _HEX_DIGITS[buffer[position]] >= 0 and size <= READ_SIZE:
        size, position = 16 * size + _HEX_DIGITS[buffer[position]], position + 1
    is_whole = position + 2 + size <= stop and buffer[position] == _CR and buffer[position + 1] == _LF
    return position + 2, position + 2 + size * is_whole


@kernel
def _joined_chunks(buffer: Array, start: int, stop: int) -> tuple[int, int]:
    """The span of their data, moved together. Unless all are whole, it is empty and nothing is moved."""
    position = start
    while position < stop and not (position + 2 == stop and buffer[position] == _CR and buffer[position + 1] == _LF):
        first, position = _next_chunk(buffer, position, stop)
        if first == position:
            return start, start
    if position == start:
        return start, start
    end = position
    start, filled = _next_chunk(buffer, start, stop)
    position = filled
    while position < end:
        first, position = _next_chunk(buffer, position, stop)
        for index in range(first, position):
            buffer[filled + index - first] = buffer[index]
        filled += position - first
    return start, filled


@unlocked_kernel
def _read_sockets(descriptors: Array, standings: Array, buffer: Array, spans: Array) -> int:
    filled = 0
    for place in range(len(descriptors)):
        start, standing = filled, standings[descriptors[place]]
        filled += max(read_into(descriptors[place], buffer, filled, READ_SIZE), 0)
        stop = filled if standing == PLAIN else start
        if standing == BETWEEN_CHUNKS:
            start, stop = _joined_chunks(buffer, start, filled)
        spans[place, 0], spans[place, 1], spans[place, 2] = start, stop, filled
    return filled


_read_directly = direct(_read_sockets)


class SocketReader:
    def __init__(self) -> None:
        self._standings = np.zeros(0, np.uint8)  # by descriptor
        self._buffer = np.empty(MOST_AT_ONCE * READ_SIZE, np.uint8)

    def note(self, descriptor: int, standing: int) -> None:
        if descriptor >= len(self._standings):
            self._standings = np.resize(self._standings, 2 * descriptor + 1)
        self._standings[descriptor] = standing

    def read(self, descriptors: list[int]) -> tuple[bytes, Array]:
        """The bytes, and for each socket the start and the stop of its stream's data in them, and the end of its read.

        With no data, what lies between start and end is as it came. If that is nothing, the socket should be asked why.
        """
        spans = np.empty((len(descriptors), 3), np.int64)
        filled = _read_directly(np.array(descriptors, np.int64), self._standings, self._buffer, spans)
        return self._buffer[:filled].tobytes(), spans


def rehearse_reads() -> None:
    SocketReader().read([])
