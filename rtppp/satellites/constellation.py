"""The satellites of an epoch, evaluated once for all stations."""

import logging
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from rtppp.config.inputs import CorrectionsConfig
from rtppp.library import Products
from rtppp.models.celestial import Heavens
from rtppp.models.tec_maps import TecMaps
from rtppp.satellites.biases import attach_biases
from rtppp.satellites.conventions.antenna_age import antenna_age
from rtppp.satellites.conventions.in_force import InForce, of_products
from rtppp.satellites.conventions.relativity import apply_forms
from rtppp.satellites.conventions.statement import Announcer, Convention
from rtppp.satellites.ephemerides import Ephemerides, fill_from_broadcast
from rtppp.satellites.precise import PreciseProducts
from rtppp.satellites.provider import PROBATION, Provider
from rtppp.satellites.ssr import ORBIT
from rtppp.satellites.state import STATE
from rtppp.satellites.timeline import MODELLED
from rtppp.satellites.vehicles import Vehicles, orient
from rtppp.solution import Rejection
from streams.gnss import SLOTS, System
from streams.gpstime import HOUR, SECOND
from streams.kernels import Array, Rows, direct, empty_rows
from streams.messages import CLOCK_KINDS, Ephemeris, Message, SatelliteService, SsrKind, SsrMessage, Vtec

log = logging.getLogger(__name__)

HISTORY = 2 * HOUR
"""How far a station may lag behind the corrections."""
FEWEST_CORRECTED = 8
_REMEMBERED = 8  # epochs, for stations that are not quite in step
_TIMELY = (*CLOCK_KINDS, SsrKind.HIGH_RATE_CLOCK)
_fill_from_broadcast, _attach_biases, _orient = direct(fill_from_broadcast), direct(attach_biases), direct(orient)
_apply_forms = direct(apply_forms)


class Sky(NamedTuple):
    """All that is common to the stations at one epoch."""

    states: Rows  # STATE, by satellite
    patterns: Rows  # the satellites' antennas
    celestial: Rows
    ionosphere: Rows
    rank: int  # of the provider
    service: str  # its name, if it comes from the satellites
    conventions: InForce
    doubts: tuple[str, ...]


