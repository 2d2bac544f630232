"""Psi itself: a prior's parts, assembled on a template."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._typing import Floats
from shapecov.covariance.banded import BandedBase, BandedCholesky
from shapecov.covariance.neighbourhoods import find_neighbourhoods
from shapecov.covariance.precision import (
    DensePrecision,
    Precision,
    SparsePrecision,
    pose_downdate,
    pose_free_inverse,
    sparse_precision,
)
from shapecov.covariance.terms import KernelSum, sum_kernels
from shapecov.covariance.vecchia import Sparsity, Vecchia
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
# Up to this many coordinates, any other prior is faster as a matrix than approximated. Found by timing.
EXACT_UP_TO = 900
# The coordinates of a cell's neighbours. Found by trial: fewer lose accuracy, and more only cost time.
NEIGHBOURING_COORDINATES = 60


class Psi(Protocol):
    """The prior's matrix (p, p), however it is held."""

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
            return SparsePrecision(BandedBase(inverse, d), downdate, 1)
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


class NeighbourPsi:
    """Any sum of kernels, by Vecchia's approximation. Nothing is computed before it is needed."""

    def __init__(self, kernels: Sequence[Part], template: Template, neighbours: int) -> None:
        self._kernels, self._template, self._neighbours = kernels, template, neighbours

    @property
    def sparsity(self) -> Sparsity:
        """Which landmarks depend on which."""
        template, count, d = self._template, self._neighbours, self._template.mean.shape[1]
        return template.remember(
            ("sparsity", count), lambda: Sparsity(find_neighbourhoods(template, count), d)
        )

    @property
    def log_det(self) -> float:
        """The log determinant."""
        return self._factor.log_det

    @property
    def matrix(self) -> Floats:
        """All its entries (p, p)."""
        return self.apply(np.eye(self._template.mean.size))

    def precision(self, pose: Floats) -> Precision:
        """Its inverse, blind to the rows (directions, p) of `pose`."""
        return sparse_precision(self._factor, pose)

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by psi."""
        return self._factor.solve(rows)

    def whiten(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by a square root of the inverse."""
        return self._factor.whiten(rows)

    def local_matrices(self) -> Iterator[Floats]:
        """Its exact entries (s * d, s * d) within each neighbourhood, as new arrays."""
        sums, jitter = self._local
        for each in sums:
            matrix = each.matrix()
            matrix.ravel()[:: len(matrix) + 1] += jitter
            yield matrix

    @cached_property
    def _local(self) -> tuple[list[KernelSum], float]:
        """The kernels within each neighbourhood, and the jitter."""
        template, cells = self._template, progress(self.sparsity.cells.landmarks, "Building the prior")
        sums = [KernelSum(self._kernels, template, landmarks) for landmarks in cells]
        variances = np.empty(template.mean.shape)
        for landmarks, each in zip(self.sparsity.cells.landmarks, sums, strict=True):
            variances[landmarks] = each.variances
        return sums, _jitter(self._kernels, variances)

    @cached_property
    def _factor(self) -> Vecchia:
        return Vecchia(self.sparsity, self.local_matrices())


def choose_neighbours(parts: Sequence[Part], template: Template) -> int:
    """How many neighbours Vecchia's approximation should take for this prior. 0 means no approximation."""
    kernels = [part for part in parts if not isinstance(part, Localisation)]
    exact = len(parts) == 1 and isinstance(parts[0], BlockAR1)
    # A user's matrix has been paid for, and need not tie a landmark to those near it.
    exact |= any(isinstance(part, CustomPsi) for part in kernels)
    k, d = template.mean.shape
    return 0 if exact or k * d <= EXACT_UP_TO else NEIGHBOURING_COORDINATES // d


def build_psi(parts: Sequence[Part], template: Template, neighbours: int | None = None) -> Psi:
    """Psi, from fully specified parts. Localisations are no part of it.

    `neighbours` is as `choose_neighbours` gives it, which is also the default.
    """
    kernels = [part for part in parts if not isinstance(part, Localisation)]
    if neighbours := choose_neighbours(parts, template) if neighbours is None else neighbours:
        return NeighbourPsi(kernels, template, neighbours)
    if len(kernels) == 1 and isinstance(kernels[0], BlockAR1):
        return MarkovPsi(kernels[0], template)
    matrix, d = sum_kernels(kernels, template, template.landmarks), template.mean.shape[1]
    matrix[np.diag_indices_from(matrix)] += _jitter(kernels, unflatten(np.diag(matrix), d))
    return DensePsi(matrix, d)


def _jitter(kernels: Sequence[Part], variances: Floats) -> float:
    """The nugget that keeps kernels with these variances (k, d) invertible. Refuses a landmark with none."""
    if (still := np.flatnonzero(variances.sum(axis=1) == 0)).size:
        raise ShapecovError(
            f"The prior gives no variance to landmark {listing(still + 1)} "
            "(counted from 1), which lies on no curve. Add a SpatialKernel() or a Nugget()."
        )
    invertible = any(isinstance(part, CustomPsi | BlockAR1) for part in kernels)
    return 0 if invertible else JITTER * float(variances.mean())
