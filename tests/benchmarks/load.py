"""Simulated stations at 1 Hz through NTRIP, the daemon and Mosquitto to a subscriber, all on loopback.

    python -m tests.benchmarks.load --stations 500 1500 5000 --seconds 600 --against CHECKOUT

Each second all stations send within 50 ms. The delay runs from an epoch's last byte to its solution's arrival at the
subscriber. The daemon has its default settings and [state], and /metrics is scraped every 15 s. It exits 1 if

- an epoch is lost,
- the 99th percentile is over 250 ms with up to 1,500 stations, or over a second with more,
- an added station takes over 0.5 MB, or
- an epoch of the first count takes over a third of the CPU that it takes with --against, a checkout of 302cd4d.
"""

import argparse
import asyncio
import gc
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtppp.simulation.case import write_config
from rtppp.simulation.generation import CORRECTIONS, blocks
from rtppp.simulation.scenario import Scenario, network
from streams.gpstime import SECOND, WEEK
from streams.transport.caster import Caster
from tests.benchmarks.subscriber import listen
from tests.brokers import Mosquitto
from tests.daemon.rig import Daemon

SPREAD_S = 0.05
TICK_S = 0.0002
"""The generator sleeps no shorter, since a wake-up costs as much as an epoch."""
SCRAPE_S = 15
SITES = 250
"""So many are simulated. More stations repeat their bytes, each with its own connection and filter."""


class Streams(NamedTuple):
    scenario: Scenario
    corrections: dict[int, bytes]  # by second
    observations: list[list[bytes]]  # by site and second


class Figures(NamedTuple):
    lost: int
    high_ms: float
    cpu_us: float
    megabytes: float


