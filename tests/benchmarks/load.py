"""Simulated stations at 1 Hz through NTRIP, the daemon and Mosquitto to a subscriber, all on loopback.

    python -m tests.benchmarks.load --stations 50 500 --seconds 600

Each second all stations send within 50 ms. The delay runs from an epoch's last byte to its solution's arrival at the
subscriber. The daemon has its default settings and [state], and /metrics is scraped every 15 s. It exits 1 if, for
any count, an epoch is lost or the 99th percentile is over 250 ms, or if an added station takes over 1 MB.
"""

import argparse
import asyncio
import gc
import multiprocessing
import random
import resource
import select
import socket
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from rtppp.simulation.case import write_config
from rtppp.simulation.generation import CORRECTIONS, blocks
from rtppp.simulation.scenario import Scenario, network
from streams.gpstime import SECOND, WEEK
from streams.transport.caster import Caster
from tests.brokers import Mosquitto
from tests.daemon.rig import Daemon

SPREAD_S = 0.05
SCRAPE_S = 15
PUBLISH, SUBACK = 3, 9


def prepare(scenario):
    """For each second, the corrections and then each station's bytes."""
    corrections, observations = defaultdict(bytes), defaultdict(list)
    for block in blocks(scenario):
        for stamp, data in block.corrections:
            corrections[max((stamp - scenario.start) // SECOND, 0)] += data
        for name, epochs in block.observations.items():
            observations[name] += epochs
    return corrections, observations


def listen(broker, pipe):
    """A subscriber at QoS 1 in a process of its own. It speaks bare MQTT, to leave the cores to the daemon."""
    heard, rest = [], b""
    gc.disable()
    with socket.create_connection(("127.0.0.1", broker.port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04load")  # CONNECT, with no keep-alive
        link.sendall(b"\x82\x0c\x00\x01\x00\x07rtppp/#\x01")  # SUBSCRIBE
        while pipe not in select.select([link, pipe], [], [])[0]:
            data, moment, acknowledgements, start = rest + link.recv(1 << 18), time.monotonic(), [], 0
            while packet := next_packet(data, start):
                kind, body, start = packet
                if kind == SUBACK:
                    pipe.send("listening")
                elif kind == PUBLISH:
                    topic_end = 2 + int.from_bytes(body[:2])
                    acknowledgements.append(b"\x40\x02" + body[topic_end : topic_end + 2])
                    if body[:topic_end].endswith(b"/solution"):
                        heard.append((moment, body[topic_end + 2 : topic_end + 202]))
            link.sendall(b"".join(acknowledgements))
            rest = data[start:]
    pipe.send(heard)


def next_packet(data, start):
    """Its type, its body and its end; None if it is not whole yet."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 127) << (7 * place)
        if byte < 128:
            end = start + 2 + place + length
            return (data[start] >> 4, data[end - length : end], end) if end <= len(data) else None
    return None


def field(payload, key):
    return payload.partition(b'"%b":' % key)[2].partition(b",")[0].strip(b'"').decode()


def usage(daemon):
    """CPU seconds and megabytes of the daemon with its workers."""
    totals = defaultdict(float)
    for sample in daemon.samples():
        totals[sample.name.removeprefix("process_").removeprefix("rtppp_worker_")] += sample.value
    return totals["cpu_seconds_total"], totals["resident_memory_bytes"] / 1e6


async def send(mountpoints, corrections, observations, seconds, daemon):
    """Returns when each epoch was sent, by station and second."""
    choice, sent = random.Random(1), {name: np.zeros(seconds) for name in observations}
    start, scrapes = time.monotonic() + 0.5, []
    for second in range(seconds):
        offsets = sorted((choice.uniform(0, SPREAD_S), name) for name in observations)
        await asyncio.sleep(start + second - time.monotonic())
        mountpoints[CORRECTIONS].publish(corrections[second])
        for offset, name in offsets:
            if (early := start + second + offset - time.monotonic()) > 0:
                time.sleep(early)  # noqa: ASYNC251 - the event loop's timers are too coarse
            sent[name][second] = time.monotonic()
            mountpoints[name].publish(observations[name][second])
        if second % SCRAPE_S == SCRAPE_S - 1:
            await asyncio.sleep(choice.uniform(0, 0.9))
            scrapes.append(asyncio.create_task(asyncio.to_thread(daemon.get, "/metrics")))
    await asyncio.gather(asyncio.sleep(3), *scrapes)
    return sent


async def measure(scenario, corrections, observations, broker, folder, settings):
    async with Caster() as caster:
        mountpoints = {name: caster.add(name) for name in (CORRECTIONS, *observations)}
        extra = f'\n[mqtt]\nurl = "{broker.url}"\n\n[state]\ndirectory = "state"\n'
        config = write_config(scenario, folder / "load.toml", {name: caster.url(name) for name in mountpoints}, extra)
        with Daemon(config, *(word for setting in settings for word in ("--set", setting))) as daemon:
            await asyncio.to_thread(daemon.until, lambda: all(m.clients for m in mountpoints.values()), "connections")
            cpu_before, _ = usage(daemon)
            sent = await send(mountpoints, corrections, observations, len(scenario.times), daemon)
            cpu_after, megabytes = usage(daemon)
            daemon.stop()
    return sent, cpu_after - cpu_before, megabytes


def run(scenario, corrections, observations, settings):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        pipe, other_end = multiprocessing.Pipe()
        listener = multiprocessing.get_context("fork").Process(target=listen, args=(broker, other_end), daemon=True)
        listener.start()
        pipe.recv()
        sent, cpu_s, megabytes = asyncio.run(
            measure(scenario, corrections, observations, broker, Path(folder), settings)
        )
        pipe.send("enough")
        heard = pipe.recv()
    delays = {name: np.full(len(times), np.inf) for name, times in sent.items()}
    for moment, payload in reversed(heard):
        name, second = (
            field(payload, b"station"),
            round(float(field(payload, b"gps_tow")) - scenario.start % WEEK / SECOND),
        )
        delays[name][second] = moment - sent[name][second]
    every = 1000 * np.concatenate(list(delays.values()))
    median, high = np.percentile(every, (50, 99), method="higher")
    lost, single = np.isinf(every).sum(), sum(field(payload, b"status") == "single" for _, payload in heard)
    figures = f"{len(sent):8}{len(every):9}{lost:6}{single:8}{median:11.0f}{high:9.0f}{every.max():9.0f}"
    print(f"{figures}{1e6 * cpu_s / len(every):18.0f}{megabytes:8.0f}", flush=True)
    return lost == 0 and high <= 250, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--stations", type=int, nargs="+", default=[50, 500], help="one run for each count")
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument(
        "--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="such as daemon.workers=2"
    )
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    counts = sorted(set(arguments.stations))

    def scenario(count):
        return Scenario(network(count), duration=arguments.seconds * SECOND, interval=SECOND)

    print("simulating the streams", flush=True)
    corrections, observations = prepare(scenario(counts[-1]))
    gc.freeze()
    print("stations   epochs  lost  single  median ms  99 % ms   max ms  CPU µs per epoch      MB")
    results = [
        run(scenario(count), corrections, dict(list(observations.items())[:count]), arguments.set) for count in counts
    ]
    growth = 0.0
    if len(counts) > 1:
        growth = (results[-1][1] - results[0][1]) / (counts[-1] - counts[0])
        print(f"{growth:.2f} MB per added station")
    return 0 if growth <= 1 and all(holds for holds, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main())
