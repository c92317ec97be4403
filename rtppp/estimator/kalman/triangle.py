"""A symmetric matrix, kept as its lower triangle in a flat array.

The triangle is cut into squares, which follow each other row by row. So the matrix of the leading states is the start
of the array, whatever the room for more. A square on the diagonal is whole, but only its lower triangle counts.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import cast

import numpy as np

from rtppp.estimator.kalman.simd import (
    LANES,
    lanes_at,
    mirrored,
    prefetch,
    put_lanes,
    put_square,
    square_at,
    square_product,
    turned,
)
from streams.kernels import Array, int64, kernel

SQUARE = LANES * LANES
_BITS = LANES.bit_length() - 1  # shifts and masks, and an unsigned result, spare the tests for negative numbers
_unsigned = cast(Callable[[int], int], np.uint64)


@kernel
def square_start(row: int, column: int) -> int:
    """Of the square that holds this entry on or below the diagonal."""
    band = row >> _BITS
    return band * (band + 1) * (SQUARE // 2) + (column >> _BITS) * SQUARE


@kernel
def entry(i: int, j: int) -> int:
    """The place of (i, j), which is also that of (j, i)."""
    row, column = max(i, j), min(i, j)
    return _unsigned(square_start(row, column) + (row & LANES - 1) * LANES + (column & LANES - 1))


@kernel
def diagonal(i: int) -> int:
    return entry(i, i)


@kernel
def three_by_three(triangle: Array, first: int) -> tuple[float, ...]:
    """The lower triangle of three states from this one, row by row."""
    x, y, z = first, first + 1, first + 2
    of_z = triangle[entry(z, x)], triangle[entry(z, y)], triangle[diagonal(z)]
    return (triangle[diagonal(x)], triangle[entry(y, x)], triangle[diagonal(y)]) + of_z


@kernel
def trace(triangle: Array, count: int) -> float:
    """Of the leading states."""
    total = 0.0
    for i in range(count):
        total += triangle[diagonal(i)]
    return total


@kernel
def room_for(size: int) -> int:
    """The length of the array that holds a matrix of this size."""
    return square_start(size + LANES - 1, int64(0))


@lru_cache(maxsize=32)
def entries(size: int) -> Array:
    """For Python: `triangle[entries(size)]` is the leading matrix, and may be assigned a symmetric one."""
    row, column = np.maximum.outer(states := np.arange(size), states), np.minimum.outer(states, states)
    return (row // LANES * (row // LANES + 1) // 2 + column // LANES) * SQUARE + row % LANES * LANES + column % LANES


@lru_cache(maxsize=32)
def lower_entries(size: int) -> Array:
    """Those on and below the diagonal, row by row."""
    return entries(size)[np.tri(size, dtype=bool)]


@kernel
def scale_both_sides(triangle: Array, factors: Array) -> None:
    """P ← F P F, for a diagonal F of whole lanes."""
    place = 0
    for i in range(0, len(factors), LANES):
        for j in range(0, i + 1, LANES):
            of_columns = lanes_at(factors, j)
            for below in range(LANES):
                put_lanes(factors[i + below] * of_columns * lanes_at(triangle, place), triangle, place)
                place += LANES


@kernel
def unfold_columns(target: Array, triangle: Array, first: int, end: int) -> None:
    """Write out these columns of the matrix, for as many rows as the target has."""
    for i in range(0, len(target), LANES):
        for j in range(first, end, LANES):
            square = square_at(triangle, square_start(max(i, j), min(i, j)))
            if j < i:
                put_square(square, target, i, j - first)
            else:
                put_square(turned(square) if j > i else mirrored(square), target, i, j - first)


@kernel
def subtract_gram(triangle: Array, rows: Array, count: int, upcoming: Array) -> None:
    """P -= rows[:count]ᵀ rows[:count]. That leaves the memory idle, so as much of another triangle is fetched."""
    place = 0
    for i in range(0, rows.shape[1], LANES):
        for j in range(0, i + 1, LANES):
            for below in range(LANES):
                prefetch(upcoming, upcoming.itemsize * (place + below * LANES))
            product = square_product(rows, i, rows, j, 0, count)
            put_square(square_at(triangle, place) - product, triangle, place)
            place += SQUARE
