"""Precisions with the pose projected out, and the conditionals of hidden landmarks that they give.

With P such a precision and h the hidden coordinates, the best prediction misses a residual r by
``inv(P_hh) (P r)_h`` and has the covariance ``inv(P_hh)``, whatever the pose. ``P r`` is called the
gradient, which it is of half the squared Mahalanobis distance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from shapecov._typing import Floats, Ints
from shapecov.covariance.dense import (
    cholesky,
    diagonal_blocks,
    gram_blocks,
    inverse_root,
    submatrix,
    symmetrise,
)
from shapecov.shapes.layout import coordinate_index


class Conditional(Protocol):
    """The distribution of h hidden landmarks, given the rest."""

    @property
    def blocks(self) -> Floats:
        """The covariance (h, d, d) of each."""

    @property
    def log_det(self) -> float:
        """The log determinant of the joint covariance."""

    def gradient(self, rows: Floats) -> Floats:
        """The hidden columns (m, h * d) of the precision times rows (m, p)."""

    def solve(self, rows: Floats) -> Floats:
        """Multiply rows (m, h * d) by the joint covariance."""

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws (count, h * d) about the mean."""


class Precision(Protocol):
    """An inverse covariance (p, p) that is blind to the pose."""

    @property
    def blocks(self) -> Floats:
        """The diagonal block (k, d, d) of each landmark."""

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""

    def hide(self, landmarks: Ints, evidence: Floats | None = None) -> Conditional:
        """Hide h landmarks. `evidence` (h, d, d) is the precision of what is still known of each."""

    def downdated(self, rows: Floats, variance: float) -> "Precision":
        """The precision ``(self - rows.T @ rows) / variance``, for rows (r, p)."""


@dataclass(frozen=True)
class DensePrecision:
    """A precision held as a matrix."""

    matrix: Floats  # (p, p)
    d: int

    @property
    def blocks(self) -> Floats:
        """The diagonal block (k, d, d) of each landmark."""
        return diagonal_blocks(self.matrix, self.d).copy()

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""
        return rows @ self.matrix

    def hide(self, landmarks: Ints, evidence: Floats | None = None) -> Conditional:
        """Hide h landmarks. `evidence` (h, d, d) is the precision of what is still known of each."""
        index = coordinate_index(landmarks, self.d)
        among = submatrix(self.matrix, index)
        if evidence is not None:
            diagonal_blocks(among, self.d)[...] += evidence
        return _DenseConditional(self.matrix, index, inverse_root(among), self.d)

    def downdated(self, rows: Floats, variance: float) -> "Precision":
        """The precision ``(self - rows.T @ rows) / variance``, for rows (r, p)."""
        return DensePrecision((self.matrix - rows.T @ rows) / variance, self.d)


@dataclass(frozen=True)
class _DenseConditional:
    precision: Floats  # (p, p)
    index: Ints
    root: Floats  # (h * d, h * d); the covariance is root.T @ root
    d: int

    @cached_property
    def blocks(self) -> Floats:
        return gram_blocks(self.root, self.d)

    @property
    def log_det(self) -> float:
        return float(2 * np.log(self.root.diagonal()).sum())

    def gradient(self, rows: Floats) -> Floats:
        return rows @ self._coupling.T

    def solve(self, rows: Floats) -> Floats:
        return rows @ self.root.T @ self.root

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((count, len(self.root))) @ self.root

    @cached_property
    def _coupling(self) -> Floats:
        return self.precision.take(self.index, axis=0)


class SparseFactor(Protocol):
    """The Cholesky factor of a sparse matrix (h * d, h * d)."""

    @property
    def log_det(self) -> float:
        """The log determinant of the matrix."""

    @property
    def inverse_blocks(self) -> Floats:
        """The diagonal blocks (h, d, d) of the inverse."""

    def solve(self, rows: Floats) -> Floats:
        """Multiply rows (m, h * d) by the inverse."""

    def colour(self, noise: Floats) -> Floats:
        """Turn white noise (m, h * d) into draws whose covariance is the inverse."""


class SparseBase(Protocol):
    """A sparse positive definite matrix (p, p)."""

    d: int

    @property
    def blocks(self) -> Floats:
        """The diagonal block (k, d, d) of each landmark."""

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""

    def factor(self, landmarks: Ints, evidence: Floats | None) -> SparseFactor:
        """Factor the part that belongs to `landmarks`, plus the blocks of `evidence`."""


