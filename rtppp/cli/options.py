"""Arguments that several commands share."""

from pathlib import Path

import click

config_argument = click.argument("config_path", metavar="CONFIG", type=click.Path(path_type=Path))
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="SECTION.KEY=VALUE", help="Override a key of the file. Repeatable."
)
