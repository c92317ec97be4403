"""`rtppp study`."""

import click

from rtppp.cli import studies
from rtppp.cli.group import PackageGroup


@click.group("study", cls=PackageGroup, package=studies)
def command() -> None:
    """Find how asymmetric a sky is, which model fits it, and what ignoring it costs.

    \b
    Example:
      rtppp study raytrace --out sky
      rtppp study fit sky/sky.csv --out fit
    """
