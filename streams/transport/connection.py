"""One connection to a source, from its opening to its failure.

A read costs no task or timer: the task that waits in `run` wakes only when something is due.
"""

import asyncio
import asyncio.sslproto
import logging
import random
import socket
import ssl
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import cast

from streams.transport.address import Address, Scheme
from streams.transport.chunks import Dechunker
from streams.transport.failures import Cause, SourceError, explain, reason
from streams.transport.flow import READ_SIZE, Valve, shared_moment
from streams.transport.poller import Outlet, Tap
from streams.transport.proxy import Proxy
from streams.transport.serial_port import open_serial_port
from streams.transport.settings import Settings

_LONG_WAIT_S = 5.0
_STUCK = 16 << 10  # unsent bytes

log = logging.getLogger(__name__)


@lru_cache(maxsize=4)
def _client_context(ca_file: Path | None, modified: float) -> ssl.SSLContext:
    # asyncio gives each TLS connection a buffer of 256 KiB, and has no option for less.
    asyncio.sslproto.SSLProtocol.max_size = READ_SIZE
    context = ssl.create_default_context()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context


@lru_cache(maxsize=4)
def _read_buffer(thread: int) -> memoryview:
    """The connections of a thread share it, since each read is copied out at once. So it stays in the cache."""
    return memoryview(bytearray(READ_SIZE))


def client_context(ca_file: Path | None) -> ssl.SSLContext:
    """Shared by all connections, since loading the system's authorities is slow."""
    try:
        return _client_context(ca_file, ca_file.stat().st_mtime if ca_file else 0.0)
    except OSError as error:
        why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else reason(error)
        raise SourceError(Cause.TLS, f"cannot use the CA file {ca_file}: {why}") from None


