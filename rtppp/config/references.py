"""Reference coordinates for the stations that have none, from the SINEX files of [network]."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rtppp.config.schema import Config, StationConfig
from rtppp.config.values import BadValueError
from rtppp.errors import ConfigError
from rtppp.frames import FRAME_STARTS, transform
from rtppp.windows import Reference
from streams.errors import InputError
from streams.gpstime import decimal_year, from_calendar
from streams.sinex import SinexSite, read_sinex

if TYPE_CHECKING:  # reading a configuration must not wait for the kernels
    from rtppp.geodesy import Vector

_LONG_NAME = re.compile(r"\w{4}(\d\d[A-Z]{3})?\d?")  # WTZR00DEU, and the mountpoints WTZR00DEU0 and WTZR0

log = logging.getLogger(__name__)


def reference_of(station: StationConfig, frame: str, time: int) -> Reference | None:
    """The configured position as of `time`, in the corrections' `frame`. "ITRF" is the one in use at that time."""
    if not (position := station.position_m):
        return None
    if frame.upper() in ("ITRF", "IGS"):
        frame = f"IGS{max((name for name, start in FRAME_STARTS.items() if start <= time), default='00')}"

    def at(year: float) -> Vector:
        elapsed = year - (station.position_epoch or year)
        x, y, z = (part + rate * elapsed for part, rate in zip(position, station.velocity_m_per_year or (0, 0, 0)))
        return transform((x, y, z), station.position_frame or frame, frame, year)

    now, later = at(decimal_year(time)), at(decimal_year(time) + 1)
    return Reference(now, time, (later[0] - now[0], later[1] - now[1], later[2] - now[2]))


def with_references(config: Config) -> Config:
    """Every station with the frame and the position that hold for it. Raises BadValueError."""
    files = []
    for path in config.network.references:
        sites = defaultdict(list)
        try:
            for site in read_sinex(path):
                sites[site.code].append(site)
                # A name that is longer than a code stands in the description, in the IGS's files as in ours.
                sites[f"name {site.description.upper()}"].append(site)
        except (InputError, OSError) as error:
            cause = f"{path}: {str(error.strerror).lower()}" if isinstance(error, OSError) else str(error)
            raise BadValueError(("network", "references"), cause) from None
        files.append(sites)
    stations = tuple(_completed(index, station, config, files) for index, station in enumerate(config.stations))
    if files and (lacking := [station.name for station in stations if not station.position_m]):
        names = ", ".join(lacking[:10]) + (f" and {len(lacking) - 10} more" if lacking[10:] else "")
        log.warning("network.references has no coordinates of %s; the first good window serves instead", names)
    return config.model_copy(update={"stations": stations})


def _completed(
    index: int, station: StationConfig, config: Config, files: Sequence[dict[str, list[SinexSite]]]
) -> StationConfig:
    changes: dict[str, object] = {"position_frame": station.position_frame or config.network.position_frame}
    if not station.position_m and (site := _site_of(index, station, files)):
        changes |= {"position_m": site.position, "position_epoch": decimal_year(site.epoch) if site.epoch else None}
        changes["velocity_m_per_year"] = station.velocity_m_per_year or site.velocity
    station = station.model_copy(update=changes)
    if station.position_m and station.velocity_m_per_year and station.position_epoch is None:
        cause = "missing; a velocity needs the year at which position_m holds, such as 2015.0"
        raise BadValueError(("stations", index, "position_epoch"), cause)
    if station.position_m and station.position_frame:
        try:
            reference_of(station, config.met.frame, from_calendar(2025, 1, 1))
        except ConfigError as error:
            raise BadValueError(("stations", index, "position_frame"), str(error)) from None
    return station


def _site_of(index: int, station: StationConfig, files: Sequence[dict[str, list[SinexSite]]]) -> SinexSite | None:
    """The newest solution of the monument that the station's name, or its first four characters, stand for."""
    name = station.name.upper()
    for sites in files:
        named = sites.get(f"name {name[:22]}") or sites.get(name[:4] if _LONG_NAME.fullmatch(name) else name, [])
        found = [site for site in named if not station.domes or site.domes in (station.domes, None)]
        if len(monuments := {site.domes for site in found} - {None}) > 1:
            cause = f"missing; network.references has {' and '.join(sorted(map(str, monuments)))}: say which it is"
            raise BadValueError(("stations", index, "domes"), cause)
        if found:
            return found[-1]
    return None
