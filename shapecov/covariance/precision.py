"""Precisions with the pose projected out, and the conditionals of hidden landmarks that they give.

With P such a precision and h the hidden coordinates, the best prediction misses a residual r by
``inv(P_hh) (P r)_h`` and has the covariance ``inv(P_hh)``, whatever the pose. ``P r`` is called the
gradient, which it is of half the squared Mahalanobis distance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from shapecov._typing import Floats, Ints
from shapecov.covariance.banded import BandedCholesky
from shapecov.shapes.layout import coordinate_index, unflatten


class Conditional(Protocol):
    """The distribution of h hidden landmarks, given the rest."""

    @property
    def blocks(self) -> Floats:
        """The covariance (h, d, d) of each."""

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
        return _diagonal_blocks(self.matrix, self.d).copy()

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""
        return rows @ self.matrix

    def hide(self, landmarks: Ints, evidence: Floats | None = None) -> Conditional:
        """Hide h landmarks. `evidence` (h, d, d) is the precision of what is still known of each."""
        index = coordinate_index(landmarks, self.d)
        coupling = self.matrix[index]
        among = coupling.take(index, axis=1)
        if evidence is not None:
            _diagonal_blocks(among, self.d)[...] += evidence
        return _DenseConditional(coupling, _inverse_root(among), self.d)

    def downdated(self, rows: Floats, variance: float) -> "Precision":
        """The precision ``(self - rows.T @ rows) / variance``, for rows (r, p)."""
        return DensePrecision((self.matrix - rows.T @ rows) / variance, self.d)


@dataclass(frozen=True)
class _DenseConditional:
    coupling: Floats  # (h * d, p)
    root: Floats  # (h * d, h * d); the covariance is root.T @ root
    d: int

    @cached_property
    def blocks(self) -> Floats:
        return _gram_blocks(self.root, self.d)

    def gradient(self, rows: Floats) -> Floats:
        return rows @ self.coupling.T

    def solve(self, rows: Floats) -> Floats:
        return rows @ self.root.T @ self.root

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((count, len(self.root))) @ self.root


class SparseBase:
    """A sparse matrix that the precisions of all folds share, so that they share its factors too."""

    def __init__(self, matrix: sparse.csr_array, d: int) -> None:
        self.matrix, self.d = matrix, d
        self._latest: tuple[bytes, BandedCholesky] | None = None

    def factor(self, landmarks: Ints, evidence: Floats | None) -> BandedCholesky:
        """Factor the part that belongs to `landmarks`, plus the blocks of `evidence`."""
        latest, key = self._latest, landmarks.tobytes()
        if evidence is None and latest and latest[0] == key:
            return latest[1]
        index = coordinate_index(landmarks, self.d)
        among = self.matrix[index][:, index]
        if evidence is not None:
            steps = np.arange(len(landmarks) + 1)
            return BandedCholesky(among + sparse.bsr_array((evidence, steps[:-1], steps)).tocsr(), self.d)
        factor = BandedCholesky(among, self.d)
        self._latest = key, factor
        return factor


@dataclass(frozen=True)
class SparsePrecision:
    """The precision ``(base - downdate.T @ downdate) / variance``, which never takes p * p numbers."""

    base: SparseBase
    downdate: Floats  # (r, p)
    variance: float

    @property
    def blocks(self) -> Floats:
        """The diagonal block (k, d, d) of each landmark."""
        d, entries = self.base.d, self.base.matrix.tocoo()
        blocks = -_gram_blocks(self.downdate, d)
        own = entries.row // d == entries.col // d
        blocks[entries.row[own] // d, entries.row[own] % d, entries.col[own] % d] += entries.data[own]
        return blocks / self.variance

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""
        product: Floats = (self.base.matrix @ rows.T).T - rows @ self.downdate.T @ self.downdate
        return product / self.variance

    def hide(self, landmarks: Ints, evidence: Floats | None = None) -> Conditional:
        """Hide h landmarks. `evidence` (h, d, d) is the precision of what is still known of each."""
        index = coordinate_index(landmarks, self.base.d)
        factor = self.base.factor(landmarks, None if evidence is None else evidence * self.variance)
        downdate = self.downdate[:, index]
        solved = factor.solve(downdate)
        update = _inverse_root(np.eye(len(solved)) - solved @ downdate.T) @ solved  # Woodbury
        return _SparseConditional(self, index, factor, update)

    def downdated(self, rows: Floats, variance: float) -> "Precision":
        """The precision ``(self - rows.T @ rows) / variance``, for rows (r, p)."""
        downdate = np.concatenate([self.downdate, np.sqrt(self.variance) * rows])
        return SparsePrecision(self.base, downdate, self.variance * variance)


@dataclass(frozen=True)
class _SparseConditional:
    precision: SparsePrecision
    index: Ints
    factor: BandedCholesky
    update: Floats  # (r, h * d); the covariance is variance * (inv(base) + update.T @ update)

    @cached_property
    def blocks(self) -> Floats:
        return self.precision.variance * (
            self.factor.inverse_blocks + _gram_blocks(self.update, self.factor.d)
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
    factor = _cholesky(covariance)
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
    inverse[np.diag_indices_from(inverse)] /= 2
    inverse += inverse.T.copy()
    downdate = pose_downdate(pose, pose @ inverse)
    inverse -= downdate.T @ downdate
    return np.asarray(inverse)


def pose_downdate(pose: Floats, gradients: Floats) -> Floats:
    """Rows U such that ``Q - U.T @ U`` is blind to the rows of `pose`, given ``gradients = pose @ Q``."""
    return _inverse_root(gradients @ pose.T) @ gradients


def mahalanobis(misses: Floats, blocks: Floats) -> Floats:
    """Squared lengths (m, h) of misses (m, h, d) under their landmarks' covariances (h, d, d)."""
    by_landmark = misses.swapaxes(0, 1)
    return np.asarray((by_landmark @ np.linalg.inv(blocks) * by_landmark).sum(axis=2).T)


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor of a symmetric matrix, which is overwritten."""
    factor, failure = lapack.dpotrf(matrix.T, lower=True, clean=True, overwrite_a=True)
    if failure:
        raise np.linalg.LinAlgError("not positive definite")
    return np.asarray(factor)


def _inverse_root(matrix: Floats) -> Floats:
    """R with ``R.T @ R = inv(matrix)``. The matrix is overwritten."""
    return np.asarray(lapack.dtrtri(_cholesky(matrix), lower=True, overwrite_c=True)[0])


def _diagonal_blocks(matrix: Floats, d: int) -> Floats:
    """A writable view (k, d, d) of the diagonal blocks."""
    k = len(matrix) // d
    return np.asarray(np.einsum("aiaj->aij", matrix.reshape(k, d, k, d)))


def _gram_blocks(rows: Floats, d: int) -> Floats:
    """The diagonal blocks (k, d, d) of ``rows.T @ rows``."""
    columns = unflatten(rows, d).transpose(1, 2, 0)
    return columns @ columns.mT
