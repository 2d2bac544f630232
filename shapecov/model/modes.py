"""Modes of variation: eigenvectors of the MAP, and how far held-out shapes spread along them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from shapecov._memory import require_memory
from shapecov._typing import Floats
from shapecov.covariance.estimate import Estimate
from shapecov.covariance.psi import Psi
from shapecov.training.folds import Fold
from shapecov.training.sample import Sample

_WRITTEN_OUT_UP_TO = 400
# A fold may mix the last modes with the next, so it finds this many more.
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
        """Copies of the leading ones among them."""
        directions, eigenvalues, spreads = (
            each[:count].copy() for each in (self.directions, self.eigenvalues, self.spreads)
        )
        return Modes(directions, eigenvalues, spreads, self.total_variance)


def find_modes(estimate: Estimate, psi: Psi, sample: Sample, folds: Sequence[Fold], count: int) -> Modes:
    """The first `count` modes."""
    p, sought = sample.mean.size, min(count + _SPARE, sample.frame.dimension)
    written_out = p <= _WRITTEN_OUT_UP_TO or 3 * sought > p
    needed = 64.0 * p * (p if written_out else sought)
    require_memory(needed, f"Finding {count:,} modes of {p:,} coordinates", "Ask for fewer.")
    if written_out:
        basis = np.eye(p)
        eigenvalues, directions = _leading(estimate.apply(basis), sought)
    else:
        eigenvalues, directions = _lanczos(estimate, p, sought)
        # With many shapes, a fold's modes hardly leave the space of the model's.
        extra = sample.residuals if len(sample.residuals) <= _RESIDUALS_AT_MOST else np.empty((0, p))
        basis = np.asarray(np.linalg.qr(np.concatenate([directions, extra]).T)[0].T, dtype=float)
    within = sample.frame.remove_pose_adjoint(basis)
    prior = within @ psi.apply(within).T
    leading, squares = basis @ directions[:count].T, []
    for fold in folds:
        # A held-out shape is scored on the fold's own modes, which it did not attract. They may come in
        # another order, so each stands in for the model's modes as far as it resembles them.
        own = _leading(fold.estimate.project(within, prior), sought)[1]
        resemblance = (own @ leading) ** 2 + np.finfo(float).eps
        squares.append((fold.residuals @ basis.T @ own.T) ** 2 @ (resemblance / resemblance.sum(axis=0)))
    total = np.mean(np.concatenate([(fold.residuals**2).sum(axis=1) for fold in folds]))
    # The sign that skews the training scores to the right depends on no frame and no order.
    skew = ((sample.residuals @ directions[:count].T) ** 3).sum(axis=0)
    directions = np.where(skew < 0, -1, 1)[:, None] * directions[:count]
    spreads = np.sqrt(np.concatenate(squares).mean(axis=0))
    return Modes(directions, eigenvalues[:count], spreads, float(total))


def _leading(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count], vectors.T[::-1][:count]


def _lanczos(estimate: Estimate, p: int, count: int) -> tuple[Floats, Floats]:
    operator = LinearOperator((p, p), lambda vector: estimate.apply(vector.reshape(1, p))[0], dtype=float)
    values, vectors = eigsh(operator, count, v0=np.random.default_rng(0).standard_normal(p), tol=1e-10)
    order = np.argsort(-values)
    return values[order], vectors.T[order]
