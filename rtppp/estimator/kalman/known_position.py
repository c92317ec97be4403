"""A position that is known beforehand, as a prior that is tested and not trusted.

A new filter takes half an hour to tell the height from the zenith delay. A known position does that at once, if it is
right. So the filter never sees it, and its own position, which is the one published, says at each epoch how likely
the known one is. The published troposphere is the mixture of both answers, and a fix may be sought with its help.
"""

import math

import numpy as np

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.algebra import inner, whiten_vector, whitener
from rtppp.estimator.kalman.covariance import Belief
from rtppp.estimator.kalman.simd import scratch, whole_lanes
from rtppp.estimator.kalman.triangle import entry, room_for, subtract_gram, trace
from rtppp.estimator.states.position import POSITION
from streams.gpstime import HOUR
from streams.kernels import Array, Record, inlined_kernel, int64, kernel

RIGHT, WRONG = 0.015**2, 0.3**2  # m² on each axis
ODDS = 10.0  # that it is right, before any data
TRUSTED = 0.9
LONGEST_HELP = 2 * HOUR
OUTGROWN = 0.03**2  # m²: a filter this sure of its position needs no help


@kernel
def trust(progress: Record, x: Array, covariance: Array) -> float:
    """The probability that the known position is right; 0 if there is none, or no more need of it."""
    if progress.time >= progress.known_until or trace(covariance, int64(3)) < OUTGROWN:
        progress.known_until = 0
        return 0.0
    evidence = log_density(progress, x, covariance, WRONG) - log_density(progress, x, covariance, RIGHT)
    return 1 / (1 + math.exp(min(evidence, 50.0)) / ODDS)


@kernel
def misfit(progress: Record, x: Array, covariance: Array, variance: float) -> tuple[Array, Array]:
    """The whitener of the known position less the filter's, and that difference whitened."""
    joint, difference = scratch((3, 3)), scratch(3)
    for axis in range(3):
        for other in range(axis + 1):
            joint[axis, other] = covariance[entry(axis, other)] + variance * (axis == other)
        difference[axis] = progress.known_position[axis] - x[POSITION + axis]
    white = whitener(joint, int64(3))
    return white, whiten_vector(white, difference)


@kernel
def log_density(progress: Record, x: Array, covariance: Array, variance: float) -> float:
    white, whitened = misfit(progress, x, covariance, variance)
    return math.log(white[0, 0] * white[1, 1] * white[2, 2]) - inner(whitened, whitened, int64(3)) / 2


@kernel
def learn_position(progress: Record, x: Array, covariance: Array, size: int) -> tuple[Array, Array]:
    """What the known position would do to the leading states, were it right: their shift, and G of P -= Gᵀ G."""
    white, whitened = misfit(progress, x, covariance, RIGHT)
    shift, gain = np.zeros(size), np.zeros((3, whole_lanes(size)))
    for k in range(3):
        for i in range(size):
            for axis in range(k + 1):
                gain[k, i] += white[k, axis] * covariance[entry(axis, i)]
            shift[i] += gain[k, i] * whitened[k]
    return shift, gain


@kernel
def help_troposphere(f: Filter, belief: Belief) -> None:
    """Give the shown wet states the mean and covariance of the mixture of both answers."""
    progress, first = belief.progress, f.settings.slot.wet
    weight, end = trust(progress, belief.x, belief.covariance), first + len(f.wet.level)
    if weight > 0:
        shift, gain = learn_position(progress, belief.x, belief.covariance, end)
        for i in range(first, end):
            f.shown_x[i] += weight * shift[i]
            for j in range(first, end):
                explained = gain[0, i] * gain[0, j] + gain[1, i] * gain[1, j] + gain[2, i] * gain[2, j]
                f.shown_covariance[i, j] += weight * ((1 - weight) * shift[i] * shift[j] - explained)


@kernel
def may_help_fix(belief: Belief) -> bool:
    return bool(belief.progress.known_until > 0 and trust(belief.progress, belief.x, belief.covariance) > TRUSTED)


@inlined_kernel
def knowing_position(belief: Belief) -> Belief:
    size = belief.progress.size
    x, covariance = belief.x.copy(), belief.covariance[: room_for(size)].copy()
    shift, gain = learn_position(belief.progress, x, covariance, size)
    for i in range(size):
        x[i] += shift[i]
    subtract_gram(covariance, gain, len(gain), covariance)
    return Belief(x, covariance, belief.riders, belief.past, belief.owner, belief.progress, belief.upcoming)
