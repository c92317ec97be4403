"""The daemon as a process. Little is imported before its ports answer."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from rtppp.config.files import require_files
from rtppp.config.loading import load_config
from rtppp.config.schema import Config
from rtppp.cores import allow_many_files
from rtppp.daemon import systemd
from rtppp.daemon.checkpoints.store import locked, own_folder
from rtppp.daemon.monitoring.ports import StartResponder, opened
from rtppp.daemon.shards import Shard
from rtppp.errors import ConfigError


def run(path: Path, overrides: Sequence[str], shard: Shard, reload_is_due: Callable[[], bool]) -> None:
    """Until SIGTERM or SIGINT."""
    read = partial(_read_config, path, overrides, shard)
    config = read()
    allow_many_files()  # every source needs a socket, and its recording a file
    with ExitStack() as stack:
        if config.state:
            stack.enter_context(locked(own_folder(config.state.directory, shard)))
        responder = StartResponder(stack.enter_context(opened(config, shard)))
        stack.callback(responder.close)

        from rtppp.daemon.main_loop import serve
        from rtppp.daemon.supervisor import Supervisor

        origin = repr((path.resolve(), overrides))
        asyncio.run(serve(Supervisor(config, shard, origin, responder.show), responder, read, reload_is_due))


def _read_config(path: Path, overrides: Sequence[str], shard: Shard) -> Config:
    """With only this shard's stations, which may be none."""
    systemd.export_credentials()
    config = load_config(path, overrides)
    config = config.model_copy(update={"stations": tuple(s for s in config.stations if shard.holds(s.name))})
    require_files(config, path)
    for station in config.stations:
        if station.sensor and station.sensor.topic and not config.mqtt:
            raise ConfigError(f"{path}: stations.{station.name}.sensor.topic: needs a broker; add an [mqtt] section")
    return config
