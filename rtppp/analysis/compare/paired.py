"""Differences between two variants on the same station-days, with intervals from resampling those days."""

import math
from typing import NamedTuple

import numpy as np

from streams.kernels import Array

RESAMPLINGS = 4000
CONFIDENCE = 0.95


class Difference(NamedTuple):
    """A variant less its baseline. NaN is what the data cannot tell."""

    station_days: int
    baseline: float
    value: float
    difference: float
    low: float
    high: float
    change_percent: float
    low_percent: float
    high_percent: float


def pooled(values: Array, quadratic: bool) -> Array:
    """Over the last axis."""
    return np.sqrt(np.mean(values**2, axis=-1)) if quadratic else np.mean(values, axis=-1)


def paired_difference(baseline: Array, variant: Array, quadratic: bool) -> Difference | None:
    """From a figure of each on every station-day, NaN where it has none. None if they share no day."""
    pairs = np.array([baseline, variant])[:, np.isfinite(baseline + variant)]
    if (count := pairs.shape[1]) == 0:
        return None
    before, after = pooled(pairs, quadratic).tolist()
    drawn_before, drawn_after = pooled(
        pairs[:, np.random.default_rng(0).integers(count, size=(RESAMPLINGS, count))], quadratic
    )
    interval = shares = [math.nan, math.nan]
    if count > 1:
        interval = _interval(drawn_after - drawn_before, count)
    has_scale = bool(np.all(pairs >= 0)) and before > 0  # a bias has none
    if count > 1 and has_scale and np.all(drawn_before > 0):
        shares = _interval(100 * (drawn_after / drawn_before - 1), count)
    change = 100 * (after / before - 1) if has_scale else math.nan
    return Difference(count, before, after, after - before, interval[0], interval[1], change, shares[0], shares[1])


def _interval(drawn: Array, count: int) -> list[float]:
    """The expanded percentile interval (Hesterberg 2014): the plain one is too narrow for a few station-days."""
    from scipy.special import ndtr, stdtrit

    tail = ndtr(math.sqrt(count / (count - 1)) * stdtrit(count - 1, (1 - CONFIDENCE) / 2))
    return np.quantile(drawn, [tail, 1 - tail]).tolist()
