"""What a kernel keeps in registers and works on at once: lanes, which are 8 numbers of a row, and squares of 8 rows.

The compiler vectorises plain loops too, but on rows as short as a filter's its tests and remainders take most of the
time. Here nothing is tested: an array is contiguous and padded to whole lanes, and no index is negative. Lanes and
squares add and subtract, and lanes multiply. Without compilation they are NumPy arrays.
"""

from typing import Any, TypeAlias

import numpy as np

from streams.kernels import Array, kernel, lowered_in

lowered_in(__name__, f"{__name__}_lowering")

Lanes: TypeAlias = Any
Square: TypeAlias = Any
LANES = 8
LINE = 64
"""Bytes that a processor's cache fetches at once. Lanes that straddle two lines take twice as long."""


@kernel
def whole_lanes(columns: int) -> int:
    return (columns + LANES - 1) // LANES * LANES


def scratch(shape: int | tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Zeros on the stack, where they cost no allocation. They last until the kernel returns, so it cannot return them.

    Make none in a loop, and none that can pass some 100 kB.
    """
    return np.zeros(shape, dtype)


def aligned(shape: int | tuple[int, ...]) -> Array:
    """Like `np.empty`, at the start of a line."""
    return np.full(shape, np.nan)


def prefetch(array: Array, byte: int) -> None:
    """Have the line at this offset brought from memory, without waiting for it. It need not lie in the array."""


def no_lanes() -> Lanes:
    return np.zeros(LANES)


def lanes_at(array: Array, *place: int) -> Lanes:
    return array[place[:-1]][place[-1] : place[-1] + LANES].copy()


def put_lanes(lanes: Lanes, array: Array, *place: int) -> None:
    array[place[:-1]][place[-1] : place[-1] + LANES] = lanes


def no_square() -> Square:
    return np.zeros((LANES, LANES))


def square_at(array: Array, *place: int) -> Square:
    """Of a matrix, or 64 numbers in a row of a flat array."""
    return _square_in(array, place).copy()


def put_square(square: Square, array: Array, *place: int) -> None:
    _square_in(array, place)[:] = square


def _square_in(array: Array, place: tuple[int, ...]) -> Array:
    if array.ndim == 1:
        return array[place[0] : place[0] + LANES**2].reshape(LANES, LANES)
    return array[place[0] : place[0] + LANES, place[1] : place[1] + LANES]


def turned(square: Square) -> Square:
    return square.T


def mirrored(square: Square) -> Square:
    """The symmetric square that has this one's lower triangle."""
    return np.tril(square) + np.tril(square, -1).T


def square_product(left: Array, row: int, right: Array, column: int, first: int, end: int) -> Square:
    """The square at this row and column of left[first:end]ᵀ right[first:end]. `left` may be a transposed view."""
    return left[first:end, row : row + LANES].T @ right[first:end, column : column + LANES]


def inverse_root(square: Square) -> Square:
    """The inverse of a symmetric square's Cholesky factor. Its rows are NaN from the first pivot that is not positive.

    The row operations that clear the square below its diagonal turn the identity into it, but for each row's scale.
    """
    both = np.hstack([square, np.eye(LANES)])
    for k in range(LANES):
        weight = 1 / both[k, k] if both[k, k] > 0 else np.nan
        both[k + 1 :] -= np.outer(weight * both[k, k + 1 : LANES], both[k])
        both[k] *= np.sqrt(weight)
    return both[:, LANES:]
