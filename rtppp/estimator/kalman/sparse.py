"""Rows that are mostly zeros, such as the design matrix's, and their products."""

from typing import NamedTuple

import numpy as np

from rtppp.estimator.kalman.simd import LANES, lanes_at, no_lanes, put_lanes, whole_lanes
from rtppp.estimator.kalman.squares import new_matrix, transpose
from rtppp.estimator.kalman.triangle import entry, unfold_columns
from streams.kernels import Array, Rows, boolean, int64, kernel

PARTIAL = np.dtype([("state", "i8"), ("value", "f8")])
WIDE = 4 * LANES
"""Columns that are summed side by side, since each sum must wait for its last addition."""


class Sparse(NamedTuple):
    """Row i is `partials[starts[i] : starts[i + 1]]`. The starts are unsigned, which spares kernels a test."""

    starts: Array
    partials: Rows

    def dense(self, size: int) -> Array:
        matrix, used = np.zeros((len(self.starts) - 1, size)), self.partials[: self.starts[-1]]
        matrix[np.arange(len(matrix)).repeat(np.diff(self.starts).astype(int)), used["state"]] = used["value"]
        return matrix


@kernel
def row_times(rows: Sparse, i: int, vector: Array) -> float:
    total = 0.0
    for k in range(rows.starts[i], rows.starts[i + 1]):
        total += rows.partials[k].value * vector[rows.partials[k].state]
    return total


@kernel
def sum_rows(target: Array, offset: int, rows: Sparse, matrix: Array, width: int, upper: bool) -> None:
    """target[:, offset:] = rows · matrix[:, :width], with zeros below; or only its squares from the diagonal on."""
    starts, partials, count = rows.starts, rows.partials, len(rows.starts) - 1
    for i in range(len(target)):
        first, end = starts[min(i, count)], starts[min(i + 1, count)]
        j = i // LANES * LANES if upper else 0
        while j + WIDE <= width:
            a = b = c = d = no_lanes()
            for k in range(first, end):
                state, value = partials[k].state, partials[k].value
                a, b = a + value * lanes_at(matrix, state, j), b + value * lanes_at(matrix, state, j + LANES)
                c = c + value * lanes_at(matrix, state, j + 2 * LANES)
                d = d + value * lanes_at(matrix, state, j + 3 * LANES)
            for step, sums in enumerate((a, b, c, d)):
                put_lanes(sums, target, i, offset + j + step * LANES)
            j += WIDE
        while j < width:
            a = no_lanes()
            for k in range(first, end):
                a = a + partials[k].value * lanes_at(matrix, partials[k].state, j)
            put_lanes(a, target, i, offset + j)
            j += LANES


@kernel
def project(rows: Sparse, triangle: Array, size: int) -> tuple[Array, Array]:
    """A P, and A P Aᵀ on and above its diagonal squares. Both are padded, with rows of zeros."""
    count, width = len(rows.starts) - 1, whole_lanes(size)
    spread, joint, columns = new_matrix(count, size), new_matrix(count, count), new_matrix(size, max(count, WIDE))
    for first in range(0, width, WIDE):  # so few at a time stay in the nearest cache
        end = min(first + WIDE, width)
        unfold_columns(columns, triangle, first, end)
        sum_rows(spread, first, rows, columns, end - first, boolean(False))
    transpose(columns, spread)
    sum_rows(joint, int64(0), rows, columns, len(joint), boolean(True))
    return spread, joint


@kernel
def project_by_entries(joint: Array, spread: Array, rows: Sparse, triangle: Array) -> None:
    """Add A P Aᵀ and the leading columns of A P to two matrices of zeros. This is quicker for very short rows."""
    starts, partials = rows.starts, rows.partials
    for i in range(len(starts) - 1):
        for k in range(starts[i], starts[i + 1]):
            state, value = partials[k].state, partials[k].value
            for j in range(i + 1):
                total = 0.0
                for other in range(starts[j], starts[j + 1]):
                    total += partials[other].value * triangle[entry(state, partials[other].state)]
                joint[j, i] = joint[i, j] = joint[i, j] + value * total
            for j in range(0, spread.shape[1], LANES):
                if j + LANES <= state:
                    put_lanes(lanes_at(spread, i, j) + value * lanes_at(triangle, entry(state, j)), spread, i, j)
                else:
                    for column in range(j, j + LANES):
                        spread[i, column] += value * triangle[entry(state, column)]
