"""Numbered RTCM frames and a consumer of them, both with pyrtcm's CRC."""

import asyncio
import contextlib
import time

from pyrtcm import calc_crc24q

from streams.transport.address import parse_address
from streams.transport.client import follow
from streams.transport.flow import Health
from streams.transport.poller import Poller

SIZE = 46


def _frame(number):
    body = b"\xd3\x00\x28\xff\xf0" + number.to_bytes(2) * 19
    return body + calc_crc24q(body).to_bytes(3)


FRAMES = [_frame(number) for number in range(200)]
_KNOWN = set(FRAMES)


class Collector:
    def __init__(self):
        self.frames = []
        self.restarts = 0
        self.rest = b""
        self.is_between = False  # two frames of one connection

    def feed(self, data):
        data, before = self.rest + data, len(self.frames)
        at = 0
        while at + SIZE <= len(data):
            if data[at : at + SIZE] in _KNOWN:
                self.frames.append(data[at : at + SIZE])
                at += SIZE
            else:
                at += 1
        self.rest = data[at:]
        self.is_between = not self.rest and len(self.frames) > before
        return len(self.frames) - before

    def restart(self):
        self.rest, self.is_between = b"", False
        self.restarts += 1


class Sink:
    """Takes any bytes for a frame."""

    def __init__(self):
        self.data = bytearray()
        self.arrivals = []

    def feed(self, data):
        self.data += data
        self.arrivals.append((time.monotonic(), len(self.data)))
        return 1

    def restart(self):
        pass


async def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.005)


def feed_all(consumers, data, spans):
    """Like the daemon, it takes only what is plain: here, whole frames for a collector."""
    pieces = [data[start:stop] for start, stop, _ in spans]
    return [
        consumer.feed(piece) if type(consumer) is Collector and consumer.is_between and piece in _KNOWN else 0
        for consumer, piece in zip(consumers, pieces)
    ]


@contextlib.asynccontextmanager
async def following(url, settings, consumer=None, valve=None, poller=None):
    consumer, health = consumer or Collector(), Health()
    (used := poller or Poller(feed_all)).start()
    task = asyncio.create_task(follow(parse_address(url), consumer, settings, health, valve, used))
    try:
        yield consumer, health
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task
        if not poller:
            used.close()
