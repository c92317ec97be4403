"""Recorded streams, as opposed to RINEX."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from streams.damage import TroubleLog
from streams.errors import InputError
from streams.formats import StreamDecoder, stated_time
from streams.messages import Message
from streams.transport.files import file_pieces
from streams.transport.recording import recording_start

CHUNK = 1 << 16


class RecordedStream:
    """The files of one source share a decoder, since a frame may span two of them."""

    def __init__(self, first: Path, near: int) -> None:
        self._first, self._decoder, self._troubles = first, StreamDecoder(near), TroubleLog(first)

    def read(self, path: Path) -> Iterator[tuple[int, list[Message]]]:
        """The size of each piece of the file, and its messages."""
        if start := recording_start(path):  # days may lie between two files
            self._decoder.expect(start)
        for chunk in file_pieces(path, CHUNK):
            yield len(chunk), self._decoder.feed(chunk)
            self._troubles.tell(self._decoder.troubles())

    def finish(self) -> Iterator[list[Message]]:
        yield self._decoder.flush()
        if not self._decoder.frames:
            raise InputError(f"{self._first}: holds neither RTCM 3 nor RINEX, SBF or UBX; check the path")


def date_of_recording(path: Path, now: int) -> int | None:
    """By the weeks that its first messages state."""
    return stated_time(b"".join(islice(file_pieces(path, CHUNK), 16)), now)
