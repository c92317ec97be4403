"""Ties sources, workers and outputs together, and keeps them in step with the configuration."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from typing import Any, Self

from rtppp import __version__
from rtppp.archive.keeper import RinexArchive
from rtppp.config.schema import OVERRIDABLE, Config
from rtppp.daemon.broker import daemon_id, make_publisher, sensor_subscriptions
from rtppp.daemon.checkpoints.published import PublishedRecords
from rtppp.daemon.checkpoints.store import SHARED, CheckpointStore, own_folder
from rtppp.daemon.checkpoints.writer import CheckpointWriter
from rtppp.daemon.inputs.connections import Sources, needs
from rtppp.daemon.inputs.correction_age import STALE_S
from rtppp.daemon.inputs.stream_time import StreamClock
from rtppp.daemon.memory import Housekeeper
from rtppp.daemon.monitoring.metrics import Latencies
from rtppp.daemon.monitoring.page import StatusBoard
from rtppp.daemon.monitoring.problems import Losses, silent_sources, source_name
from rtppp.daemon.shards import Shard
from rtppp.daemon.solving.results import Results
from rtppp.daemon.solving.scheduler import Solver, try_stations
from rtppp.daemon.warm_up.compilers import uncompiled
from rtppp.daemon.warm_up.daemon_start import compile_aloud
from rtppp.daemon.warm_up.plan import rehearsals
from rtppp.daemon.workers.pool import WorkerPool
from rtppp.library import load_products
from rtppp.monitoring.history.queries import learnt_positions, with_positions
from rtppp.monitoring.history.schema import history_path
from rtppp.monitoring.network import NetworkStanding
from rtppp.outputs.files.sink import FileOutputs
from rtppp.outputs.messages import Message, encode
from rtppp.outputs.sink import SinkContext
from rtppp.sinks import OpenSinks
from rtppp.sky_maps.map_file import maps_directory
from streams.formats import compile_kernels
from streams.transport.address import parse_address
from streams.transport.recording import Recorder
from streams.wording import counted

TICK_S = 0.25
FINISH_S = 20.0
DRAIN_S = 5.0
"""How long the workers, and then the broker, may take at the end."""
RECENT_S = 60.0
"""For how long skipped epochs count as a problem."""
_RELOADABLE = ("stations", "network", "connections", *OVERRIDABLE)

log = logging.getLogger(__name__)


class Supervisor:
    """Entering it starts the workers, `watch` connects the sources, and leaving it flushes everything."""

    def __init__(self, config: Config, shard: Shard, origin: str, show: Callable[[str], None]) -> None:
        """`show` is told what the start is doing."""
        self._show = show
        self._learnt = learnt_positions(config)
        config = with_positions(config, self._learnt)
        self.config, self.shard = config, shard
        self.reload_error: str | None = None
        self.restart_due: list[str] = []
        """The sections that a reload has changed in vain."""
        self.latencies = Latencies()
        self._started = datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
        self._clock = StreamClock(config.replay.near)
        self.publisher = make_publisher(config, shard, origin, self._started)
        store = None
        if config.state:
            store = CheckpointStore(config.state.directory, shard, self._clock.start, self._clock.near())
        self.checkpoints = CheckpointWriter(config, store, self.publisher.queue if self.publisher else None)
        self.pool = WorkerPool(config, self.checkpoints, self._deliver)
        self.sources = Sources(self.pool, self._clock)
        self.network = NetworkStanding(config.monitoring, config.met.frame, history_path(config), self._publish)
        maps = maps_directory(config, live=True)
        self.board = StatusBoard(config.stations, self._describe_sources, self._describe, self.network, maps)
        state = own_folder(config.state.directory, shard) if config.state else None
        self.sinks = OpenSinks(SinkContext(config, shard=shard.label, state=state, publish=self._publish))
        self._workers: list[asyncio.Task[None]] = []
        self._skipped_at = -math.inf
        self._losses, self._housekeeper = Losses(), Housekeeper()
        self._published = PublishedRecords(
            state and state / "met-records", lambda name: bool(store and store.path(name).exists())
        )
        self._exits = AsyncExitStack()

    async def __aenter__(self) -> Self:
        config = self.config
        async with AsyncExitStack() as exits:
            if recording := config.recording:
                folder = own_folder(recording.directory, self.shard)
                self.sources.recorder = Recorder(folder, *recording.limits, near=config.replay.near)
                exits.callback(self.sources.recorder.close)
            if self.publisher:
                exits.callback(self.publisher.outbox.close)
            self.sources.archive = exits.enter_context(self.sinks).find(RinexArchive)
            exits.push_async_callback(self.checkpoints.close)
            for station in config.stations:
                self.pool.add_station(station)
            self._clock.latest = shared.time if (shared := self.checkpoints.load(SHARED)) else None
            if missing := uncompiled(rehearsals(config)):
                exits.push_async_callback(self.sources.close)
                await self.sources.match(needs(config), early=True)
                await compile_aloud(missing, self._show)
                compile_kernels()
            exits.push_async_callback(_cancel, self._workers)
            await self._start_workers()
            if self.publisher:
                exits.push_async_callback(_cancel, [asyncio.create_task(self.publisher.run())])
                exits.push_async_callback(self._drain)
            exits.push_async_callback(self._finish_workers)
            exits.push_async_callback(self.sources.close)
            self._exits = exits.pop_all()
        share = f" as shard {self.shard}" if self.shard.label else ""
        log.info("rtppp %s solves %s%s", __version__, counted(len(self.pool.stations), "station"), share)
        if not (config.mqtt or config.deliveries or self.sinks.find(FileOutputs)):
            log.warning("solutions go only to the status page and the metrics: add [mqtt] or output.directory")
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exits.aclose()

    async def watch(self, stop: asyncio.Event) -> None:
        """Work until `stop` is set."""
        self.sources.release()
        await self._connect(self.config)
        while not stop.is_set():
            await asyncio.sleep(TICK_S)
            self._housekeeper.tick(self.is_busy())
            self.sources.tick(time.monotonic())
            for worker in self._workers:
                if worker.done():
                    worker.result()

    async def reload(self, new: Config) -> None:
        """Take over the stations and the connections of a configuration."""
        old, new = self.config, with_positions(new, self._learnt)
        taken = _RELOADABLE + (("corrections",) if _without_logins(new) == _without_logins(old) else ())
        config = old.model_copy(update={section: getattr(new, section) for section in taken})
        before, after = ({station.name: station for station in each.stations} for each in (old, config))
        removed, added = [name for name in before if name not in after], [name for name in after if name not in before]
        changed = [name for name in after if before.get(name, after[name]) != after[name]]
        if added or changed:
            if missing := uncompiled(rehearsals(config)):
                await compile_aloud(missing)
            # This may still refuse the file. Nothing after it does.
            try_stations(config, await asyncio.to_thread(load_products, config))
        self.pool.order_all(Solver.reread_products)
        for name in removed:
            self.pool.remove_station(name)
            self.board.remove_station(name)
        for name in added:
            self.pool.add_station(after[name])
        for name in changed:
            self.pool.change_station(after[name])
        for name in added + changed:
            self.board.add_station(after[name])
        self.sinks.reconfigure(config)
        self._housekeeper.sweep_soon()
        self.config = config
        await self._connect(config)
        counts = (counted(len(added), "station"), len(changed), len(removed))
        log.info("configuration reloaded: %s added, %d changed, %d removed", *counts, extra={"always": True})
        self.restart_due = [f"[{section}]" for section, value in new if value != getattr(config, section)]
        if pending := self.restart_due:
            log.warning("changes to %s take effect at the next start", ", ".join(pending), extra={"always": True})

    def is_busy(self) -> bool:
        """Whether solutions are on their way, so that other work had better wait."""
        return self.pool.busy or bool(self.publisher and self.publisher.connected and self.publisher.queue)

    def correction_age_s(self) -> float:
        """NaN where no corrections come live."""
        if all(source.rank is None for source in self.sources):
            return math.nan
        latest = self.board.latest
        return self.pool.correction_age.seconds(latest.of(tuple(latest.particulars))["time"].tolist())

    def problems(self) -> list[str]:
        """What an operator should know, in a few words each."""
        found = [f"worker {worker.number} is down" for worker in self.pool.workers if not worker.up]
        found += silent_sources(self.sources)
        if self.correction_age_s() > STALE_S:
            found.append("the corrections are over a minute old")
        found += self.publisher.problems() if self.publisher else ()
        found += self._losses.recent(self)
        if self.restart_due:
            found.append(f"changes to {', '.join(self.restart_due)} wait for a restart")
        if time.monotonic() - self._skipped_at < RECENT_S:
            found.append("overloaded: epochs are being thinned")
        if self._clock.trouble:
            found.append(self._clock.trouble)
        if self.reload_error:
            found.append("the last reload failed; the log says why")
        return found + self.network.problems() + self.sinks.problems()

    async def _start_workers(self) -> None:
        """The first loads alone, so that only one parses the models into the cache. None solves before all can."""
        for workers in (self.pool.workers[:1], self.pool.workers[1:]):
            self._workers += [asyncio.create_task(worker.run()) for worker in workers]
            while not all(worker.loaded.is_set() for worker in workers):
                for ended in (await asyncio.wait(self._workers, timeout=0.01))[0]:
                    ended.result()
        for worker in self.pool.workers:
            worker.may_begin.set()
        await asyncio.sleep(0)

    async def _finish_workers(self) -> None:
        running = [task for task, worker in zip(self._workers, self.pool.workers) if worker.up]
        self.pool.order_all(Solver.finish)
        if running and (await asyncio.wait(running, timeout=FINISH_S))[1]:
            log.error("a worker did not finish in %g s; its last checkpoints stay", FINISH_S)

    async def _drain(self) -> None:
        assert self.publisher
        await self.publisher.drain(DRAIN_S)
        if left := len(self.publisher.queue) + len(self.publisher.outbox.withheld.queue):
            fate = "kept for the next start" if self.config.state else "lost, as there is no [state]"
            log.warning("%s did not reach the broker: %s", counted(left, "message"), fate)

    async def _connect(self, config: Config) -> None:
        await self.sources.match(needs(config))
        if self.publisher:
            self.publisher.subscriptions.replace(sensor_subscriptions(config, self.pool))

    def _publish(self, topic: str, message: Message) -> None:
        if self.publisher and (mqtt := self.config.mqtt):
            self.publisher.publish([(f"{mqtt.prefix}/{topic}", encode(message, mqtt.encoding))])

    def _deliver(self, results: Results) -> None:
        self._published.strike_repeats(results)
        if self.publisher:
            self.publisher.publish(results.publications)
        now = time.monotonic()
        self.latencies.add([now - arrival for _, arrivals in results.bulletins for arrival in arrivals])
        for bulletin, arrivals in results.bulletins:
            self.board.take(bulletin, arrivals, now)
        self.network.note_causes(results.causes)
        self.sinks.write(results.solutions() if self.sinks.want_every_epoch else results.news(), results.settled)
        self._published.save()
        if results.skipped:
            self._skipped_at = now
            log.warning("overloaded: epochs are being thinned; add workers or shards, or raise filter.interval_s")

    def _describe(self) -> dict[str, Any]:
        publisher = self.publisher
        return {
            "id": daemon_id(self.config, self.shard),
            "version": __version__,
            "started": self._started,
            "shard": str(self.shard) if self.shard.label else None,
            "workers": len(self.pool.workers),
            "mqtt_connected": publisher and publisher.connected,
            "queued_messages": len(publisher.queue) if publisher else 0,
            "dropped_messages": publisher.dropped if publisher else 0,
            "conventions": [convention._asdict() for convention in self.pool.conventions.values()],
            "problems": self.problems(),
        }

    def _describe_sources(self) -> list[dict[str, Any]]:
        return [
            {
                "name": source_name(source),
                "address": source.label,
                "stations": [station.config.name for station in source.stations],
                "connected": source.health.connected,
                "bytes": source.health.bytes,
                "frames": source.health.frames,
                "crc_errors": source.crc_errors,
                "reconnections": source.health.reconnections,
                "last_error": source.health.last_error,
                "troubles": source.troubles,
            }
            for source in self.sources
        ]


def _without_logins(config: Config) -> list[Any]:
    """The section [corrections] as the engine sees it."""
    return [
        (service.model_dump(exclude={"sources", "fallbacks"}), [parse_address(text).label for text in service.sources])
        for service in config.corrections.services
    ]


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
