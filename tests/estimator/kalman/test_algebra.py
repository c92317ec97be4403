"""Products in lanes and squares, and the plain ones, against NumPy, for every raggedness of their edges."""

import itertools

import numpy as np
import pytest

from rtppp.estimator.kalman import algebra, sparse, squares, triangle
from rtppp.estimator.kalman.simd import LANES
from rtppp.estimator.kalman.sparse import PARTIAL, Sparse
from rtppp.estimator.kalman.triangle import entries

SHAPES = list(itertools.product((1, 3, 8, 9, 34), (1, 7, 8, 9, 17, 62)))


def positive_definite(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T + np.eye(size)


def within(corner, filling, spare=5):
    """A filter uses only the leading part of its matrices."""
    return np.pad(corner, (0, spare), constant_values=filling)


def padded(matrix):
    return np.pad(matrix, [(0, -size % LANES) for size in matrix.shape])


def folded(matrix, filling=np.nan):
    """Whatever lies beside the lower triangle must do no harm."""
    flat = np.full(triangle.room_for(len(matrix)), filling)
    flat[entries(len(matrix))] = matrix
    return flat


def sparse_rows(matrix):
    rows, columns = np.nonzero(matrix)
    partials = np.zeros(len(rows), (np.record, PARTIAL))
    partials["state"], partials["value"] = columns, matrix[rows, columns]
    return Sparse(np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.uint64), partials)


@pytest.fixture(params=["compiled", "interpreted"])
def random(request, monkeypatch):
    for module in (algebra, sparse, squares, triangle) if request.param == "interpreted" else ():
        for name in [name for name, value in vars(module).items() if hasattr(value, "py_func")]:
            monkeypatch.setattr(module, name, getattr(module, name).py_func)
    return np.random.default_rng(1)


def test_both_whiteners_invert_choleskys_factor(random):
    for size in range(1, 27):
        covariance, rows = positive_definite(random, size), random.normal(size=(size, 11))
        expected = np.linalg.inv(np.linalg.cholesky(covariance))
        white = algebra.whitener(within(np.tril(covariance), np.nan), size)
        assert white == pytest.approx(expected, abs=1e-12)
        assert algebra.product(white, within(rows, np.nan), size, size, 11) == pytest.approx(expected @ rows)

        white, product = np.full_like(padded(covariance), np.nan), padded(rows)
        squares.find_whitener(white, padded(covariance), size)
        assert white[:size] == pytest.approx(padded(expected)[:size], abs=1e-12)
        squares.apply_whitener(product, white, product, size)
        assert product == pytest.approx(padded(expected @ rows), abs=1e-12)
        squares.apply_weights(product, white, product, size)
        assert product == pytest.approx(padded(np.linalg.solve(covariance, rows)), abs=1e-12)
        squares.invert_near_diagonal(band := np.zeros((len(white), 2 * LANES)), white, size)
        near = [(i, j) for i in range(size) for j in range(max(i - LANES, 0), i + 1)]
        inverse = np.linalg.inv(covariance)
        assert [squares.near_diagonal(band, *at) for at in near] == pytest.approx([inverse[at] for at in near])


@np.errstate(all="ignore")
def test_what_is_not_positive_definite_has_no_whitener(random):
    for second in (1.0, 4.0):
        covariance, white = np.array([[1.0, 2.0], [2.0, second]]), np.zeros((LANES, LANES))
        squares.find_whitener(white, padded(covariance), 2)
        assert np.isnan([white[1, :2], algebra.whitener(covariance, 2)[1]]).all()
        assert np.isnan(algebra.chi_square((1.0, 1.0, 1.0), tuple(np.array([1, 2, second, 0, 0, 1]))))


def test_chi_square_of_three_states(random):
    covariance, v = positive_definite(random, 10), random.normal(size=3)
    found = algebra.chi_square(tuple(v), triangle.three_by_three(folded(covariance), 6))
    assert found == pytest.approx(v @ np.linalg.solve(covariance[6:9, 6:9], v))


def test_sparse_rows_project_a_covariance(random):
    for count, size in SHAPES:
        covariance = positive_definite(random, size)
        design = random.normal(size=(count, size)) * (random.random((count, size)) < 0.15)
        rows, expected = sparse_rows(design), design @ covariance @ design.T
        assert np.array_equal(rows.dense(size), design)
        spread, joint = sparse.project(rows, folded(covariance), size)
        assert spread[:, :size] == pytest.approx(padded(design @ covariance)[:, :size], abs=1e-11)
        assert np.triu(joint) == pytest.approx(np.triu(padded(expected)), abs=1e-11)
        spread, joint = np.zeros_like(spread), np.zeros_like(joint)
        sparse.project_by_entries(joint, spread, rows, folded(covariance))
        assert spread[:count, :size] == pytest.approx(design @ covariance, abs=1e-11)
        assert joint[:count, :count] == pytest.approx(expected, abs=1e-11)


def test_a_triangle_is_scaled_and_reduced_in_its_leading_part(random):
    for count, size in SHAPES:
        before, rows = positive_definite(random, size + 11), random.normal(size=(count, size))
        flat, factors, expected = folded(before), padded(random.random(size)), before.copy()
        triangle.scale_both_sides(flat, factors)
        triangle.subtract_gram(flat, padded(rows), count, flat)
        expected[: len(factors), : len(factors)] *= np.outer(factors, factors)
        expected[:size, :size] -= rows.T @ rows
        assert flat[entries(size + 11)] == pytest.approx(expected, abs=1e-12)
        target = padded(before)
        squares.subtract_multiplied(target, padded(rows), padded(rows), count)
        assert target[:size, :size] == pytest.approx(before[:size, :size] - rows.T @ rows, abs=1e-12)
        assert np.array_equal(target, target.T)


def test_each_entry_of_a_triangle_has_a_place_of_its_own():
    places = entries(21)
    assert len(set(triangle.lower_entries(21).tolist())) == 21 * 22 // 2
    assert places.tolist() == [[triangle.entry(i, j) for j in range(21)] for i in range(21)]
    assert places.max() < triangle.room_for(21)
