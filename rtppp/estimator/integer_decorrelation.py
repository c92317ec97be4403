"""The first half of LAMBDA: integer combinations of ambiguities that are nearly uncorrelated.

A covariance is held as Lᵀ D L, with L unit lower triangular. D[i] is then the variance of ambiguity i given all that
follow it, so ambiguities are fixed from the last to the first, and the factors of any trailing subset are the trailing
blocks of L and D. Teunissen 1995; the pivoting and the lazy reduction are those of MLAMBDA (Chang et al. 2005).
"""

import math

import numpy as np

from streams.kernels import Array, kernel

_WORTHWHILE = 0.99  # a swap must shrink a variance to this share of it, which also ends the swapping in finite time


@kernel
def decorrelate(covariance: Array) -> tuple[Array, Array, Array, Array]:
    """Z, its inverse, L and D, such that z = Z a has the covariance Z Q Zᵀ = Lᵀ D L, with the most precise last.

    If the covariance is not positive definite, D is all NaN: then no success rate holds and no search finds anything.
    """
    n = len(covariance)
    lower, variances, order = _factorise(covariance)
    transform, inverse = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        transform[i, order[i]] = inverse[order[i], i] = 1.0

    j = n - 2
    while j >= 0:
        remainder = lower[j + 1, j] - np.rint(lower[j + 1, j])
        if variances[j] + remainder**2 * variances[j + 1] < _WORTHWHILE * variances[j + 1]:
            if abs(lower[j + 1, j]) > 0.5:
                _reduce(lower, transform, inverse, j)
            _swap(lower, variances, transform, inverse, j)
            j = min(j + 1, n - 2)
        else:
            j -= 1
    for j in range(n - 2, -1, -1):
        _reduce(lower, transform, inverse, j)
    return transform, inverse, lower, variances


@kernel
def transformed(matrix: Array, values: Array) -> Array:
    """The product of Z, or of its inverse, and a vector."""
    result = np.zeros(matrix.shape[0])
    for i in range(matrix.shape[0]):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += matrix[i, j] * values[j]
        result[i] = total
    return result


@kernel
def _factorise(covariance: Array) -> tuple[Array, Array, Array]:
    """L, D and the order of the ambiguities, taking at each step the most precise that is left."""
    n = len(covariance)
    lower, variances, order = np.zeros((n, n)), np.zeros(n), np.zeros(n, np.int64)
    for i in range(n):
        variances[i], order[i], lower[i, i] = covariance[i, i], i, 1.0
    for i in range(n - 1, -1, -1):
        best = i
        for j in range(i):
            if variances[j] < variances[best]:
                best = j
        order[i], order[best] = order[best], order[i]
        variances[i], variances[best] = variances[best], variances[i]
        if not 1e-14 * covariance[order[i], order[i]] < variances[i] < math.inf:
            for j in range(n):
                variances[j] = math.nan
            break
        for j in range(i):
            lower[i, j] = covariance[order[i], order[j]]
        for k in range(i + 1, n):
            lower[k, i], lower[k, best] = lower[k, best], lower[k, i]
            factor = lower[k, i] * variances[k]
            for j in range(i):
                lower[i, j] -= factor * lower[k, j]
        for j in range(i):
            lower[i, j] /= variances[i]
            variances[j] -= lower[i, j] ** 2 * variances[i]
    return lower, variances, order


@kernel
def _reduce(lower: Array, transform: Array, inverse: Array, j: int) -> None:
    """Take from ambiguity j the whole multiples of those after it that bring column j of L within ±1/2."""
    n = len(lower)
    for i in range(j + 1, n):
        multiple = np.rint(lower[i, j])
        if multiple != 0.0:
            for k in range(i, n):
                lower[k, j] -= multiple * lower[k, i]
            for k in range(n):
                transform[j, k] -= multiple * transform[i, k]
                inverse[k, i] += multiple * inverse[k, j]


@kernel
def _swap(lower: Array, variances: Array, transform: Array, inverse: Array, j: int) -> None:
    """Exchange ambiguities j and j + 1."""
    n = len(lower)
    link = lower[j + 1, j]
    later = variances[j] + link**2 * variances[j + 1]
    share, new_link = variances[j] / later, variances[j + 1] * link / later
    variances[j], variances[j + 1] = share * variances[j + 1], later
    for k in range(j):
        first, second = lower[j, k], lower[j + 1, k]
        lower[j, k], lower[j + 1, k] = second - link * first, share * first + new_link * second
    lower[j + 1, j] = new_link
    for k in range(j + 2, n):
        lower[k, j], lower[k, j + 1] = lower[k, j + 1], lower[k, j]
    for k in range(n):
        transform[j, k], transform[j + 1, k] = transform[j + 1, k], transform[j, k]
        inverse[k, j], inverse[k, j + 1] = inverse[k, j + 1], inverse[k, j]
