"""Takes the checkpoints that solvers report, and has a thread write them, so that no filter waits for the disk."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from rtppp.config.schema import Config
from rtppp.config.service import StateConfig
from rtppp.daemon.checkpoints.store import Checkpoint, CheckpointStore
from rtppp.outputs.mqtt.queue import MessageQueue


class CheckpointWriter:
    """Without a store the checkpoints stay in memory, where they serve a worker process that starts again."""

    def __init__(self, config: Config, store: CheckpointStore | None, queue: MessageQueue | None) -> None:
        self.store = store
        self.interval_s: float | None = None
        if config.state:
            self.interval_s = config.state.checkpoint_interval_s
        elif config.daemon.workers > 1:
            self.interval_s = StateConfig.model_fields["checkpoint_interval_s"].default
        self._queue = queue
        self._unwritten: dict[str, Checkpoint] = {}
        self._writing: dict[str, Checkpoint] = {}
        self._writer: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1, "checkpoints")

    def load(self, name: str) -> Checkpoint | None:
        return self._unwritten.get(name) or self._writing.get(name) or (self.store.load(name) if self.store else None)

    def set_aside(self, name: str, cause: str) -> None:
        if self.store and self.store.path(name).exists():
            self.store.set_aside(name, cause)

    def keep(self, checkpoints: Mapping[str, Checkpoint]) -> None:
        self._unwritten |= checkpoints
        if self.store and self._unwritten and (self._writer is None or self._writer.done()):
            self._writer = asyncio.create_task(self._write(self.store))

    async def close(self) -> None:
        if self._writer:
            await self._writer
        self._thread.shutdown()
        if self.store:
            self.store.close()

    async def _write(self, store: CheckpointStore) -> None:
        while self._unwritten:
            self._writing, self._unwritten = self._unwritten, {}
            queued = [] if self._queue is None else self._queue.unsynced()
            await asyncio.get_running_loop().run_in_executor(self._thread, store.save, self._writing, queued)
            self._writing = {}
