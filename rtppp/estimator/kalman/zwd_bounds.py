"""Bounds on the wet delay, by non-negative least squares.

    minimise (x - x̂)ᵀ P⁻¹ (x - x̂)  subject to  G x ≥ b
    dual:  minimise ½ λᵀ G P Gᵀ λ - λᵀ (b - G x̂),  λ ≥ 0;        x = x̂ + P Gᵀ λ

Through P the height, the clocks and the ambiguities move with the wet delay, as they would not if it were clipped.
"""

import math

import numpy as np

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.algebra import inner, solve_whitened, whiten_vector, whitener
from rtppp.estimator.kalman.triangle import entry
from streams.kernels import Array, kernel

FREE, LOWER, UPPER = range(3)
TOLERANCE = 1e-10


@kernel
def nnls(gram: Array, right: Array) -> Array:
    """The λ ≥ 0 that minimises ½ λᵀ gram λ - λᵀ right, by Lawson and Hanson's active set."""
    n = len(right)
    solution, passive = np.zeros(n), np.zeros(n, np.bool_)
    for _ in range(3 * n):
        best, steepest = -1, TOLERANCE
        for i in range(n):
            slope = right[i] - inner(gram[i], solution, n)
            if not passive[i] and slope > steepest:
                best, steepest = i, slope
        if best < 0:
            break
        passive[best] = True
        for _ in range(n):
            trial = _solve_passive(gram, right, passive)
            if not math.isfinite(inner(trial, trial, n)):
                return solution
            reach, blocking = 1.0, -1
            for i in range(n):
                if passive[i] and trial[i] <= 0 and solution[i] / (solution[i] - trial[i]) <= reach:
                    reach, blocking = solution[i] / (solution[i] - trial[i]), i
            for i in range(n):
                solution[i] += reach * (trial[i] - solution[i])
            if blocking < 0:
                break
            solution[blocking], passive[blocking] = 0.0, False
    return solution


@kernel
def _solve_passive(gram: Array, right: Array, passive: Array) -> Array:
    n = len(right)
    matrix, vector = np.zeros((n, n)), np.zeros(n)
    for i in range(n):
        vector[i] = right[i] if passive[i] else 0.0
        for j in range(n):
            matrix[i, j] = gram[i, j] if passive[i] and passive[j] else 1.0 * (i == j)
    white = whitener(matrix, n)
    return solve_whitened(white, whiten_vector(white, vector))


@kernel
def enforce_bounds(f: Filter, x: Array, covariance: Array, size: int) -> None:
    """Move x[:size] to the likeliest state that obeys the bounds, and note which of them acted."""
    settings, air, bounded = f.settings, f.site.air, f.wet.bounded
    # The wet state also absorbs the error of the a priori ZHD, so at a dry site it may rightly be a little negative.
    lower = -3 * air.zhd_sigma if math.isnan(settings.zwd_min) else settings.zwd_min
    upper = air.zwd_ceiling if math.isnan(settings.zwd_max) else settings.zwd_max
    if lower > upper:  # a user's bound beats the site's
        lower, upper = (upper, upper) if math.isnan(settings.zwd_min) else (lower, lower)
    count, width = bounded.shape
    acted = FREE
    for k in range(count):
        value = inner(bounded[k], x[settings.slot.wet :], width)
        acted = LOWER if value < lower else UPPER if value > upper else acted
    if acted != FREE and settings.bounds:
        f.outcome.bound = acted
        _move_within(f, x, covariance, size, lower, upper)


@kernel
def _move_within(f: Filter, x: Array, covariance: Array, size: int, lower: float, upper: float) -> None:
    bounded, wet, clip = f.wet.bounded, f.settings.slot.wet, f.settings.clip
    (count, width), shortfall = bounded.shape, np.empty(2 * len(bounded))
    for k in range(count):
        value = inner(bounded[k], x[wet:], width)
        shortfall[k], shortfall[count + k] = lower - value, value - upper
    directions, gram = np.zeros((2 * count, size)), np.zeros((2 * count, 2 * count))
    for k in range(count):
        for i in range(width):
            for j in range(size):
                directions[k, j] += bounded[k, i] * (1.0 * (j == wet + i) if clip else covariance[entry(wet + i, j)])
                directions[count + k, j] = -directions[k, j]
    for k in range(count):
        for other in range(2 * count):
            gram[k, other] = inner(bounded[k], directions[other, wet:], width)
            gram[count + k, other] = -gram[k, other]
    multipliers = nnls(gram, shortfall)
    for k in range(2 * count):
        for j in range(size):
            x[j] += multipliers[k] * directions[k, j]
