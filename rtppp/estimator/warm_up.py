"""Calling every kernel once on an empty sky, so that none compiles in the middle of a run."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from rtppp.config.schema import Config
from rtppp.estimator import epoch as stages
from rtppp.estimator.causes.census import take_census
from rtppp.estimator.commons import Commons
from rtppp.estimator.estimate import with_troposphere
from rtppp.estimator.instant import overhead, raise_fault, solve_instant
from rtppp.estimator.kalman.algebra import chi_square
from rtppp.estimator.multipath.learned_sky import rehearse_learning
from rtppp.estimator.roster import Roster
from rtppp.estimator.station import routine
from rtppp.estimator.station.hand_over import hand_over
from rtppp.estimator.station.lifecycle import Station
from rtppp.estimator.watch.station_watch import rehearse_watch
from rtppp.geodesy import from_geodetic, local_axes, project, subtract
from rtppp.library import Products
from rtppp.products.sp3 import Orbits
from rtppp.satellites.constellation import Constellation
from rtppp.satellites.precise import PreciseProducts
from rtppp.satellites.state import STATE
from rtppp.satellites.timeline import MODELLED
from rtppp.troposphere import vapour
from rtppp.troposphere.mapping import chen_herring, wet_mapping
from rtppp.troposphere.neighbours import ZenithSample, neighbour_departures
from streams.columns import Lines
from streams.gnss import System
from streams.gpstime import from_calendar
from streams.kernels import direct
from streams.messages import SIGNAL, SSR_BIAS, SSR_STATE, Epoch, GlonassEphemeris, SsrKind, SsrMessage


class Rehearsal(NamedTuple):
    """Calls that load or compile some kernels. Each may run in a process of its own, so it should reach few others."""

    name: str
    run: Callable[[], object]  # a module's function, or a `partial` of one
    effort: float  # about the seconds of CPU that it takes to compile
    is_needed: Callable[[Config], bool] = lambda config: True


_TIME = from_calendar(2020, 1, 1)
_POSITION = (4.9e6, 2.7e6, 3.05e6)
_NOBODY = np.zeros(0, np.int64)


@contextmanager
def _unheard() -> Iterator[None]:
    """What is said of a sky that does not exist must not reach the log."""
    logger = logging.getLogger("rtppp")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _station() -> tuple[Station, Commons]:
    config, products = Config.model_validate({"stations": [{"name": "x", "source": "x"}]}), Products()
    commons = Commons(config.met, products, Constellation(config.corrections, products))
    commons.constellation.include([System.GPS])
    return Station(config.stations[0], commons), commons


def _signals() -> None:
    station, commons = _station()
    (roster := Roster()).add(station)
    list(solve_instant({"x": Epoch(_TIME, np.zeros(0, SIGNAL))}, roster, commons, raise_fault, solves=False))


def _steering() -> None:
    seat = _station()[0].seat
    seat.single_point(_POSITION)
    direct(routine.locate)(seat.helm.courses, seat.bank, _NOBODY, 0, _NOBODY)
    direct(routine.review)(seat.helm, seat.bank, _NOBODY, np.zeros(0, STATE), _NOBODY)
    hand_over(seat.helm.courses, seat.bank, _NOBODY)


def _sky() -> None:
    station, commons = _station()
    constellation, bank = commons.constellation, station.seat.bank
    for kind, row in ((SsrKind.ORBIT_AND_CLOCK, SSR_STATE), (SsrKind.CODE_BIAS, SSR_BIAS)):
        constellation.add(SsrMessage(kind, System.GPS, _TIME, 5, 0, 0, 0, np.zeros(0, row)), 0, "")
    constellation.add(GlonassEphemeris(64, 0, _TIME, True, 0, 0.0, 0.0, _POSITION, _POSITION, _POSITION), 0, "")
    constellation.ephemerides.timeline.with_room(0)
    with _unheard():
        sky = constellation.at(_TIME)
    direct(stages.foresee)(bank, _NOBODY, overhead(sky), commons.antennas.rows)
    direct(stages.conclude)(bank, _NOBODY, sky.states, sky.conventions.forms, sky.conventions.evidence)


def _update() -> None:
    direct(stages.correct)(_station()[0].seat.bank, _NOBODY, np.zeros(0, STATE))


def _fixing() -> None:
    direct(stages.fix_ambiguities)(_station()[0].seat.bank, _NOBODY)


def _surroundings() -> None:
    station, position = _station()[0], from_geodetic(0.5, 0.5, 0.0)
    seat = station.seat
    station.place.prepare(_TIME, position, True)
    station.place.settle(_TIME, position)
    seat.start(_TIME, position)
    seat.report_position_alone()
    with_troposphere(seat.copy_of_estimate(), position, position, seat.site["air"])

    Lines(b"1\n").fields(np.arange(1), 0, 1, 1)  # antennas are parsed when a stream first names them
    project(local_axes(0.5, 0.5), subtract(position, position))
    neighbour_departures([ZenithSample(*position, 0.0, 2.3, 0.1, 280.0)], [0])
    wet_mapping(np.zeros(7), chen_herring(0.0, 1.0))
    pressure = vapour.reduce_pressure(1000.0, vapour.bevis_mean_temperature(280.0), 0.0)
    vapour.saastamoinen_zhd(vapour.vapour_pressure(50.0, 280.0, pressure), 0.0, 0.0)
    vapour.saastamoinen_zhd_sigma(pressure, 1.0, 0.0, 0.0)
    vapour.water_vapour(0.1, 0.0, 0.0, 280.0, 0.0)


def _watch() -> None:
    station = _station()[0]
    station.seat.start(_TIME, _POSITION)
    rehearse_watch(station.watch, station.seat, np.zeros(0, STATE), _POSITION)


def _movement() -> None:
    station = _station()[0]
    station.watch.lookout.follower.weigh()
    chi_square(_POSITION, (1.0, 0.0, 1.0, 0.0, 0.0, 1.0))
    take_census(station.seat, np.zeros(0, STATE), _NOBODY)


def _learning() -> None:
    rehearse_learning(_station()[0].seat)


def _learns(config: Config) -> bool:
    return config.multipath.enabled and bool(config.multipath.directory or config.state)


def _precise_orbits() -> None:
    times, satellites = _TIME + np.arange(2), np.zeros(1, np.int64)
    orbits = Orbits(times, satellites, np.full((1, 2, 3), np.nan), np.full((1, 2), np.nan), "")
    PreciseProducts(orbits, None, None).fill(np.empty(MODELLED, STATE), _NOBODY, _TIME)


def _fixes(config: Config) -> bool:
    return any(station.filter.ambiguities == "fix" for station in config.stations)


REHEARSALS = (
    Rehearsal("the satellites and the observation model", _sky, 24),
    Rehearsal("the filter's update", _update, 12),
    Rehearsal("ambiguity fixing", _fixing, 11, _fixes),
    Rehearsal("code solutions and the guard", _steering, 9),
    Rehearsal("signals", _signals, 7),
    Rehearsal("station monitoring", _watch, 10),
    Rehearsal("the odds of movement", _movement, 6),
    Rehearsal("the multipath maps", _learning, 6, _learns),
    Rehearsal("the troposphere and the geodesy", _surroundings, 3),
    Rehearsal("precise orbits", _precise_orbits, 3, lambda config: bool(config.products.orbits)),
)
