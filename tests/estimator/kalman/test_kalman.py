"""The filter's algebra, against the textbook's formulas in NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from rtppp.angles import look_at
from rtppp.estimator.kalman.covariance import PATTERNS, PROGRESS, Belief, absorb, blend, pin_to_zero
from rtppp.estimator.kalman.sparse import project
from rtppp.estimator.kalman.squares import find_whitener
from rtppp.estimator.kalman.triangle import entries
from rtppp.estimator.kalman.zwd_bounds import nnls
from rtppp.estimator.states.clocks import upper_median
from rtppp.estimator.terms.weights import adw_factor, cn0_factor, elevation_factor
from tests.cases import Stream
from tests.estimator.kalman.test_algebra import folded, padded, positive_definite, sparse_rows


@given(st.integers(1, 30), st.integers(1, 23), st.integers(0, 1000))
def test_the_update_is_kalmans_and_so_are_its_riders(size, count, seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(size + 1, size + 1))
    joint, x = root @ root.T + np.eye(size + 1), random.normal(size=size + 1)  # the last state is a past value
    design = random.normal(size=(count, size)) * (random.random((count, size)) < 0.4)
    variances, innovations = random.uniform(0.1, 2, count), random.normal(size=count)
    bias, patterns = random.normal(size=(size, PATTERNS)), random.normal(size=(count, PATTERNS))
    past, progress = np.zeros((2, PATTERNS + 1)), np.zeros(1, PROGRESS)
    past[:, -1], progress["size"], progress["riders"] = (x[-1], joint[-1, -1]), size, PATTERNS + 1
    riders, rows = padded(np.c_[bias, joint[:-1, -1]]), sparse_rows(design)
    belief = Belief(padded(x[:-1]), folded(joint[:-1, :-1]), riders, past, np.zeros(1, int), progress[0], x)

    spread, covariance = project(rows, belief.covariance, size)
    find_whitener(white := np.empty_like(covariance), covariance + padded(np.diag(variances)), count)
    absorb(belief, rows, spread, white, white[:count, :count] @ innovations, patterns)

    wide = np.c_[design, np.zeros(count)]
    gain = joint @ wide.T @ np.linalg.inv(wide @ joint @ wide.T + np.diag(variances))
    after = joint - gain @ wide @ joint
    assert np.r_[belief.x[:size], past[0, -1]] == pytest.approx(x + gain @ innovations, abs=1e-8)
    assert belief.covariance[entries(size)] == pytest.approx(after[:-1, :-1], abs=1e-8)
    assert np.r_[riders[:size, PATTERNS], past[1, -1]] == pytest.approx(after[-1], abs=1e-8)
    assert riders[:size, :PATTERNS] == pytest.approx(bias + gain[:-1] @ (patterns - design @ bias), abs=1e-8)


def belief_of(x, covariance):
    progress, riders = np.zeros(1, PROGRESS), padded(np.zeros((len(x), PATTERNS)))
    progress["size"] = len(x)
    return Belief(padded(x), folded(covariance), riders, np.zeros((2, PATTERNS)), np.zeros(1, int), progress[0], x)


@pytest.mark.parametrize(("target", "source", "kept"), [(0, 3, 1.0), (17, 2, 0.5), (6, 18, 0.0)])
def test_blending_two_states_propagates_their_covariance(target, source, kept):
    random, transition = np.random.default_rng(1), np.eye(19)
    x, covariance = random.normal(size=19), positive_definite(random, 19)
    transition[target, [target, source]] = kept, 1.0
    blend(belief := belief_of(x, covariance), target, source, kept)
    assert belief.x[:19] == pytest.approx(transition @ x)
    assert belief.covariance[entries(19)] == pytest.approx(transition @ covariance @ transition.T)


def test_pinning_states_conditions_the_others_on_them():
    random, pinned = np.random.default_rng(1), slice(6, 9)
    x, covariance = random.normal(size=19), positive_definite(random, 19)
    gain = covariance[:, pinned] @ np.linalg.inv(covariance[pinned, pinned])
    pin_to_zero(belief := belief_of(x, covariance), 6, 3)
    assert belief.x[:19] == pytest.approx(x - gain @ x[pinned], abs=1e-12)
    assert belief.covariance[entries(19)] == pytest.approx(covariance - gain @ covariance[pinned], abs=1e-12)


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=12))
def test_the_median_by_counting_is_that_by_sorting(values):
    assert upper_median(np.array([*values, 99.0]), len(values)) == sorted(values)[len(values) // 2]


@given(st.integers(1, 12), st.integers(0, 8), st.integers(0, 10_000))
def test_nnls_equals_scipy(unknowns, redundancy, seed):
    random = np.random.default_rng(seed)
    matrix, values = random.normal(size=(unknowns + redundancy, unknowns)), random.normal(size=unknowns + redundancy)
    assert nnls(matrix.T @ matrix, matrix.T @ values) == pytest.approx(optimize.nnls(matrix, values)[0], abs=1e-6)


def test_the_weights_are_the_published_ones():
    at_ten_degrees = [elevation_factor(function, look_at(0.0, np.radians(10))) for function in range(6)]
    assert at_ten_degrees == pytest.approx([3.547, 5.759, 2.400, 2.152, 2.130, 1.697], abs=0.001)
    assert elevation_factor(5, look_at(0.0, np.radians(31))) == 1
    assert adw_factor(0.03, 0.5) == pytest.approx(1.376, abs=0.001)
    assert (cn0_factor(20.0), cn0_factor(45.0), cn0_factor(np.nan)) == pytest.approx((10, 1, 1))


@pytest.mark.parametrize("overrides", [(), ("filter.mode=kinematic", "filter.combination=uncombined")])
def test_the_covariance_stays_positive_for_a_day(overrides):
    stream, smallest = Stream("sao-paulo", 1440, *overrides, station=1), []

    def look():
        seat = stream.engine._stations[stream.name].seat
        covariance = seat.belief.covariance[entries(int(seat.progress["size"]))]
        sigmas = np.sqrt(covariance.diagonal())
        used = np.ix_(sigmas > 0, sigmas > 0)  # the jump states are exactly 0 while closed
        smallest.append(np.linalg.eigvalsh(covariance[used] / np.outer(sigmas, sigmas)[used])[0])

    for minute in range(5, 1440, 95):
        stream.insert(minute, look)
    stream.play()
    assert len(smallest) == 16
    assert min(smallest) > 0
