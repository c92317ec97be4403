"""What a source shares with its user: who takes the bytes, the means to hold them back, and how it fares."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from streams.transport.failures import Cause

READ_SIZE = 16 << 10
"""Small enough that a source which is far ahead cannot keep the others waiting."""


def shared_moment(moment: float) -> float:
    """The quarter of a second before it. Timers of many streams that are set to such times share their wake-ups."""
    return moment // 0.25 * 0.25


class Consumer(Protocol):
    def feed(self, data: bytes) -> int:
        """Take the next bytes, and answer how many valid frames (or lines) they completed. It must not block."""

    def restart(self) -> None:
        """A new connection begins: forget any unfinished frame."""


@dataclass(slots=True)
class Health:
    connected: bool = False
    """Valid frames flow. An open socket is not enough."""
    bytes: int = 0
    frames: int = 0
    reconnections: int = 0
    """Attempts to connect after the first."""
    failures: Counter[Cause] = field(default_factory=Counter)
    last_cause: Cause | None = None
    last_error: str | None = None
    """The present trouble in words; None again once frames flow."""


class Pausable(Protocol):
    def is_closing(self) -> bool: ...

    def pause_reading(self) -> None: ...

    def resume_reading(self) -> None: ...


class Valve:
    """Back-pressure. While it is paused nothing is read, so TCP holds the sender back, and no timeout runs."""

    def __init__(self) -> None:
        self.paused = False
        self.resumed_at = 0.0
        self._open = asyncio.Event()
        self._open.set()
        self._transport: Pausable | None = None

    def pause(self) -> None:
        if not self.paused:
            self.paused = True
            self._open.clear()
            if self._transport and not self._transport.is_closing():
                self._transport.pause_reading()

    def resume(self) -> None:
        if self.paused:
            self.paused = False
            self.resumed_at = time.monotonic()
            self._open.set()
            if self._transport and not self._transport.is_closing():
                self._transport.resume_reading()

    async def wait_open(self) -> None:
        await self._open.wait()

    def attach(self, transport: Pausable | None) -> None:
        self._transport = transport
        if transport and self.paused:
            transport.pause_reading()
