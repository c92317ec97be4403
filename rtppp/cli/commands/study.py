"""`rtppp study`."""

import importlib
import pkgutil

import click

from rtppp.cli import studies


class Studies(click.Group):
    """The modules of `rtppp.cli.studies`, imported when they are asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(studies.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{studies.__name__}.{cmd_name}").command


@click.group("study", cls=Studies)
def command() -> None:
    """Find how asymmetric a sky is, which model fits it, and what ignoring it costs.

    \b
    Example:
      rtppp study raytrace --out sky
      rtppp study fit sky/sky.csv --out fit
    """
