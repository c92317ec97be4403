"""The way of numbered messages to the broker, and of its answers back."""

import asyncio
import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import aiomqtt

from rtppp.outputs.mqtt.queue import Numbered

Refusal: TypeAlias = tuple[int, int]
"""A message's number, and the broker's reason code."""
Hear: TypeAlias = Callable[[list[int], list[Refusal]], None]
"""Is told the numbers of the messages that the broker has accepted, and its refusals."""


class Channel(Protocol):
    hear: Hear

    def send(self, messages: Sequence[Numbered]) -> None: ...

    async def run(self) -> None:
        """Whatever has to go on while messages are sent."""


class PlainChannel:
    """Through aiomqtt's public methods, which tell no reason codes."""

    def __init__(self, client: aiomqtt.Client, qos: int) -> None:
        self.hear: Hear = lambda accepted, refusals: None
        self._client, self._qos = client, qos
        self._batches: asyncio.Queue[Sequence[Numbered]] = asyncio.Queue()

    def send(self, messages: Sequence[Numbered]) -> None:
        self._batches.put_nowait(messages)

    async def run(self) -> None:
        while True:
            batch = list(await self._batches.get())
            while not self._batches.empty():
                batch += self._batches.get_nowait()
            await asyncio.gather(*(self._client.publish(*each, self._qos, timeout=math.inf) for _, each in batch))
            if not self._qos:
                # Nothing acknowledges these, but a broker that answers the next packet has read them.
                await self._client.unsubscribe(f"{batch[0][1][0]}/none", timeout=math.inf)
            self.hear([number for number, _ in batch], [])
