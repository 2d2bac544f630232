import subprocess
import sys

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from shapecov import ShapecovError
from shapecov.stats import PowerInverseWishartCovariance, map_covariance


def rows(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p)) * (1 + 5 / np.arange(1, p + 1))


def test_estimator_keeps_the_scikit_learn_contract():
    check_estimator(PowerInverseWishartCovariance(), on_skip=None)


@pytest.mark.parametrize(
    "options", [{}, {"floor": 0.3}, {"shrinkage": 0.1}, {"floor": 0.3, "shrinkage": 0.1}]
)
def test_estimate_is_the_map_of_the_reported_prior(options):
    X, psi = rows(10, 20), 0.5 + np.eye(20)
    fitted = PowerInverseWishartCovariance(psi, q=3, **options).fit(X)
    np.testing.assert_allclose(fitted.covariance_, map_covariance(X, fitted.alpha_ * psi, 3, fitted.m_))
    np.testing.assert_allclose(fitted.precision_ @ fitted.covariance_, np.eye(20), atol=1e-9)
    assert {name: getattr(fitted, f"{name}_") for name in options} == options


@pytest.mark.parametrize(("n", "p"), [(20, 40), (60, 8)])
def test_tuned_floor_is_best_in_real_refits(n, p):
    X, folds = rows(n, p), PredefinedSplit(np.arange(n) % 10)
    floor = PowerInverseWishartCovariance(shrinkage=0.2).fit(X).floor_
    low, tuned, high = (
        cross_val_score(
            PowerInverseWishartCovariance(floor=floor * factor, shrinkage=0.2), X, cv=folds
        ).mean()
        for factor in (0.97, 1, 1.03)
    )
    assert tuned > max(low, high)


def test_estimator_improves_discriminant_analysis_in_many_dimensions():
    labels = np.arange(1030) % 2
    X = rows(1030, 40) + labels[:, None]

    def accuracy(**options):
        fitted = LinearDiscriminantAnalysis(solver="lsqr", **options).fit(X[:30], labels[:30])
        return fitted.score(X[30:], labels[30:])

    assert accuracy(covariance_estimator=PowerInverseWishartCovariance()) > max(0.9, accuracy())


def test_constant_columns_do_not_drag_the_floor_down():
    X = rows(60, 8)
    plain, padded = (
        PowerInverseWishartCovariance(shrinkage=0.8).fit(each) for each in (X, np.pad(X, [(0, 0), (0, 3)]))
    )
    assert padded.floor_ == pytest.approx(plain.floor_, rel=0.01)


def test_identical_rows_cannot_be_tuned_on():
    with pytest.raises(ShapecovError, match="State floor and shrinkage"):
        PowerInverseWishartCovariance().fit(np.full((7, 3), 0.1))


def test_a_missing_extra_names_its_install_command():
    code = (
        "import sys; sys.modules['sklearn'] = None; from shapecov.stats import map_covariance;"
        "assert 'scipy.stats' not in sys.modules; from shapecov.stats import PowerInverseWishartCovariance"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "shapecov[sklearn]"' in run.stderr
