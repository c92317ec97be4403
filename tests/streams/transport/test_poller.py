"""Many streams read in one go."""

import asyncio
import itertools
import select
import selectors
import socket
import struct
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import replace

import pytest

from streams.transport.caster import Caster
from streams.transport.failures import Cause
from streams.transport.poller import Poller
from streams.transport.settings import Settings
from streams.transport.socket_reads import SocketReader
from tests.streams.transport.frames import FRAMES, SIZE, feed_all, following, until

SETTINGS = Settings(retry_min_s=30)


@pytest.fixture(autouse=True, params=["epoll", "asyncio"])
def reader(request, monkeypatch):
    if request.param == "asyncio":
        monkeypatch.delattr(select, "epoll")
        monkeypatch.setattr("selectors.DefaultSelector", selectors.PollSelector)


@asynccontextmanager
async def streaming(count, feed=feed_all, settings=SETTINGS):
    """Mountpoints, collectors and healths, of which each has had its first frame. Every other is of NTRIP 1."""
    async with Caster() as caster, AsyncExitStack() as stack:
        poller = stack.enter_context(closing(Poller(feed)))
        mountpoints = [caster.add(f"S{number}") for number in range(count)]
        urls = [f"{caster.url(f'S{number}')}?version={2 - number % 2}" for number in range(count)]
        ends = [await stack.enter_async_context(following(url, settings, poller=poller)) for url in urls]
        await until(lambda: all(mountpoint.clients for mountpoint in mountpoints))
        await asyncio.sleep(0.01)  # for the heads to be read
        for mountpoint in mountpoints:
            mountpoint.publish(FRAMES[0])
        await until(lambda: all(health.connected for _, health in ends))
        yield mountpoints, *zip(*ends)


def test_a_burst_is_offered_together_and_what_is_declined_is_fed_singly():
    sizes = []

    def counting(consumers, *pieces):
        sizes.append(len(consumers))
        return feed_all(consumers, *pieces)

    async def scenario():
        async with streaming(20, counting) as (mountpoints, collectors, healths):
            for number, mountpoint in enumerate(mountpoints):
                mountpoint.publish(b"junk" * (number < 5) + FRAMES[1])
            await until(lambda: all(collector.frames == FRAMES[:2] for collector in collectors))
            assert [(each.frames, each.bytes) for each in healths] == 5 * [(2, 2 * SIZE + 4)] + 15 * [(2, 2 * SIZE)]
            mountpoints[7].publish(FRAMES[2])
            await until(lambda: collectors[7].frames == FRAMES[:3])

    asyncio.run(scenario())
    assert sizes[-2:] == [20, 1]


def test_the_log_tells_of_each_of_a_throng_once_and_before_its_end(monkeypatch, caplog):
    monkeypatch.setattr("streams.transport.client._THRONG", 1)
    caplog.set_level("INFO")

    async def scenario():
        async with streaming(2) as (mountpoints, _, healths):
            assert "receiving" not in caplog.text
            mountpoints[0].clients[0].finish()
            await until(lambda: healths[0].last_error)

    asyncio.run(scenario())
    told = [line.partition("/S")[2] for line in caplog.messages]
    assert told == ["0: receiving", "0: the caster ended the stream; retrying", "1: receiving"]


def test_what_is_taken_together_is_a_sign_of_life():
    async def scenario():
        async with streaming(2, settings=replace(SETTINGS, timeout_s=1.0)) as (mountpoints, _, healths):
            while healths[1].connected:
                mountpoints[0].publish(FRAMES[1])
                await asyncio.sleep(0.02)
            await asyncio.sleep(0.1)
            assert [each.last_cause for each in healths] == [None, Cause.SILENT]

    asyncio.run(scenario())


def test_a_stream_that_ends_or_is_reset_loses_nothing_and_leaves_the_others():
    async def scenario():
        async with streaming(4) as (mountpoints, collectors, healths):
            for mountpoint in (*mountpoints[:2], mountpoints[3]):
                mountpoint.publish(FRAMES[1])
            for mountpoint in mountpoints[:2]:
                mountpoint.clients[0].finish()
            [client] = mountpoints[2].clients
            link = client._transport.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.drop()
            await until(lambda: all(each.last_error for each in healths[:3]))
            assert [len(each.frames) for each in collectors] == [2, 2, 1, 2]
            return [each.last_error for each in healths]

    ended, closed, reset, well = asyncio.run(scenario())
    assert (ended, closed, well) == ("the caster ended the stream", "the other end closed the connection", None)
    assert reset.startswith("the connection was lost") and "reset" in reset


def test_a_fault_in_reading_does_not_stop_the_poller(monkeypatch):
    monkeypatch.setattr("streams.transport.poller.CROWD", 1)
    read, calls = SocketReader.read, itertools.count()

    async def scenario():
        async with streaming(2) as (mountpoints, collectors, _):
            monkeypatch.setattr(SocketReader, "read", lambda *given: read(*given) if next(calls) % 2 == 0 else 1 / 0)
            for count in range(2, 8):
                mountpoints[0].publish(FRAMES[count - 1])
                while collectors[0].frames != FRAMES[:count]:  # noqa: ASYNC110 - at once, while the poller gathers
                    await asyncio.sleep(0)

    asyncio.run(asyncio.wait_for(scenario(), 30))


def test_after_a_fault_in_a_burst_each_stream_is_fed_singly(caplog):
    async def scenario():
        async with streaming(3, lambda *_: 1 / 0) as (mountpoints, collectors, _):
            for mountpoint in mountpoints:
                mountpoint.publish(FRAMES[1])
            await until(lambda: all(collector.frames == FRAMES[:2] for collector in collectors))

    asyncio.run(scenario())
    assert "ZeroDivisionError" in caplog.text
