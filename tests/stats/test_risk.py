import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

from shapecov import ShapecovError
from shapecov.stats import (
    decaying_spectrum,
    from_floor_and_shrinkage,
    linear_risk,
    map_covariance,
    map_eigenvalues,
    matched_shrinkage,
    optimal_linear,
    simulate_risk,
)

SIGMA = np.array([[2.0, 0.6, 0.1], [0.6, 1.0, -0.3], [0.1, -0.3, 0.5]])


def samples(count, n):
    return np.random.default_rng(0).multivariate_normal(np.zeros(3), SIGMA, (count, n))


@pytest.mark.parametrize(
    ("p", "risks"), [(10, [18, 10, 5.25]), (50, [98, 50, 25.25]), (100, [198, 100, 50.25])]
)
def test_risk_of_the_mle_is_the_papers_table(p, risks):
    sizes = [p // 2, p, 2 * p]
    assert [linear_risk(np.eye(p), n) for n in sizes] == pytest.approx(risks, rel=1e-12)
    assert [linear_risk(decaying_spectrum(p, n), n) for n in sizes] == pytest.approx(risks, rel=1e-12)


def test_linear_risk_matches_simulation():
    centred = (data := samples(100_000, 6)) - data.mean(axis=1, keepdims=True)
    errors = 0.7 * centred.mT @ centred / 6 + 0.4 * np.eye(3) - SIGMA
    assert linear_risk(SIGMA, 6, 0.7, 0.4) == pytest.approx((errors**2).sum(axis=(1, 2)).mean(), rel=0.015)


def test_optimal_coefficients_minimise_the_risk():
    best = minimize(lambda x: linear_risk(SIGMA, 6, *x), [1, 0]).x
    assert optimal_linear(SIGMA, 6) == pytest.approx(best, abs=1e-5)
    assert optimal_linear(np.ones(4), 6) == pytest.approx((0, 1))


@pytest.mark.parametrize("q", [1, 2, 3])
def test_matched_line_has_the_same_area(q):
    alpha, m = from_floor_and_shrinkage(0.8, 0.1, n=5, p=10, q=q)
    area = quad(lambda s: alpha * map_eigenvalues(5 * s / alpha, n=5, p=10, q=q, m=m), 0, 7)[0]
    assert 0.8 * 7 + matched_shrinkage(0.8, 0.1, 7, q) * 7**2 / 2 == pytest.approx(area)


def test_study_matches_dense_estimates_and_the_exact_risk():
    study = simulate_risk(SIGMA, 6, floors=[0.8], shrinks=[0.9])
    (linear, curved), errors, shrinkage = study.risk.ravel(), study.standard_error.ravel(), 0.9 * 6 / 16
    exact = linear_risk(SIGMA, 6, matched_shrinkage(0.8, shrinkage, study.limit), 0.8)
    assert abs(linear - exact) < 4 * errors[0]
    alpha, m = from_floor_and_shrinkage(0.8, shrinkage, n=6, p=3)
    losses = [((map_covariance(X, alpha * np.eye(3), m=m) - SIGMA) ** 2).sum() for X in samples(1000, 6)]
    assert abs(curved - np.mean(losses)) < 4 * np.hypot(errors[1], np.std(losses) / np.sqrt(1000))


@pytest.mark.parametrize(("p", "n"), [(10, 5), (10, 20), (50, 25)])
def test_study_matches_the_reference_tables(shared, p, n):
    table = pd.read_csv(shared / "paper/risk_tables.csv").query("p == @p and n == @n")
    assert len(table) == 36
    for name, cells in table.groupby("sigma"):
        study = simulate_risk(
            np.ones(p) if name == "identity" else decaying_spectrum(p, n), n, simulations=1000
        )
        # The reference has its own error, from five times the simulations, and three decimals.
        allowed = 4 * np.sqrt(1.2) * study.standard_error.ravel() + 0.0005
        assert (np.abs(study.risk.ravel() - cells["recomputed"]) < allowed).all()


def test_a_matrix_that_is_no_covariance_is_refused():
    with pytest.raises(ShapecovError, match="none negative"):
        linear_risk([[1, 2], [2, 1]], 5)
