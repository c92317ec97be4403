"""All rehearsals that the daemon may need. A package with kernels of its own adds a line here."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rtppp.config.schema import Config
from rtppp.daemon.monitoring.page.board import rehearse_board
from rtppp.estimator import warm_up as estimator
from rtppp.estimator.warm_up import Rehearsal
from rtppp.outputs.bulletin_json import rehearse_payloads
from rtppp.troposphere.weather.model import rehearse_rays
from streams.columns import Lines
from streams.formats import FORMATS, rehearse_format
from streams.rinex.observation_writer import rehearse_writer
from streams.rinex.sources import read_rinex
from streams.rtcm.routine import rehearse_routines
from streams.transport.socket_reads import rehearse_reads

_RINEX = f"""\
{"3.0                 COMPACT RINEX FORMAT":60}CRINEX VERS   / TYPE
{"     3.04           OBSERVATION DATA    G":60}RINEX VERSION / TYPE
{"G    2 C1C L1C":60}SYS / # / OBS TYPES
{"":60}END OF HEADER
> 2020 01 01 00 00  0.0000000  0  1      G01

3&20000000000 3&105000000000
"""


def _bursts() -> None:
    rehearse_reads()
    rehearse_routines()


def _rinex() -> None:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "rehearsal.crx")).write_text(_RINEX)
        list(read_rinex(path))


def _product_files() -> None:
    lines, rows = Lines(b"G01 1\n"), np.arange(1)
    lines.satellites(rows, 0)
    lines.words(rows, 3, 1)
    lines.changes(rows, 0, 3)


def _reads_files(config: Config) -> bool:
    return any("://" not in source for station in config.stations for source in station.source)


def rehearsals(config: Config | None) -> list[Rehearsal]:
    """Without a configuration, all. Any source may turn out to be of any format."""
    formats = [Rehearsal(f"the decoder of {form.name}", partial(rehearse_format, form.name), 2) for form in FORMATS]
    every = [
        *estimator.REHEARSALS,
        formats[0]._replace(effort=7),
        *formats[1:],
        Rehearsal("the page", rehearse_board, 2),
        Rehearsal("the messages", rehearse_payloads, 2),
        Rehearsal("the reader of bursts", _bursts, 4),
        Rehearsal("the reader of RINEX", _rinex, 5, _reads_files),
        Rehearsal("the writer of RINEX", rehearse_writer, 2, lambda config: bool(config.archive)),
        Rehearsal("the readers of products", _product_files, 2, lambda config: bool(config.products.orbits)),
        Rehearsal("the ray tracer", rehearse_rays, 8, lambda config: bool(config.products.weather_model)),
    ]
    return [rehearsal for rehearsal in every if config is None or rehearsal.is_needed(config)]
