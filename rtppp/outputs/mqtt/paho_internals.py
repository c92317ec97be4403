"""The only place that reaches into aiomqtt and paho. Where a release lacks what it needs, `PlainChannel` serves.

aiomqtt tells neither a broker's limits nor its reason codes, and its `publish` takes four system calls and about twice
the time of a whole solution. Here a batch is one write, and the answers are picked out of one read before paho parses
the rest. The layouts are those of MQTT 5.0, sections 2.1, 3.2 to 3.4 and 3.14; 3.1.1 has no reasons and no properties.
"""

import asyncio
import logging
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from rtppp.outputs.mqtt.channel import Hear, Refusal
from rtppp.outputs.mqtt.queue import Numbered
from rtppp.outputs.mqtt.reasons import REFUSAL

PACKET_LIMIT = 1 << 20
"""A larger message from the broker is passed over."""

_NEEDED = (
    "_sock_recv",
    "_sock_send",
    "_packet_queue",
    "_registered_write",
    "_last_mid",
    "loop_read",
    "socket",
    "want_write",
)
_CONNACK, _PUBLISH, _PUBACK, _DISCONNECT = 0x20, 0x30, 0x40, 0xE0
_QOS_1 = 0x02
_PLAIN_ANSWERS = re.compile(rb"(?s)(?:\x40\x02..)+")

log = logging.getLogger(__name__)


class BatchChannel:
    """QoS 1 messages in batches, and what the broker says of them. Make it before the client connects."""

    def __init__(self, client: Any, version: int) -> None:
        self.hear: Hear = lambda accepted, refusals: None
        self.limits: Any = None
        """The properties of the CONNACK."""
        self.reason = 0
        """The code of the CONNACK, of a DISCONNECT, or of the answer to a message that aiomqtt published."""
        self.ended = asyncio.Event()
        self._tail = struct.Struct(">Hx" if version == 5 else ">H")  # the packet identifier, and no properties
        self._numbers: dict[int, int] = {}  # by packet identifier
        self._unsorted = b""
        self._to_skip = 0
        self._for_paho = bytearray()
        self._client = client
        self._paho = paho = client._client
        self._receive, paho._sock_recv = paho._sock_recv, self._hand_over
        self._parse, paho.loop_read = paho.loop_read, self._parse_all

    @classmethod
    def on(cls, client: aiomqtt.Client, version: int) -> Self | None:
        paho = getattr(client, "_client", None)
        return cls(client, version) if all(hasattr(paho, name) for name in _NEEDED) else None

    def send(self, messages: Sequence[Numbered]) -> None:
        parts: list[bytes] = []
        numbers, identifier, tail, tail_size = self._numbers, self._paho._last_mid, self._tail.pack, self._tail.size
        for number, (topic, payload) in messages:
            while (identifier := identifier % 0xFFFF + 1) in numbers:
                pass
            numbers[identifier], name = number, topic.encode()
            parts += (_publish_header(len(name), tail_size + len(payload)), name, tail(identifier), payload)
        self._paho._last_mid = identifier
        self._write(b"".join(parts))

    async def run(self) -> None:
        """Nothing to do: paho writes, and reading is its callback."""

    def release(self) -> None:
        """aiomqtt leaves the socket open if it gives up on a connection, and errors that asyncio would log."""
        for future in (getattr(self._client, name, None) for name in ("_connected", "_disconnected")):
            if future and not future.cancel() and not future.cancelled():
                future.exception()
        if self._paho.socket() and hasattr(self._paho, "_sock_close"):
            self._paho._sock_close()

    def _write(self, packets: bytes) -> None:
        """At once. paho would first have the event loop ask whether there is room, which takes five system calls."""
        paho = self._paho
        if not paho.want_write():
            with suppress(OSError):  # which paho meets too
                packets = packets[paho._sock_send(packets) :]
        if not packets:
            return
        is_waiting, paho._registered_write = paho._registered_write, True
        paho._packet_queue(_PUBLISH, packets, 0, 1)
        paho._registered_write = is_waiting
        if not is_waiting:
            paho.loop_write()

    def _parse_all(self) -> int:
        """The socket will not wake paho again for what was read ahead."""
        try:
            while not (failure := self._parse()) and self._for_paho:
                pass
        except Exception:
            self.ended.set()
            raise
        if failure:
            self.ended.set()
        return failure

    def _hand_over(self, size: int) -> bytes:
        """What paho takes for reading the socket."""
        if not self._for_paho:
            if not (data := self._receive(65536)):
                return b""
            self._sort(self._unsorted + data)
            if not self._for_paho:
                raise BlockingIOError
        piece = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return piece

    def _sort(self, data: bytes) -> None:
        accepted, refusals, start, numbers = list[int](), list[Refusal](), self._to_skip, self._numbers
        if plain := _PLAIN_ANSWERS.match(data, start):
            identifiers = struct.unpack(f">{len(plain[0]) // 2}H", plain[0])[1::2]
            if len(numbers.keys() & identifiers) == len(identifiers):
                accepted, start = [*map(numbers.pop, identifiers)], plain.end()
        while extent := _body(data, start):
            body, end = extent
            if end - start > PACKET_LIMIT:
                log.warning("a message of %d bytes on a met sensor's topic is passed over", end - start)
                start = end
                continue
            if end > len(data):
                break
            is_answer = data[start] == _PUBACK and end - body >= 2
            if is_answer and (identifier := data[body] << 8 | data[body + 1]) in numbers:
                if end - body > 2 and data[body + 2] >= REFUSAL:
                    refusals.append((numbers.pop(identifier), data[body + 2]))
                else:
                    accepted.append(numbers.pop(identifier))
            else:
                self._overhear(data[start], data[body:end])
                self._for_paho += data[start:end]
            start = end
        self._unsorted, self._to_skip = data[start:], max(start - len(data), 0)
        if accepted or refusals:
            self.hear(accepted, refusals)

    def _overhear(self, kind: int, body: bytes) -> None:
        place = {_CONNACK: 1, _PUBACK: 2, _DISCONNECT: 0}.get(kind, len(body))
        if place < len(body):
            self.reason = body[place]
        if kind == _CONNACK and len(body) > 2 and not self.reason:
            self.limits = Properties(PacketTypes.CONNACK).unpack(body[2:])[0]
            if keepalive_s := getattr(self.limits, "ServerKeepAlive", 0):  # paho 2.1 overlooks it
                self._paho._keepalive = keepalive_s
        if kind == _DISCONNECT:
            self.ended.set()


@lru_cache(maxsize=4096)
def _publish_header(topic_size: int, rest_size: int) -> bytes:
    return _fixed_header(_PUBLISH | _QOS_1, 2 + topic_size + rest_size) + topic_size.to_bytes(2)


def _fixed_header(kind: int, length: int) -> bytes:
    """The length goes in groups of seven bits, the lowest first; the eighth bit says that another follows."""
    header = [kind]
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length])


def _body(data: bytes, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends; None while its length is not all there."""
    if start + 1 < len(data) and data[start + 1] <= 0x7F:
        return start + 2, start + 2 + data[start + 1]
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte <= 0x7F or place == 3:
            return start + place + 2, start + place + 2 + length
    return None
