"""Modes of variation: eigenvectors of the MAP, and how far held-out shapes spread along them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from shapecov._memory import require_memory
from shapecov._typing import Floats
from shapecov.model.calibration import Fold
from shapecov.model.estimate import Estimate
from shapecov.model.sample import Sample

_WRITTEN_OUT_UP_TO = 400
# Further modes in the space where each fold seeks its own, which may mix the last ones with the next.
_SPARE = 4
_RESIDUALS_AT_MOST = 60


@dataclass(frozen=True)
class Modes:
    """The leading modes of a model."""

    directions: Floats  # (count, p), orthonormal
    eigenvalues: Floats  # (count,)
    spreads: Floats  # (count,), standard deviations of held-out shapes
    total_variance: float  # of the same held-out shapes

    def first(self, count: int) -> "Modes":
        """The leading ones among them."""
        return Modes(
            self.directions[:count], self.eigenvalues[:count], self.spreads[:count], self.total_variance
        )


def find_modes(estimate: Estimate, sample: Sample, folds: Sequence[Fold], count: int) -> Modes:
    """The first `count` modes. Each fold measures spread along its own, which never saw the shape."""
    p = sample.mean.size
    if p <= _WRITTEN_OUT_UP_TO or 3 * (count + _SPARE) > p:
        require_memory(48.0 * p**2, f"Finding {count:,} modes of {p:,} coordinates", "Ask for fewer.")
        basis = np.eye(p)
        eigenvalues, directions = _leading(estimate.apply(basis), count)
    else:
        require_memory(64.0 * p * count, f"Finding {count:,} modes of {p:,} coordinates", "Ask for fewer.")
        eigenvalues, directions = _lanczos(estimate, p, count + _SPARE)
        # With many shapes, a fold's modes hardly leave the space of the model's.
        extra = sample.residuals if len(sample.residuals) <= _RESIDUALS_AT_MOST else np.empty((0, p))
        basis = np.asarray(np.linalg.qr(np.concatenate([directions, extra]).T)[0].T, dtype=float)
    within = sample.frame.remove_pose_adjoint(basis)
    prior = within @ estimate.estimator.psi.apply(within).T
    scores = [
        fold.residuals @ basis.T @ _leading(fold.estimate.project(within, prior), count)[1].T
        for fold in folds
    ]
    total = np.mean(np.concatenate([(fold.residuals**2).sum(axis=1) for fold in folds]))
    # The sign that skews the training scores to the right depends on no frame and no order.
    skew = ((sample.residuals @ directions[:count].T) ** 3).sum(axis=0)
    directions = np.where(skew < 0, -1, 1)[:, None] * directions[:count]
    return Modes(
        directions, eigenvalues[:count], np.sqrt((np.concatenate(scores) ** 2).mean(axis=0)), float(total)
    )


def _leading(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count], vectors.T[::-1][:count]


def _lanczos(estimate: Estimate, p: int, count: int) -> tuple[Floats, Floats]:
    operator = LinearOperator((p, p), lambda vector: estimate.apply(vector.reshape(1, p))[0], dtype=float)
    values, vectors = eigsh(operator, count, v0=np.random.default_rng(0).standard_normal(p), tol=1e-10)
    order = np.argsort(-values)
    return values[order], vectors.T[order]