class Constellation:
    def __init__(self, config: CorrectionsConfig, products: Products) -> None:
        self.ephemerides = Ephemerides()
        self.providers = [Provider(service, rank) for rank, service in enumerate(config.services)]
        self.precise = products.orbits and PreciseProducts(products.orbits, products.clocks, products.biases)
        self.time: int | None = None
        """The stamp of the last clocks."""
        self.oldest_wanted = 0
        """No station will ask for an earlier epoch."""
        self._products, self.hold = products, round(config.hold_s * SECOND)
        self._heavens, self._tec = Heavens(), TecMaps(products.ionex)
        self._of_products, self._announcer = of_products(), Announcer()
        self._antenna_age: list[Convention] = []
        self._antenna_doubts: tuple[str, ...] = ()
        self._satellites = np.zeros(0, np.int64)
        self._vehicles: Vehicles | None = None
        self._source_times: dict[Hashable, int] = {}
        self._skies: dict[int, Sky] = {}
        self._frame_reported = False

    def include(self, systems: Iterable[System]) -> None:
        wanted = np.zeros(MODELLED, bool)
        for system in systems:
            wanted[system * SLOTS : (system + 1) * SLOTS] = True
        wanted[self._satellites] = True
        if wanted.sum() > len(self._satellites):
            self._satellites, self._vehicles = np.flatnonzero(wanted), None
            self.forget_skies()

    def add(self, message: Message, rank: int, source: Hashable) -> None:
        if isinstance(message, SsrMessage):
            self.provider(rank, message.service).add(message, self._horizon())
            if message.kind in _TIMELY:
                self.time = self._source_times[source] = message.time
        elif isinstance(message, Ephemeris):
            if not self.ephemerides.is_news(message):
                return
            self.ephemerides.add(message, self._source_times.get(source, 0), self._horizon())
        elif isinstance(message, Vtec):
            self._tec.add(message)
        self.forget_skies()

    def _horizon(self) -> int:
        return max(self.oldest_wanted, (self.time or 0) - HISTORY) - self.hold - PROBATION

    def provider(self, rank: int, satellite_service: SatelliteService | None) -> Provider:
        """A receiver may deliver two services, whose corrections must not mix. Each is a provider from then on."""
        for provider in self.providers:
            if provider.rank == rank and provider.satellite_service == satellite_service:
                return provider
        first = self.providers[rank]
        provider = Provider(first.service, rank, satellite_service)
        if first.satellite_service or first.clock_stamps:
            self.providers.append(provider)
        else:
            self.providers[rank] = provider
        return provider

    @property
    def conventions(self) -> list[Convention]:
        """Of each provider that has served, and of the products."""
        return [one for provider in self.providers for one in provider.conventions.stated] + self._antenna_age

    def clock_groups(self, time: int) -> Array:
        """By satellite, as in its state."""
        return self._vehicles_at(time).groups

    def forget_skies(self) -> None:
        self._skies.clear()

    def best_provider(self, time: int) -> Provider:
        return self._ranked(time)[0]

    def _ranked(self, time: int) -> list[Provider]:
        if len(self.providers) == 1:
            return self.providers
        return sorted(self.providers, key=lambda provider: provider.standing(time), reverse=True)

    def at(self, time: int) -> Sky:
        if (sky := self._skies.get(time)) is None:
            if len(self._skies) == _REMEMBERED:
                del self._skies[next(iter(self._skies))]
            sky = self._skies[time] = self._evaluate(time)
        return sky

    def _evaluate(self, time: int) -> Sky:
        states, satellites, celestial = empty_rows(MODELLED, STATE), self._satellites, self._heavens.at(time)
        provider, vehicles, in_force = self.providers[0], self._vehicles_at(time), self._of_products
        if self.precise:
            self.precise.fill(states, satellites, time)
        else:
            provider = self._fill_from_providers(states, time)
            if provider.conventions.review(time, provider.timelines[ORBIT], vehicles):
                self._announcer.tell(provider.conventions.stated)
            in_force = provider.conventions.in_force
            _apply_forms(states, satellites, in_force.forms)
        source = self.precise or provider
        _fill_from_broadcast(states, satellites, time, self.ephemerides.timeline, self.ephemerides.fnav)
        _attach_biases(states, satellites, time, source.biases.code, source.biases.phase)
        _orient(states, satellites, vehicles.rows, in_force.point, celestial)
        vehicles.report_unknown(states, time)
        doubts = in_force.doubts + self._antenna_doubts
        service = provider.satellite_service.name if provider.satellite_service else ""
        return Sky(states, vehicles.patterns, celestial, self._tec.at(time), provider.rank, service, in_force, doubts)

    def _fill_from_providers(self, states: Rows, time: int) -> Provider:
        """The best whose corrections can be used: one may send clocks and yet lack orbits or their ephemerides."""
        ranked = self._ranked(time)
        for provider in ranked if len(ranked) > 1 else ():
            provider.fill(states, self._satellites, time, self.hold, self.ephemerides.timeline)
            if (states["rejection"][self._satellites] == Rejection.NONE).sum() >= FEWEST_CORRECTED:
                return provider
        ranked[0].fill(states, self._satellites, time, self.hold, self.ephemerides.timeline)
        return ranked[0]

    def _vehicles_at(self, time: int) -> Vehicles:
        held = self._vehicles
        if held is None or held.antennas is not self._products.antennas or not held.start <= time <= held.end:
            frame = self._products.orbits.frame if self._products.orbits else None
            held = self._vehicles = Vehicles(self._products.antennas, self._satellites, time, frame)
            self._antenna_age = list(antenna_age(held, time))
            self._antenna_doubts = tuple(one.doubt for one in self._antenna_age if one.doubt)
            self._announcer.tell(self._antenna_age)
            if held.frame_problem and not self._frame_reported:
                self._frame_reported = True
                log.warning("products.antex: %s", held.frame_problem)
        return held
