"""Linear algebra on the leading rows and columns of matrices too small to be worth a call to LAPACK.

Inner loops run along rows, which the compiler vectorises, and take four rows at a time, which spares the stores.
"""

import math

import numpy as np

from streams.kernels import Array, fused_kernel, kernel


@fused_kernel
def whitener(covariance: Array, size: int) -> Array:
    """The inverse of the Cholesky factor: lower triangular, with W C Wᵀ = I. NaN if C is not positive definite.

    Only the lower triangle of C is read. The row operations that turn [C | I] into [Lᵀ | L⁻¹] give it.
    """
    work, inverse = np.zeros((size, 2 * size)), np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            work[j, i] = covariance[i, j]
    for i in range(size):
        first, last, whole = np.uint64(i), np.uint64(size + i), i - i % 4  # unsigned: no test for negative indices
        for k in range(0, whole, 4):
            a, b, c, d = work[k, i], work[k + 1, i], work[k + 2, i], work[k + 3, i]
            for j in range(first, last):
                work[i, j] = work[i, j] - a * work[k, j] - b * work[k + 1, j] - c * work[k + 2, j] - d * work[k + 3, j]
        for k in range(whole, i):
            a = work[k, i]
            for j in range(first, last):
                work[i, j] -= a * work[k, j]
        scale = 1.0 / math.sqrt(work[i, i]) if work[i, i] > 0 else np.nan
        for j in range(first, last):
            work[i, j] *= scale
        work[i, size + i] = scale
        for j in range(size):
            inverse[i, j] = work[i, size + j]
    return inverse


@fused_kernel
def whiten(white: Array, rows: Array, size: int) -> Array:
    """The product of a whitener and a matrix of `size` columns."""
    product = np.zeros((len(white), size))
    for i in range(len(white)):
        whole = (i + 1) // 4 * 4
        for k in range(0, whole, 4):
            a, b, c, d = white[i, k], white[i, k + 1], white[i, k + 2], white[i, k + 3]
            for j in range(size):
                product[i, j] += a * rows[k, j] + b * rows[k + 1, j] + c * rows[k + 2, j] + d * rows[k + 3, j]
        for k in range(whole, i + 1):
            a = white[i, k]
            for j in range(size):
                product[i, j] += a * rows[k, j]
    return product


@fused_kernel
def subtract_product(target: Array, left: Array, right: Array, symmetric: bool) -> None:
    """target -= leftᵀ right. Of a symmetric target the lower triangle is computed, and mirrored."""
    count, size = left.shape
    whole = count - count % 4
    for i in range(size):
        # Running on to a multiple of 8 keeps the loop in vector instructions; the mirror overwrites the excess.
        columns = min(i // 8 * 8 + 8, size) if symmetric else right.shape[1]
        for k in range(0, whole, 4):
            a, b, c, d = left[k, i], left[k + 1, i], left[k + 2, i], left[k + 3, i]
            for j in range(columns):
                target[i, j] -= a * right[k, j] + b * right[k + 1, j] + c * right[k + 2, j] + d * right[k + 3, j]
        for k in range(whole, count):
            a = left[k, i]
            for j in range(columns):
                target[i, j] -= a * right[k, j]
    for i in range(size if symmetric else 0):
        for j in range(i):
            target[j, i] = target[i, j]


@fused_kernel
def sparse_product(design: Array, rows: Array, count: int, size: int, columns: int) -> Array:
    """design[:count, :size] times rows[:size, :columns], for a design that is mostly zeros."""
    product = np.zeros((count, columns))
    for i in range(count):
        for k in range(size):
            factor = design[i, k]
            if factor != 0.0:
                for j in range(columns):
                    product[i, j] += factor * rows[k, j]
    return product


@fused_kernel
def add_combination(target: Array, weights: Array, rows: Array) -> None:
    """target += rowsᵀ weights"""
    for k in range(len(rows)):
        weight = weights[k]
        for j in range(rows.shape[1]):
            target[j] += weight * rows[k, j]


@kernel
def whiten_vector(white: Array, values: Array) -> Array:
    product = np.empty(len(white))
    for i in range(len(white)):
        total = 0.0
        for j in range(i + 1):
            total += white[i, j] * values[j]
        product[i] = total
    return product


@kernel
def solve_whitened(white: Array, whitened: Array) -> Array:
    """C⁻¹ v, from W v."""
    solution = np.zeros(len(white))
    add_combination(solution, whitened, white)
    return solution


@kernel
def inner(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += a[j] * b[j]
    return total
