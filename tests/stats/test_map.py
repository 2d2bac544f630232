import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import sqrtm

from shapecov import ShapecovError
from shapecov.stats import (
    floor_and_shrinkage,
    from_floor_and_shrinkage,
    map_bounds,
    map_covariance,
    map_eigenvalues,
)

SIZES = [(5, 12), (30, 4), (7, 7), (1, 3)]


def problem(n, p, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((p, 2 * p))
    return 3 + 2 * rng.standard_normal((n, p)), root @ root.T / p


@pytest.mark.parametrize(("n", "p"), SIZES)
@pytest.mark.parametrize("q", [1, 2, 3, 7])
@pytest.mark.parametrize("extra", [0, 2.5, -0.4])
def test_map_solves_the_stationarity_equation(n, p, q, extra):
    X, psi = problem(n, p)
    m, root = p + extra, sqrtm(psi)
    precision = root @ np.linalg.inv(map_covariance(X, psi, q, m)) @ root
    scatter = np.linalg.inv(root) @ (n * np.cov(X.T, bias=True)) @ np.linalg.inv(root)
    left = scatter @ precision + q * np.linalg.matrix_power(precision, q)
    np.testing.assert_allclose(left, (n + p + q * m + 1) * np.eye(p), atol=1e-8)


@pytest.mark.parametrize(("n", "p"), SIZES)
def test_map_has_the_closed_forms_for_powers_one_and_two(n, p):
    X, psi = problem(n, p)
    sample, root = np.cov(X.T, bias=True), sqrtm(psi)
    np.testing.assert_allclose(map_covariance(X, psi, q=1), (n * sample + psi) / (n + 2 * p + 1))
    weight, white = n + 3 * p + 1, np.linalg.inv(root) @ sample @ np.linalg.inv(root)
    lifted = root @ sqrtm(white @ white + 8 * weight / n**2 * np.eye(p)) @ root
    np.testing.assert_allclose(map_covariance(X, psi), n / (2 * weight) * (sample + lifted), atol=1e-12)


@pytest.mark.parametrize(("n", "p"), SIZES)
@pytest.mark.parametrize("q", [1, 2, 4])
def test_map_lies_between_its_matrix_bounds(n, p, q):
    X, psi = problem(n, p)
    estimate, (lower, upper) = map_covariance(X, psi, q), map_bounds(X, psi, q)
    weight = n + p + q * p + 1
    np.testing.assert_allclose(lower, (q / weight) ** (1 / q) * psi)
    np.testing.assert_allclose(upper - lower, n / weight * np.cov(X.T, bias=True), atol=1e-12)
    assert np.linalg.eigvalsh(estimate - lower).min() > -1e-12
    assert np.linalg.eigvalsh(upper - estimate).min() > -1e-12


@given(st.integers(2, 9), st.integers(1, 9), st.integers(1, 4), st.integers(0, 999), st.floats(-9, 9))
def test_map_follows_rotation_translation_scaling_and_reordering(n, p, q, seed, log_scale):
    X, psi = problem(n, p, seed)
    rng = np.random.default_rng(seed)
    change = 10**log_scale * np.linalg.qr(rng.standard_normal((p, p)))[0]
    moved = (rng.permutation(X) + rng.standard_normal(p)) @ change.T
    back = np.linalg.inv(change)
    estimate = back @ map_covariance(moved, change @ psi @ change.T, q) @ back.T
    np.testing.assert_allclose(estimate, map_covariance(X, psi, q), atol=1e-10)


@pytest.mark.parametrize("q", [1, 2, 3, 40])
def test_eigenvalue_map_runs_from_the_floor_to_the_shrinkage(q):
    floor, shrinkage = floor_and_shrinkage(1.0, n=20, p=96, q=q)
    values = map_eigenvalues([-1e-17, 0, 1e300], n=20, p=96, q=q)
    np.testing.assert_allclose(values, [floor, floor, shrinkage * 1e300 / 20])


@given(st.floats(1e-6, 1e6), st.floats(-3, 500), st.integers(1, 5))
def test_floor_and_shrinkage_convert_back(alpha, m, q):
    stated = floor_and_shrinkage(alpha, n=30, p=10, q=q, m=m)
    assert from_floor_and_shrinkage(*stated, n=30, p=10, q=q) == pytest.approx((alpha, m), abs=1e-9)


def test_improper_prior_shrinks_less():
    X, psi = problem(8, 12)
    assert np.trace(map_covariance(X, psi, m=3)) > np.trace(map_covariance(X, psi))


def test_too_little_shrinkage_is_refused_with_its_limit():
    with pytest.raises(ShapecovError, match=r"below n / \(2 p \+ 1\) = 0.1036"):
        from_floor_and_shrinkage(1.0, 0.5, n=20, p=96)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": [1.0, 2.0]}, r"shape \(n, p\)"),
        ({"X": [[1, 2], [np.nan, 3]]}, "infinite values in row 1"),
        ({"X": np.ma.masked_equal([[1, 2], [9, 3]], 9)}, "missing or infinite values in row 1"),
        ({"X": [[1, 2], [3]]}, "rectangular"),
        ({"X": [[1j, 2], [3, 4]]}, "complex"),
        ({"X": np.empty((0, 2))}, "at least 1"),
        ({"psi": np.eye(3)}, r"shape \(2, 2\)"),
        ({"psi": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"psi": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"psi": np.outer([0.1, 0.7], [0.1, 0.7])}, "not positive definite"),
        ({"q": 1.5}, "whole number"),
        ({"q": 0}, "at least 1"),
        ({"m": "many"}, "finite number"),
        ({"m": -0.5}, "improper"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(ShapecovError, match=message):
        map_covariance(**{"X": [[0, 1], [2, 0], [1, 1]], "psi": np.eye(2)} | change)
