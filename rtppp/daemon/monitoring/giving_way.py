"""Long answers over HTTP, made in the pauses between bursts."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from typing import TypeVar

SLICE_S = 0.002
PATIENCE_S = 1.0
"""For how long in all an answer gives way to solving."""

Part = TypeVar("Part")


async def giving_way(parts: Iterable[Part], is_busy: Callable[[], bool]) -> AsyncIterator[Part]:
    """The parts, made a slice of time at once."""
    began, waited_s = time.monotonic(), 0.0
    for part in parts:
        yield part
        if (now := time.monotonic()) - began > SLICE_S:
            await asyncio.sleep(0)
            while is_busy() and waited_s + time.monotonic() - now < PATIENCE_S:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            began = time.monotonic()
            waited_s += began - now
