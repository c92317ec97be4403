"""The fixed solution, conditioned from the float one at each epoch. The filter never sees it, so no wrong fix lasts."""

import math
from enum import IntEnum

import numpy as np

from rtppp.estimator.ambiguities.decorrelation import decorrelate, decorrelated_variances, transformed
from rtppp.estimator.ambiguities.ratio_test import critical_ratio
from rtppp.estimator.ambiguities.search import MAX_STEPS, bootstrap, equivariant, round_each, search
from rtppp.estimator.ambiguities.success_rate import fixable, formal_rates
from rtppp.estimator.ambiguities.weather_guard import mean_square_error
from rtppp.estimator.ambiguities.wide_lane import narrow_lanes, wide_lanes
from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.covariance import Belief
from rtppp.estimator.kalman.known_position import knowing_position, may_help_fix
from rtppp.estimator.kalman.simd import scratch, whole_lanes
from rtppp.estimator.kalman.sparse import Sparse, project_by_entries, row_times
from rtppp.estimator.kalman.squares import apply_weights, apply_whitener, find_whitener, multiply
from rtppp.estimator.kalman.triangle import entry, subtract_gram, trace
from streams.gpstime import SECOND
from streams.kernels import Array, Record, Rows, int64, kernel

FEWEST = 4
"""Fewer ambiguities are too easily right by chance."""
FEWEST_CHECKED, UNCHECKED_SUCCESS_RATE = 6, 0.9995
"""Position and ZWD can take up any four integers. So fewer than six must be all but certain beforehand."""
SURE_SUCCESS_RATE, CONFIRMATION = 0.95, 25 * SECOND
"""Below this rate the ratio test alone vouches for a fix, so it must have passed for this long."""
BEYOND_CHANCE = math.log(2000.0)
"""A known position that is wrong leaves the fractions at random. Its integers must fit this much better than that."""
PINNED = 0.05
"""m. With under three quarters of the ambiguities, the position's 3D sigma must be this small to make a fix.
At a low success rate it may be twice this."""
STORM_SUCCESS_RATE, STORM_RATIO = 0.995, 5.0
"""The ratio test makes up for a lower rate only in calm weather: a bias of a whole cycle passes it."""
SMALLEST_RATIO = 2.0
"""The fixed failure rate would accept any ratio where the success rate is high, but it trusts the covariance."""
BIE_CANDIDATES = 30
AGREEMENT_TIME, LEAST_AGREEMENT = 1200.0, 0.25
"""Over this many seconds the wide lanes' fractions must agree this well, or the biases do not belong to the data."""


class IntegerEstimator(IntEnum):
    LAMBDA = 0
    BOOTSTRAP = 1
    ROUND = 2
    BIE = 3


@kernel
def fix(f: Filter, belief: Belief, x: Array, covariance: Array) -> None:
    """With a fix, `x` and the triangle `covariance` get the leading states of the belief, as many as they hold."""
    links, tracks, settings, progress, outcome = f.links, f.tracks, f.settings, belief.progress, f.outcome
    integers, agreement = wide_lanes(links, tracks, settings)
    if math.isfinite(agreement):
        progress.agreement += (agreement - progress.agreement) * min(f.orders.elapsed / AGREEMENT_TIME, 0.25)
    rows, constants = narrow_lanes(links, tracks, integers, settings)
    helped = False
    if len(constants) >= FEWEST and progress.agreement >= LEAST_AGREEMENT:
        result = resolve(belief, rows, constants, tracks, settings, -math.inf, x, covariance)
        helped = result[0] == 0 and may_help_fix(belief)
        if helped:
            result = resolve(knowing_position(belief), rows, constants, tracks, settings, BEYOND_CHANCE, x, covariance)
        outcome.fixed, f.estimate.ratio, f.estimate.success_rate, outcome.held_back = result
    progress.passing_since = (progress.passing_since or progress.time) if outcome.fixed else 0
    if (
        helped or f.estimate.success_rate < SURE_SUCCESS_RATE
    ) and progress.time - progress.passing_since < CONFIRMATION:
        outcome.fixed = 0
    for link in links:
        link.fixed &= outcome.fixed > 0


