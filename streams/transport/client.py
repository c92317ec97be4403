"""Reading a source: for ever with `follow`, or once with `listen` and `fetch_sourcetable`."""

import asyncio
import contextlib
import logging
import random
import time
from dataclasses import replace

from streams.transport.address import Address
from streams.transport.backoff import Backoff
from streams.transport.connection import Connection
from streams.transport.failures import Cause, SourceError
from streams.transport.files import read_pieces
from streams.transport.flow import READ_SIZE, Consumer, Health, Valve, shared_moment
from streams.transport.ntrip import no_mountpoint
from streams.transport.ntrip_connection import NtripConnection
from streams.transport.poller import Outlet, Poller
from streams.transport.settings import Settings
from streams.transport.sourcetable import StreamEntry

_THRONG, _THRONG_S = 64, (5.0, 10.0)
"""When so many streams begin at once, the log tells of each only this much later, and their epochs go first."""

log = logging.getLogger(__name__)


async def follow(
    address: Address,
    consumer: Consumer,
    settings: Settings,
    health: Health,
    valve: Valve | None = None,
    poller: Poller | None = None,
) -> None:
    """Feed the consumer until cancelled, reconnecting after every failure. Only a file source returns, at its end.

    Each cause is logged once in an outage, and so is the recovery.
    """
    source = _Source(address, consumer, settings, health, valve or Valve(), poller)
    backoff = Backoff(settings)
    while error := await source.attempt():
        health.failures[error.cause] += 1
        delay = backoff.delay_s(error.cause, source.flowed_s())
        health.last_cause, health.last_error = error.cause, source.reported.get(error.cause, str(error))
        if error.cause in source.reported:
            log.debug("%s: %s; next attempt in %.0f s", address, error, delay)
        else:
            health.last_error = source.reported[error.cause] = str(await source.with_hint(error))
            log.warning("%s: %s%s", address, health.last_error, "" if address.is_file else "; retrying")
        if address.is_file:
            return
        await asyncio.sleep(delay)
        health.reconnections += 1


async def listen(address: Address, consumer: Consumer, settings: Settings, duration_s: float) -> Health:
    """Feed the consumer from one connection for a while. Raises SourceError unless it gave a valid frame."""
    health = Health()
    patience_s = min(settings.timeout_s, duration_s)
    settings = replace(settings, timeout_s=patience_s, connect_timeout_s=min(settings.connect_timeout_s, patience_s))
    source = _Source(address, consumer, settings, health, Valve(), quiet=True)
    attempt = asyncio.create_task(source.attempt())
    try:
        await asyncio.wait([attempt], timeout=duration_s)
        if not health.frames:
            # Its own timeout is about to say what is wrong.
            await asyncio.wait([attempt], timeout=settings.connect_timeout_s + 1)
        if attempt.done() and (error := attempt.result()) and not health.frames:
            raise await source.with_hint(error)
        if not health.frames:
            raise SourceError(Cause.SILENT, f"no valid frame in {duration_s:g} s")
    finally:
        attempt.cancel()
        await asyncio.wait([attempt])
    return health


async def fetch_sourcetable(address: Address, settings: Settings) -> list[StreamEntry]:
    """Raises SourceError."""
    source = _Source(replace(address, path=""), _Nobody(), settings, Health(), Valve())
    error = await source.attempt()
    if source.table is None:
        raise error or AssertionError("only a file ends without an error")
    return source.table


class _Nobody:
    def feed(self, data: bytes) -> int:
        return 0

    def restart(self) -> None:
        pass


