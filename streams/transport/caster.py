"""An NTRIP caster of versions 1 and 2 for streams that this process publishes."""

import asyncio
import errno
import hmac
import logging
import re
import socket
import ssl
from collections.abc import Callable
from dataclasses import replace
from http.client import responses
from pathlib import Path
from typing import Self, cast
from urllib.parse import unquote

from streams.errors import InputError
from streams.transport.address import Address, Scheme
from streams.transport.chunks import chunk
from streams.transport.failures import reason
from streams.transport.ntrip import AGENT, basic_credentials
from streams.transport.reply import parse_headers
from streams.transport.sourcetable import StreamEntry, format_sourcetable

MAX_REQUEST = 8 << 10
REQUEST_TIMEOUT_S = 10.0
MAX_BACKLOG = 1 << 20
"""A client that is this many bytes behind a live stream is dropped."""
MOUNTPOINT = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}")

_END_OF_REQUEST = re.compile(rb"\n\r?\n")
_GET = re.compile(rb"GET +/?([^ ?]*)\S* +HTTP/1\.[01]\s*")
_LISTEN_CURES = {
    errno.EADDRINUSE: "the port is in use; choose another, or stop what holds it",
    errno.EACCES: "permission denied; choose a port above 1023",
    errno.EADDRNOTAVAIL: "that is no address of this machine; use 127.0.0.1, or 0.0.0.0 for all networks",
}

log = logging.getLogger(__name__)


class Mountpoint:
    def __init__(self, entry: StreamEntry) -> None:
        self.entry = entry
        self.clients: list[Client] = []
        self.greeting = b""
        """Sent to each client as it connects: the place for current ephemerides and station messages."""
        self.on_change: Callable[[], object] | None = None
        """Called when a client has come or gone, or can take data again."""

    def publish(self, data: bytes) -> None:
        """Send to whoever is connected now. It never blocks."""
        for client in self.clients:
            client.send(data)

    @property
    def backlog(self) -> int:
        """Bytes that wait for the slowest client. A publisher that is faster than real time can wait on it."""
        return max((client.backlog for client in self.clients), default=0)


class Caster:
    """`async with Caster() as caster: caster.add("WTZR").publish(data)`. Port 0 takes a free one."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 0,
        credentials: tuple[str, str] | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.host = host
        self.port = port
        self.mountpoints: dict[str, Mountpoint] = {}
        self.connections: set[Client] = set()
        self._token = basic_credentials(*credentials).encode() if credentials else None
        self._tls = tls

    async def __aenter__(self) -> Self:
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: Client(self),
                self.host,
                self.port,
                backlog=4096,  # a whole network connects at once
                ssl=self._tls,
                ssl_handshake_timeout=REQUEST_TIMEOUT_S if self._tls else None,
            )
        except OSError as error:
            unknown = "the name does not resolve" if isinstance(error, socket.gaierror) else reason(error)
            why = _LISTEN_CURES.get(error.errno or errno.EADDRNOTAVAIL, unknown)
            raise InputError(f"cannot listen on {self.host}:{self.port}: {why}") from None
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for client in list(self.connections):
            client.finish()
        for _attempt in range(100):
            if not self.connections:
                return
            await asyncio.sleep(0.01)
        for client in list(self.connections):
            client.drop()
        await asyncio.sleep(0)

    def add(self, stream: str | StreamEntry) -> Mountpoint:
        entry = StreamEntry(stream) if isinstance(stream, str) else stream
        if not MOUNTPOINT.fullmatch(entry.mountpoint):
            raise InputError(f"{entry.mountpoint!r} cannot be a mountpoint: use letters, digits, _, - and .")
        if entry.mountpoint in self.mountpoints:
            raise InputError(f"there are two mountpoints {entry.mountpoint}: rename one")
        self.mountpoints[entry.mountpoint] = Mountpoint(replace(entry, needs_password=self._token is not None))
        return self.mountpoints[entry.mountpoint]

    def remove(self, name: str) -> None:
        """Take a mountpoint offline, and end its clients' streams."""
        for client in list(self.mountpoints.pop(name).clients):
            client.finish()

    def url(self, name: str = "") -> str:
        """Without the credentials."""
        return Address(Scheme.NTRIP_TLS if self._tls else Scheme.NTRIP, name, self.host, self.port).label

    def admits(self, authorization: str) -> bool:
        kind, _, token = authorization.partition(" ")
        return not self._token or (kind.lower() == "basic" and hmac.compare_digest(token.strip().encode(), self._token))


def server_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"cannot use the certificate {certificate}: {reason(error)}; give it and its unencrypted key as PEM files"
        ) from None
    return context


