"""The hypotheses on a station's last hours, and their odds.

Each is a prior on the steps of the offset: rest; one step; an even creep over a run of steps; or wandering.
"""

import math
from typing import NamedTuple

import numpy as np

from rtppp.estimator.kalman.algebra import inner, invert, product
from rtppp.estimator.kalman.simd import scratch
from rtppp.geodesy import Vector, add, cross, dot, project, scale, vector
from streams.kernels import Array, Record, Rows, int64, kernel

SIZE, WANDERING = np.array([0.05, 0.05, 0.07]) ** 2, np.array([0.03, 0.03, 0.04]) ** 2
"""m², east, north and up: of a movement, and of each step of wandering."""
LOG_ODDS_ANY_HOUR, LOG_ODDS_WANDERING = math.log(1e-3), math.log(1e-4)
"""Before the data: of a movement that begins in some hour, and of wandering."""

HYPOTHESIS = np.dtype(
    [
        ("log_weight", "f8"),
        ("offset", "f8", 3),
        ("covariance", "f8", (3, 3)),
        ("moved", "f8", 3),  # in all
        ("moved_variance", "f8", 3),
        ("oldest", "f8", 3),  # what of that is in the oldest step that may be movement
    ]
)


class StepEvidence(NamedTuple):
    """The steps' likelihood as normal equations. Given the steps, the offset is base + gain · steps."""

    normal: Array
    right: Array
    base: Array
    gain: Array
    covariance: Array  # of the offset, given the steps


@kernel
def number_of_hypotheses(steps: int) -> int:
    return 1 + steps * (steps + 1) // 2 + (steps > 0)


@kernel
def weigh_hypotheses(evidence: StepEvidence, rest: Array, gap_odds: Array, rows: Rows) -> None:
    """Fill rows of zeros: rest, the single steps, the longer runs, and wandering.

    `rest` has the variances of all steps at rest. The last ones, one for each of `gap_odds`, may be movement. Those
    are the odds that the antenna stepped while nobody looked, and 0 for a step that follows no gap.
    """
    at_rest, spread, lever = under_prior(evidence, rest, rows[0])
    if not len(gap_odds):
        return
    weigh_runs(rest, at_rest, spread, lever, gap_odds, rows)
    first, loose, wandering = len(rest) - 3 * len(gap_odds), rest.copy(), rows[-1]
    for i in range(first, len(rest)):
        loose[i] += WANDERING[i % 3]
    steps, _, _ = under_prior(evidence, loose, wandering)
    wandering.log_weight += LOG_ODDS_WANDERING
    for i in range(first, len(rest)):
        wandering.moved[i % 3] += steps[i] - at_rest[i]
    for axis in range(3):
        wandering.moved_variance[axis] = 2 * wandering.covariance[axis, axis]
        wandering.oldest[axis] = steps[first + axis] - at_rest[first + axis]


@kernel
def under_prior(evidence: StepEvidence, variances: Array, row: Record) -> tuple[Array, Array, Array]:
    """Give the row its weight and its offset. Returns the steps, their covariance, and the offset's with them."""
    size, spread, log_prior = len(variances), evidence.normal.copy(), 0.0
    for i in range(size):
        spread[i, i] += 1 / variances[i]
        log_prior += math.log(variances[i])
    log_determinant, steps = invert(spread), np.empty(size)
    for i in range(size):
        steps[i] = inner(spread[i], evidence.right, size)
    lever = product(evidence.gain, spread, int64(3), size, size)
    row.log_weight = (inner(evidence.right, steps, size) - log_determinant - log_prior) / 2
    for a in range(3):
        row.offset[a] = evidence.base[a] + inner(evidence.gain[a], steps, size)
        for b in range(3):
            row.covariance[a, b] = evidence.covariance[a, b] + inner(lever[a], evidence.gain[b], size)
    return steps, spread, lever


@kernel
def weigh_runs(rest: Array, at_rest: Array, spread: Array, lever: Array, gap_odds: Array, rows: Rows) -> None:
    """A movement is shared evenly among a run of steps, whose noise at rest is eliminated.

    The run's normal equations and its lever on the offset are sums over its steps, so each adds to a shorter run's.
    """
    count, first = len(gap_odds), len(rest) - 3 * len(gap_odds)
    normals, rights, levers = scratch((count, 3, 3)), scratch((count, 3)), scratch((count, 3, 3))
    place, weights = 1, scratch(len(rest))
    for i in range(len(rest)):
        weights[i] = 1 / rest[i]
    for length in range(1, count + 1):
        for start in range(count - length + 1):
            normal, oldest, newest = normals[start], first + 3 * start, first + 3 * (start + length - 1)
            for a in range(3):
                i = newest + a
                rights[start, a] += at_rest[i] * weights[i]
                normal[a, a] += weights[i]
                for b in range(3):
                    levers[start, b, a] += lever[b, i] * weights[i]
                    for j in range(oldest + b, newest + 3, 3):
                        term = spread[i, j] * weights[i] * weights[j]
                        normal[a, b] -= term
                        normal[b, a] -= term if j < newest else 0.0
            odds = math.exp(LOG_ODDS_ANY_HOUR) / (length * (length + 1)) + gap_odds[start] * (length == 1)
            row = rows[place]
            solve_run(rows[0], normal, vector(rights[start]), levers[start], 1 / length, odds, row)
            for axis in range(3 if start == 0 else 0):
                row.oldest[axis] = row.moved[axis] / length
            place += 1


@kernel
def solve_run(
    resting: Record, normal: Array, right: Vector, lever: Array, share: float, odds: float, row: Record
) -> None:
    """From the sums over its steps, each of which has this share of the movement. The odds are the prior ones."""
    east = add(scale(share**2, vector(normal[0])), (1 / SIZE[0], 0.0, 0.0))
    north = add(scale(share**2, vector(normal[1])), (0.0, 1 / SIZE[1], 0.0))
    up = add(scale(share**2, vector(normal[2])), (0.0, 0.0, 1 / SIZE[2]))
    volume = 1 / dot(east, cross(north, up))
    spread = scale(volume, cross(north, up)), scale(volume, cross(up, east)), scale(volume, cross(east, north))
    moved = scale(share, project(spread, right))
    occam = odds**2 * volume / (SIZE[0] * SIZE[1] * SIZE[2])
    row.log_weight = resting.log_weight + (share * dot(right, moved) + math.log(occam)) / 2
    for a in range(3):
        row.moved[a], row.moved_variance[a] = moved[a], spread[a][a]
        row.offset[a] = resting.offset[a] + share * dot(vector(lever[a]), moved)
        carried = project(spread, vector(lever[a]))
        for b in range(3):
            row.covariance[a, b] = resting.covariance[a, b] + share**2 * dot(carried, vector(lever[b]))
