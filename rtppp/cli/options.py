"""Arguments that several commands share."""

from datetime import datetime
from pathlib import Path

import click

config_argument = click.argument("config_path", metavar="CONFIG", type=click.Path(path_type=Path))
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="SECTION.KEY=VALUE", help="Override a key of the file. Repeatable."
)


def _gps_time(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    from streams.gpstime import from_datetime

    try:
        return None if text is None else from_datetime(datetime.fromisoformat(text.strip().upper()))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not ISO 8601; write it as 2020-06-25T03:00:00") from None


from_option = click.option("--from", "start", metavar="T", callback=_gps_time, help="Start cold at this GPS time.")
to_option = click.option("--to", "end", metavar="T", callback=_gps_time, help="Stop after this GPS time.")
