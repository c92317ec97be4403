import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm

from rtppp.estimator.ambiguities.decorrelation import decorrelate, decorrelated_variances, transformed
from rtppp.estimator.ambiguities.ratio_test import FAILURE_RATE, critical_ratio
from rtppp.estimator.ambiguities.search import MAX_STEPS, bootstrap, equivariant, round_each, search
from rtppp.estimator.ambiguities.success_rate import fixable, formal_rates, simulated_success_rate, success_rates
from tests.estimator.ambiguities.ratio_table import ppp_covariance, simulate
from tests.needs import reference_cases


def least_squares(floats, covariance, count=2):
    transform, lower, variances = decorrelate(covariance)
    found, distances, complete = search(lower, variances, transformed(transform, floats), len(floats), count, MAX_STEPS)
    assert complete
    return found @ np.rint(np.linalg.inv(transform)).T, distances


def brute_force(floats, covariance, reach=6):
    grid = np.rint(floats) + np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(floats))))
    distances = np.sum((grid - floats) @ np.linalg.inv(covariance) * (grid - floats), axis=1)
    order = np.argsort(distances)
    return grid[order], distances[order]


def small_problem(seed):
    random = np.random.default_rng(seed)
    size = 1 + seed % 4
    factor = random.normal(0, 0.3, (size, size))
    return random.uniform(-50, 50, size), factor @ factor.T + 0.01 * np.eye(size)


def test_published_cases():
    for case in reference_cases("lambda"):
        found, distances = least_squares(np.array(case["input"]["float"]), np.array(case["input"]["covariance"]))
        assert found.tolist() == case["expected"]["best_and_second"]
        assert distances == pytest.approx(case["expected"]["squared_norms"], abs=case["tolerance"])


def test_search_equals_brute_force():
    for seed in range(60):
        found, distances = least_squares(*small_problem(seed), count=5)
        expected, expected_distances = brute_force(*small_problem(seed))
        assert np.array_equal(found, expected[:5])
        assert distances == pytest.approx(expected_distances[:5])


def test_a_subset_is_searched_with_its_own_covariance():
    random = np.random.default_rng(3)
    covariance, floats = ppp_covariance(random, 9), random.uniform(-9, 9, 9)
    transform, lower, variances = decorrelate(covariance)
    found, distances, _ = search(lower, variances, transformed(transform, floats), 3, 2, MAX_STEPS)
    expected, expected_distances = brute_force(transform[-3:] @ floats, transform[-3:] @ covariance @ transform[-3:].T)
    assert np.array_equal(found, expected[:2])
    assert distances == pytest.approx(expected_distances[:2])


@pytest.mark.parametrize("size", [1, 2, 7, 15, 40, 80])
def test_decorrelation_is_unimodular_and_keeps_the_covariance(size):
    random = np.random.default_rng(size)
    factor = random.normal(0, 30, (size, 3))
    covariance = ppp_covariance(random, size) + factor @ factor.T
    transform, lower, variances = decorrelate(covariance)
    assert np.array_equal(transform, np.rint(transform))
    assert np.array_equal(transform @ np.rint(np.linalg.inv(transform)), np.eye(size))
    assert lower.T * variances @ lower == pytest.approx(transform @ covariance @ transform.T, abs=1e-6)
    assert np.abs(np.tril(lower, -1)).max() <= 0.5
    assert np.all(variances[:-1] > 0.73 * variances[1:])  # the Lovász condition
    assert decorrelated_variances(covariance) == pytest.approx(variances)


@pytest.mark.parametrize("covariance", [[[1, 2], [2, 1]], [[1, 1], [1, 1]], [[1, math.nan], [math.nan, 1]], [[0]]])
def test_a_covariance_that_is_not_positive_fixes_nothing(covariance):
    size = len(covariance)
    _, lower, variances = decorrelate(np.array(covariance, float))
    assert fixable(success_rates(lower, variances, np.zeros(size)), 0.5) == 0
    assert not search(lower, variances, np.zeros(size), size, 2, MAX_STEPS)[2]


def test_no_ambiguities():
    _, lower, variances = decorrelate(np.zeros((0, 0)))
    assert fixable(success_rates(lower, variances, np.zeros(0)), 0.5) == 0
    assert not search(lower, variances, np.zeros(0), 0, 2, MAX_STEPS)[2]


def test_the_search_stops_at_its_bound_and_says_so():
    found, distances, complete = search(np.eye(60), np.ones(60), np.full(60, 0.49), 60, 2, MAX_STEPS)
    assert not complete
    assert not found[0].any()
    assert distances[0] == pytest.approx(60 * 0.49**2)