class Client(asyncio.Protocol):
    """One connection to the caster."""

    def __init__(self, caster: Caster) -> None:
        self.is_full = False
        self._caster = caster
        self._request: bytes | None = b""
        self._mountpoint: Mountpoint | None = None
        self._chunked = False

    @property
    def backlog(self) -> int:
        return 0 if self.is_closing else self._transport.get_write_buffer_size()

    @property
    def is_closing(self) -> bool:
        return self._transport.is_closing()

    def send(self, data: bytes) -> None:
        if not data or self._transport.is_closing():
            return
        if self.is_full and self.backlog > MAX_BACKLOG:
            log.warning("%s: dropped a client that does not keep up", self._name())
            self.drop()
        else:
            self._transport.write(chunk(data) if self._chunked else data)

    def finish(self) -> None:
        """Close once all that was sent has gone out."""
        if not self._transport.is_closing():
            if self._chunked:
                self._transport.write(chunk(b""))
            self._transport.close()

    def drop(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._deadline = asyncio.get_running_loop().call_later(REQUEST_TIMEOUT_S, self.drop)
        self._caster.connections.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        self._caster.connections.discard(self)
        if self._mountpoint:
            log.debug("%s: a client left", self._name())
            self._mountpoint.clients.remove(self)
            self._notify()

    def pause_writing(self) -> None:
        self.is_full = True

    def resume_writing(self) -> None:
        self.is_full = False
        self._notify()

    def data_received(self, data: bytes) -> None:
        if self._request is None:
            return  # GGA, which changes nothing here
        self._request += data
        if end := _END_OF_REQUEST.search(self._request, 0, MAX_REQUEST):
            request, self._request = self._request[: end.start()], None
            self._answer(request)
        elif (too_long := len(self._request) > MAX_REQUEST) or not self._request[:1].isalpha():
            self._request = None
            self._reply_and_close(_head(431 if too_long else 400, 1))

    def _answer(self, request: bytes) -> None:
        line, _, rest = request.partition(b"\n")
        headers = parse_headers(rest)
        # A browser or curl is no NTRIP client, and would reject the status lines of version 1.
        version = 2 if "2.0" in headers.get("ntrip-version", "") else 1
        is_web = line.rstrip().endswith(b"1.1") and "ntrip" not in headers.get("user-agent", "ntrip").lower()
        if not (get := _GET.fullmatch(line)):
            self._reply_and_close(_head(501 if line.startswith((b"SOURCE", b"POST")) else 400, version))
            return
        name = unquote(get[1].decode("latin-1"))
        mountpoint = self._caster.mountpoints.get(name)
        if mountpoint is None:
            self._reply_and_close(_head(404, 2) if name and (version == 2 or is_web) else self._table(version, is_web))
        elif not self._caster.admits(headers.get("authorization", "")):
            self._reply_and_close(_head(401, version, f'WWW-Authenticate: Basic realm="/{name}"'))
        else:
            self._stream(mountpoint, 2 if is_web else version)

    def _table(self, version: int, is_web: bool) -> bytes:
        table = format_sourcetable(mountpoint.entry for mountpoint in self._caster.mountpoints.values())
        kind = "gnss/sourcetable" if version == 2 else "text/plain"
        head = _head(200, version, f"Content-Type: {kind}", f"Content-Length: {len(table)}")
        return (head if version == 2 or is_web else head.replace(b"HTTP/1.0", b"SOURCETABLE", 1)) + table

    def _stream(self, mountpoint: Mountpoint, version: int) -> None:
        self._deadline.cancel()
        self._chunked = version == 2
        head = _head(200, 2, "Content-Type: gnss/data", "Cache-Control: no-store", "Transfer-Encoding: chunked")
        self._transport.write(head if self._chunked else b"ICY 200 OK\r\n")
        self.send(mountpoint.greeting)
        self._mountpoint = mountpoint
        mountpoint.clients.append(self)
        log.debug("%s: a client of version %d came", self._name(), version)
        self._notify()

    def _reply_and_close(self, reply: bytes) -> None:
        self._transport.write(reply)
        self._transport.close()

    def _notify(self) -> None:
        if self._mountpoint and self._mountpoint.on_change:
            self._mountpoint.on_change()

    def _name(self) -> str:
        return self._mountpoint.entry.mountpoint if self._mountpoint else "caster"


def _head(status: int, version: int, *headers: str) -> bytes:
    lines = [f"HTTP/1.{version - 1} {status} {responses[status]}", f"Server: {AGENT}", "Connection: close", *headers]
    if version == 2:
        lines.append("Ntrip-Version: Ntrip/2.0")
    return "\r\n".join([*lines, "", ""]).encode()
