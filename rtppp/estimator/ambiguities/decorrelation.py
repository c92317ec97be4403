"""The first half of LAMBDA: integer combinations of ambiguities that are nearly uncorrelated.

A covariance is held as Lᵀ D L, with L unit lower triangular. D[i] is then the variance of ambiguity i given all that
follow it, so ambiguities are fixed from the last to the first, and the factors of any trailing subset are the trailing
blocks of L and D. Teunissen 1995; the pivoting and the lazy reduction are those of MLAMBDA (Chang et al. 2005).
"""

import math

import numpy as np

from rtppp.estimator.kalman.simd import LANES, lanes_at, put_lanes, scratch, whole_lanes
from streams.kernels import Array, kernel

_WORTHWHILE = 0.99  # a swap must shrink a variance to this share of it, which also ends the swapping in finite time


@kernel
def decorrelate(covariance: Array) -> tuple[Array, Array, Array]:
    """Z, L and D, such that z = Z a has the covariance Z Q Zᵀ = Lᵀ D L, with the most precise last.

    If the covariance is not positive definite, D is all NaN: then no success rate holds and no search finds anything.
    """
    n = len(covariance)
    transform, lower, variances = np.empty((n, n)), np.empty((n, n)), np.empty(n)
    work = scratch((n, whole_lanes(2 * n)))
    _sort(work, variances, covariance)
    for j in range(n - 1, -1, -1):
        _reduce(work, j)
        for i in range(n):
            lower[i, j], transform[j, i] = work[j, i], work[j, n + i]
    return transform, lower, variances


@kernel
def decorrelated_variances(covariance: Array) -> Array:
    """D alone, which takes half the work."""
    variances = np.empty(len(covariance))
    _sort(scratch((len(covariance), whole_lanes(len(covariance)))), variances, covariance)
    return variances


@kernel
def _sort(work: Array, variances: Array, covariance: Array) -> None:
    """Bring the most precise last. `work` becomes Lᵀ, with Z beside it if there is room: each step is one on rows."""
    n = len(covariance)
    rows, order = scratch((n, whole_lanes(n))), scratch(n, np.int64)
    _factorise(covariance, rows, variances, order)
    for i in range(n):
        work[i, i] = 1.0
        for j in range(i):
            work[j, i] = rows[i, order[j]]
    for i in range(n if work.shape[1] >= 2 * n else 0):
        work[i, n + order[i]] = 1.0

    j = n - 2
    while j >= 0:
        remainder = work[j, j + 1] - np.rint(work[j, j + 1])
        if variances[j] + remainder**2 * variances[j + 1] < _WORTHWHILE * variances[j + 1]:
            if abs(work[j, j + 1]) > 0.5:
                _reduce(work, j)
            _swap(work, variances, j)
            j = min(j + 1, n - 2)
        else:
            j -= 1


@kernel
def transformed(matrix: Array, values: Array) -> Array:
    """The product of Z and a vector."""
    result = np.zeros(matrix.shape[0])
    for i in range(matrix.shape[0]):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += matrix[i, j] * values[j]
        result[i] = total
    return result


@kernel
def _factorise(covariance: Array, rows: Array, variances: Array, order: Array) -> None:
    """Fill in the rows of L, D and the order of the ambiguities, taking at each step the most precise that is left.

    The columns stay in the ambiguities' first order.
    """
    n = len(covariance)
    left, given = scratch(rows.shape[1]), scratch(rows.shape)  # the variances, given those that are taken
    for i in range(n):
        left[i], order[i] = covariance[i, i], i
        for j in range(n):
            given[i, j] = covariance[i, j]
    for i in range(n - 1, -1, -1):
        best, least = i, left[order[i]]
        for j in range(i):
            best, least = j if left[order[j]] < least else best, min(least, left[order[j]])
        order[i], order[best] = order[best], order[i]
        taken, variances[i] = order[i], left[order[i]]
        if not 1e-14 * covariance[taken, taken] < variances[i] < math.inf:
            variances.fill(math.nan)
            return
        for j in range(0, n, LANES):
            lanes = lanes_at(given, taken, j)
            for k in range(n - 1, i, -1):
                lanes = lanes - rows[k, taken] * variances[k] * lanes_at(rows, k, j)
            put_lanes(1 / variances[i] * lanes, rows, i, j)
            put_lanes(lanes_at(left, j) - lanes * lanes_at(rows, i, j), left, j)


@kernel
def _reduce(work: Array, j: int) -> None:
    """Take from ambiguity j the whole multiples of those after it that bring column j of L within ±1/2."""
    for i in range(j + 1, len(work)):
        multiple = np.rint(work[j, i])
        if multiple != 0.0:
            for k in range(i - i % LANES, work.shape[1], LANES):
                put_lanes(lanes_at(work, j, k) - multiple * lanes_at(work, i, k), work, j, k)


@kernel
def _swap(work: Array, variances: Array, j: int) -> None:
    """Exchange ambiguities j and j + 1."""
    link = work[j, j + 1]
    later = variances[j] + link**2 * variances[j + 1]
    share, new_link = variances[j] / later, variances[j + 1] * link / later
    variances[j], variances[j + 1] = share * variances[j + 1], later
    for k in range(j - j % LANES, work.shape[1], LANES):
        one, other = lanes_at(work, j, k), lanes_at(work, j + 1, k)
        put_lanes(other, work, j, k)
        put_lanes(one, work, j + 1, k)
    work[j, j], work[j, j + 1], work[j + 1, j], work[j + 1, j + 1] = 1.0, new_link, 0.0, 1.0
    for k in range(j):
        first, second = work[k, j], work[k, j + 1]
        work[k, j], work[k, j + 1] = second - link * first, share * first + new_link * second
