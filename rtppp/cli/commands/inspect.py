"""`rtppp inspect`"""

import json
import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtppp.cli.options import proxy_option
from rtppp.errors import ConfigError
from streams.errors import InputError

if TYPE_CHECKING:
    from streams.survey import Survey
    from streams.transport.address import Address
    from streams.transport.proxy import Proxy

_PIECE_BYTES = 1 << 20
_OTHER_FORMATS = {
    b"STR;": "a sourcetable",
    b"<html": "a web page",
    b"\xaa\x44\x12": "NovAtel's format",
    b"$GP": "NMEA",
    b"$GN": "NMEA",
}


@click.command("inspect")
@click.argument("source")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--seconds",
    type=click.FloatRange(0.1, 86_400),
    default=15.0,
    show_default=True,
    help="How long to listen to a live stream.",
)
@proxy_option
def command(source: str, as_json: bool, seconds: float, proxy: "Proxy | None") -> None:
    """Tell what a stream or a file holds.

    SOURCE is a URL (ntrip://, ntrip+tls://, tcp://, serial://), or a file, folder or glob: RTCM 3, SBF, UBX, a saved
    NTRIP reply or RINEX, plain or compressed. Times are GPS time.

    \b
    Example:
      rtppp inspect station.rtcm3
      rtppp inspect "ntrip://me:$PASSWORD@igs-ip.net/WTZR00DEU0" --json
    """
    from streams.gpstime import from_utc
    from streams.transport.address import parse_address
    from streams.transport.failures import SourceError

    try:
        address = parse_address(source)
    except InputError as error:
        raise ConfigError(f"SOURCE: {error}") from None
    now = from_utc(datetime.now(UTC))
    try:
        rinex, survey = _read(address.path, now) if address.is_file else (None, _listen(address, seconds, now, proxy))
    except SourceError as error:
        raise InputError(f"{address.label}: {error}") from None
    form = rinex or " and ".join(met.name for met in survey.decoder.formats)
    summary = {"schema": 1, "source": address.label, "format": form} | survey.summary()
    if as_json:
        click.echo(json.dumps(summary))
        return
    for label, text in _lines(summary):
        printable = "".join(character if character.isprintable() else "?" for character in text)
        lines = textwrap.wrap(printable, 100, break_long_words=False, break_on_hyphens=False)
        click.echo(f"{label:14}" + f"\n{'':14}".join(lines))


def _listen(address: "Address", seconds: float, now: int, proxy: "Proxy | None") -> "Survey":
    import asyncio

    from streams.formats import compile_kernels
    from streams.survey import Survey
    from streams.transport.client import listen
    from streams.transport.settings import Settings

    compile_kernels()
    click.echo(f"listening to {address.label} for {seconds:g} s", err=True)
    survey = Survey(now, dated=False)  # a caster may be playing a recording
    asyncio.run(listen(address, survey, Settings(proxy=proxy), seconds))
    survey.finish()
    return survey


def _read(pattern: str, now: int) -> tuple[str | None, "Survey"]:
    """The kind of RINEX, if it is that, and what the files hold."""
    from streams.archives import expand
    from streams.formats import stated_time
    from streams.rinex import kind
    from streams.survey import Survey
    from streams.transport.files import read_pieces

    paths = expand([Path(pattern).expanduser()])
    kinds = {kind(path) if path.is_file() else None for path in paths}
    if None not in kinds:
        return f"RINEX {' and '.join(sorted(map(str, kinds)))}", _read_rinex(paths, now)
    if len(kinds) > 1:
        raise InputError(f"{pattern}: holds both RINEX and other files; inspect one kind at a time")

    pieces = read_pieces(Path(pattern).expanduser(), _PIECE_BYTES)
    first = next(pieces, b"")
    stated = stated_time(first, now)
    survey = Survey(stated or now, dated=stated is not None)
    for piece in chain([first], pieces):
        survey.feed(piece)
    survey.finish()
    if not survey.decoder.frames:
        raise InputError(f"{pattern}: {_why_no_frames(first)}")
    return None, survey


def _read_rinex(paths: list[Path], now: int) -> "Survey":
    from streams.rinex.sources import read_rinex
    from streams.survey import Survey

    survey = Survey(now)
    for path in paths:
        survey.bytes += path.stat().st_size
        for message in read_rinex(path):
            survey.add(message)
    return survey


def _why_no_frames(beginning: bytes) -> str:
    if not beginning:
        return "it holds no data"
    for mark, name in _OTHER_FORMATS.items():
        if mark.lower() in beginning[:4096].lower():
            return f"it holds no RTCM 3 frame, and looks like {name}; rtppp reads RTCM 3, SBF, UBX and RINEX"
    return "it is neither RTCM 3 nor RINEX, SBF or UBX; a binary stream may have been saved or sent as text"


def _lines(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from streams.gnss import System

    def name(letter: str) -> str:
        return System.from_letter(letter).label

    s = summary
    yield "source", f"{s['source']} ({s['format']}, {s['bytes']:,} bytes)"
    if s["frames"]:
        yield (
            "frames",
            f"{s['frames']} valid, {s['crc_errors']} failed the CRC, {s['bad_frames']} with unusable content",
        )
        yield "types", "  ".join(f"{number}×{count}" for number, count in s["types"].items())
    if s["first"]:
        yield "time", f"{_moment(s['first'])} to {_moment(s['last'])}, GPS time"
    cadence = f", every {s['interval_s']:g} s, with {s['gaps']} gap{'s' * (s['gaps'] != 1)}" if s["interval_s"] else ""
    yield "epochs", f"{s['epochs']}{cadence}"
    for key, value in s["station"].items():
        if value is not None:
            label = key.removesuffix("_m").replace("antenna_", "").replace("_id", " ID")
            yield label, value if isinstance(value, str) else " ".join(f"{part:.4f}" for part in value) + " m"
    for row, (letter, seen) in enumerate(s["observations"].items()):
        yield (
            "" if row else "observations",
            f"{name(letter):8}{seen['satellites']:3} satellites  {' '.join(seen['signals'])}",
        )
    if s["ephemerides"]:
        yield "ephemerides", ", ".join(f"{name(letter)} {n}" for letter, n in s["ephemerides"].items()) + " satellites"
    for row, provider in enumerate(s["providers"]):
        numbered = provider["format"].endswith("-SSR")  # a service from the satellites has a name instead
        text = "{format}, provider {provider}, solution {solution}" if numbered else "{format}, from the satellites"
        yield "" if row else "corrections", text.format(**provider)
    for letter, kinds in s["corrections"].items():
        for kind, seen in kinds.items():
            every = f"every {seen['interval_s']:g} s" if seen["interval_s"] else "once"
            what = "URA" if kind == "ura" else kind.replace("_", " ")
            yield (
                "",
                f"{name(letter):8}{what:16}{seen['satellites']:3} satellites  {every:12}{' '.join(seen['signals'])}",
            )
    if s["vtec_maps"]:
        yield "VTEC maps", str(s["vtec_maps"])
    if s["weather_readings"]:
        yield "weather", f"{s['weather_readings']} readings"
    for text in s["troubles"]:
        yield "trouble", text


def _moment(moment: dict[str, Any]) -> str:
    """Without a week, the day of the week."""
    from streams.gpstime import SECOND, WEEK, to_datetime

    reading = to_datetime((moment["gps_week"] or 0) * WEEK + round(moment["gps_tow"] * SECOND))
    return f"{reading:%A %H:%M:%S}" if moment["gps_week"] is None else f"{reading:%Y-%m-%d %H:%M:%S}"
