"""What a witness's steps say of movement: the mean over all hypotheses, each by its odds."""

import math
from typing import NamedTuple

import numpy as np

from rtppp.estimator.kalman.algebra import inner, invert, product
from rtppp.estimator.watch.hypotheses import HYPOTHESIS, StepEvidence, number_of_hypotheses, weigh_hypotheses
from rtppp.estimator.watch.witness import STEPS
from streams.kernels import Array, Rows, int64, kernel

FREE = 2.0**2  # m²: of a step in the witness
TIE_SHAPE = np.array([1.0, 1.0, 2.0])
SURELY_A_STEP = 0.7
WARINESS = 100.0
"""On the odds that widen the sigmas: a wrong answer with a small sigma is worse than a right one with a large."""


class Assessment(NamedTuple):
    log_odds: float  # of movement against rest
    step: int | None  # the time of the one step that explains it, unless it may as well be creep
    offset: Array  # from the origin, over all hypotheses
    doubt: Array  # the mean square, by axis, of how far the offset is from where rest would put it
    moved: Array  # in all, over the steps that are kept
    moved_sigma: Array
    oldest: Array  # the movement in the oldest step
    oldest_square: Array
    covariance: Array  # of the offset


OFFSET, DOUBT, MOVED, MOVED_SIGMA, OLDEST, OLDEST_SQUARE, COVARIANCE = range(7)
"""The rows of `means`, in the order of `Assessment`. The last is the first of three."""


@kernel
def assess(x: Array, covariance: Array, rest: Array, gap_odds: Array, ties: Array, means: Array) -> tuple[float, int]:
    """Fill the `means`, which are 0, and return the log odds, and the step that explains them or -1.

    `ties` has rows of a reference's horizontal sigma and its chance, or one of 0 and 1. With a sigma, the first step is
    from the reference. Each chance is replaced by what it is after the data.
    """
    evidence = evidence_of_steps(x, covariance, len(rest))
    rows = np.zeros((len(ties), number_of_hypotheses(len(gap_odds))), HYPOTHESIS)
    chances, best, total = np.empty(rows.shape), -math.inf, 0.0
    for tie in range(len(ties)):
        for axis in range(3 if ties[tie, 0] else 0):
            rest[axis] = (ties[tie, 0] * TIE_SHAPE[axis]) ** 2
        weigh_hypotheses(evidence, rest, gap_odds, rows[tie])
        for row in rows[tie]:
            row.log_weight += math.log(ties[tie, 1])
            best = max(best, row.log_weight)
    resting, moving, singles = 0.0, 0.0, np.zeros(len(gap_odds) + 1)
    for tie in range(len(ties)):
        for k in range(rows.shape[1]):
            chances[tie, k] = math.exp(rows[tie, k].log_weight - best)
            total += chances[tie, k]
    for tie in range(len(ties)):
        ties[tie, 1] = 0.0
        for k in range(rows.shape[1]):
            chances[tie, k] /= total
            ties[tie, 1] += chances[tie, k]
            resting, moving = resting + chances[tie, k] * (k == 0), moving + chances[tie, k] * (k > 0)
            if 0 < k <= len(gap_odds):
                singles[k - 1] += chances[tie, k]
    average(rows, chances, resting + WARINESS * moving, means)
    likeliest, in_one_step = 0, 0.0
    for step in range(len(gap_odds)):
        likeliest, in_one_step = step if singles[step] > singles[likeliest] else likeliest, in_one_step + singles[step]
    return np.log(moving) - np.log(resting), likeliest if in_one_step > SURELY_A_STEP * moving else -1


@kernel
def evidence_of_steps(x: Array, covariance: Array, size: int) -> StepEvidence:
    normal, right, base, given = np.empty((size, size)), np.empty(size), np.empty(3), np.empty((3, 3))
    shared, steps = np.empty((3, size)), x[STEPS:]
    for i in range(size):
        for j in range(size):
            normal[i, j] = covariance[STEPS + i, STEPS + j]
        for axis in range(3):
            shared[axis, i] = covariance[axis, STEPS + i]
    invert(normal)
    gain = product(shared, normal, int64(3), size, size)
    for i in range(size):
        right[i] = inner(normal[i], steps, size)
        normal[i, i] -= 1 / FREE
    for a in range(3):
        base[a] = x[a] - inner(gain[a], steps, size)
        for b in range(3):
            given[a, b] = covariance[a, b] - inner(gain[a], shared[b], size)
    return StepEvidence(normal, right, base, gain, given)


@kernel
def average(rows: Rows, chances: Array, wary_total: float, means: Array) -> None:
    for tie in range(len(rows)):
        for k in range(rows.shape[1]):
            row, chance = rows[tie, k], chances[tie, k]
            for a in range(3):
                means[OFFSET, a] += chance * row.offset[a]
                means[MOVED, a] += chance * row.moved[a]
                means[OLDEST, a] += chance * row.oldest[a]
                means[OLDEST_SQUARE, a] += chance * row.oldest[a] ** 2
                means[DOUBT, a] += WARINESS * chance / wary_total * (row.offset[a] - rows[tie, 0].offset[a]) ** 2
    for tie in range(len(rows)):
        for k in range(rows.shape[1]):
            row, chance = rows[tie, k], chances[tie, k]
            for a in range(3):
                means[MOVED_SIGMA, a] += chance * ((row.moved[a] - means[MOVED, a]) ** 2 + row.moved_variance[a])
                for b in range(3):
                    misses = (row.offset[a] - means[OFFSET, a]) * (row.offset[b] - means[OFFSET, b])
                    means[COVARIANCE + a, b] += chance * (row.covariance[a, b] + misses)
    for a in range(3):
        means[MOVED_SIGMA, a] = math.sqrt(means[MOVED_SIGMA, a])
