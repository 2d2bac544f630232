"""The directions of the modes, for a model and for its folds, without a large matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from shapecov._memory import require_memory
from shapecov._typing import Floats
from shapecov.covariance.estimate import Estimate
from shapecov.covariance.psi import Psi
from shapecov.model.modes.rules import RANK_AT_MOST, Rebuilding, scatter_rows
from shapecov.shapes.symmetry import Mirror
from shapecov.training.folds import Fold
from shapecov.training.sample import Sample

# Up to this many coordinates, the whole space is searched. Found by timing.
_WRITTEN_OUT_UP_TO = 400
_ORTHOGONAL = 1e-10


@dataclass(frozen=True)
class Subspace:
    """The first `count` modes, sought among the MAP's leading eigenvectors and the shapes themselves."""

    sample: Sample
    estimate: Estimate
    psi: Psi
    mirror: Mirror | None
    rule: str
    count: int

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal rows (b, p) that span the space searched."""
        rows, count = self.sample.residuals, self.count
        p = rows.shape[1]
        written_out = p <= _WRITTEN_OUT_UP_TO or 3 * count > p
        needed = 64.0 * p * (p if written_out else count)
        require_memory(needed, f"Finding {count:,} modes of {p:,} coordinates", "Ask for fewer.")
        if written_out:
            return np.eye(p)
        if self.rule == "rebuilding":
            axes = principal_axes(self._scatter_rows(rows))[: 2 * max(RANK_AT_MOST, count)]
        else:  # With many shapes, a fold's eigenvectors hardly leave the space of the model's.
            axes = rows if len(rows) <= RANK_AT_MOST else rows[:0]
        spanning = np.concatenate([_lanczos(self.estimate, p, count), axes])
        return np.asarray(np.linalg.qr(spanning.T)[0].T, dtype=float)

    def of_model(self, earlier: Floats) -> Floats:
        """The model's modes (count - e, b) that follow the `earlier` ones (e, p), at right angles to them."""
        values, modes = self._leading(self.covariance, self.sample.residuals)
        overlap, done = modes @ (self.basis @ earlier.T), len(earlier)
        if np.abs(overlap[done:]).max(initial=0) < _ORTHOGONAL:
            return modes[done:]
        # A smaller search gave the earlier ones, and may have settled a tie another way.
        free = np.linalg.svd(overlap)[0][:, done:]
        return np.asarray(leading_eigenvectors(free.T * values @ free, self.count)[1] @ free.T @ modes)

    def of_fold(self, fold: Fold) -> tuple[Floats, Floats]:
        """A fold's modes (count, b), after its MAP's variance (count,) along each."""
        covariance = fold.estimate.project(self.functionals, self._prior)
        own = self._leading(covariance, self.sample.rows(fold.trains))[1]
        return (own @ covariance * own).sum(axis=1), own

    @cached_property
    def covariance(self) -> Floats:
        """The model's MAP (b, b)."""
        return self.estimate.apply(self.basis) @ self.basis.T

    @cached_property
    def functionals(self) -> Floats:
        """Rows (b, p) that give the coordinates of a shape in the basis, whatever its pose."""
        return self.sample.frame.remove_pose_adjoint(self.basis)

    @cached_property
    def _prior(self) -> Floats:
        return self.functionals @ self.psi.apply(self.functionals).T

    @cached_property
    def _rebuilding(self) -> Rebuilding:
        rows = self.sample.residuals
        rank = min(len(rows) - 1, self.sample.frame.dimension - 1, len(self.basis) - 1, RANK_AT_MOST)
        return Rebuilding.of(self.covariance, self._scatter_rows(rows) @ self.basis.T, rank)

    def _scatter_rows(self, rows: Floats) -> Floats:
        return self.sample.frame.remove_pose(scatter_rows(rows, self.mirror))

    def _leading(self, matrix: Floats, rows: Floats) -> tuple[Floats, Floats]:
        if self.rule == "rebuilding":
            matrix = self._rebuilding.matrix(matrix, self._scatter_rows(rows) @ self.basis.T)
        return leading_eigenvectors(matrix, self.count)


def leading_eigenvectors(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """The greatest eigenvalues (count,) of a symmetric matrix (b, b), and their vectors (count, b)."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count], vectors.T[::-1][:count]


def principal_axes(rows: Floats) -> Floats:
    """Orthonormal rows (rank, p) that span rows (n, p), the strongest first."""
    _, strengths, axes = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(axes[strengths > 1e-8 * strengths[0]], dtype=float)


def _lanczos(estimate: Estimate, p: int, count: int) -> Floats:
    operator = LinearOperator((p, p), lambda vector: estimate.apply(vector.reshape(1, p))[0], dtype=float)
    values, vectors = eigsh(operator, count, v0=np.random.default_rng(0).standard_normal(p), tol=1e-10)
    return np.asarray(vectors.T[np.argsort(-values)])
