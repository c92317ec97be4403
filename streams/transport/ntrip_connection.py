"""A connection to an NTRIP caster: the request, and what the reply turns out to be."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime

from streams.transport.address import Address
from streams.transport.chunks import Dechunker
from streams.transport.connection import Connection
from streams.transport.failures import Cause, SourceError
from streams.transport.flow import Valve
from streams.transport.ntrip import gga_sentence, no_mountpoint, refusal, request
from streams.transport.poller import Outlet
from streams.transport.reply import Reply, web_page
from streams.transport.settings import Settings
from streams.transport.sourcetable import END, MAX_SOURCETABLE, StreamEntry, parse_sourcetable


class NtripConnection(Connection):
    """A request for a mountpoint or, without one, for the sourcetable."""

    def __init__(
        self,
        address: Address,
        settings: Settings,
        deliver: Callable[[bytes], int],
        valve: Valve,
        outlet: Outlet | None,
        version: int,
    ) -> None:
        super().__init__(address, settings, deliver, valve, outlet)
        self.reply = Reply()
        self.table: list[StreamEntry] | None = None
        """The sourcetable, if that was the answer."""
        self._version = version
        self._gga = address.path and (address.gga or settings.gga)
        self._streaming = False
        self._flowed = False
        self._body = bytearray()  # a sourcetable, or too little to tell what it is

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        for_proxy = self._forwarder.headers if self._forwarder else None
        self._write_unless_stuck(request(self.address, self._version, self._words(), for_proxy))

    def _receive(self, data: bytes) -> None:
        self._receive_body(self.reply.feed(data))

    def _is_in_body(self) -> bool:
        return self.reply.head is not None

    def _chunks(self) -> Dechunker | None:
        return self.reply.chunks

    def _receive_body(self, data: bytes) -> None:
        if data := data if self._streaming else self._judge(data):
            super()._receive_body(data)
            self._flowed = self._flowed or not self._junk
        if self.reply.chunks and self.reply.chunks.end:
            raise self._finish_table() if self._is_table() else self.reply.chunks.end

    def _judge(self, data: bytes) -> bytes:
        """Hold the body back until it is known to be a stream. Casters mislabel tables and pages."""
        if self.reply.head is None:
            return b""
        if self._forwarder and (error := self._forwarder.refusal(self.reply.head.status, self.address)):
            raise error
        if error := refusal(self.reply.head, self.address):
            raise error
        self._body += data
        if self._is_table():
            if END in self._body[-len(data) - len(END) :]:
                raise self._finish_table()
            if len(self._body) > MAX_SOURCETABLE:
                raise SourceError(Cause.BAD_REPLY, f"the sourcetable is larger than {MAX_SOURCETABLE >> 20} MiB")
            return b""
        if self._body.lstrip()[:5].lower().startswith((b"<html", b"<!doc")):
            raise web_page()
        if len(self._body) < 6:
            return b""
        if not self.address.path:
            raise SourceError(Cause.BAD_REPLY, "the answer is not a sourcetable: check the host and the port")
        self._streaming = True
        data, self._body = bytes(self._body), bytearray()
        return data

    def _is_table(self) -> bool:
        labelled = self.reply.head is not None and self.reply.head.content_type == "gnss/sourcetable"
        return labelled or self._body.startswith((b"STR;", b"CAS;", b"NET;", END))

    def _finish_table(self) -> SourceError:
        self.table = parse_sourcetable(bytes(self._body))
        return no_mountpoint(self.address, self.table)

    def _words(self) -> bytes:
        return gga_sentence(self._gga, datetime.now(UTC)) if self._gga else b""

    def _patience_s(self) -> float:
        settings = self.settings
        return settings.timeout_s if self.reply.head else min(settings.timeout_s, settings.connect_timeout_s)

    def _timeout_error(self) -> SourceError:
        if self.reply.head is None:
            return SourceError(
                Cause.NO_REPLY, f"no reply from the caster in {self._patience_s():g} s: check the port and ntrip+tls://"
            )
        if self._is_table():
            return self._finish_table()
        error = super()._timeout_error()
        if error.cause is Cause.SILENT and not self._gga and not self._flowed:
            return SourceError(
                error.cause, f"{error}: if the mountpoint needs a position, add ?gga=LATITUDE,LONGITUDE to its URL"
            )
        return error

    def _closed(self, error: Exception | None) -> SourceError:
        if self.reply.head is None:
            return SourceError(
                Cause.NO_REPLY,
                "the caster closed the connection without a reply: the port may need ntrip+tls://, "
                "or the caster has banned this address",
            )
        return self._finish_table() if self._is_table() else super()._closed(error)
