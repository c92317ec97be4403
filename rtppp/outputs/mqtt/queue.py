"""Messages that the broker has not acknowledged: in order, bounded, and on disk where a folder is given.

Messages are numbered. They are appended in batches to segment files, each named after its first message, and a file
is deleted once all its messages are acknowledged. A segment that the disk does not take stays in memory.
"""

import logging
import os
import struct
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import msgpack

from rtppp.checksum import crc32
from streams.wording import counted

Publication: TypeAlias = tuple[str, bytes]
"""A topic and a payload."""
Numbered: TypeAlias = tuple[int, Publication]

MEMORY_LIMIT = 64_000_000
DISK_LIMIT = 2_048_000_000
_SEGMENT_SIZE = 1_000_000
_MAGIC = b"rtppp queue 1\n"
_BATCH = struct.Struct("<II")  # length and CRC-32 of the msgpack list that follows
_CURSOR = struct.Struct("<QQ")  # the first unacknowledged number, twice, so that damage shows

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Segment:
    first: int
    end: int
    size: int
    path: Path | None  # None while some of its messages are only in memory
    messages: list[Publication] | None  # None while they are only on disk


class MessageQueue:
    """Delivery at least once: `take` hands messages out in order, and after `rewind` the unacknowledged ones again."""

    def __init__(self, folder: Path | None = None, limit: int | None = None) -> None:
        self.limit = limit or (DISK_LIMIT if folder else MEMORY_LIMIT)
        self.size = 0
        self.dropped = 0
        self.write_errors = 0
        self.folder = folder
        self._memory_limit = MEMORY_LIMIT if folder else self.limit
        self._memory_size = 0
        self._segments: deque[_Segment] = deque()
        self._growing: _Segment | None = None
        self._file: int | None = None
        self._cursor_file: int | None = None
        self._oldest = self._saved_oldest = self._next = self._end = self._synced = 0
        self._acknowledged_early: set[int] = set()
        self._packer = msgpack.Packer()
        if folder:
            self._recover(folder)

    def __len__(self) -> int:
        return self._end - self._oldest

    @property
    def oldest(self) -> int:
        """The number of the first message that is not acknowledged."""
        return self._oldest

    def put(self, messages: Sequence[Publication]) -> None:
        """Append a batch. When this returns, the death of the process no longer loses it."""
        if not messages:
            return
        body = self._packer.pack(messages)
        segment = self._growing or self._begin_segment()
        assert segment.messages is not None
        if self._file is not None:
            self._append(segment, _BATCH.pack(len(body), crc32(body)) + body)
        segment.messages += messages
        segment.end = self._end = self._end + len(messages)
        segment.size += len(body)
        self.size += len(body)
        if segment.path is None:
            self._memory_size += len(body)
        if segment.size >= min(_SEGMENT_SIZE, self.limit // 16):
            self._end_segment()
        if self.size > self.limit or self._memory_size > self._memory_limit:
            self._make_room()

    def take(self, most: int) -> list[Numbered]:
        """The next messages to send."""
        taken: list[Numbered] = []
        while self._next < self._end and len(taken) < most:
            for segment in self._segments:
                if segment.end > self._next:
                    break
            if segment.messages is None:
                segment.messages = _read(segment.path)
            number, early = self._next, self._acknowledged_early
            if 0 <= (place := number - segment.first) < len(segment.messages):
                run = segment.messages[place : min(place + most - len(taken), segment.end - segment.first)]
                self._next += len(run)
                taken += (
                    [each for each in enumerate(run, number) if each[0] not in early]
                    if early
                    else enumerate(run, number)
                )
                continue
            resume = segment.first if number < segment.first else segment.end
            log.warning(
                "the queue in %s is damaged, with the loss of %s", self.folder, counted(resume - number, "message")
            )
            self.dropped += resume - number
            self._next = resume
            self.acknowledge(range(number, resume))
        return taken

    def acknowledge(self, numbers: Iterable[int]) -> None:
        oldest = self._oldest
        for number in numbers:
            if number == oldest:
                oldest += 1
            elif number > oldest:
                self._acknowledged_early.add(number)
        if self._acknowledged_early:
            self._acknowledged_early.difference_update(range(self._oldest, oldest))
        self._advance(oldest)

    def rewind(self) -> None:
        self._next = self._oldest

    def save_cursor(self) -> None:
        """Note what is acknowledged. What was acknowledged since is sent once more after a crash."""
        if self._cursor_file is not None and self._saved_oldest != self._oldest:
            with suppress(OSError):
                os.pwrite(self._cursor_file, _CURSOR.pack(self._oldest, self._oldest), 0)
                self._saved_oldest = self._oldest

    def unsynced(self) -> list[Path]:
        """The files to fsync so that a power cut loses nothing either. With a prompt broker there are none."""
        since, self._synced = max(self._synced, self._oldest), self._end
        return [segment.path for segment in self._segments if segment.path and segment.end > since]

    def close(self) -> None:
        self._end_segment()
        self.save_cursor()
        self._advance(self._oldest)
        if self._cursor_file is not None:
            os.close(self._cursor_file)
            self._cursor_file = None

    def _advance(self, oldest: int) -> None:
        while oldest in self._acknowledged_early:
            self._acknowledged_early.remove(oldest)
            oldest += 1
        self._oldest, self._next = oldest, max(self._next, oldest)
        while self._segments and self._segments[0].end <= oldest and self._segments[0] is not self._growing:
            segment = self._segments.popleft()
            self.size -= segment.size
            if segment.path is None:
                self._memory_size -= segment.size
            if self.folder:
                with suppress(OSError):
                    self._path(segment.first).unlink()

    def _make_room(self) -> None:
        log.warning("the MQTT queue is full, so its oldest messages are dropped: see to the broker, or raise queue_mb")
        while self.size > self.limit or self._memory_size > self._memory_limit:
            if self._segments[0] is self._growing:
                self._end_segment()
            end = max(self._segments[0].end, self._oldest)
            self.dropped += end - self._oldest
            self._acknowledged_early = {number for number in self._acknowledged_early if number >= end}
            self._advance(end)

    def _path(self, first: int) -> Path:
        assert self.folder
        return self.folder / f"{first:016d}.queue"

    def _begin_segment(self) -> _Segment:
        segment = self._growing = _Segment(self._end, self._end, 0, None, [])
        self._segments.append(segment)
        if self.folder:
            try:
                self._file = os.open(self._path(segment.first), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644)
            except OSError as error:
                self._report(error)
            else:
                segment.path = self._path(segment.first)
                self._append(segment, _MAGIC)
        return segment

    def _append(self, segment: _Segment, record: bytes) -> None:
        assert self._file is not None
        try:
            while record:
                record = record[os.write(self._file, record) :]
        except OSError as error:
            self._report(error)
            self._close_file()
            segment.path = None
            self._memory_size += segment.size

    def _report(self, error: OSError) -> None:
        self.write_errors += 1
        log.error("cannot write to %s: %s; unsent messages are kept in memory only", self.folder, error.strerror)

    def _end_segment(self) -> None:
        segment, self._growing = self._growing, None
        self._close_file()
        # Behind a backlog, a segment is not needed for a while.
        if segment and segment.path and self._next < segment.first - (segment.end - segment.first):
            segment.messages = None

    def _close_file(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                os.close(self._file)
            self._file = None

    def _recover(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._cursor_file = os.open(folder / "acknowledged", os.O_RDWR | os.O_CREAT, 0o644)
        cursor, copy = _CURSOR.unpack(os.pread(self._cursor_file, _CURSOR.size, 0).ljust(_CURSOR.size, b"\0"))
        paths = sorted(folder.glob("[0-9]" * 16 + ".queue"))
        # Only the last file is read now. Each other one ends where the next begins.
        ends = [int(path.stem) for path in paths[1:]] + [int(path.stem) + len(_read(path)) for path in paths[-1:]]
        for path, end in zip(paths, ends):
            if end == int(path.stem):
                path.unlink(missing_ok=True)
            elif path.exists():
                self._segments.append(_Segment(int(path.stem), end, path.stat().st_size, path, None))
        self.size = sum(segment.size for segment in self._segments)
        oldest = max(cursor if cursor == copy else 0, self._segments[0].first if self._segments else 0)
        self._end = max(oldest, self._segments[-1].end if self._segments else 0)
        self._advance(oldest)


def _read(path: Path | None) -> list[Publication]:
    """The whole batches of a file, up to the first that is torn or damaged."""
    assert path
    try:
        content = path.read_bytes()
        if not _MAGIC.startswith(content[: len(_MAGIC)]):
            aside = path.replace(path.with_suffix(".unreadable"))
            log.warning("%s is damaged or of another version of rtppp; it is set aside as %s", path, aside.name)
            return []
    except OSError as error:
        log.error("cannot read %s: %s", path, error.strerror)
        return []
    messages: list[Publication] = []
    start = len(_MAGIC) + _BATCH.size
    while start <= len(content):
        length, checksum = _BATCH.unpack_from(content, start - _BATCH.size)
        body = content[start : start + length]
        if not body or crc32(body) != checksum:
            break
        messages += msgpack.unpackb(body, use_list=False)
        start += length + _BATCH.size
    return messages
