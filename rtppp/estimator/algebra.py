"""Linear algebra on the leading rows and columns of matrices too small to be worth a call to LAPACK."""

import math

import numpy as np

from streams.kernels import Array, kernel


@kernel
def whitener(covariance: Array, size: int) -> Array:
    """The inverse of the Cholesky factor: lower triangular, with W C Wᵀ = I. NaN if C is not positive definite."""
    upper, inverse = np.empty((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            upper[j, i] = covariance[i, j]
        inverse[i, i] = 1.0
    for k in range(size):
        pivot, done = upper[k], inverse[k]
        scale = 1.0 / math.sqrt(pivot[k]) if pivot[k] > 0 else np.nan
        for j in range(k + 1):
            done[j] *= scale
        for i in range(k + 1, size):
            factor = pivot[i] * scale
            subtract_multiple(upper[i, i:], factor * scale, pivot[i:], size - i)
            subtract_multiple(inverse[i], factor, done, k + 1)
    return inverse


@kernel
def subtract_multiple(target: Array, factor: float, source: Array, size: int) -> None:
    for j in range(size):
        target[j] -= factor * source[j]


@kernel
def add_combination(target: Array, weights: Array, rows: Array, count: int, size: int) -> None:
    """target[:size] += Σ weights[k]·rows[k, :size] over the first `count` rows, four at a time to spare the stores."""
    k = 0
    while k + 4 <= count:
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(size):
            target[j] += a * rows[k, j] + b * rows[k + 1, j] + c * rows[k + 2, j] + d * rows[k + 3, j]
        k += 4
    for rest in range(k, count):
        a = weights[rest]
        for j in range(size):
            target[j] += a * rows[rest, j]


@kernel
def whiten(white: Array, rows: Array, size: int) -> Array:
    """The product of a whitener and a matrix of `size` columns."""
    product = np.zeros((len(white), size))
    for i in range(len(white)):
        add_combination(product[i], white[i], rows, i + 1, size)
    return product


@kernel
def whiten_vector(white: Array, values: Array) -> Array:
    product = np.zeros(len(white))
    for i in range(len(white)):
        product[i] = inner(white[i], values, i + 1)
    return product


@kernel
def solve_whitened(white: Array, whitened: Array) -> Array:
    """C⁻¹ v, from W v."""
    solution = np.zeros(len(white))
    add_combination(solution, whitened, white, len(white), len(white))
    return solution


@kernel
def inner(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += a[j] * b[j]
    return total


@kernel
def sparse_product(design: Array, rows: Array, count: int, size: int, columns: int) -> Array:
    """design[:count, :size] times rows[:size, :columns], for a design that is mostly zeros."""
    product = np.zeros((count, columns))
    for i in range(count):
        for k in range(size):
            if design[i, k] != 0.0:
                subtract_multiple(product[i], -design[i, k], rows[k], columns)
    return product
