"""The filter's state with its covariance, and the few operations that change them."""

from typing import NamedTuple

import numpy as np

from rtppp.estimator.kalman.simd import LANES, lanes_at, no_lanes, put_lanes, scratch, whole_lanes
from rtppp.estimator.kalman.sparse import PARTIAL, Sparse, project, sum_rows
from rtppp.estimator.kalman.squares import apply_whitener, find_whitener, new_matrix, subtract_multiplied
from rtppp.estimator.kalman.triangle import diagonal, entry, scale_both_sides, subtract_gram
from rtppp.estimator.signals.groups import CARRIERS, GROUPS
from rtppp.satellites.state import FORMED
from rtppp.solution import Rejection
from streams.kernels import Array, Record, boolean, int64, kernel

PROBES = 4
"""The first riders: the weather guard's patterns of unmodelled delay."""
PATTERNS = PROBES + len(FORMED)
"""The riders of patterns of error: those, then the relativistic term's other form in each system."""

PROGRESS = np.dtype(
    [
        ("time", "i8"),  # of the last prediction; 0 before the start
        ("size", "i8"),  # states in use
        ("blocks", "i8"),
        ("riders", "i8"),  # columns in use: none, or the probes and any that follow them
        ("suspect_since", "i8"),  # when the jump states were opened; 0 while they are closed
        ("suspect_until", "i8"),
        ("suspect_epochs", "i8"),
        ("dismissed", "i8"),  # when a suspicion last came to nothing
        ("restlessness", "f8"),  # the largest χ² of such suspicions, as of then
        ("known_position", "f8", 3),
        ("known_until", "i8"),  # how long that may help; 0 for no more
        ("passing_since", "i8"),  # of the epochs in a row at which a fix has passed its tests
        ("zhd", "f8"),  # the a priori value of the last epoch
        ("unmodelled", "f8"),  # m: the size of the weather guard's probes
        ("waited", "f8"),  # stormy seconds without a fix
        ("variance_factor", "f8", 4),  # see `noise_learning`
        ("experience", "f8"),  # seconds of data behind those factors
        ("fit", "f8", 3),  # see `fit`
        ("agreement", "f8"),  # running mean of that of the wide lanes
        ("bands", "i8", (GROUPS, CARRIERS)),  # those that the receiver's code biases are of
        ("rejections", "i8", len(Rejection)),
    ],
    align=True,
)


class Belief(NamedTuple):
    """Only the leading `size` states are in use. The covariance is a `triangle`, and all is padded to whole lanes.

    Riders are columns that follow the covariance's rows through every step, and have no effect on the estimate. For
    the smoother a rider is the covariance of the states with a past value. For a pattern of error it is the states'
    bias under that pattern, since both obey  r ← (I - K H) Φ r.
    """

    x: Array
    covariance: Array
    riders: Array
    past: Array  # [2, riders]: the smoother's values and their variances
    owner: Array  # the track of each block
    progress: Record
    upcoming: Array  # the covariance of the filter that is next, which the update fetches from memory meanwhile


@kernel
def variance(belief: Belief, state: int) -> float:
    return float(belief.covariance[diagonal(state)])


@kernel
def renew(belief: Belief, state: int, value: float, variance: float) -> None:
    """Forget a state and start it afresh."""
    x, covariance, riders, progress = belief.x, belief.covariance, belief.riders, belief.progress
    for other in range(progress.size):
        covariance[entry(state, other)] = 0.0
    for column in range(whole_lanes(progress.riders)):
        riders[state, column] = 0.0
    x[state], covariance[diagonal(state)] = value, variance


@kernel
def blend(belief: Belief, target: int, source: int, kept: float) -> None:
    """target ← kept·target + source"""
    x, covariance, riders, progress = belief.x, belief.covariance, belief.riders, belief.progress
    x[target] = kept * x[target] + x[source]
    own = kept**2 * variance(belief, target) + 2 * kept * covariance[entry(target, source)] + variance(belief, source)
    for other in range(progress.size):
        covariance[entry(target, other)] = kept * covariance[entry(target, other)] + covariance[entry(source, other)]
    covariance[diagonal(target)] = own
    for column in range(progress.riders):
        riders[target, column] = kept * riders[target, column] + riders[source, column]


@kernel
def decay(belief: Belief, factors: Array) -> None:
    """Apply a diagonal transition, padded with zeros, to the covariance and the riders."""
    scale_both_sides(belief.covariance, factors)
    for column in range(0, belief.progress.riders, LANES):
        for i in range(len(factors)):
            put_lanes(factors[i] * lanes_at(belief.riders, i, column), belief.riders, i, column)


@kernel
def absorb(belief: Belief, design: Sparse, spread: Array, white: Array, whitened: Array, patterns: Array) -> Array:
    """The Kalman update, from H P, the innovations' whitener W, W v, and the patterns' errors on the observations.

    With G = W H P, which takes the place of H P, it is x += Gᵀ W v and P -= Gᵀ G. Returns W (H r - pattern).
    """
    past, count, columns, gain = belief.past, len(design.starts) - 1, belief.progress.riders, spread
    apply_whitener(gain, white, spread, count)
    for j in range(0, gain.shape[1], LANES):
        step = no_lanes()
        for k in range(count):
            step = step + whitened[k] * lanes_at(gain, k, j)
        put_lanes(lanes_at(belief.x, j) + step, belief.x, j)
    subtract_gram(belief.covariance, gain, count, belief.upcoming)

    seen = new_matrix(count, columns)
    sum_rows(seen, int64(0), design, belief.riders, seen.shape[1], boolean(False))
    for k in range(count):
        for column in range(min(columns, PATTERNS)):
            seen[k, column] -= patterns[k, column]
    apply_whitener(seen, white, seen, count)
    subtract_multiplied(belief.riders, gain, seen, count)
    for k in range(count):
        for column in range(PATTERNS, columns):
            past[0, column] += seen[k, column] * whitened[k]
            past[1, column] -= seen[k, column] ** 2
    return seen


@kernel
def pin_to_zero(belief: Belief, first: int, count: int) -> None:
    """Tell the filter that some states are exactly 0."""
    design = Sparse(scratch(count + 1, np.uint64), scratch(count, PARTIAL))
    for i in range(count):
        design.partials[i].state, design.partials[i].value, design.starts[i + 1] = first + i, 1.0, i + 1
    spread, joint = project(design, belief.covariance, belief.progress.size)
    white, whitened = scratch(joint.shape), scratch(count)
    find_whitener(white, joint, count)
    for i in range(count):
        for j in range(i + 1):
            whitened[i] -= white[i, j] * belief.x[first + j]
    absorb(belief, design, spread, white, whitened, scratch((count, PATTERNS)))
    for i in range(count):
        renew(belief, first + i, 0.0, 0.0)
