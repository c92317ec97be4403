"""Plain linear algebra on the leading rows and columns of small matrices. `squares` is for the work of every epoch."""

import math

import numpy as np

from rtppp.estimator.kalman.simd import LANES, lanes_at, put_lanes, scratch, whole_lanes
from rtppp.geodesy import Vector
from streams.kernels import Array, fused_kernel, kernel


@fused_kernel
def whitener(covariance: Array, size: int) -> Array:
    """The inverse of the Cholesky factor: lower triangular, with W C Wᵀ = I. NaN if C is not positive definite.

    Only the lower triangle of C is read. Row i of the factor is W C[:, i], by the rows of W that are known by then.
    """
    white = np.zeros((size, size))
    for i in range(size):
        pivot, white[i, i] = covariance[i, i], 1.0
        for k in range(i):
            factor = 0.0
            for j in range(k + 1):
                factor += white[k, j] * covariance[i, j]
            pivot -= factor**2
            for j in range(k + 1):
                white[i, j] -= factor * white[k, j]
        scale = 1.0 / math.sqrt(pivot) if pivot > 0 else np.nan
        for j in range(i + 1):
            white[i, j] *= scale
    return white


@fused_kernel
def invert(matrix: Array) -> float:
    """In place, by Gauss and Jordan, a matrix that is positive definite. Returns the logarithm of its determinant."""
    size, log_determinant = len(matrix), 0.0
    rows = scratch((size, whole_lanes(size)))
    for i in range(size):
        for j in range(size):
            rows[i, j] = matrix[i, j]
    pivot_row, column = scratch(rows.shape[1]), scratch(size)
    for k in range(size):
        weight = 1 / rows[k, k]
        log_determinant -= np.log(abs(weight))
        for i in range(size):
            pivot_row[i], column[i], rows[i, k] = weight * rows[k, i], rows[i, k], 0.0
        pivot_row[k] = weight
        for j in range(0, size, LANES):
            pivot = lanes_at(pivot_row, j)
            for i in range(size):
                put_lanes(lanes_at(rows, i, j) - column[i] * pivot, rows, i, j)
            put_lanes(pivot, rows, k, j)
    for i in range(size):
        for j in range(size):
            matrix[i, j] = rows[i, j]
    return log_determinant


@kernel
def chi_square(v: Vector, lower: tuple[float, ...]) -> float:
    """vᵀ C⁻¹ v, from the lower triangle of C. NaN if that is not positive definite."""
    xx, xy, yy, xz, yz, zz = lower
    y_on_x, z_on_x = xy / xx, xz / xx
    yy, yz = yy - y_on_x * xy, yz - z_on_x * xy
    y, zz = v[1] - y_on_x * v[0], zz - z_on_x * xz - yz / yy * yz
    z = v[2] - z_on_x * v[0] - yz / yy * y
    return v[0] ** 2 / xx + y**2 / yy + z**2 / zz if xx > 0 and yy > 0 and zz > 0 else math.nan


@fused_kernel
def product(left: Array, right: Array, count: int, depth: int, size: int) -> Array:
    """left[:count, :depth] right[:depth, :size], which is quick where the left one has zeros."""
    result = np.zeros((count, size))
    for i in range(count):
        for k in range(depth):
            weight = left[i, k]
            for j in range(size if weight != 0.0 else 0):
                result[i, j] += weight * right[k, j]
    return result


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
