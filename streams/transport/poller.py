"""Reads the sockets of many streams in one go, so that a burst of epochs costs a few wake-ups and calls, not one each.

asyncio opens and closes a connection. In between, from the end of a caster's head on, its socket is read here.
What asyncio has to read, such as TLS, is gathered over one turn of the event loop.
"""

import asyncio
import logging
import os
import select
import time
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from streams.kernels import Array
from streams.transport.chunks import Dechunker
from streams.transport.flow import READ_SIZE, Consumer, Health
from streams.transport.socket_reads import BETWEEN_CHUNKS, MOST_AT_ONCE, PLAIN, WITHIN_CHUNK, SocketReader

CROWD, GATHER_S = 4, 0.004
"""When so many streams have spoken within so long, the next ones are left to gather for as long."""
BURST, BURST_GATHER_S = 16, 0.012
"""When so many have gathered, the next ones get longer: decoding, solving and publishing each have a cost per call."""

FeedAll: TypeAlias = Callable[[Sequence[Any], bytes, Array], Sequence[int]]
"""Offers each of several consumers a piece of the bytes, whose start and stop begin a row of the array.

It answers how many frames each took, or 0 to be fed the piece singly. A connection's first frame must be fed singly.
"""

log = logging.getLogger(__name__)


class Streaming(Protocol):
    """What the poller asks of a connection."""

    def take_body(self, data: bytes) -> None: ...

    def connection_lost(self, exc: Exception | None) -> None: ...


class Outlet(NamedTuple):
    """Where a connection's stream goes by way of a poller."""

    poller: "Poller"
    consumer: Consumer
    health: Health


class Tap:
    """A connection's socket at the poller. To a valve it is the transport."""

    __slots__ = ("chunks", "connection", "consumer", "descriptor", "health", "heard_at", "poller")

    def __init__(
        self,
        poller: "Poller",
        descriptor: int,
        connection: Streaming,
        chunks: Dechunker | None,
        consumer: Consumer,
        health: Health,
    ) -> None:
        self.descriptor, self.connection, self.chunks = descriptor, connection, chunks
        self.consumer, self.health = consumer, health
        self.heard_at = 0.0
        """When its consumer last took a piece together with others."""
        self.poller = poller

    def is_closing(self) -> bool:
        return False

    def pause_reading(self) -> None:
        self.poller.drop(self)

    def resume_reading(self) -> None:
        self.poller.add(self)


