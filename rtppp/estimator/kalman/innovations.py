"""An epoch's innovations v against their covariance S: what the tests for outliers and for a step need."""

from typing import NamedTuple

from rtppp.estimator.kalman.algebra import chi_square
from rtppp.estimator.kalman.simd import LANES, scratch, whole_lanes
from rtppp.estimator.kalman.squares import (
    apply_weights,
    apply_whitener,
    find_whitener,
    invert_near_diagonal,
    multiply,
    near_diagonal,
    new_matrix,
)
from streams.kernels import Array, inlined_kernel, kernel

V = 3
"""The column of the innovations. Those before it are the position's partials."""


class Innovations(NamedTuple):
    """The caller fills in the columns, and `weigh_innovations` all else. A matrix is padded to whole squares."""

    columns: Array
    white: Array  # W, with W S Wᵀ = I
    whitened: Array  # W columns
    weighted: Array  # S⁻¹ columns
    normal: Array  # columnsᵀ S⁻¹ columns
    precision: Array  # S⁻¹, for `near_diagonal`


@inlined_kernel
def room_for_innovations(count: int) -> Innovations:
    """Most of it is `scratch` of the caller."""
    shape = whole_lanes(count), LANES
    white, normal, precision = new_matrix(count, count), scratch((LANES, LANES)), scratch((shape[0], 2 * LANES))
    return Innovations(scratch(shape), white, scratch(shape), scratch(shape), normal, precision)


@kernel
def weigh_innovations(v: Innovations, covariance: Array, count: int) -> float:
    """Returns their χ², which is NaN if the covariance is not positive definite."""
    find_whitener(v.white, covariance, count)
    apply_whitener(v.whitened, v.white, v.columns, count)
    multiply(v.normal, v.whitened, v.whitened, count)
    apply_weights(v.weighted, v.white, v.whitened, count)
    invert_near_diagonal(v.precision, v.white, count)
    return float(v.normal[V, V])


@kernel
def w_squared(v: Innovations, i: int, surplus: float) -> float:
    """Baarda's: (S⁻¹ v)² over the diagonal of S⁻¹, with the observation's variance taken to be less by `surplus`."""
    weight = near_diagonal(v.precision, i, i)
    return float(v.weighted[i, V] ** 2 / (weight * (1 - surplus * weight)))


@kernel
def step_statistic(v: Innovations) -> float:
    """By how much χ² would fall if the position were free to step at this epoch."""
    n = v.normal
    return chi_square((n[V, 0], n[V, 1], n[V, 2]), (n[0, 0], n[1, 0], n[1, 1], n[2, 0], n[2, 1], n[2, 2]))
