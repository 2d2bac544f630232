"""Replaying a loss in the folds, against real refits."""

import numpy as np
import pytest

import shapecov
from shapecov import Localisation, Nugget, SpatialKernel
from shapecov.completion import calibration

PRIOR = SpatialKernel(0.7, 1e-3) + Nugget(1e-4) + Localisation(0.5)


def replay_by_refitting(fitted, hidden):
    """For each held-out shape: the misfit of the rest, and then its squared miss at each hidden landmark."""
    sample, table = fitted.sample, []
    for fold in fitted.calibration.folds:
        covariance = fitted.estimator.fit(sample.rows(fold.trains)).apply(np.eye(sample.mean.size))
        pose = sample.frame.pose_basis
        covariance += 1e6 * covariance.max() * pose.T @ pose
        for row, missing in zip(fold.residuals, fold.unscored, strict=True):
            lost = np.repeat(hidden | missing, 3)
            gain = np.linalg.solve(covariance[~lost][:, ~lost], covariance[~lost][:, lost]).T
            misses = (row[lost] - gain @ row[~lost]).reshape(-1, 3)
            left = (covariance[lost][:, lost] - gain @ covariance[~lost][:, lost]).reshape(
                len(misses), 3, -1, 3
            )
            distances = np.full(len(hidden), np.nan)
            distances[hidden | missing] = [
                m @ np.linalg.solve(left[i, :, i], m) for i, m in enumerate(misses)
            ]
            square = row[~lost] @ np.linalg.solve(covariance[~lost][:, ~lost], row[~lost])
            table.append(
                [square / ((~lost).sum() - len(pose)), *np.where(missing, np.nan, distances)[hidden]]
            )
    return np.array(table)


def replay(fitted, hidden):
    misfits, distances = fitted.calibration._replay(hidden)
    return np.column_stack([misfits, distances[:, hidden]])


@pytest.mark.parametrize("holes", [False, True])
def test_the_replay_is_kriging_under_each_fold(brains, hide, holes):
    shapes, hidden = brains[:30].copy(), np.isin(np.arange(24), [2, 3, 9, 17])
    if holes:
        shapes[:5], shapes[5:8] = hide(shapes[:5], [3, 4]), hide(shapes[5:8], [20])
    fitted = shapecov.fit(shapes, PRIOR, keep_outliers=True)._fitted
    ours, expected = replay(fitted, hidden), replay_by_refitting(fitted, hidden)
    np.testing.assert_allclose(ours[ours[:, 0].argsort()], expected[expected[:, 0].argsort()], rtol=1e-4)


@pytest.mark.parametrize(("lost", "holes", "replayed"), [(4, False, 30), (5, False, 16), (5, True, 30)])
def test_only_a_large_loss_among_whole_shapes_spares_some_folds(monkeypatch, brains, lost, holes, replayed):
    shapes, hidden = brains[:30].copy(), np.arange(24) < lost
    shapes.values[0, 20] = np.nan if holes else shapes.values[0, 20]
    fitted = shapecov.fit(shapes, PRIOR, groups=np.arange(30) // 2, keep_outliers=True)._fitted
    everyone = replay(fitted, hidden)
    monkeypatch.setattr(calibration, "_LARGE_LOSS", 12)
    np.testing.assert_array_equal(replay(fitted, hidden), everyone[:replayed])