def test_bootstrapping_conditions_where_rounding_does_not():
    lower, floats = np.array([[1.0, 0.0], [0.5, 1.0]]), np.array([2.6, 7.4])
    assert round_each(floats, 2).tolist() == [3, 7]
    assert bootstrap(lower, floats, 2).tolist() == [2, 7]  # 2.6 - 0.5 * 0.4
    assert round_each(floats, 1).tolist() == bootstrap(lower, floats, 1).tolist() == [7]


@pytest.mark.parametrize("bias_cycles", [0.0, 0.2])
def test_success_rates_equal_the_share_of_right_bootstraps(bias_cycles):
    random = np.random.default_rng(5)
    covariance = 6 * ppp_covariance(random, 5)
    transform, lower, variances = decorrelate(covariance)
    bias = bias_cycles * np.array([1.0, -1.0, 1.0, 1.0, -1.0])
    draws = bias + random.multivariate_normal(np.zeros(5), covariance, 20_000) @ transform.T
    wrong = np.array([bootstrap(lower, floats, 5) for floats in draws]) != 0
    shares = [1.0] + [1 - wrong[:, -size:].any(axis=1).mean() for size in range(1, 6)]
    assert shares[-1] < 0.95
    assert success_rates(lower, variances, bias) == pytest.approx(shares, abs=0.01)
    assert bias_cycles or formal_rates(variances) == pytest.approx(shares, abs=0.01)


def test_partial_fixing_stops_where_the_rate_fails():
    variances = np.array([0.3, 0.1, 0.1, 0.05]) ** 2
    assert fixable(success_rates(np.eye(4), variances, np.zeros(4)), 0.999) == 3
    assert fixable(success_rates(np.eye(4), variances, np.array([0.0, 0.3, 0.0, 0.0])), 0.999) == 2
    assert fixable(success_rates(np.eye(4), variances, np.zeros(4)), 0.5) == 4


def test_simulated_success_rate_of_mixed_independent_ambiguities():
    sigmas, bias = np.array([0.2, 0.25, 0.15]), np.array([0.3, 0.0, -0.2])
    mixing = np.array([[1.0, 4.0, -2.0], [3.0, 13.0, -1.0], [0.0, 0.0, 1.0]])  # unimodular: the rate stays
    exact = np.prod(norm.cdf(0.5, bias, sigmas) - norm.cdf(-0.5, bias, sigmas))
    assert simulated_success_rate(mixing * sigmas**2 @ mixing.T, mixing @ bias) == pytest.approx(exact, abs=0.005)


def test_simulated_success_rate_of_correlated_ambiguities():
    covariance, bias = np.array([[0.09, 0.04], [0.04, 0.09]]), np.array([0.2, -0.1])
    draws = np.random.default_rng(2).multivariate_normal(bias, covariance, 10_000)
    share = np.mean([not least_squares(floats, covariance)[0][0].any() for floats in draws])
    assert simulated_success_rate(covariance, bias) == pytest.approx(share, abs=0.015)


def test_equivariant_estimate_equals_the_sum_over_all_integers():
    for seed in range(8):
        grid, distances = brute_force(*small_problem(seed))
        weights = np.exp((distances[0] - distances) / 2)
        mean, covariance = equivariant(*least_squares(*small_problem(seed), count=400))
        assert mean == pytest.approx(np.average(grid, axis=0, weights=weights), abs=1e-4)
        assert covariance == pytest.approx(np.atleast_2d(np.cov(grid.T, aweights=weights, bias=True)), abs=1e-3)


@pytest.mark.parametrize(("size", "failure"), [(2, 0.03), (5, 0.007), (8, 0.15), (12, 0.03), (17, 0.07)])
def test_the_ratio_test_keeps_its_failure_rate_between_the_tables_nodes(size, failure):
    random = np.random.default_rng(100 + size)
    right, ratios = np.hstack([simulate(random, size, failure, 10_000) for _ in range(10)])
    assert np.mean(right == 0) > 3 * FAILURE_RATE
    assert 0.2 * FAILURE_RATE < np.mean((right == 0) & (ratios >= critical_ratio(size, 1 - failure))) < FAILURE_RATE


def test_critical_ratio_beyond_the_table():
    assert critical_ratio(10, 0.9999) == critical_ratio(10, 1.0) == 1.0
    assert critical_ratio(10, 0.25) == critical_ratio(10, math.nan) == critical_ratio(0, 1.0) == math.inf
    assert critical_ratio(60, 0.95) == critical_ratio(30, 0.95)
