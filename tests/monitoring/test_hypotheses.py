"""The odds of movement, against SciPy's density under each hypothesis's prior, written out in full."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from rtppp.estimator.kalman.algebra import invert
from rtppp.estimator.watch import hypotheses
from rtppp.estimator.watch.hypotheses import HYPOTHESIS, StepEvidence, number_of_hypotheses, weigh_hypotheses


@pytest.mark.parametrize("size", [0, 1, 3, 8, 9, 42])
def test_the_inverse_and_the_determinant_are_numpys(size):
    root = np.random.default_rng(size).normal(size=(size, size + 3))
    inverse = (matrix := root @ root.T).copy()
    assert invert(inverse) == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert inverse == pytest.approx(np.linalg.inv(matrix))


def priors(rest, gap_odds):
    """Each hypothesis's odds, and the covariance that it adds to the steps. The first step is no movement."""
    count = len(gap_odds)
    yield 1.0, np.zeros((len(rest), len(rest)))
    for length in range(1, count + 1):
        for start in range(count - length + 1):
            shares = np.array([0.0, *((start <= step < start + length) / length for step in range(count))])
            odds = 1e-3 / length / (length + 1) + (gap_odds[start] if length == 1 else 0)
            yield odds, np.kron(np.outer(shares, shares), np.diag(hypotheses.SIZE))
    yield 1e-4, np.diag([0, 0, 0, *np.tile(hypotheses.WANDERING, count)])


def test_each_hypothesis_has_the_weight_and_the_offset_of_its_prior():
    numbers, gap_odds = np.random.default_rng(1), np.array([0.0, 0.1, 0.0, 0.02])
    size, root = 3 * (len(gap_odds) + 1), numbers.normal(0, 0.004, (15, 30))
    noise, observed, rest = root @ root.T, numbers.normal(0, 0.03, size), numbers.uniform(0.5, 2, size) * 1e-6
    normal, gain, base = np.linalg.inv(noise), numbers.normal(size=(3, size)), numbers.normal(size=3)
    rows = np.zeros(number_of_hypotheses(len(gap_odds)), HYPOTHESIS)
    weigh_hypotheses(StepEvidence(normal, normal @ observed, base, gain, 1e-5 * np.eye(3)), rest, gap_odds, rows)

    at_rest = multivariate_normal(cov=noise + np.diag(rest)).logpdf(observed)
    for row, (odds, added) in zip(rows, priors(rest, gap_odds), strict=True):
        prior = np.diag(rest) + added
        expected = np.log(odds) + multivariate_normal(cov=noise + prior).logpdf(observed) - at_rest
        share = prior @ np.linalg.inv(noise + prior)
        assert row["log_weight"] - rows[0]["log_weight"] == pytest.approx(expected, abs=1e-6)
        assert row["offset"] == pytest.approx(base + gain @ share @ observed)
        assert row["covariance"] == pytest.approx(1e-5 * np.eye(3) + gain @ (prior - share @ prior) @ gain.T)
