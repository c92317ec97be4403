"""CPU per read of 500 NTRIP connections at 1 Hz, beside bare sockets on the same event loop.

python -m tests.benchmarks.connections
"""

import asyncio
import multiprocessing
import time

from streams.transport.address import parse_address
from streams.transport.caster import Caster
from streams.transport.client import follow
from streams.transport.flow import Health
from streams.transport.poller import Poller
from streams.transport.settings import Settings

STREAMS, SECONDS, EPOCH = 500, 10, bytes(700)


class Counter(asyncio.BufferedProtocol):
    reads = 0
    buffer = bytearray(16384)

    def feed(self, data):
        self.reads += 1
        return 1

    def feed_all(self, consumers, data, spans):
        """The first of each stream must go singly."""
        is_ready = self.reads >= STREAMS
        self.reads += is_ready * len(consumers)
        return [int(is_ready)] * len(consumers)

    def restart(self):
        pass

    def get_buffer(self, sizehint):
        return self.buffer

    def buffer_updated(self, nbytes):
        self.reads += 1


def serve(pipe):
    async def publish():
        async with Caster() as caster:
            mountpoints = [caster.add(f"S{number}") for number in range(STREAMS)]
            pipe.send(caster.port)
            costs = []
            while not pipe.poll():
                began = time.process_time()
                for mountpoint in mountpoints:
                    mountpoint.publish(EPOCH)
                if all(mountpoint.clients for mountpoint in mountpoints):
                    costs.append((time.process_time() - began) / STREAMS)
                await asyncio.sleep(1)
            pipe.send(sum(costs) / len(costs))

    asyncio.run(publish())


async def cost_per_read(counter):
    while counter.reads < 3 * STREAMS:  # noqa: ASYNC110
        await asyncio.sleep(0.1)
    began, before = time.process_time(), counter.reads
    await asyncio.sleep(SECONDS)
    return (time.process_time() - began) / (counter.reads - before)


async def bare(port):
    counter, transports = Counter(), []
    for number in range(STREAMS):
        transport, _ = await asyncio.get_running_loop().create_connection(lambda: counter, "127.0.0.1", port)
        transport.write(b"GET /S%d HTTP/1.0\r\n\r\n" % number)
        transports.append(transport)
    cost = await cost_per_read(counter)
    for transport in transports:
        transport.abort()
    return cost


async def ours(port):
    counter = Counter()
    addresses = [parse_address(f"ntrip://127.0.0.1:{port}/S{number}") for number in range(STREAMS)]
    (poller := Poller(counter.feed_all)).start()
    tasks = [asyncio.create_task(follow(each, counter, Settings(), Health(), poller=poller)) for each in addresses]
    cost = await cost_per_read(counter)
    assert not any(task.done() for task in tasks)
    return cost


if __name__ == "__main__":
    here, there = multiprocessing.Pipe()
    multiprocessing.Process(target=serve, args=(there,), daemon=True).start()
    port = here.recv()
    floor, client = asyncio.run(bare(port)), asyncio.run(ours(port))
    here.send("stop")
    for name, cost in (("bare sockets", floor), ("client", client), ("caster", here.recv())):
        print(f"{name:13}{cost * 1e6:5.1f} µs an epoch, {cost / floor:.2f} × bare, {cost * STREAMS:.2%} of a core")
