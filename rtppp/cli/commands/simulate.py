"""`rtppp simulate`"""

import logging
import re
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from rtppp.cli.options import read_moment
from rtppp.errors import ConfigError
from streams.errors import InputError

if TYPE_CHECKING:
    from rtppp.simulation.scenario import Scenario

log = logging.getLogger(__name__)

_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_LONGEST_DAYS = 3660
_GRACE_S = 2.0


class Span(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """A length of time with its unit, as nanoseconds."""

    name = "span"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(ms|s|m|min|h|d)", str(value).strip().lower())
        if not found:
            self.fail(f"{value!r} is no span of time; write a number and its unit, such as 30s, 10min, 2h or 30d")
        seconds = float(found[1]) * _UNIT_SECONDS[found[2]]
        if not 0.001 <= seconds <= _LONGEST_DAYS * 86_400:
            self.fail(f"it must lie between 1ms and {_LONGEST_DAYS}d")
        return round(seconds * 1000) * 1_000_000


@click.command("simulate", context_settings={"show_default": True})
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="The folder to write.")
@click.option("--stations", type=click.IntRange(1, 10_000), default=3)
@click.option("--centre", default="36,139", metavar="LAT,LON", help="Of the network, in degrees.")
@click.option("--start", default="2025-06-02T00:00", metavar="TIME", callback=read_moment, help="ISO 8601, GPS time.")
@click.option("--duration", type=Span(), default="2h")
@click.option("--interval", type=Span(), default="30s", help="Between epochs.")
@click.option("--systems", default="GE", help="Any of G, E, C and J.")
@click.option("--frequencies", type=click.IntRange(2, 3), default=2)
@click.option("--weather", type=click.Choice(["front", "calm", "still"], case_sensitive=False), default="front")
@click.option("--storm", is_flag=True, help="Let a storm cell pass each station in the middle of the run.")
@click.option("--seed", type=click.IntRange(0), default=1)
@click.option("--listen", metavar="HOST:PORT", help="Serve the streams as an NTRIP caster, in place of recordings.")
@click.option("--speed", type=float, default=1.0, help="With --listen: how many times faster than real time.")
def command(
    out: Path,
    stations: int,
    centre: str,
    start: datetime,
    duration: int,
    interval: int,
    systems: str,
    frequencies: int,
    weather: Literal["front", "calm", "still"],
    storm: bool,
    seed: int,
    listen: str | None,
    speed: float,
) -> None:
    """Make RTCM 3 streams of a network whose truth is known.

    The folder gets the recordings, a configuration `streams.toml` that solves them, and `truth/`. With --listen the
    streams are served instead, from the moment that a client connects, and the configuration names their URLs.

    \b
    Example:
      rtppp simulate --out sim --stations 5 --duration 6h
      rtppp process sim/streams.toml --out sim/solutions
    """
    from rtppp.simulation.scenario import Scenario, Storm, network
    from streams.gnss import System
    from streams.gpstime import HOUR

    letters = sorted(set(re.sub(r"[\s,+]", "", systems.upper())), key="GECJ".find)
    if not letters or not set(letters) <= set("GECJ"):
        raise ConfigError("--systems takes the letters G (GPS), E (Galileo), C (BeiDou) and J (QZSS), such as GE")
    if not speed > 0:
        raise ConfigError("--speed must be above 0; 1 is real time")
    first, storm_duration = _start(start), min(HOUR, duration // 2)
    try:
        scenario = Scenario(
            network(stations, _centre(centre)),
            first,
            duration,
            interval,
            seed,
            tuple(map(System.from_letter, letters)),
            frequencies,
            weather,
            Storm(first + (duration - storm_duration) // 2, storm_duration) if storm else None,
        )
    except ValueError as error:
        raise ConfigError(str(error)) from None
    _refuse_foreign_folder(out)
    if listen is None:
        _record(scenario, out)
    else:
        import asyncio

        asyncio.run(_serve(scenario, out, listen, speed))


def _start(moment: datetime) -> int:
    from streams.gpstime import from_datetime

    if not 2006 < moment.year < 2075:  # where RTCM's weeks of BeiDou and Galileo count
        raise ConfigError("--start must lie in the years 2007 to 2074")
    return from_datetime(moment)


def _centre(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, re.split(r"\s*,\s*|\s+", text.strip()))
    except ValueError:
        raise ConfigError(f"--centre: {text!r} is no place; write degrees north and east, as 48.1,11.6") from None
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise ConfigError("--centre: the latitude comes first and lies within ±90°; the longitude lies within ±360°")
    return latitude, longitude


def _refuse_foreign_folder(out: Path) -> None:
    """A real case has the same layout, and its truth cannot be made again."""
    from rtppp.simulation.case import CONFIG_NAME, is_foreign

    if is_foreign(out):
        raise ConfigError(
            f"{out} holds a {CONFIG_NAME} or other files of a case that is not simulated; use another --out"
        )


def _record(scenario: "Scenario", out: Path) -> None:
    import shlex

    from rich.console import Console
    from rich.progress import Progress

    from rtppp.simulation.case import write_case

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("simulating", total=len(scenario.times))
        config = write_case(scenario, out, lambda epochs: progress.advance(task, epochs))
    click.echo(f"Simulated {len(scenario.sites)} × {len(scenario.times)} station-epochs. To solve them:")
    click.echo(f"  rtppp process {shlex.quote(str(config))} --out {shlex.quote(str(out / 'solutions'))}")


async def _serve(scenario: "Scenario", out: Path, listen: str, speed: float) -> None:
    import asyncio
    import contextlib
    import shlex
    import signal

    from rtppp.simulation.case import CONFIG_NAME, FAST_PLAY_WAIT_S, write_config, write_truth
    from rtppp.simulation.live import LiveNetwork
    from streams.transport.address import split_host_and_port
    from streams.transport.caster import Caster

    try:
        host, port = split_host_and_port(re.sub(r"^:?(?=\d+$)", "127.0.0.1:", listen), 2101, lowest_port=0)
    except InputError as error:
        raise ConfigError(f"--listen: {error}") from None
    async with Caster(host, port) as caster:
        network = LiveNetwork(scenario, caster)
        urls = {name: caster.url(name) for name in caster.mountpoints}
        wait_s = FAST_PLAY_WAIT_S if speed > 1 else 0
        config = write_config(scenario, out / CONFIG_NAME, urls, '\n[output]\ndirectory = "solutions"\n', wait_s)
        write_truth(scenario, out / "truth")

        async def play() -> None:
            await network.wait_for_clients(_GRACE_S)
            log.info("playing at speed %g", speed)
            await network.play(speed)
            log.info("the simulation has ended")

        playing = asyncio.create_task(play())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, playing.cancel)
        click.echo(
            f"Serving simulated streams at {caster.url()}. To solve them:\n  rtppp run {shlex.quote(str(config))}"
        )
        with contextlib.suppress(asyncio.CancelledError):
            await playing
