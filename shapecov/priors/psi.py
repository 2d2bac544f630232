"""Psi itself: a prior's parts, assembled on a template."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, solve_triangular

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats, Ints
from shapecov.priors.ar1 import BlockAR1
from shapecov.priors.banded import BandedCholesky
from shapecov.priors.base import Part, Side
from shapecov.priors.custom import CustomPsi
from shapecov.priors.kernels import taper
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.layout import flatten, unflatten
from shapecov.shapes.symmetry import Mirror

# Smooth kernels are singular to rounding. This share of their variance, as a nugget, keeps them invertible.
JITTER = 1e-9


class MarkovPsi:
    """Block AR(1), held by its sparse inverse, so that every operation is linear in p."""

    def __init__(self, part: BlockAR1, template: Template) -> None:
        self._between_landmarks = part._precision(template)
        self._factor = BandedCholesky(self._between_landmarks)
        self._axes = (part.alpha or 1) * part._axes(template.mean.shape[1])
        self._unmixing = np.asarray(np.linalg.inv(np.linalg.cholesky(self._axes)), dtype=float)

    @property
    def log_det(self) -> float:
        """The log determinant."""
        k, d = self._between_landmarks.shape[0], len(self._axes)
        return float(k * np.linalg.slogdet(self._axes)[1] - d * self._factor.log_det)

    @cached_property
    def inverse(self) -> sparse.csr_array:
        """The inverse (p, p)."""
        return sparse.csr_array(sparse.kron(self._between_landmarks, np.linalg.inv(self._axes)))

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

    @cached_property
    def _factor(self) -> Floats:
        return np.asarray(cholesky(self.matrix, lower=True, check_finite=False), dtype=float)

    @property
    def log_det(self) -> float:
        """The log determinant."""
        return float(2 * np.log(np.diag(self._factor)).sum())

    @property
    def inverse(self) -> Floats:
        """The inverse (p, p)."""
        return np.asarray(cho_solve((self._factor, True), np.eye(len(self.matrix))), dtype=float)

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by psi."""
        return rows @ self.matrix

    def whiten(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by a square root of the inverse."""
        return np.asarray(solve_triangular(self._factor, rows.T, lower=True, check_finite=False).T, float)


Psi = MarkovPsi | DensePsi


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
    return DensePsi(matrix)


def sum_kernels(parts: Sequence[Part], template: Template, landmarks: Ints) -> Floats:
    """The weighted sum (s * d, s * d) of kernels on s landmarks."""
    size = len(landmarks) * template.mean.shape[1]
    # Summing like with like first keeps most of the work at (s, s).
    sums: dict[tuple[Side, int], Floats] = defaultdict(lambda: np.zeros(()))
    for part in parts:
        matrix = part._matrix(template, landmarks)
        sums[part.side, len(matrix)] = sums[part.side, len(matrix)] + (part.alpha or 1) * matrix
    total = np.zeros((size, size))
    for (side, _), matrix in sums.items():
        if side != "own":
            assert template.mirror
            mirror, lifted = template.mirror.among(landmarks), np.zeros_like(total)
            add_to_axes(lifted, matrix)
            matrix = take_side(take_side(lifted, side, mirror).T, side, mirror)
        add_to_axes(total, matrix)
    return total


class Localiser:
    """Turns residuals into their localised scatter."""

    def __init__(self, parts: Sequence[Localisation], template: Template, landmarks: Ints) -> None:
        self._mirror = template.mirror.among(landmarks) if template.mirror else None
        self._tapers: dict[tuple[Side, bool], Floats] = {}
        for part in parts:
            kernel = (part.alpha or 1) * part._matrix(template, landmarks)
            self._tapers[part.side, part.pooled] = self._tapers.get((part.side, part.pooled), 0) + kernel

    def add_scatter(self, total: Floats, rows: Floats) -> None:
        """Add the localised scatter of centred rows (n, s * d) to `total` (s * d, s * d)."""
        for (side, pooled), kernel in self._tapers.items():
            taken = take_side(rows, side, self._mirror)
            if pooled:
                d = rows.shape[1] // len(kernel)
                by_axis = unflatten(taken, d).mT.reshape(-1, len(kernel))
                add_to_axes(total, by_axis.T @ by_axis * kernel / d)
            else:
                total += taper(taken.T @ taken, kernel)


def take_side(rows: Floats, side: Side, mirror: Mirror | None) -> Floats:
    """Displacements (m, p) themselves, their mirror images, or their symmetric parts."""
    if side == "own":
        return rows
    assert mirror
    return mirror.apply(rows) if side == "other" else (rows + mirror.apply(rows)) / 2


def add_to_axes(total: Floats, matrix: Floats) -> None:
    """Add a matrix to `total` (s * d, s * d). One of shape (s, s) is added for every axis."""
    d = len(total) // len(matrix)
    for axis in range(d):
        total[axis::d, axis::d] += matrix
