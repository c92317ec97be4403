"""What a source sends while the kernels compile. It is recorded at once, and solved when they are ready."""

import re

from rtppp.daemon.inputs.routing import Source
from streams.formats import FORMATS

LIMIT = 1 << 20
"""Bytes of one source, which is a quarter of an hour at 1 Hz. Past it the source is not read."""


class EarlyBytes:
    """Stands between a connection and its source. With no decoder yet, any data count as a sign of life."""

    def __init__(self, source: Source) -> None:
        self.row, self._source = source.row, source
        self._pieces: list[bytes | None] | None = []  # None among them is a new connection
        self._size = 0
        self._suffix = ""

    def feed(self, data: bytes) -> int:
        source = self._source
        if self._pieces is None:
            return source.feed(data)
        self._pieces.append(data)
        self._size += len(data)
        if self._size > LIMIT:
            source.valve.pause()
        if source.record:
            self._suffix = self._suffix or next((f for f in FORMATS if re.match(f.sync, data)), FORMATS[0]).suffix
            source.record(data, self._suffix)
        return 1

    def restart(self) -> None:
        if self._pieces is None:
            self._source.restart()
        elif self._pieces and self._pieces[-1] is not None:
            self._pieces.append(None)

    def release(self) -> None:
        source, pieces, self._pieces = self._source, self._pieces or [], None
        record, source.record, source.health.frames = source.record, None, 0
        source.valve.resume()
        try:
            for piece in pieces:
                if piece is None:
                    source.restart()
                else:
                    source.health.frames += source.feed(piece)
        finally:
            source.record = record