class _Source:
    """What outlives a connection."""

    def __init__(
        self,
        address: Address,
        consumer: Consumer,
        settings: Settings,
        health: Health,
        valve: Valve,
        poller: Poller | None = None,
        quiet: bool = False,
    ) -> None:
        self.address = address
        self.reported: dict[Cause, str] = {}  # in this outage
        self.table: list[StreamEntry] | None = None  # kept only where it was asked for
        self._saw_table = False
        self._consumer = consumer
        self._settings = settings
        self._health = health
        self._valve = valve
        self._outlet = Outlet(poller, consumer, health) if poller else None
        self._untold: str | None = None
        self._quiet = quiet
        self._chosen_version = address.version or settings.ntrip_version
        self._version = self._chosen_version or 2
        self._proven_version: int | None = None
        self._doubts: set[str] = set()  # each earns one attempt without delay
        self._flowing_since: float | None = None

    async def attempt(self) -> SourceError | None:
        """One connection, to its end. None is the end of a file."""
        self._flowing_since = None
        await self._valve.wait_open()
        self._consumer.restart()
        try:
            if self.address.is_file:
                return await self._read_files()
            if self.address.is_ntrip:
                return await self._ask_caster()
            return await Connection(self.address, self._settings, self._deliver, self._valve, self._outlet).run()
        finally:
            self._health.connected = False
            self._tell()

    def flowed_s(self) -> float | None:
        return None if self._flowing_since is None else time.monotonic() - self._flowing_since

    async def with_hint(self, error: SourceError) -> SourceError:
        """Version 2 refuses a mountpoint without the sourcetable, which tells what the user may have meant."""
        if error.cause is Cause.NO_MOUNTPOINT and not self._saw_table:
            with contextlib.suppress(SourceError, TimeoutError):
                async with asyncio.timeout(min(self._settings.connect_timeout_s, 5.0)):
                    return no_mountpoint(self.address, await fetch_sourcetable(self.address, self._settings))
        return error

    async def _ask_caster(self) -> SourceError:
        connection = NtripConnection(
            self.address, self._settings, self._deliver, self._valve, self._outlet, self._version
        )
        error = await connection.run()
        self.table = connection.table if not self.address.path else None
        self._saw_table = connection.table is not None
        status = connection.reply.head.status if connection.reply.head else None
        if self._flowing_since is not None:
            self._proven_version = self._version
            self.address = replace(self.address, typed_password="")
        elif (doubt := self._change_request(error, status)) and doubt not in self._doubts and not connection.timed_out:
            self._doubts.add(doubt)
            return await self._ask_caster()
        return error

    def _change_request(self, error: SourceError, status: int | None) -> str | None:
        """Where the request itself may be at fault, ask the other way next time. Answers what was changed."""
        address = self.address
        # Some casters of version 1, RTKLIB's among them, hang up on a request of version 2.
        if not self._chosen_version and (error.cause is Cause.NO_REPLY or status in (400, 501, 505)):
            self._version = 3 - self._version
            return "version"
        self._version = self._proven_version or self._version
        if status == 401 and address.typed_password not in ("", address.password):
            self.address = replace(address, password=address.typed_password, typed_password=address.password)
            return "password"
        return None

    async def _read_files(self) -> SourceError | None:
        try:
            for piece in read_pieces(self.address.path, READ_SIZE):
                self._deliver(piece)
                await asyncio.sleep(0)
                await self._valve.wait_open()
        except SourceError as error:
            return error
        if self._flowing_since is None:
            return SourceError(Cause.JUNK, "the file holds no valid frame: check its format with `rtppp inspect`")
        if not self._quiet:
            log.info("%s: read to its end", self.address)
        return None

    def _deliver(self, data: bytes) -> int:
        health = self._health
        health.bytes += len(data)
        frames = self._consumer.feed(data)
        health.frames += frames
        if frames and not health.connected:
            health.connected, health.last_cause, health.last_error = True, None, None
            self._flowing_since = time.monotonic()
            self._untold = None if self._quiet else "receiving again" if self.reported else "receiving"
            self.reported.clear()
            if self._outlet and self._outlet.poller.last_crowd >= _THRONG:
                loop = asyncio.get_running_loop()
                loop.call_at(shared_moment(loop.time() + random.uniform(*_THRONG_S)), self._tell)
            else:
                self._tell()
        return frames

    def _tell(self) -> None:
        if news := self._untold:
            self._untold = None
            log.info("%s: %s", self.address, news)
