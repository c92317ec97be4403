"""Integer estimators: rounding, bootstrapping, least squares, and the best integer equivariant estimate.

`lower` and `variances` are the factors from `integer_decorrelation`, and `floats` the decorrelated ambiguities in
cycles. An estimator works on the last `size` of them, the most precise. Whole numbers are held as floats.
"""

import math

import numpy as np

from rtppp.estimator.kalman.simd import scratch
from streams.kernels import Array, kernel

MAX_STEPS = 20_000
"""Half a millisecond of search. Ambiguities that are precise enough to be fixed need some hundreds of steps."""


@kernel
def round_each(floats: Array, size: int) -> Array:
    integers = np.zeros(size)
    for i in range(size):
        integers[i] = np.rint(floats[len(floats) - size + i])
    return integers


@kernel
def bootstrap(lower: Array, floats: Array, size: int) -> Array:
    """Round each ambiguity in turn, given those already rounded."""
    first = len(floats) - size
    integers, residuals = np.zeros(size), np.zeros(len(floats))
    for i in range(len(floats) - 1, first - 1, -1):
        centre = conditioned(lower, residuals, floats[i], i)
        integers[i - first] = np.rint(centre)
        residuals[i] = centre - integers[i - first]
    return integers


@kernel
def conditioned(lower: Array, residuals: Array, value: float, i: int) -> float:
    """The value of ambiguity i, less what the conditional residuals of those after it explain."""
    for k in range(i + 1, len(lower)):
        value -= lower[k, i] * residuals[k]
    return value


@kernel
def search(
    lower: Array, variances: Array, floats: Array, size: int, count: int, max_steps: int
) -> tuple[Array, Array, bool]:
    """The `count` nearest integer vectors [count, size], their squared distances, and whether the search finished.

    The nearest is first. After `max_steps` the search returns the best so far; a place left empty has distance inf.
    It goes depth first, outwards from each conditional centre, in an ellipsoid that shrinks (Schnorr and Euchner 1994).
    """
    n, first = len(floats), len(floats) - size
    candidates, distances = np.zeros((count, size)), np.zeros(count)
    for place in range(count):
        distances[place] = math.inf
    if size == 0:
        return candidates, distances, False
    work = scratch((4, n))
    integers, residuals, strides, above = work[0], work[1], work[2], work[3]

    level, descended = n - 1, True
    for _ in range(max_steps):
        if descended:
            centre = conditioned(lower, residuals, floats[level], level)
            integers[level] = np.rint(centre)
            residuals[level] = centre - integers[level]
            strides[level] = math.copysign(1.0, residuals[level])
        else:
            stride = strides[level]
            integers[level] += stride
            residuals[level] -= stride
            strides[level] = -stride - math.copysign(1.0, stride)
        distance = above[level] + residuals[level] ** 2 / variances[level]
        descended = False
        if not distance < distances[count - 1]:
            level += 1
            if level == n:
                return candidates, distances, distances[0] < math.inf
        elif level > first:
            level -= 1
            above[level], descended = distance, True
        else:
            _insert(candidates, distances, integers, distance)
    return candidates, distances, False


@kernel
def _insert(candidates: Array, distances: Array, integers: Array, distance: float) -> None:
    place, size = len(distances) - 1, candidates.shape[1]
    while place > 0 and distances[place - 1] > distance:
        distances[place] = distances[place - 1]
        for i in range(size):
            candidates[place, i] = candidates[place - 1, i]
        place -= 1
    distances[place] = distance
    for i in range(size):
        candidates[place, i] = integers[len(integers) - size + i]


@kernel
def equivariant(candidates: Array, distances: Array) -> tuple[Array, Array]:
    """The mean of the candidates, each weighted by its likelihood (BIE; Teunissen 2003), and their covariance.

    With the gain K = Q_xz Q_z⁻¹, the state is x - K (z - mean), and its covariance that of a fix plus K covariance Kᵀ.
    """
    count, size = candidates.shape
    weights, mean, covariance = np.zeros(count), np.zeros(size), np.zeros((size, size))
    total = 0.0
    for place in range(count):
        weights[place] = math.exp((distances[0] - distances[place]) / 2)
        total += weights[place]
    for i in range(size):
        shift = 0.0  # from the best candidate, since ambiguities can have nine digits
        for place in range(count):
            shift += weights[place] * (candidates[place, i] - candidates[0, i])
        mean[i] = candidates[0, i] + shift / total
    for place in range(count):
        for i in range(size):
            weighted = weights[place] / total * (candidates[place, i] - mean[i])
            for j in range(size):
                covariance[i, j] += weighted * (candidates[place, j] - mean[j])
    return mean, covariance
