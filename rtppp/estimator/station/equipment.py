"""A station's antenna and receiver, as its configuration and its stream describe them."""

import logging
import math
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from rtppp.config.schema import StationConfig
from rtppp.estimator.signals.groups import SYSTEMS
from rtppp.estimator.terms.hourly_nodes import HourlyNodes
from rtppp.products.antex import Antenna, AntennaLibrary
from rtppp.satellites.vehicles import CLOCK_BANDS, NO_PATTERN, pattern_rows
from rtppp.solution import Event, EventKind, Site
from streams.gnss import BANDS, FREQUENCIES, System
from streams.gpstime import MINUTE
from streams.kernels import Record, Rows
from streams.messages import StationInfo

log = logging.getLogger(__name__)

CORRECTED = "NULLANTENNA"
"""In a stream's name for its antenna this may mean anything. Configured, it means that there is nothing to correct."""
DISPUTE = 3 * MINUTE
MOST_REPEATS = 8
_DISPUTED = {"name": "antenna", "serial": "antenna_serial"}
_FIELDS = [field.name for field in fields(StationInfo)]


class ReceiverAntennas:
    """The patterns of the antennas in use, by antenna, system and band. Stations with one type share them."""

    def __init__(self) -> None:
        self.rows = _patterns(None)[np.newaxis]
        self._places: dict[Antenna | None, int] = {None: 0}

    def place_of(self, antenna: Antenna | None) -> int:
        if (place := self._places.get(antenna)) is None:
            place = self._places[antenna] = len(self._places)
            if place == len(self.rows):
                self.rows, before = np.zeros((2 * place, SYSTEMS, BANDS), self.rows.dtype), self.rows
                self.rows[:place] = before
            self.rows[place] = _patterns(antenna)
        return place


class Replacement(NamedTuple):
    """A change after which a running filter must start again."""

    reason: str
    event: Event | None = None


class Equipment:
    def __init__(self, config: StationConfig, library: AntennaLibrary, in_use: ReceiverAntennas, site: Record) -> None:
        self._config, self._library, self._in_use, self._site = config, library, in_use, site
        self.info = StationInfo(antenna=config.antenna, eccentricity=config.eccentricity_m)
        self.release: str | None = None
        site["eccentricity"] = self.eccentricity
        self._replaced: dict[str, str | None] = {}
        self._confirmed: dict[str, int] = {}
        self._repeats: dict[StationInfo, tuple[str, ...]] = {}  # messages that change nothing, and what they confirm
        self._look_up()

    @property
    def eccentricity(self) -> tuple[float, float, float]:
        return self.info.eccentricity or (0.0, 0.0, 0.0)

    def describe(self, news: StationInfo, time: int) -> Replacement | None:
        if (confirmed := self._repeats.get(news)) is not None:
            self._confirmed |= dict.fromkeys(confirmed, time)
            return None
        stated = {key: value for key in _FIELDS if (value := getattr(news, key))}
        if all(getattr(self.info, key) == value for key, value in stated.items()) and len(self._repeats) < MOST_REPEATS:
            self._repeats[news] = tuple(what for what, key in _DISPUTED.items() if key in stated)
        if self._config.eccentricity_m:
            stated.pop("eccentricity", None)
        if self._config.antenna or (news.antenna and not self._believes(news.antenna, time)):
            stated.pop("antenna", None)
        if self._is_echo(stated.get("antenna_serial"), self.info.antenna_serial, "serial", time):
            del stated["antenna_serial"]
        if all(getattr(self.info, key) == value for key, value in stated.items()):
            return None
        before, self.info, self._repeats = self.info, replace(self.info, **stated), {}
        renamed, renumbered = self.info.antenna != before.antenna, self.info.antenna_serial != before.antenna_serial
        if renamed or (renumbered and self.release):
            self._look_up(quietly=not renamed)
        self._site["eccentricity"] = self.eccentricity
        return _replacement(before, self.info)

    def _believes(self, antenna: str, time: int) -> bool:
        """Whether the name is that of another antenna. One of a stream's messages may leave out the radome."""
        name, known = ("".join(text.upper().split()) for text in (antenna, self.info.antenna or ""))
        if name in (known, known[:-4], known + "NONE"):
            self._confirmed["name"] = time
            return False
        return not self._is_echo(name, known, "name", time)

    def _is_echo(self, stated: str | None, held: str | None, what: str, time: int) -> bool:
        """Two messages of one stream may disagree for ever. So what was replaced returns only once the other stops."""
        if stated is None:
            return False
        if stated != held and stated == self._replaced.get(what) and time - self._confirmed.get(what, 0) < DISPUTE:
            return True
        if stated != held:
            self._replaced[what] = held
        self._confirmed[what] = time
        return False

    def _look_up(self, quietly: bool = False) -> None:
        name, station = self.info.antenna, self._config.name
        self.release, self._site["antenna_model"] = None, 0
        self.doubts: tuple[str, ...] = () if is_vouched_for(self._config.antenna) else ("no_antenna_model",)
        if name is None or not self.doubts:
            return
        antenna = self._library.receiver(name, self.info.antenna_serial)
        if antenna is None and is_placeholder(name):
            log.warning("station %s: %s", station, placeholder_text(name))
            return
        if antenna is None:
            near = " or ".join(map(repr, self._library.nearest_names(name)))
            cure = f"did you mean {near}? Set the station's antenna" if near else "`rtppp fetch` gets the IGS file"
            log.warning(
                "station %s: products.antex has no antenna %r, so the height may be off by 0.1 m; %s",
                station,
                name,
                cure,
            )
            return
        self.release, self._site["antenna_model"] = antenna.release, self._in_use.place_of(antenna)
        self.doubts = ()
        if quietly:
            return
        systems = [System.from_letter(letter) for letter in self._config.filter.systems]
        stand_ins = {(s.letter, band): antenna.pattern(s, band).substitute for s in systems for band in CLOCK_BANDS[s]}
        if text := ", ".join(f"{other} for {letter}{band:02d}" for (letter, band), other in stand_ins.items() if other):
            log.info("station %s: antenna %r is not calibrated on every frequency; using %s", station, name, text)


