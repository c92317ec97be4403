"""How an unmodelled slant delay biases one epoch, the filter and its ambiguities (Ma et al. 2021)."""

import math
from typing import NamedTuple

import numpy as np

from rtppp.config.output import MetConfig
from rtppp.config.schema import Config
from rtppp.engine import Engine
from rtppp.estimator.ambiguities.decorrelation import decorrelate, transformed
from rtppp.estimator.ambiguities.success_rate import fixable, success_rates, trials
from rtppp.estimator.ambiguities.wide_lane import narrow_lanes
from rtppp.estimator.banks import Seat
from rtppp.estimator.kalman.covariance import PATTERNS
from rtppp.estimator.kalman.equations import build_equations
from rtppp.estimator.kalman.smoother import Smoother
from rtppp.estimator.kalman.triangle import entries
from rtppp.estimator.states.declaration import CODE, IONOSPHERE
from rtppp.estimator.states.position import POSITION
from rtppp.geodesy import local_axes, to_geodetic
from rtppp.library import Products
from rtppp.simulation.scenario import SlantDelay
from rtppp.solution import Rejection, Solution, Status
from streams.kernels import Array
from streams.messages import Epoch

LINEAR = (
    "filter.ambiguities=float",
    "filter.reject_outliers=false",
    "filter.weather_guard=false",
    "weighting.adw=false",
    "weighting.adaptive=false",
    "troposphere.bounds=false",
)
"""The settings under which the filter's gains do not depend on the observations."""

_BIAS = PATTERNS  # our column of the riders


class Ambiguities(NamedTuple):
    """Float narrow lanes between satellites, in cycles."""

    covariance: Array
    bias: Array


class Rates(NamedTuple):
    ambiguities: int
    formal: float
    """The bootstrapped rate: a lower bound for integer least squares, if nothing is biased."""
    unbiased: float
    biased: float
    """These two are of integer least squares, by Monte Carlo."""


class BiasFilter:
    """The daemon's filter, carrying the bias that a field of errors Δy would cause: Δx ← (I − K A) Φ Δx + K Δy.

    The field is not in the observations. The filter itself applies (I − K A) Φ to each of its riders, through every
    rising, setting and restarted state; what is left to do here is K Δy = P Aᵀ R⁻¹ Δy, with the updated P.
    """

    one_epoch: Array
    """The bias of east, north and up from the last epoch's codes alone; then of those and ZTD, if that is free."""

    def __init__(self, seat: Seat, field: SlantDelay) -> None:
        self._seat, self._field, self.belief = seat, field, seat.belief

    def follow_update(self) -> None:
        seat, (equations, rows) = self._seat, build_equations(self._seat.filter)
        count, size, links = len(equations), int(seat.progress["size"]), seat.links[equations["link"]]
        errors = self._field(np.full(count, seat.progress["time"]), links["azimuth"], links["elevation"])
        errors = np.where(equations["kind"] == IONOSPHERE, 0.0, errors)
        design, sigmas = rows.dense(size), np.sqrt(equations["variance"])
        seat.progress["riders"] = max(seat.progress["riders"], _BIAS + 1)
        self.belief.riders[:size, _BIAS] += self.belief.covariance[entries(size)] @ design.T @ (errors / sigmas**2)
        codes = (equations["kind"] == CODE) & (equations["observable"] == 0)
        clocks = seat.settings["slot"]["clock"] + seat.settings["group_place"][np.unique(links["group"][codes])]
        columns = np.c_[design[:, POSITION : POSITION + 3] @ self._axes().T, links["wet_mapping"], design[:, clocks]]
        weighted, right = (columns / sigmas[:, None])[codes], (errors / sigmas)[codes]
        self.one_epoch = np.r_[_solve(np.delete(weighted, 3, axis=1), right)[:3], _solve(weighted, right)[:4]]

    def bias(self) -> Array:
        """Of east, north, up, ZTD and the north and east gradients."""
        states = self.belief.riders[:, _BIAS]
        return np.r_[self._axes() @ states[POSITION : POSITION + 3], self._seat.summary @ states[self._seat.wet_states]]

    def ambiguities(self) -> Ambiguities:
        """Of every satellite in use. The wide lanes count as known, since the troposphere cancels in them."""
        seat = self._seat
        size, known = int(seat.progress["size"]), np.where(seat.links["rejection"] == Rejection.NONE, 0.0, np.nan)
        rows = narrow_lanes(seat.links.copy(), seat.tracks, known, seat.settings)[0].dense(size)
        return Ambiguities(
            rows @ self.belief.covariance[entries(size)] @ rows.T, rows @ self.belief.riders[:size, _BIAS]
        )

    def _axes(self) -> Array:
        return np.array(local_axes(*to_geodetic(self._seat.position)[:2]))


def _solve(design: Array, right: Array) -> Array:
    solution, _, rank, _ = np.linalg.lstsq(design, right)
    return solution if rank == len(solution) else np.full(len(solution), np.nan)


class BiasEngine(Engine):
    """An engine whose first station has a `BiasFilter`."""

    def __init__(self, config: Config, products: Products, field: SlantDelay) -> None:
        # A lag makes room among the riders. The smoother, which would use it, then gets no record.
        super().__init__(config.model_copy(update={"met": MetConfig(lag_s=config.met.interval_s)}), products)
        self._name = config.stations[0].name
        station = self._stations[self._name]
        station.smoother = Smoother(MetConfig(lag_s=0))
        self.filter = BiasFilter(station.seat, field)

    def solve(self, name: str, epoch: Epoch) -> Solution | None:
        solution = super().solve(name, epoch)
        if name == self._name and solution and solution.status is not Status.SINGLE:
            self.filter.follow_update()
        return solution


def success(ambiguities: Ambiguities, samples: int, required: float = 0.0) -> Rates:
    """For the largest subset whose formal rate is the required one; with 0, for all."""
    transform, lower, variances = decorrelate(np.ascontiguousarray(ambiguities.covariance))
    count, bias = len(variances), transformed(transform, ambiguities.bias)
    formal = success_rates(lower, variances, np.zeros(count))
    if not (size := fixable(formal, required)):
        return Rates(0, math.nan, math.nan, math.nan)
    lower, variances = np.ascontiguousarray(lower[-size:, -size:]), variances[-size:]
    noise = np.random.default_rng(0).standard_normal((samples, size))
    unbiased, biased = (trials(lower, variances, shift, noise)[0].mean() for shift in (np.zeros(size), bias[-size:]))
    return Rates(size, formal[size], unbiased, biased)
