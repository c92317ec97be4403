"""The dense algebra of every epoch, a square at a time. A matrix here is padded to whole squares."""

from rtppp.estimator.kalman.simd import (
    LANES,
    aligned,
    inverse_root,
    no_square,
    put_square,
    square_at,
    square_product,
    turned,
    whole_lanes,
)
from streams.kernels import Array, kernel


@kernel
def new_matrix(rows: int, columns: int) -> Array:
    """Of any size, and not yet filled."""
    return aligned((whole_lanes(rows), whole_lanes(columns)))


@kernel
def transpose(target: Array, source: Array) -> None:
    for i in range(0, len(source), LANES):
        for j in range(0, source.shape[1], LANES):
            put_square(turned(square_at(source, i, j)), target, j, i)


@kernel
def multiply(target: Array, left: Array, right: Array, count: int) -> None:
    """target = left[:count]ᵀ right[:count]"""
    for i in range(0, left.shape[1], LANES):
        for j in range(0, right.shape[1], LANES):
            put_square(square_product(left, i, right, j, 0, count), target, i, j)


@kernel
def subtract_multiplied(target: Array, left: Array, right: Array, count: int) -> None:
    """target -= left[:count]ᵀ right[:count]"""
    for i in range(0, left.shape[1], LANES):
        for j in range(0, right.shape[1], LANES):
            product = square_product(left, i, right, j, 0, count)
            put_square(square_at(target, i, j) - product, target, i, j)


@kernel
def find_whitener(white: Array, covariance: Array, count: int) -> None:
    """The lower triangular W with W C Wᵀ = I, which has NaN if C is not positive definite.

    C is read on and above its diagonal squares. Its padding must be zeros, and gets ones on the diagonal. The row
    operations that turn [C | I] into [Lᵀ | L⁻¹] give W. Meanwhile its squares above the diagonal hold those of Lᵀ.
    """
    size = len(white)
    for i in range(count, size):
        covariance[i, i] = 1.0
    for i in range(0, size, LANES):
        put_square(inverse_root(square_at(covariance, i, i) - square_product(white, i, white, i, 0, i)), white, i, i)
        for j in range(0, size, LANES):
            if j != i:
                start = square_at(covariance, i, j) if j > i else no_square()
                put_square(start - square_product(white, i, white, j, 0 if j > i else j, i), white, i, j)
        for j in range(0, size, LANES):
            if j != i:
                put_square(square_product(white.T, i, white, j, i, min(i + LANES, count)), white, i, j)
    for i in range(0, size, LANES):
        for j in range(i + LANES, size, LANES):
            put_square(no_square(), white, i, j)


@kernel
def apply_whitener(target: Array, white: Array, rows: Array, count: int) -> None:
    """target = W rows. The target may be the rows themselves."""
    for j in range(0, rows.shape[1], LANES):
        for i in range(len(white) - LANES, -1, -LANES):
            put_square(square_product(white.T, i, rows, j, 0, min(i + LANES, count)), target, i, j)


@kernel
def apply_weights(target: Array, white: Array, whitened: Array, count: int) -> None:
    """target = C⁻¹ rows, from W rows, for as many columns as the target has."""
    for j in range(0, target.shape[1], LANES):
        for i in range(0, len(white), LANES):
            put_square(square_product(white, i, whitened, j, i, count), target, i, j)


@kernel
def invert_near_diagonal(band: Array, white: Array, count: int) -> None:
    """C⁻¹ up to a square from its diagonal: band[i, LANES + j - i // LANES * LANES] is its entry (i, j ≤ i)."""
    for i in range(0, len(white), LANES):
        for j in range(max(i - LANES, 0), i + 1, LANES):
            put_square(square_product(white, i, white, j, i, count), band, i, LANES + j - i)


@kernel
def near_diagonal(band: Array, i: int, j: int) -> float:
    return float(band[i, LANES + j - i // LANES * LANES])
