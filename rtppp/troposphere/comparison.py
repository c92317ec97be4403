"""The running comparison of each station's ZTD with its neighbours' and with the weather model.

A station gives one sample in each period, and is judged on it when the next begins. Engines pass their samples on to
one another, so that it does not matter which of them solves a neighbour.
"""

import logging
import math
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from rtppp.solution import Estimate
from rtppp.troposphere.neighbours import FEWEST_NEIGHBOURS, ZenithSample, neighbour_departures
from streams.gpstime import HOUR, MINUTE

PERIOD = 5 * MINUTE
MEMORY = HOUR
"""Of the running means. A storm cell passes sooner."""
FEWEST_SAMPLES = 6
LAPSE = 3 * HOUR
"""Without a sample for this long, a comparison is forgotten."""
LIMIT, VOUCHED_LIMIT, RELEASE = 3.0, 5.0, 2 / 3
"""In sigmas: against either, and against the model where the neighbours agree. A doubt ends at a share of its limit."""
UNLIKE_NEIGHBOURS, UNLIKE_MODEL = "ztd_unlike_neighbours", "ztd_unlike_model"
_KEPT_PERIODS = 8

log = logging.getLogger(__name__)

SharedSample = tuple[int, str, ZenithSample]
"""With its period and its station."""


class RunningDeparture(NamedTuple):
    mean: float = math.nan  # m
    sigma: float = math.nan
    samples: int = 0
    period: int = 0  # of the last
    doubted: bool = False

    def updated(self, period: int, departure: float, sigma: float, limit: float) -> Self:
        """NaN is no sample."""
        before = self if 0 <= period - self.period <= LAPSE // PERIOD else type(self)()
        if not math.isfinite(departure):
            return before
        samples = before.samples + 1
        if before.samples:
            gain = max(1 / samples, PERIOD / MEMORY)
            departure, sigma = (old + gain * (new - old) for old, new in zip(before, (departure, sigma)))
        doubted = samples >= FEWEST_SAMPLES and abs(departure) > limit * sigma * (RELEASE if before.doubted else 1)
        return type(self)(departure, sigma, samples, period, doubted)


class ZtdWatch:
    """One station's part."""

    def __init__(self, station: str, comparison: "ZtdComparison") -> None:
        self.station, self._comparison = station, comparison
        self._neighbours = self._model = RunningDeparture()
        self.doubts: tuple[str, ...] = ()
        self.departures = math.nan, math.nan
        """The running means, from the neighbours and from the model."""
        self._period, self._sampled = 0, False
        self._from_model = math.nan, math.nan

    @property
    def due_at(self) -> int:
        return (self._period + 1) * PERIOD

    def wants_sample(self, time: int) -> bool:
        """Call it at the first solution from `due_at` on and when one converges, before its doubts are read."""
        if (period := time // PERIOD) != self._period:
            if self._sampled:
                self._comparison.judge(self._period)
            self._period, self._sampled = period, False
            self._conclude(*(one.updated(period, math.nan, 0.0, 0.0) for one in (self._neighbours, self._model)))
        return not self._sampled

    def sample(self, estimate: Estimate, model_ztd: float) -> None:
        """Of a converged solution. `model_ztd` is NaN without a weather model."""
        air = estimate.zhd_m, estimate.zwd_m, estimate.temperature_k
        if not math.isfinite(sum(sample := ZenithSample(*estimate[:3], estimate.height_m, *air))):
            return
        self._sampled = True
        self._from_model = sample.zhd + sample.zwd - model_ztd, math.hypot(0.007, 0.06 * (model_ztd - sample.zhd))
        self._comparison.offer(self._period, self, sample)

    def judge(self, departure: float, sigma: float) -> None:
        neighbours = self._neighbours.updated(self._period, departure, sigma, LIMIT)
        # Then the model is likelier wrong than they all are.
        vouched = neighbours.samples > 0 and abs(neighbours.mean) < RELEASE * LIMIT * neighbours.sigma
        model = self._model.updated(self._period, *self._from_model, VOUCHED_LIMIT if vouched else LIMIT)
        for old, new, other in ((self._neighbours, neighbours, "its neighbours'"), (self._model, model, "the model's")):
            if new.doubted != old.doubted and new.samples:
                level, text = (logging.WARNING, "") if new.doubted else (logging.INFO, "again only ")
                log.log(level, "station %s: its ZTD is %s%+.0f mm from %s", self.station, text, 1000 * new.mean, other)
        self._conclude(neighbours, model)

    def snapshot(self) -> list[list[Any]]:
        return [list(self._neighbours), list(self._model)]

    def restore(self, snapshot: list[list[Any]]) -> None:
        kinds = float, float, int, int, bool
        self._conclude(*(RunningDeparture(*(kind(value) for kind, value in zip(kinds, one))) for one in snapshot))

    def _conclude(self, neighbours: RunningDeparture, model: RunningDeparture) -> None:
        self._neighbours, self._model = neighbours, model
        self.doubts = (UNLIKE_NEIGHBOURS,) * neighbours.doubted + (UNLIKE_MODEL,) * model.doubted
        self.departures = round(neighbours.mean, 4), round(model.mean, 4)


class _Period(NamedTuple):
    samples: dict[str, ZenithSample]
    unjudged: list[ZtdWatch]
    unshared: list[str]


class ZtdComparison:
    """An engine's part. All its stations are judged at once."""

    def __init__(self) -> None:
        self._periods: OrderedDict[int, _Period] = OrderedDict()

    def offer(self, period: int, watch: ZtdWatch, sample: ZenithSample) -> None:
        held = self._held(period)
        held.samples[watch.station] = sample
        held.unjudged.append(watch)
        held.unshared.append(watch.station)

    def judge(self, period: int) -> None:
        if not ((held := self._periods.get(period)) and held.unjudged):
            return
        departures = sigmas = [math.nan] * len(held.unjudged)
        if len(held.samples) > FEWEST_NEIGHBOURS:
            places = {name: place for place, name in enumerate(sorted(held.samples))}
            samples, chosen = [held.samples[name] for name in places], [places[one.station] for one in held.unjudged]
            departures, sigmas = (values.tolist() for values in neighbour_departures(samples, chosen))
        for watch, departure, sigma in zip(held.unjudged, departures, sigmas):
            watch.judge(departure, sigma)
        held.unjudged.clear()

    def share(self) -> list[SharedSample]:
        """This engine's samples since the last call."""
        news = []
        for period, held in self._periods.items():
            news += [(period, name, held.samples[name]) for name in held.unshared]
            held.unshared.clear()
        return news

    def hear(self, news: Iterable[SharedSample]) -> None:
        for period, name, sample in news:
            self._held(period).samples[name] = sample

    def _held(self, period: int) -> _Period:
        if period not in self._periods:
            self._periods[period] = _Period({}, [], [])
            if len(self._periods) > _KEPT_PERIODS:
                # Stations that lag the others by this much are still compared with the model.
                self.judge(next(iter(self._periods)))
                self._periods.popitem(last=False)
        return self._periods[period]
