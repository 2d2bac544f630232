"""Psi itself: a prior's parts, assembled on a template."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov.covariance.banded import BandedCholesky
from shapecov.covariance.precision import (
    DensePrecision,
    Precision,
    SparseBase,
    SparsePrecision,
    pose_downdate,
    pose_free_inverse,
)
from shapecov.covariance.terms import sum_kernels
from shapecov.priors.ar1 import BlockAR1
from shapecov.priors.base import Part
from shapecov.priors.custom import CustomPsi
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.layout import flatten, unflatten

# Smooth kernels are singular to rounding. This share of their variance, as a nugget, keeps them invertible.
JITTER = 1e-9
# Up to this many coordinates, dense algebra outruns sparse even for block AR(1). Found by timing.
DENSE_UP_TO = 500


class Psi(Protocol):
    """The prior's matrix (p, p), however it is held."""

    @property
    def is_sparse(self) -> bool:
        """Whether its precision does without a p x p matrix."""

    @property
    def log_det(self) -> float:
        """The log determinant."""

    @property
    def matrix(self) -> Floats:
        """All its entries (p, p)."""

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""

    def whiten(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by a square root of its inverse."""

    def precision(self, pose: Floats) -> Precision:
        """Its inverse, blind to the rows (directions, p) of `pose`."""


class MarkovPsi:
    """Block AR(1), held by its sparse inverse, so that every operation is linear in p."""

    def __init__(self, part: BlockAR1, template: Template) -> None:
        self._size = template.mean.size
        self._between_landmarks = part._precision(template)
        self._factor = BandedCholesky(self._between_landmarks)
        self._axes = (part.alpha or 1) * part._axes(template.mean.shape[1])
        self._unmixing = np.asarray(np.linalg.inv(np.linalg.cholesky(self._axes)), dtype=float)

    @property
    def log_det(self) -> float:
        """The log determinant."""
        k, d = self._between_landmarks.shape[0], len(self._axes)
        return float(k * np.linalg.slogdet(self._axes)[1] - d * self._factor.log_det)

    @property
    def is_sparse(self) -> bool:
        """Whether its precision does without a p x p matrix."""
        return self._size > DENSE_UP_TO

    @cached_property
    def matrix(self) -> Floats:
        """All its entries (p, p)."""
        return self.apply(np.eye(self._size))

    def precision(self, pose: Floats) -> Precision:
        """Its inverse, blind to the rows (directions, p) of `pose`."""
        d = len(self._axes)
        inverse = sparse.csr_array(sparse.kron(self._between_landmarks, np.linalg.inv(self._axes)))
        downdate = pose_downdate(pose, (inverse @ pose.T).T)
        if self.is_sparse:
            return SparsePrecision(SparseBase(inverse, d), downdate, 1)
        return DensePrecision(inverse.toarray() - downdate.T @ downdate, d)

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by psi."""
        return self._join(self._factor.solve(self._split(rows, self._axes)))

    def whiten(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by a square root of the inverse."""
        return self._join(self._factor.root(self._split(rows, self._unmixing)))

    def _split(self, rows: Floats, mixing: Floats) -> Floats:
        """Mix the axes of rows (m, p), and give each axis a row of its own: (m * d, k)."""
        by_axis = mixing @ unflatten(rows, len(mixing)).mT
        return by_axis.reshape(-1, by_axis.shape[-1])

    def _join(self, rows: Floats) -> Floats:
        return flatten(rows.reshape(-1, len(self._axes), rows.shape[-1]).mT)


@dataclass(frozen=True)
class DensePsi:
    """Any psi, as a matrix (p, p)."""

    matrix: Floats
    d: int
    is_sparse = False

    @cached_property
    def _factor(self) -> Floats:
        return np.asarray(cholesky(self.matrix, lower=True, check_finite=False), dtype=float)

    @property
    def log_det(self) -> float:
        """The log determinant."""
        return float(2 * np.log(np.diag(self._factor)).sum())

    def precision(self, pose: Floats) -> Precision:
        """Its inverse, blind to the rows (directions, p) of `pose`."""
        return DensePrecision(pose_free_inverse(self.matrix.copy(), pose), self.d)

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by psi."""
        return rows @ self.matrix

    def whiten(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by a square root of the inverse."""
        return np.asarray(solve_triangular(self._factor, rows.T, lower=True, check_finite=False).T, float)


def build_psi(parts: Sequence[Part], template: Template) -> Psi:
    """Psi, from fully specified parts. Localisations are no part of it."""
    kernels = [part for part in parts if not isinstance(part, Localisation)]
    if len(kernels) == 1 and isinstance(kernels[0], BlockAR1):
        return MarkovPsi(kernels[0], template)
    matrix = sum_kernels(kernels, template, template.landmarks)
    variances = unflatten(np.diag(matrix), template.mean.shape[1]).sum(axis=1)
    if not variances.all():
        raise ShapecovError(
            f"The prior gives no variance to landmark {listing(np.flatnonzero(variances == 0) + 1)} "
            "(counted from 1), which lies on no curve. Add a SpatialKernel() or a Nugget()."
        )
    if not any(isinstance(part, CustomPsi | BlockAR1) for part in kernels):
        matrix[np.diag_indices_from(matrix)] += JITTER * np.diag(matrix).mean()
    return DensePsi(matrix, template.mean.shape[1])
