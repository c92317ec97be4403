"""The live sources of a configuration, each connected once however many use it."""

import asyncio
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

from rtppp.archive.keeper import RinexArchive
from rtppp.config.logins import warn_of_rival_logins
from rtppp.config.schema import Config
from rtppp.daemon.inputs.bursts import take_burst
from rtppp.daemon.inputs.early_bytes import EarlyBytes
from rtppp.daemon.inputs.routing import GnssSource, SensorSource, Source, Switchboard
from rtppp.daemon.inputs.stream_time import StreamClock
from rtppp.daemon.workers.pool import WorkerPool
from streams.transport.address import Address, parse_address
from streams.transport.client import follow
from streams.transport.flow import Consumer
from streams.transport.poller import Poller
from streams.transport.recording import Recorder, source_name
from streams.transport.settings import Settings

CONNECTIONS_PER_S = 200
"""Casters take a sudden crowd of connections for an attack."""
REVIEWS_PER_TICK = 50


@dataclass(slots=True)
class Need:
    """What the configuration asks of one source."""

    address: Address
    settings: Settings
    is_sensor: bool
    rank: int | None = None
    sole: bool = False
    stations: list[str] = field(default_factory=list)


def live(sources: Iterable[str]) -> list[Address]:
    return [address for address in map(parse_address, sources) if not address.is_file]


def needs(config: Config) -> dict[str, Need]:
    """By label, the corrections first."""
    warn_of_rival_logins(config)
    found: dict[str, Need] = {}
    settings = config.connections.settings
    for rank, service in enumerate(config.corrections.services):
        for address in live(service.sources):
            found.setdefault(address.label, Need(address, settings, False, rank, len(service.sources) == 1))
    for station in config.stations:
        for address in live(station.source):
            found.setdefault(address.label, Need(address, settings, False)).stations.append(station.name)
        if sensor := station.sensor:
            # A sensor may speak only every few minutes.
            poll = f"{sensor.poll}\r\n".encode() if sensor.poll else b""
            patient = replace(settings, poll=poll, timeout_s=max(settings.timeout_s, sensor.max_age_s / 2))
            for address in live(sensor.source):
                found.setdefault(f"sensor {address.label}", Need(address, patient, True)).stations.append(station.name)
    return found


@dataclass(slots=True)
class _Link:
    source: Source
    need: Need
    task: asyncio.Task[None]


class Sources:
    def __init__(self, pool: WorkerPool, clock: StreamClock) -> None:
        self.recorder: Recorder | None = None
        self.archive: RinexArchive | None = None
        self._pool = pool
        self._clock = clock
        self._links: dict[str, _Link] = {}
        self._early: list[EarlyBytes] = []
        self._switchboard = Switchboard(pool, clock)
        self._poller = Poller(partial(take_burst, self._switchboard))
        clock.on_overruled = self._redate

    def __iter__(self) -> Iterator[Source]:
        return (link.source for link in self._links.values())

    async def match(self, wanted: dict[str, Need], early: bool = False) -> None:
        """Connect what is new, drop what is no longer wanted, and leave the rest undisturbed.

        What comes `early`, before the kernels are compiled, waits for `release`.
        """
        changed = {}
        for key, link in list(self._links.items()):
            need = wanted.get(key)
            if need is None or (need.address, need.settings) != (link.need.address, link.need.settings):
                changed[key] = self._links.pop(key)
                link.task.cancel()
            # Even a cancelled connection may deliver once more, and must not do so to a station that is gone.
            self._assign(link.source, need or replace(link.need, stations=[]))
        await asyncio.gather(*(link.task for link in changed.values()), return_exceptions=True)
        for key in changed.keys() - wanted.keys():
            changed[key].source.close()
        for place, key in enumerate([key for key in wanted if key not in self._links]):
            need = wanted[key]
            source = changed[key].source if key in changed else self._new_source(need)
            self._assign(source, need)
            delay_s = place // 20 * 20 / CONNECTIONS_PER_S
            consumer: Consumer = source
            if early and not need.is_sensor:
                self._early.append(consumer := EarlyBytes(source))
            task = asyncio.create_task(self._follow(source, consumer, need.settings, delay_s))
            self._links[key] = _Link(source, need, task)

    def tick(self, now: float) -> None:
        for source in [*self._switchboard.to_tick]:
            source.tick(now)
        for source in [*islice(self._switchboard.to_review, REVIEWS_PER_TICK)]:
            source.review()

    def release(self) -> None:
        """In the order of `needs`, so the corrections come first."""
        while self._early:
            self._early.pop(0).release()
        self._poller.start()

    async def close(self) -> None:
        for link in self._links.values():
            link.task.cancel()
        await asyncio.gather(*(link.task for link in self._links.values()), return_exceptions=True)
        self._poller.close()
        for source in self:
            source.restart()

    def _redate(self, near: int) -> None:
        if self.recorder:
            self.recorder.redate(near)
        for source in self:
            source.redate(near)

    def _new_source(self, need: Need) -> Source:
        if need.is_sensor:
            return SensorSource(need.address, self._pool)
        source = GnssSource(need.address, self._switchboard)
        source.archive = self.archive
        if self.recorder:
            source.record = partial(self.recorder.write, source_name(need.address))
        return source

    def _assign(self, source: Source, need: Need) -> None:
        source.address, source.rank, source.sole = need.address, need.rank, need.sole
        source.stations = [self._pool.stations[name] for name in need.stations]

    async def _follow(self, source: Source, consumer: Consumer, settings: Settings, delay_s: float) -> None:
        await asyncio.sleep(delay_s)
        await follow(source.address, consumer, settings, source.health, source.valve, self._poller)