def is_placeholder(antenna: str) -> bool:
    return CORRECTED in antenna.upper()


def is_vouched_for(configured: str | None) -> bool:
    return (configured or "").upper().split()[:1] == [CORRECTED]


def placeholder_text(antenna: str) -> str:
    return (
        f"the antenna {antenna!r} is a placeholder, so the height may be off by 0.1 m; set the station's antenna, "
        f'to "{CORRECTED}" if the observations are corrected for it already'
    )


def _replacement(before: StationInfo, now: StationInfo) -> Replacement | None:
    if before.station_id and now.station_id != before.station_id:
        ids = {"old_id": before.station_id, "new_id": now.station_id}
        return Replacement("the source now carries another station", Event(EventKind.STATION_CHANGED, ids))
    old, new = before.eccentricity or (0, 0, 0), now.eccentricity or (0, 0, 0)
    renamed, renumbered = now.antenna != before.antenna, now.antenna_serial != before.antenna_serial
    if not (renamed or math.dist(old, new) >= 1e-4 or (renumbered and before.antenna_serial)):
        return None
    if not (before.antenna and (before.eccentricity or not now.eccentricity or renamed)):
        return Replacement("the antenna's description came after the start")
    details = {
        "old_antenna": before.antenna,
        "new_antenna": now.antenna,
        "old_height_m": old[2],
        "new_height_m": new[2],
    }
    return Replacement("the antenna changed", Event(EventKind.ANTENNA_CHANGE, details))


def describe_site(config: StationConfig, equipment: Equipment, place: HourlyNodes, frame: str | None) -> Site:
    info, atmosphere = equipment.info, place.atmosphere
    return Site(
        antenna=info.antenna,
        antenna_serial=info.antenna_serial,
        antenna_model=equipment.release,
        receiver=info.receiver,
        eccentricity=equipment.eccentricity,
        geoid_height_m=round(atmosphere.undulation, 2) if atmosphere else math.nan,
        systems=config.filter.systems,
        ocean_loading=place.has_ocean_loading,
        atmospheric_loading=place.has_atmospheric_loading,
        mapping_function=atmosphere.mapping_name if atmosphere else "",
        gradient_mapping=config.troposphere.gradient_mapping,
        elevation_mask_deg=config.filter.elevation_mask_deg,
        regional_frame=frame,
    )


def _patterns(antenna: Antenna | None) -> Rows:
    patterns = [
        antenna.pattern(system, band) if antenna and np.isfinite(FREQUENCIES[system, band]) else NO_PATTERN
        for system in range(SYSTEMS)
        for band in range(BANDS)
    ]
    return pattern_rows(patterns).reshape(SYSTEMS, BANDS)