class Poller:
    """It takes no connection before `start`. To read sockets itself it needs epoll."""

    def __init__(self, feed_all: FeedAll) -> None:
        self.is_running = False
        self.last_crowd = 0
        """How many streams the last delivery had."""
        self._feed_all = feed_all
        self._offered: dict[Tap, bytes] = {}
        self._epoll: select.epoll | None = None
        self._taps: dict[int, Tap] = {}
        self._reader = SocketReader()
        self._lately: set[int] = set()  # the descriptors that have been read
        self._lately_since = 0.0
        self._timer: asyncio.TimerHandle | None = None

    @property
    def reads_sockets(self) -> bool:
        return self._epoll is not None

    def start(self) -> None:
        if hasattr(select, "epoll") and not self.is_running:
            self._epoll = select.epoll()
            asyncio.get_running_loop().add_reader(self._epoll, self._wake)
        self.is_running = True

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._epoll:
            asyncio.get_running_loop().remove_reader(self._epoll)
            self._epoll.close()
        self.is_running, self._epoll, self._timer, self._taps = False, None, None, {}

    def add(self, tap: Tap) -> None:
        if self._epoll and tap.descriptor not in self._taps:
            self._epoll.register(tap.descriptor, select.EPOLLIN)
            self._taps[tap.descriptor] = tap
            self._note_standing(tap)

    def drop(self, tap: Tap) -> None:
        if self._epoll and self._taps.get(tap.descriptor) is tap:
            self._epoll.unregister(self._taps.pop(tap.descriptor).descriptor)

    def offer(self, tap: Tap, piece: bytes) -> None:
        """What asyncio has read."""
        self.settle(tap)
        if not self._offered:
            asyncio.get_running_loop().call_soon(self._take_offered)
        self._offered[tap] = piece

    def settle(self, tap: Tap) -> None:
        """Deliver now what it has offered."""
        if tap in self._offered:
            self._take_offered()

    def _take_offered(self) -> None:
        offered, self._offered = self._offered, {}
        taps, bodies = [], []
        for tap, piece in offered.items():
            body = chunks.feed(piece) if (chunks := tap.chunks) else piece
            if not body or (chunks and chunks.end):
                tap.connection.take_body(body)
            else:
                taps.append(tap)
                bodies.append(body)
            self._note_standing(tap)
        if taps:
            ends = [*accumulate(map(len, bodies))]
            self._deliver(taps, b"".join(bodies), np.array([*zip([0, *ends], ends, ends)], np.int64))

    def _note_standing(self, tap: Tap) -> None:
        if self._taps.get(tap.descriptor) is tap:
            standing = PLAIN if not tap.chunks else BETWEEN_CHUNKS if tap.chunks.is_between else WITHIN_CHUNK
            self._reader.note(tap.descriptor, standing)

    def _wake(self) -> None:
        """A lone stream is read at once, however it cuts its epochs."""
        assert self._epoll
        if (now := time.monotonic()) - self._lately_since > GATHER_S:
            self._lately, self._lately_since = set(), now
        self._lately.update(self._read())
        if len(self._lately) >= CROWD:
            asyncio.get_running_loop().remove_reader(self._epoll)
            self._gather(now + GATHER_S)

    def _gather(self, until: float) -> None:
        """Without a pause if reading has taken that long already."""
        self._timer = asyncio.get_running_loop().call_later(until - time.monotonic(), self._take_gathered)

    def _take_gathered(self) -> None:
        assert self._epoll
        began, loop = time.monotonic(), asyncio.get_running_loop()
        count = 0
        try:
            count = len(self._read())
        finally:
            if count >= CROWD:
                pause_s = 0.0 if count == MOST_AT_ONCE else BURST_GATHER_S if count >= BURST else GATHER_S
                self._gather(began + pause_s)
            else:
                loop.add_reader(self._epoll, self._wake)

    def _read(self) -> list[int]:
        """Once from each socket that has something. Returns their descriptors."""
        assert self._epoll
        events = self._epoll.poll(0, MOST_AT_ONCE)
        descriptors = [descriptor for descriptor, event in events if event == select.EPOLLIN]
        ending = [self._taps[descriptor] for descriptor, event in events if event != select.EPOLLIN]
        if descriptors:
            self._deliver([*map(self._taps.__getitem__, descriptors)], *self._reader.read(descriptors))
        for tap in ending:
            self._read_singly(tap)
        if self._offered:
            self._take_offered()
        return descriptors

    def _read_singly(self, tap: Tap) -> None:
        """This way tells why a socket gives nothing."""
        if self._taps.get(tap.descriptor) is not tap:
            return
        try:
            piece = os.read(tap.descriptor, READ_SIZE)
        except BlockingIOError:
            return
        except OSError as error:
            tap.connection.connection_lost(error)
            return
        if piece:
            self._offered[tap] = piece
        else:
            tap.connection.connection_lost(None)

    def _deliver(self, taps: list[Tap], data: bytes, spans: Array) -> None:
        self.last_crowd = len(taps)
        try:
            counts = self._feed_all([tap.consumer for tap in taps], data, spans)
        except Exception:  # fed singly, only the stream that is at fault is ended
            log.exception("rtppp failed on the data of several streams; each is tried alone")
            counts = [0] * len(taps)
        now = time.monotonic()
        for tap, frames, start, stop, end in zip(taps, counts, *spans.T.tolist()):
            if frames:
                health, tap.heard_at = tap.health, now
                health.bytes += stop - start
                health.frames += frames
            elif stop > start:
                tap.connection.take_body(data[start:stop])
            elif end > start:
                self._offered[tap] = data[start:end]
            else:
                self._read_singly(tap)