class Connection(asyncio.BufferedProtocol):
    """A plain stream: TCP or a serial port. `deliver` takes the bytes and answers how many valid frames they held."""

    def __init__(
        self, address: Address, settings: Settings, deliver: Callable[[bytes], int], valve: Valve, outlet: Outlet | None
    ) -> None:
        self.address = address
        self.settings = settings
        self.timed_out = False
        self._deliver = deliver
        self._valve = valve
        self._outlet = outlet
        self._buffer = _read_buffer(threading.get_ident())
        self._ended: asyncio.Future[SourceError] = asyncio.get_running_loop().create_future()
        self._transport: asyncio.Transport | None = None
        self._write: Callable[[bytes], object] | None = None
        self._forwarder: Proxy | None = None  # a proxy that grants no tunnel, and passes the request on
        self._last_frame_at = 0.0
        self._junk = 0  # bytes since the last valid frame
        self._tap: Tap | None = None

    async def run(self) -> SourceError:
        """Connect, read for as long as it goes well, and return why it ended."""
        try:
            channel = await self._ask_proxy()
            async with asyncio.timeout(self.settings.connect_timeout_s):
                await self._open(channel)
            return await self._watch()
        except SourceError as error:
            return error
        except OSError as error:
            return explain(error, self.address)
        finally:
            if self._tap:
                self._tap.poller.settle(self._tap)
            self._ended.cancel()
            self._untap()
            self._valve.attach(None)
            if self._transport and self.address.scheme is Scheme.SERIAL:
                self._transport.close()
            elif self._transport:
                self._transport.abort()

    async def _ask_proxy(self) -> socket.socket | None:
        if not ((proxy := self.settings.proxy) and proxy.serves(self.address)):
            return None
        channel, is_tunnel = await proxy.connect(self.address, self.settings.connect_timeout_s)
        self._forwarder = None if is_tunnel else proxy
        return channel

    async def _open(self, channel: socket.socket | None) -> None:
        loop = asyncio.get_running_loop()
        address = self.address
        if address.scheme is Scheme.SERIAL:
            port = open_serial_port(address)
            self._write = port.write
            await loop.connect_read_pipe(lambda: self, port)
        else:
            context = client_context(self.settings.ca_file) if address.scheme is Scheme.NTRIP_TLS else None
            if channel:
                name = address.host if context else None
                await loop.create_connection(lambda: self, sock=channel, ssl=context, server_hostname=name)
            else:
                await loop.create_connection(lambda: self, address.host, address.port, ssl=context)

    async def _watch(self) -> SourceError:
        self._last_frame_at = next_send = time.monotonic()
        while not self._ended.done():
            now = time.monotonic()
            self._note_tap()
            quiet_since = now if self._valve.paused else max(self._last_frame_at, self._valve.resumed_at)
            due = quiet_since + self._patience_s()
            if now >= due:
                self.timed_out = True
                return self._timeout_error()
            if due - now > _LONG_WAIT_S:  # or the streams of a burst would all wake in a later one
                due = shared_moment(due - random.random() * (due - now) / 4)
            if self._write and (words := self._words()):
                if now >= next_send:
                    self._write(words)
                    next_send = now + self.settings.send_interval_s
                due = min(due, next_send)
            await asyncio.wait([self._ended], timeout=due - now)
        return self._ended.result()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._write = self._write or self._write_unless_stuck
        self._valve.attach(self._transport)

    def _write_unless_stuck(self, data: bytes) -> None:
        if self._transport and not self._transport.is_closing() and self._transport.get_write_buffer_size() < _STUCK:
            self._transport.write(data)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(self._buffer[:nbytes].tobytes())

    def data_received(self, data: bytes) -> None:
        if self._tap:
            self._tap.poller.offer(self._tap, data)
        else:
            self._guarded(self._receive, data)
            self._hand_over()

    def _hand_over(self) -> None:
        """The body goes through the poller, which also reads the socket if that is plain TCP."""
        outlet, transport = self._outlet, self._transport
        if not (outlet and outlet.poller.is_running and self._is_in_body() and transport):
            return
        if self._ended.done() or transport.is_closing():
            return
        poller, consumer, health = outlet
        is_plain = poller.reads_sockets and self.address.scheme not in (Scheme.NTRIP_TLS, Scheme.SERIAL)
        descriptor = transport.get_extra_info("socket").fileno() if is_plain else -1
        self._tap = Tap(poller, descriptor, self, self._chunks(), consumer, health)
        if is_plain:
            transport.pause_reading()
            poller.add(self._tap)
            self._valve.attach(self._tap)

    def take_body(self, data: bytes) -> None:
        self._guarded(self._receive_body, data)

    def _guarded(self, receive: Callable[[bytes], None], data: bytes) -> None:
        if self._ended.done():
            return
        try:
            receive(data)
        except SourceError as error:
            self._end(error)
        except Exception as error:  # a fault in handling one stream must not take the others down
            log.debug("%s: fault in handling its data", self.address, exc_info=True)
            self._end(SourceError(Cause.INTERNAL, f"rtppp failed on its data ({error!r}): -v shows where"))

    def connection_lost(self, exc: Exception | None) -> None:
        if self._tap:
            self._tap.poller.settle(self._tap)
        if not self._ended.done():
            self._end(self._closed(exc))

    def _untap(self) -> None:
        """Before the socket is closed, since another may get its descriptor."""
        if self._tap:
            self._tap.poller.drop(self._tap)
            self._valve.attach(None)

    def _note_tap(self) -> None:
        if self._tap and self._tap.heard_at > self._last_frame_at:
            self._last_frame_at, self._junk = self._tap.heard_at, 0

    def _is_in_body(self) -> bool:
        return True

    def _chunks(self) -> Dechunker | None:
        return None

    def _end(self, error: SourceError) -> None:
        if not self._ended.done():
            self._ended.set_result(error.with_traceback(None))
        self._untap()

    def _receive(self, data: bytes) -> None:
        self._receive_body(data)

    def _receive_body(self, data: bytes) -> None:
        self._note_tap()
        if self._deliver(data):
            self._last_frame_at = time.monotonic()
            self._junk = 0
        else:
            self._junk += len(data)

    def _words(self) -> bytes:
        """What the source needs to hear now and then."""
        return self.settings.poll

    def _patience_s(self) -> float:
        return self.settings.timeout_s

    def _timeout_error(self) -> SourceError:
        span = f"{self.settings.timeout_s:g} s"
        if self._junk:
            check = "the baud rate and the format" if self.address.scheme is Scheme.SERIAL else "the stream's format"
            return SourceError(Cause.JUNK, f"{self._junk} bytes but no valid frame in {span}: check {check}")
        return SourceError(Cause.SILENT, f"connected, but no data for {span}")

    def _closed(self, error: Exception | None) -> SourceError:
        if error:
            return SourceError(Cause.CLOSED, f"the connection was lost: {reason(error)}")
        return SourceError(Cause.CLOSED, "the other end closed the connection")
