"""The `rtppp` command."""

import importlib
import logging
import os
import pkgutil
import sys

import click

from rtppp import __version__
from rtppp.cli import commands
from rtppp.errors import ConfigError
from streams.errors import InputError


class Commands(click.Group):
    """The modules of `rtppp.cli.commands`, imported when they are asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="rtppp")
@click.option("-v", "--verbose", is_flag=True, help="Also log what is only of use for finding faults.")
def rtppp(verbose: bool) -> None:
    """Real-time Precise Point Positioning: positions, tropospheric delays and water vapour.

    \b
    Example:
      rtppp demo
    """
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(message)s")
    for package in ("rtppp", "streams"):
        logging.getLogger(package).setLevel(logging.DEBUG if verbose else logging.INFO)


def main() -> None:
    # Our matrices are small: more BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        rtppp(prog_name="rtppp")
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, ConfigError) else 1)
    except OSError as error:
        click.echo(f"error: {f'{error.filename}: {error.strerror}' if error.filename else error}", err=True)
        sys.exit(1)
