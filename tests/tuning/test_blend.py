"""The weights of a blend against a textbook density."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.stats import multivariate_t

import shapecov
from shapecov import BlockAR1, CurveKernel, Localisation, Nugget, SpatialKernel
from shapecov.tuning import blend
from shapecov.tuning.components import components_of
from shapecov.tuning.validation import validation_folds

# Two that all axes share, and two that they do not.
PARTS = [Nugget(), SpatialKernel(1.0), CurveKernel(2.0, direction="across"), Localisation(0.5)]


@pytest.fixture(scope="module")
def folds(vertebrae, hide):
    shapes = shapecov.from_array(vertebrae.values[:15, ::4], curves=[shapecov.Curve(range(15), closed=True)])
    shapes[:6], shapes[6:9] = hide(shapes[:6], [3, 4]), hide(shapes[6:9], [9])
    fitted = shapecov.fit(shapes, BlockAR1(0.9, 1e-3), keep_outliers=True)._fitted
    return components_of(PARTS, validation_folds(fitted.sample, fitted.template), fitted.template)


def log_density(components, logs):
    """Of what the held-out shapes show, apart from their pose."""
    fold, total = components.fold, 0
    for row, missing in zip(fold.held, fold.missing, strict=True):
        seen = np.repeat(~missing, 2)
        basis = null_space(fold.pose[:, seen])
        shape = basis.T @ components.covariance(np.exp(logs))[seen][:, seen] @ basis
        total += multivariate_t(shape=shape, df=blend._TAIL_DEGREES).logpdf(row[seen] @ basis)
    return total


def test_tuning_follows_the_gradient_of_the_held_out_density(folds):
    components, logs = folds[1], np.log([1e-6, 1e-4, 1e-5, 0.1])
    assert components.fold.missing.any()
    steps = 1e-5 * np.eye(len(logs))
    numeric = [(log_density(components, logs + h) - log_density(components, logs - h)) / 2e-5 for h in steps]
    np.testing.assert_allclose(blend._derivatives(components, np.exp(logs))[0], numeric, rtol=1e-5)


def test_the_weights_come_within_a_nat_of_the_peak(folds):
    sizes = np.log(np.mean([each.variances for each in folds], axis=0))

    def depth(logs):
        ridge = blend._RIDGE * len(logs) * np.var(logs + sizes) / 2
        return ridge - sum(log_density(each, logs) for each in folds)

    found = np.log(blend.blend(folds))
    assert depth(found) < minimize(depth, found, options={"gtol": 0.05}).fun + 1