def simulate(sites, seconds):
    scenario = Scenario(network(sites), duration=seconds * SECOND, interval=SECOND)
    corrections, observations = defaultdict(bytes), defaultdict(list)
    for block in blocks(scenario):
        for stamp, data in block.corrections:
            corrections[max((stamp - scenario.start) // SECOND, 0)] += data
        for name, epochs in block.observations.items():
            observations[name] += epochs
    return Streams(scenario, corrections, list(observations.values()))


def cpu_s(*pids):
    """By Linux's clock of each process, which counts all its threads."""
    return sum(time.clock_gettime(~pid << 3 | 2) for pid in pids)


def megabytes(*pids):
    return sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids) * resource.getpagesize() / 1e6


async def send(streams, corrections, mountpoints, daemon):
    """Returns when each epoch was sent, by second and station."""
    seconds, sites = len(streams.scenario.times), len(streams.observations)
    choice, sent = np.random.default_rng(1), np.zeros((seconds, len(mountpoints)))
    start, scrapes = time.monotonic() + 0.5, []
    for second in range(seconds):
        order, moments = choice.permutation(len(mountpoints)).tolist(), []
        dues = np.sort(start + second + choice.uniform(0, SPREAD_S, len(order))).tolist()
        epochs = [site[second] for site in streams.observations]
        await asyncio.sleep(start + second - time.monotonic())
        corrections.publish(streams.corrections[second])
        for due, station in zip(dues, order):
            if (early := due - time.monotonic()) > 0:
                time.sleep(max(early, TICK_S))  # noqa: ASYNC251 - the event loop's timers are too coarse
            moments.append(time.monotonic())
            mountpoints[station].publish(epochs[station % sites])
        sent[second, order] = moments
        if second % SCRAPE_S == SCRAPE_S - 1:
            await asyncio.sleep(choice.uniform(0, 0.9))
            scrapes.append(asyncio.create_task(asyncio.to_thread(daemon.get, "/metrics")))
    await asyncio.gather(asyncio.sleep(3), *scrapes)
    return sent


async def measure(streams, count, broker, listener, folder, settings, checkout):
    """When each epoch was sent, the CPU seconds of daemon, generator, broker and subscriber, and the daemon's MB."""
    scenario = replace(streams.scenario, sites=network(count))
    environment = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"} if checkout else {}
    async with Caster() as caster:
        mountpoints = [caster.add(name) for name in (CORRECTIONS, *(site.name for site in scenario.sites))]
        extra = f'\n[mqtt]\nurl = "{broker.url}"\n\n[state]\ndirectory = "state"\n'
        urls = {name: caster.url(name) for name in caster.mountpoints}
        config = write_config(scenario, folder / "load.toml", urls, extra)
        with Daemon(config, *(f"--set={setting}" for setting in settings), environment=environment) as daemon:
            await asyncio.to_thread(daemon.until, lambda: all(each.clients for each in mountpoints), "connections")
            parties = [daemon.process.pid, *daemon.workers()], [0], [broker.process.pid], [listener.pid]
            gc.freeze()
            before = [cpu_s(*pids) for pids in parties]
            sent = await send(streams, mountpoints[0], mountpoints[1:], daemon)
            spent, memory = np.subtract([cpu_s(*pids) for pids in parties], before), megabytes(*parties[0])
            await asyncio.to_thread(daemon.stop)
    return sent, spent, memory


def run(streams, count, settings, checkout=None):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        pipe, far_end = multiprocessing.Pipe()
        listener = multiprocessing.get_context("fork").Process(target=listen, args=(broker.port, far_end), daemon=True)
        listener.start()
        pipe.recv()
        sent, spent, memory = asyncio.run(measure(streams, count, broker, listener, Path(folder), settings, checkout))
        pipe.send("enough")
        moments, stations, tows, single = np.reshape(pipe.recv(), (-1, 4)).T
    seconds = np.rint(tows - streams.scenario.start % WEEK / SECOND).astype(int)
    heard = np.full(sent.shape, np.inf)
    np.minimum.at(heard, (seconds, stations.astype(int) - 1), moments)
    delays = 1000 * (heard - sent)
    median, high = np.percentile(delays, (50, 99), method="higher")
    lost, (own, *others) = np.isinf(delays).sum(), 1e6 * spent / sent.size
    print(
        f"{count:8}{sent.size:9}{lost:6}{single.sum():8.0f}{median:11.1f}{high:9.1f}{delays.max():8.0f}{memory:7.0f}"
        f"{own:11.0f}{''.join(f'{other:11.0f}' for other in others)}  {checkout or ''}",
        flush=True,
    )
    return Figures(lost, high, own, memory)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--stations", type=int, nargs="+", default=[500, 1500, 5000], help="one run for each count")
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="also run the first count with that rtppp")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as daemon.workers=2")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    counts, missed = sorted(set(arguments.stations)), []

    def judge(what, value, limit):
        print(f"{what}: {value:.3g} (aim: at most {limit:.3g})")
        missed.extend([what] * bool(value > limit))

    print("simulating the streams", flush=True)
    streams = simulate(min(counts[-1], SITES), arguments.seconds)
    print(f"{'CPU µs per epoch of':>88}")
    print(
        "stations   epochs  lost  single  median ms  99 % ms  max ms     MB     daemon  generator  Mosquitto subscriber"
    )
    other = arguments.against and run(streams, counts[0], arguments.set, arguments.against.resolve())
    results = {count: run(streams, count, arguments.set) for count in counts}
    for count, figures in results.items():
        judge(f"{count} stations, epochs lost", figures.lost, 0)
        judge(f"{count} stations, seconds for 99 %", figures.high_ms / 1000, 0.25 if count <= 1500 else 1)
    first, last = results[counts[0]], results[counts[-1]]
    if len(counts) > 1:
        judge("MB per added station", (last.megabytes - first.megabytes) / (counts[-1] - counts[0]), 0.5)
    if other:
        judge(f"CPU per epoch over that of {arguments.against}", first.cpu_us / other.cpu_us, 1 / 3)
    return f"missed: {'; '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
