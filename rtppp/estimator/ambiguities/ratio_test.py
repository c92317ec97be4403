"""The ratio test with a fixed failure rate (Teunissen and Verhagen 2009).

The ratio is the second-best candidate's squared distance over the best's. Its critical value comes from simulation
(`make ratio-table`): in each cell, the largest of five random PPP geometries with 50,000 trials each.
"""

import math

import numpy as np

from streams.kernels import Array, kernel

FAILURE_RATE = 0.001
"""The share of all attempts that pass the test with wrong integers, if the covariance is true."""

SIZES = np.array([1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 14.0, 20.0, 30.0])
BOOTSTRAP_FAILURES = np.array([FAILURE_RATE, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7])
_CRITICAL = np.array(
    [
        [1.00, 1.30, 2.20, 3.30, 6.90, 34.72, 843.37, 36975.15, 392088.17, 1080382.21, 3061284.63],
        [1.00, 1.27, 2.12, 3.13, 4.60, 14.04, 58.31, 151.24, 478.21, 1340.11, 2319.10],
        [1.00, 1.32, 1.87, 2.61, 3.87, 8.93, 20.90, 33.18, 62.42, 103.48, 124.79],
        [1.00, 1.29, 1.69, 2.36, 3.23, 6.50, 9.60, 13.37, 20.99, 29.82, 29.82],
        [1.00, 1.21, 1.49, 2.12, 2.69, 3.65, 5.88, 6.89, 7.51, 8.74, 8.74],
        [1.00, 1.21, 1.49, 1.85, 2.16, 2.68, 3.12, 3.43, 3.74, 3.92, 4.33],
        [1.00, 1.11, 1.32, 1.49, 1.75, 2.04, 2.18, 2.18, 2.27, 2.37, 2.51],
        [1.00, 1.11, 1.24, 1.38, 1.49, 1.65, 1.71, 1.76, 1.76, 1.76, 1.76],
        [1.00, 1.08, 1.18, 1.25, 1.31, 1.40, 1.42, 1.43, 1.44, 1.44, 1.44],
    ]
)


@kernel
def critical_ratio(size: int, success_rate: float) -> float:
    """The least ratio to accept, for `size` ambiguities with this bootstrapped success rate.

    It is 1 where the success rate alone keeps the failure rate, and inf below a success rate of 0.3.
    """
    failure = 1.0 - success_rate
    if size < 1 or not failure <= BOOTSTRAP_FAILURES[-1]:
        return math.inf
    if failure <= FAILURE_RATE:
        return 1.0
    row, u = _locate(SIZES, float(size))
    column, v = _locate(BOOTSTRAP_FAILURES, failure)
    fewer = _CRITICAL[row, column] ** (1 - v) * _CRITICAL[row, column + 1] ** v
    more = _CRITICAL[row + 1, column] ** (1 - v) * _CRITICAL[row + 1, column + 1] ** v
    return fewer ** (1 - u) * more**u


@kernel
def _locate(nodes: Array, value: float) -> tuple[int, float]:
    """The interval of a value, and how far along it that lies on a logarithmic scale. The ends hold outside."""
    value = min(max(value, nodes[0]), nodes[-1])
    index = 0
    while nodes[index + 1] < value:
        index += 1
    return index, math.log(value / nodes[index]) / math.log(nodes[index + 1] / nodes[index])
