"""HTTP's chunked transfer coding, which NTRIP 2 uses."""

import re
from functools import lru_cache

from streams.transport.failures import Cause, SourceError

MAX_CHUNK = 16 << 20
MAX_SIZE_LINE = 1024

# The line end that closes one chunk, then the next one's size.
_SIZE_LINE = re.compile(rb"[\r\n]{0,4}([0-9A-Fa-f]{1,16})[ \t]*(?:;[^\n]*|\r)?\n")
_START_OF_SIZE_LINE = re.compile(rb"[\r\n]{0,4}(?:[0-9A-Fa-f]{1,16}[ \t]*(?:;[^\n]*|\r)?)?")


def chunk(data: bytes) -> bytes:
    """No data makes the chunk that ends a body."""
    return b"%X\r\n%b\r\n" % (len(data), data)


class Dechunker:
    """Takes a body in any pieces. Data passes at once: only an unfinished size line is ever held."""

    __slots__ = ("_held", "_remaining", "end", "is_between")

    def __init__(self) -> None:
        self.end: SourceError | None = None
        """Set by the last chunk or by a broken one. The data before it has been returned."""
        self._remaining = 0
        self._held = b""
        self.is_between = True  # two chunks

    def feed(self, data: bytes) -> bytes:
        if self.is_between:
            lines = _size_lines(len(data))
            if data.startswith(lines) and data.endswith(b"\r\n"):  # one whole chunk, as is usual
                return data[len(lines[0]) : -2]
        data, self._held, pieces = self._held + data, b"", []
        at = 0
        while at < len(data) and not self.end:
            if self._remaining:
                pieces.append(piece := data[at : at + self._remaining])
                self._remaining -= len(piece)
                at += len(piece)
            elif line := _SIZE_LINE.match(data, at, at + MAX_SIZE_LINE):
                self._remaining, at = int(line[1], 16), line.end()
                if not self._remaining:
                    self.end = SourceError(Cause.CLOSED, "the caster ended the stream")
                elif self._remaining > MAX_CHUNK:
                    self.end = SourceError(Cause.BAD_REPLY, f"the caster announces a chunk over {MAX_CHUNK >> 20} MiB")
            elif len(data) - at < MAX_SIZE_LINE and _START_OF_SIZE_LINE.fullmatch(data, at):
                self._held = data[at:]
                break
            else:
                self.end = SourceError(Cause.BAD_REPLY, "the caster's chunks are malformed: try ?version=1 in the URL")
        self.is_between = not (self._remaining or self.end) and self._held in (b"", b"\r\n")
        return b"".join(pieces)


@lru_cache(maxsize=4096)
def _size_lines(length: int) -> tuple[bytes, ...]:
    """How a chunk begins that takes so many bytes in all."""
    for digits in range(1, 7):
        if (size := length - digits - 4) > 0 and len(line := b"%X\r\n" % size) == digits + 2:
            return line, line.lower()
    return ()