@kernel
def resolve(
    belief: Belief,
    rows: Sparse,
    constants: Array,
    tracks: Rows,
    settings: Record,
    least_density: float,
    x: Array,
    covariance: Array,
) -> tuple[int, float, float, bool]:
    """The number of ambiguities fixed, the ratio, the success rate, and whether the weather guard held any back."""
    count, padded = len(constants), whole_lanes(len(constants))
    joint, spread = scratch((padded, padded)), scratch((padded, whole_lanes(len(x))))
    floats, error = scratch(count), joint
    project_by_entries(joint, spread, rows, belief.covariance)
    for i in range(count):
        floats[i] = constants[i] + row_times(rows, i, belief.x)
        floats[i] -= np.rint(floats[i])
    if settings.weather_guard:
        error = scratch((padded, padded))
        mean_square_error(error, belief, rows, joint, tracks, settings)
    transform, lower, variances = decorrelate(error[:count])
    floats = transformed(transform, floats)
    rates = formal_rates(variances)
    stormy = belief.progress.unmodelled > 0
    sure = max(settings.success_rate, STORM_SUCCESS_RATE if stormy else SURE_SUCCESS_RATE)
    largest, size, ratio = fixable(rates, sure), 0, np.nan
    # Sure subsets first, from the largest down. The others only where those make no fix, as in the first minutes.
    for most, fewest in ((largest, FEWEST), (0 if stormy else fixable(rates, settings.success_rate), largest + 1)):
        for tried in range(0 if size else most, max(fewest, FEWEST) - 1, -1):
            if tried < FEWEST_CHECKED and rates[tried] < UNCHECKED_SUCCESS_RATE:
                continue
            integers, doubt, ratio = estimate_integers(
                lower, variances, floats, tried, rates[tried], least_density, settings
            )
            if len(integers) == 0 or (stormy and ratio < STORM_RATIO):
                continue
            first = count - tried
            condition(belief, spread, joint, transform[first:], floats[first:], integers, doubt, x, covariance)
            loosest = PINNED if 4 * tried < 3 * count else 2 * PINNED if tried > largest else math.inf
            size = tried if trace(covariance, int64(3)) <= loosest**2 else 0
            break

    held_back = False
    if settings.weather_guard and largest < count and (largest < FEWEST or stormy):
        unguarded = formal_rates(decorrelated_variances(joint[:count]))
        held_back = fixable(unguarded, SURE_SUCCESS_RATE) > max(largest, FEWEST - 1)
    return size, ratio, rates[size or max(largest, FEWEST)], held_back


@kernel
def estimate_integers(
    lower: Array,
    variances: Array,
    floats: Array,
    size: int,
    success_rate: float,
    least_density: float,
    settings: Record,
) -> tuple[Array, Array, float]:
    """The last `size` decorrelated ambiguities (none if they fail their tests), any covariance, and the ratio."""
    estimator = settings.integer_estimator
    wanted = BIE_CANDIDATES if estimator == IntegerEstimator.BIE else 2
    candidates, distances, complete = search(lower, variances, floats, size, int64(wanted), int64(MAX_STEPS))
    ratio, doubt = min(distances[1] / distances[0], 999.9), np.empty((0, 0))
    plausible = complete and distances[0] < size + 5 * math.sqrt(2 * size)  # five sigmas of χ²
    density = -distances[0] / 2  # its logarithm, of the floats around the best candidate
    for variance in variances[len(variances) - size :]:
        density -= math.log(math.tau * variance) / 2
    plausible &= density > least_density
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
    joint: Array,
    transform: Array,
    floats: Array,
    integers: Array,
    doubt: Array,
    x: Array,
    covariance: Array,
) -> None:
    """For z = Z a:  x = x̂ - K (z - integers) and P = P̂ - K (Q_z - doubt) Kᵀ, where K = P_xz Q_z⁻¹."""
    (size, count), head = transform.shape, len(x)
    padded, width = whole_lanes(size), spread.shape[1]
    turned, mixed = scratch((count, padded)), scratch((len(joint), padded))
    of_fixed, white, half = scratch((padded, padded)), scratch((padded, padded)), scratch((padded, width))
    gain = scratch((padded, width))  # Kᵀ
    for i in range(size):
        for j in range(count):
            turned[j, i] = transform[i, j]
    multiply(mixed, joint, turned, count)
    multiply(of_fixed, turned, mixed, count)
    find_whitener(white, of_fixed, size)
    multiply(half, turned, spread, count)
    apply_whitener(half, white, half, size)
    apply_weights(gain, white, half, size)
    for place in range(len(covariance)):
        covariance[place] = belief.covariance[place]
    subtract_gram(covariance, half, size, covariance)
    for i in range(head):
        shift = 0.0
        for k in range(size):
            shift += gain[k, i] * (integers[k] - floats[k])
        x[i] = belief.x[i] + shift
        for k in range(len(doubt)):
            doubted = 0.0
            for other in range(size):
                doubted += doubt[k, other] * gain[other, i]
            for j in range(i + 1):
                covariance[entry(i, j)] += doubted * gain[k, j]