@dataclass(frozen=True)
class SparsePrecision:
    """The precision ``(base - downdate.T @ downdate) / variance``, which never takes p * p numbers."""

    base: SparseBase
    downdate: Floats  # (r, p)
    variance: float

    @property
    def blocks(self) -> Floats:
        """The diagonal block (k, d, d) of each landmark."""
        return (self.base.blocks - gram_blocks(self.downdate, self.base.d)) / self.variance

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""
        product: Floats = self.base.apply(rows) - rows @ self.downdate.T @ self.downdate
        return product / self.variance

    def hide(self, landmarks: Ints, evidence: Floats | None = None) -> Conditional:
        """Hide h landmarks. `evidence` (h, d, d) is the precision of what is still known of each."""
        index = coordinate_index(landmarks, self.base.d)
        factor = self.base.factor(landmarks, None if evidence is None else evidence * self.variance)
        downdate = self.downdate[:, index]
        solved = factor.solve(downdate)
        root = inverse_root(np.eye(len(solved)) - solved @ downdate.T)  # Woodbury
        log_det = len(index) * np.log(self.variance) + 2 * np.log(root.diagonal()).sum() - factor.log_det
        return _SparseConditional(self, index, factor, root @ solved, float(log_det))

    def downdated(self, rows: Floats, variance: float) -> "Precision":
        """The precision ``(self - rows.T @ rows) / variance``, for rows (r, p)."""
        downdate = np.concatenate([self.downdate, np.sqrt(self.variance) * rows])
        return SparsePrecision(self.base, downdate, self.variance * variance)


@dataclass(frozen=True)
class _SparseConditional:
    precision: SparsePrecision
    index: Ints
    factor: SparseFactor
    update: Floats  # (r, h * d); the covariance is variance * (inv(base) + update.T @ update)
    log_det: float

    @cached_property
    def blocks(self) -> Floats:
        return self.precision.variance * (
            self.factor.inverse_blocks + gram_blocks(self.update, self.precision.base.d)
        )

    def gradient(self, rows: Floats) -> Floats:
        return self.precision.apply(rows)[:, self.index]

    def solve(self, rows: Floats) -> Floats:
        solved: Floats = self.factor.solve(rows) + rows @ self.update.T @ self.update
        return self.precision.variance * solved

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        local = self.factor.colour(rng.standard_normal((count, len(self.index))))
        shared = rng.standard_normal((count, len(self.update))) @ self.update
        return np.asarray(np.sqrt(self.precision.variance) * (local + shared))


def pose_free_inverse(covariance: Floats, pose: Floats) -> Floats:
    """Invert a covariance (p, p), in place, as if the rows of `pose` had infinite variance."""
    lower = lapack.dpotri(cholesky(covariance), lower=True, overwrite_c=True)[0]
    downdate = pose_downdate(pose, blas.dsymm(1.0, lower, pose.T, lower=True).T)
    return symmetrise(blas.dsyrk(-1.0, downdate.T, 1.0, lower, lower=True, overwrite_c=True).T)


def sparse_precision(base: SparseBase, pose: Floats, loadings: Floats | None = None) -> SparsePrecision:
    """The inverse of ``inv(base) + loadings.T @ loadings``, for rows (r, p), blind to the rows of `pose`."""
    rows = pose if loadings is None else np.concatenate([pose, loadings])
    gradients = base.apply(rows)
    # Woodbury, in which the pose has loadings of infinite variance.
    capacitance = gradients @ rows.T + np.diag(np.arange(len(rows)) >= len(pose))
    return SparsePrecision(base, inverse_root(capacitance) @ gradients, 1)


def pose_downdate(pose: Floats, gradients: Floats) -> Floats:
    """Rows U such that ``Q - U.T @ U`` is blind to the rows of `pose`, given ``gradients = pose @ Q``."""
    return inverse_root(gradients @ pose.T) @ gradients


def mahalanobis(misses: Floats, blocks: Floats) -> Floats:
    """Squared lengths (...) of misses (..., d) under covariances (..., d, d)."""
    # Condition on one axis after another, in all blocks at once. LAPACK is slow on matrices this small.
    miss, block, total = np.moveaxis(misses, -1, 0), np.moveaxis(blocks, (-2, -1), (0, 1)), np.zeros(())
    for _ in range(len(miss)):
        total, gain = total + miss[0] ** 2 / block[0, 0], block[1:, 0] / block[0, 0]
        miss = np.array([rest - each * miss[0] for rest, each in zip(miss[1:], gain, strict=True)])
        block = block[1:, 1:] - gain[:, None] * block[0, 1:]
    return total
