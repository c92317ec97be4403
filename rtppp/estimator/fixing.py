"""The fixed solution, conditioned from the float one at each epoch. The filter never sees it, so no wrong fix lasts."""

import math

import numpy as np

from rtppp.estimator.algebra import add_combination, inner, sparse_product, whiten, whitener
from rtppp.estimator.belief import Belief
from rtppp.estimator.guard import guarded_rates
from rtppp.estimator.integer_decorrelation import decorrelate, transformed
from rtppp.estimator.integer_ratio import critical_ratio
from rtppp.estimator.integer_search import MAX_STEPS, bootstrap, equivariant, round_each, search
from rtppp.estimator.integer_success import fixable, success_rates
from rtppp.estimator.layout import IntegerEstimator
from rtppp.estimator.wide_lane import narrow_lanes, wide_lanes
from streams.kernels import Array, Record, Rows, kernel

FEWEST = 4
"""Fewer ambiguities, or fewer than half of those tried, do not pin a position and are not called a fix."""
SMALLEST_RATIO = 2.0
"""The fixed failure rate would accept any ratio where the success rate is high, but it trusts the covariance."""
BIE_CANDIDATES = 30
AGREEMENT_TIME, LEAST_AGREEMENT = 1200.0, 0.25
"""Over this many seconds the wide lanes' fractions must agree this well, or the biases do not belong to the data."""


@kernel
def fix(
    belief: Belief, links: Rows, tracks: Rows, elapsed: float, all_settings: Rows, x: Array, covariance: Array
) -> tuple[int, float, float, bool]:
    """The number of ambiguities fixed, the ratio, the success rate, and whether the weather guard held any back.

    With a fix, `x` and `covariance` get the states that precede the satellites' blocks.
    """
    settings, progress = all_settings[0], belief.progress[0]
    integers, agreement = wide_lanes(links, tracks, settings)
    if math.isfinite(agreement):
        progress.agreement += (agreement - progress.agreement) * min(elapsed / AGREEMENT_TIME, 0.25)
    rows, floats, count = narrow_lanes(links, tracks, integers, progress.size, settings)
    outcome = 0, np.nan, np.nan, False
    if count >= FEWEST and progress.agreement >= LEAST_AGREEMENT:
        outcome = resolve(belief, rows, floats[:count], settings, x, covariance)
    for link in links:
        link.fixed &= outcome[0] > 0
    return outcome


@kernel
def resolve(
    belief: Belief, rows: Array, floats: Array, settings: Record, x: Array, covariance: Array
) -> tuple[int, float, float, bool]:
    count, states = len(floats), belief.progress[0].size
    spread, joint = sparse_product(rows, belief.covariance, count, states, states), np.zeros((count, count))
    for i in range(count):
        floats[i] += inner(rows[i], belief.x, states)
        floats[i] -= np.rint(floats[i])
        for k in range(settings.first_block, states):
            if rows[i, k] != 0.0:
                for j in range(count):
                    joint[i, j] += rows[i, k] * spread[j, k]
    transform, _, lower, variances = decorrelate(joint)
    floats = transformed(transform, floats)
    rates = success_rates(lower, variances, np.zeros(count))
    fewest = max(FEWEST, (count + 1) // 2)
    formal = largest = fixable(rates, settings.success_rate)
    if formal >= fewest and settings.weather_guard and belief.progress[0].riders > 0:
        rates = guarded_rates(belief, rows, transform, lower, variances, rates)
        largest = fixable(rates, settings.success_rate)

    ratio = np.nan
    for size in range(largest, fewest - 1, -1):
        integers, doubt, ratio = estimate_integers(lower, variances, floats, size, rates[size], settings)
        if len(integers):
            condition(belief, spread, transform, lower, variances, floats, integers, doubt, x, covariance)
            return size, ratio, rates[size], largest < formal
    return 0, ratio, rates[max(largest, fewest)], largest < formal


@kernel
def estimate_integers(
    lower: Array, variances: Array, floats: Array, size: int, success_rate: float, settings: Record
) -> tuple[Array, Array, float]:
    """The last `size` decorrelated ambiguities (none if they fail their tests), their covariance, and the ratio."""
    estimator = settings.integer_estimator
    wanted = BIE_CANDIDATES if estimator == IntegerEstimator.BIE else 2
    candidates, distances, complete = search(lower, variances, floats, size, np.int64(wanted), np.int64(MAX_STEPS))
    ratio, doubt = min(distances[1] / distances[0], 999.9), np.zeros((size, size))
    plausible = complete and distances[0] < size + 5 * math.sqrt(2 * size)  # five sigmas of χ²
    if plausible and estimator == IntegerEstimator.BIE:  # it weighs the candidates, so it needs no clear winner
        integers, doubt = equivariant(candidates, distances)
        return integers, doubt, ratio
    integers = candidates[0]
    if estimator == IntegerEstimator.BOOTSTRAP:
        integers = bootstrap(lower, floats, size)
    elif estimator == IntegerEstimator.ROUND:
        integers = round_each(floats, size)
    for i in range(size):  # the tests are those of the nearest candidate, and hold for no other
        plausible &= integers[i] == candidates[0, i]
    passed = plausible and ratio >= max(critical_ratio(size, success_rate), SMALLEST_RATIO)
    return integers[: size if passed else 0], doubt, ratio


@kernel
def condition(
    belief: Belief,
    spread: Array,
    transform: Array,
    lower: Array,
    variances: Array,
    floats: Array,
    integers: Array,
    doubt: Array,
    x: Array,
    covariance: Array,
) -> None:
    """x = x̂ - K (z - integers) and P = P̂ - K (Q_z - doubt) Kᵀ, where K = P_xz Q_z⁻¹."""
    count, size, head = len(floats), len(integers), len(x)
    first = count - size
    cross, joint, misses = (
        sparse_product(transform[first:], spread, size, count, head),
        np.zeros((size, size)),
        np.empty(size),
    )
    for i in range(size):
        misses[i] = integers[i] - floats[first + i]
        for k in range(first + i, count):
            for j in range(i + 1):
                joint[i, j] += lower[k, first + i] * variances[k] * lower[k, first + j]
    white = whitener(joint, size)
    half, gain = whiten(white, cross, head), np.zeros((size, head))
    for k in range(size):
        for i in range(k + 1):
            for j in range(head):
                gain[i, j] += white[k, i] * half[k, j]
    doubted = sparse_product(doubt, gain, size, size, head)
    for i in range(head):
        x[i] = belief.x[i]
        for j in range(head):
            covariance[i, j] = belief.covariance[i, j]
            for k in range(size):
                covariance[i, j] += gain[k, i] * doubted[k, j] - half[k, i] * half[k, j]
    add_combination(x, misses, gain)
