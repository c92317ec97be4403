"""Plays recordings through a caster, all on one clock that their own time stamps set."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import Literal

from streams.gpstime import HOUR, SECOND
from streams.transport.caster import Caster, Client, Mountpoint
from streams.transport.tracks import Track

Start = Literal["first", "all", "now"]

GRACE_S = 2.0
"""How long the first client waits for those of the other mountpoints."""
STALL_S = 60.0
"""At the end, a client that takes nothing for this long is dropped."""
_PIECE = 32 << 10
_TICK_S = 0.002

log = logging.getLogger(__name__)


class _Channel:
    """A track on its mountpoint. Each client has its own place in it, so a slow one loses nothing."""

    def __init__(self, track: Track, mountpoint: Mountpoint) -> None:
        self.track = track
        self.mountpoint = mountpoint
        self.places: dict[Client, int] = {}
        self.heard = False
        self.due = 0

    def send_until(self, now: int) -> None:
        live = self.due if self.heard and self.track.times else 0
        self.places = {client: self.places.get(client, live) for client in self.mountpoint.clients}
        self.heard = self.heard or bool(self.places)
        self.due = self.track.due(now)
        for client, place in self.places.items():
            while place < self.due and not client.is_full and not client.is_closing:
                client.send(piece := self.track.data[place : min(place + _PIECE, self.due)])
                self.places[client] = place = place + len(piece)

    def unsent(self) -> int:
        return sum(self.due - place + client.backlog for client, place in self.places.items())


class Playback:
    """Adds a mountpoint for each track; `play` then runs the clock, `speed` times as fast as real time.

    `start` says when: with the `first` client (after a grace for the others), once `all` mountpoints have one, or
    `now`. Except with `now`, a mountpoint's first client gets it from the beginning, and later ones join it live.
    With `rewind`, the clock goes back and waits again whenever the last client has left.
    """

    def __init__(
        self,
        caster: Caster,
        tracks: Mapping[str, Track],
        speed: float = 1.0,
        start: Start = "first",
        rewind: bool = False,
    ) -> None:
        self._channels = [_Channel(track, caster.add(track.entry(name))) for name, track in tracks.items()]
        self._speed = speed
        self._start = start
        self._rewind = rewind
        self._changed = asyncio.Event()
        for channel in self._channels:
            channel.mountpoint.on_change = self._changed.set
        timed = {name: track.times for name, track in tracks.items() if track.times}
        self.first = min((times[0] for times in timed.values()), default=0)
        self.last = max((times[-1] for times in timed.values()), default=0)
        self.time = self.first
        """The clock, in stream time."""
        for name, times in timed.items():
            if (late := times[0] - self.first) > HOUR:
                log.warning("%s begins %.1f h after the first recording, and is silent until then", name, late / HOUR)

    async def play(self) -> None:
        """Return when every client has been sent the end. The mountpoints then stay, silent."""
        while True:
            await self._wait_for_clients()
            log.info("playing %.0f s of data at speed %g", (self.last - self.first) / SECOND, self._speed)
            if await self._run_clock():
                break
            log.info("the last client has left: back to the start")
        unsent, progress_at = math.inf, time.monotonic()
        while (left := self._send()) and time.monotonic() - progress_at < STALL_S:
            if left < unsent:
                unsent, progress_at = left, time.monotonic()
            await self._sleep(0.05)
        for channel in self._channels:
            for client, place in channel.places.items():
                if place < channel.due or client.backlog:
                    client.drop()

    async def _wait_for_clients(self) -> None:
        for channel in self._channels:
            channel.heard, channel.due, channel.places = self._start == "now", 0, {}
        if self._start == "now":
            return
        await self._until(lambda: any(channel.mountpoint.clients for channel in self._channels))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(GRACE_S if self._start == "first" else None):
                await self._until(lambda: all(channel.mountpoint.clients for channel in self._channels))

    async def _run_clock(self) -> bool:
        """Whether it reached the end."""
        began = time.monotonic()
        while not self._rewind or any(channel.mountpoint.clients for channel in self._channels):
            played = (time.monotonic() - began + 1e-6) * self._speed * SECOND
            self.time = self.first + round(min(played, self.last - self.first))
            self._send()
            coming = [due for channel in self._channels if (due := channel.track.next_time(self.time)) is not None]
            if not coming:
                return True
            await self._sleep(max(_TICK_S, (min(coming) - self.time) / SECOND / self._speed))
        return False

    def _send(self) -> int:
        """Send what is due, and answer how many bytes of it still wait."""
        for channel in self._channels:
            channel.send_until(self.time)
        return sum(channel.unsent() for channel in self._channels)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._changed.clear()
            await self._changed.wait()

    async def _sleep(self, seconds: float) -> None:
        """Wake early for a client that comes, goes, or can take more."""
        self._changed.clear()
        timer = asyncio.get_running_loop().call_later(seconds, self._changed.set)
        try:
            await self._changed.wait()
        finally:
            timer.cancel()
