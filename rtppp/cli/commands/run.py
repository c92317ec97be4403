"""`rtppp run`."""

import os
import signal
from pathlib import Path

import click

from rtppp.cli.options import config_argument, set_option


@click.command("run")
@config_argument
@click.option("--shard", metavar="I/N", default="1/1", help="Solve only the I-th of N stable shares of the stations.")
@set_option
def command(config_path: Path, shard: str, overrides: tuple[str, ...]) -> None:
    """Solve live streams and publish the solutions, until SIGTERM or Ctrl-C.

    SIGHUP reads CONFIG again: stations come and go while the others keep their state.

    \b
    Examples:
      rtppp run rtppp.toml
      rtppp run network.toml --shard 2/3 --set daemon.workers=4
    """
    # Until the daemon takes the signals over there is nothing to save, and a reload is only remembered.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))
    early_reloads = []
    signal.signal(signal.SIGHUP, lambda *_: early_reloads.append(True))

    from rtppp.daemon.service import run
    from rtppp.daemon.shards import Shard

    run(config_path, overrides, Shard.parse(shard), lambda: bool(early_reloads))
