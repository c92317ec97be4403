"""How likely integer estimation is to be right, also where the float ambiguities are biased.

A `bias` is in cycles of the decorrelated ambiguities: Z times the bias of the original ones. Zeros are none.
"""

import math

import numpy as np

from rtppp.estimator.ambiguities.decorrelation import decorrelate, transformed
from rtppp.estimator.ambiguities.search import MAX_STEPS, conditioned, search
from rtppp.estimator.kalman.simd import scratch
from streams.kernels import Array, kernel


@kernel
def success_rates(lower: Array, variances: Array, bias: Array) -> Array:
    """The success rate of bootstrapping the last `size` ambiguities, for every size from 0 to all (Teunissen 2001).

    Without a bias it is a close lower bound for integer least squares.
    """
    n = len(variances)
    rates, shifts = np.zeros(n + 1), scratch(n)
    rates[0] = 1.0
    for i in range(n - 1, -1, -1):
        shifts[i] = conditioned(lower, shifts, bias[i], i)
        width = math.sqrt(2 * variances[i])
        rates[n - i] = (
            rates[n - i - 1] * (math.erf((0.5 - shifts[i]) / width) + math.erf((0.5 + shifts[i]) / width)) / 2
        )
    return rates


@kernel
def formal_rates(variances: Array) -> Array:
    """The same without a bias."""
    n = len(variances)
    rates = np.empty(n + 1)
    rates[0] = 1.0
    for i in range(n - 1, -1, -1):
        rates[n - i] = rates[n - i - 1] * math.erf(0.5 / math.sqrt(2 * variances[i]))
    return rates


@kernel
def fixable(rates: Array, required: float) -> int:
    """The size of the largest subset whose success rate is at least the required one."""
    size = 0
    while size + 1 < len(rates) and rates[size + 1] >= required:
        size += 1
    return size


@kernel
def trials(lower: Array, variances: Array, bias: Array, noise: Array) -> tuple[Array, Array]:
    """For each row of standard normal noise: whether least squares finds the true integers, and its ratio."""
    samples, n = noise.shape
    right, ratios = np.zeros(samples, np.bool_), np.zeros(samples)
    floats, errors = np.zeros(n), np.zeros(n)
    count, max_steps = np.int64(2).item(), np.int64(MAX_STEPS).item()  # for literals numba would compile a copy
    for sample in range(samples):
        for i in range(n - 1, -1, -1):
            errors[i] = math.sqrt(variances[i]) * noise[sample, i]
            floats[i] = bias[i] - conditioned(lower, errors, -errors[i], i)
        candidates, distances, right[sample] = search(lower, variances, floats, n, count, max_steps)
        for i in range(n):
            if candidates[0, i] != 0.0:
                right[sample] = False
        ratios[sample] = distances[1] / distances[0]
    return right, ratios


def simulated_success_rate(covariance: Array, bias: Array, samples: int = 100_000, seed: int = 0) -> float:
    """The success rate of integer least squares by Monte Carlo, for original ambiguities (Ma et al. 2021)."""
    transform, lower, variances = decorrelate(np.ascontiguousarray(covariance, float))
    noise = np.random.default_rng(seed).standard_normal((samples, len(variances)))
    right, _ = trials(lower, variances, transformed(transform, np.ascontiguousarray(bias, float)), noise)
    return float(right.mean())
