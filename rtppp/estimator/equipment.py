"""A station's antenna and receiver, as its configuration and its stream describe them."""

import logging
import math
from dataclasses import asdict, replace
from functools import lru_cache

import numpy as np

from rtppp.config.schema import StationConfig
from rtppp.estimator.layout import SYSTEMS
from rtppp.products.antex import Antenna, AntennaLibrary
from rtppp.satellites.vehicles import CLOCK_BANDS, NO_PATTERN, pattern_rows
from streams.gnss import BANDS, FREQUENCIES, System
from streams.gpstime import HOUR
from streams.kernels import Rows
from streams.messages import StationInfo

log = logging.getLogger(__name__)


class Equipment:
    def __init__(self, config: StationConfig, library: AntennaLibrary) -> None:
        self._config, self._library = config, library
        self.info = StationInfo(antenna=config.antenna, eccentricity=config.eccentricity_m)
        self.release: str | None = None
        self.patterns = _patterns(None)
        self._heard: list[StationInfo] = []
        self._replaced: tuple[str, int] = ("", 0)
        self._look_up()

    @property
    def eccentricity(self) -> tuple[float, float, float]:
        return self.info.eccentricity or (0.0, 0.0, 0.0)

    def describe(self, news: StationInfo, time: int) -> StationInfo | None:
        """Take a message. If it changes the antenna or its place, return what held before."""
        if any(news is heard for heard in self._heard):
            return None
        stated = {key: value for key, value in asdict(news).items() if value not in (None, "")}
        if self._config.eccentricity_m:
            stated.pop("eccentricity", None)
        if self._config.antenna or not self._is_another(news.antenna, time):
            stated.pop("antenna", None)
        before, self.info = self.info, replace(self.info, **stated)
        self._heard = [*self._heard[-3:], news] if self.info == before else []
        if self.info.antenna != before.antenna:
            self._replaced = _squeezed(before.antenna), time
            self._look_up()
        elif math.dist(self.eccentricity, before.eccentricity or (0, 0, 0)) < 1e-4:
            return None
        return before

    def _is_another(self, antenna: str | None, time: int) -> bool:
        """Two messages of one stream may leave out the radome, or disagree for ever."""
        name, known = _squeezed(antenna), _squeezed(self.info.antenna)
        if name == self._replaced[0] and time - self._replaced[1] < HOUR:
            self._replaced = name, time
            return False
        return name not in ("", known, known[:-4])

    def _look_up(self) -> None:
        name, station = self.info.antenna, self._config.name
        self.release, self.patterns = None, _patterns(None)
        if name is None or "NULLANTENNA" in name.upper():
            return
        antenna = self._library.receiver(name, self.info.antenna_serial)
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
        self.release, self.patterns = antenna.release, _patterns(antenna)
        systems = [System.from_letter(letter) for letter in self._config.filter.systems]
        stand_ins = {(s.letter, band): antenna.pattern(s, band).substitute for s in systems for band in CLOCK_BANDS[s]}
        if text := ", ".join(f"{other} for {letter}{band:02d}" for (letter, band), other in stand_ins.items() if other):
            log.info("station %s: antenna %r is not calibrated on every frequency; using %s", station, name, text)


def _squeezed(name: str | None) -> str:
    return "".join((name or "").upper().split()).removesuffix("NONE")


@lru_cache(maxsize=256)
def _patterns(antenna: Antenna | None) -> Rows:
    """By system and band. Stations with one type of antenna share them."""
    patterns = [
        antenna.pattern(system, band) if antenna and np.isfinite(FREQUENCIES[system, band]) else NO_PATTERN
        for system in range(SYSTEMS)
        for band in range(BANDS)
    ]
    return pattern_rows(patterns).reshape(SYSTEMS, BANDS)
