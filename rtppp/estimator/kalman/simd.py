"""Eight neighbouring numbers of a matrix's row, which a kernel keeps in registers and works on all at once.

The compiler vectorises plain loops too, but on rows as short as a filter's its tests and remainders take most of the
time. Lanes can be added, subtracted, and multiplied by a number. Without compilation they are NumPy arrays.
"""

from typing import Any, TypeAlias

import numpy as np

from streams.kernel_loader import processor_features
from streams.kernels import Array, kernel, lowered_in

lowered_in(__name__, f"{__name__}_lowering")

Lanes: TypeAlias = Any
LANES = 8
MANY_REGISTERS = "avx512f" in processor_features()
"""Whether the processor holds 32 sets of lanes. Others hold 8."""


@kernel
def whole_lanes(columns: int) -> int:
    """A row of this length has no ragged end, which is slower."""
    return (columns + LANES - 1) // LANES * LANES


def no_lanes() -> Lanes:
    return np.zeros(LANES)


def lanes_at(matrix: Array, row: int, column: int) -> Lanes:
    """From `column` on, with zeros past the row's end. The matrix is contiguous, and no index is negative."""
    values = matrix[row, column : column + LANES]
    return np.pad(values, (0, LANES - len(values)))


def inner_lanes(matrix: Array, row: int, column: int) -> Lanes:
    """The same where all of them lie inside the row."""
    return matrix[row, column : column + LANES].copy()


def put_lanes(matrix: Array, row: int, column: int, lanes: Lanes) -> None:
    """What would lie past the row's end is dropped."""
    matrix[row, column : column + LANES] = lanes[: matrix.shape[1] - column]


def nonzero_lanes(lanes: Lanes) -> int:
    """A bit for each that is not 0, the first lowest."""
    return sum(1 << place for place in range(LANES) if lanes[place] != 0.0)


def lowest_bit(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def put_turned(target: Array, source: Array, row: int, column: int) -> None:
    """Copy the square of lanes at that place of the source to its place in the transpose. It lies inside both."""
    target[column : column + LANES, row : row + LANES] = source[row : row + LANES, column : column + LANES].T
