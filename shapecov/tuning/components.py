"""The parts of a prior on one validation fold, as the variance components that a blend weighs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from shapecov._typing import Floats
from shapecov.covariance.terms import KernelSum, add_to_axes, scatter_of, take_side
from shapecov.priors.base import Part, Side
from shapecov.priors.kernels import taper
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.layout import unflatten
from shapecov.tuning.validation import ValidationFold


class Components:
    """A matrix T_j (s * d, s * d) for each part. Those that all axes share are kept at (s, s).

    Tuning spends its time reading these from memory, so their size is its cost.
    """

    def __init__(self, fold: ValidationFold, matrices: Sequence[Floats]) -> None:
        self.fold, (s, self._d) = fold, fold.shape.shape
        self._is_shared = np.array([len(matrix) == s for matrix in matrices])
        self._shared, self._full = (
            np.array([matrix for matrix in matrices if len(matrix) == size]).reshape(-1, size, size)
            for size in (s, s * self._d)
        )

    @cached_property
    def traces(self) -> Floats:
        """The trace (parts,) of each."""
        return self._merge(self._d * np.einsum("jaa->j", self._shared), np.einsum("jaa->j", self._full))

    @cached_property
    def variances(self) -> Floats:
        """The total variance (parts,) of each, apart from the pose."""
        pose = np.linalg.qr(self.fold.pose.T)[0]
        return self.traces - self.traces_with(pose @ pose.T)

    def covariance(self, weights: Floats) -> Floats:
        """Their sum (s * d, s * d) under `weights` (parts,)."""
        total = np.tensordot(weights[~self._is_shared], self._full, 1)
        add_to_axes(total, np.tensordot(weights[self._is_shared], self._shared, 1))
        return total

    def traces_with(self, matrix: Floats) -> Floats:
        """The trace (parts,) of each times a symmetric `matrix` (s * d, s * d)."""
        over_axes = sum(matrix[axis :: self._d, axis :: self._d] for axis in range(self._d))
        return self._merge(np.tensordot(self._shared, over_axes), np.tensordot(self._full, matrix))

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, s * d) by each: shape (parts, m, s * d)."""
        by_axis = unflatten(rows, self._d).mT
        shared = (by_axis.reshape(-1, by_axis.shape[2]) @ self._shared).reshape(-1, *by_axis.shape)
        return self._merge(shared.mT.reshape(-1, *rows.shape), rows @ self._full)

    def _merge(self, shared: Floats, full: Floats) -> Floats:
        merged = np.empty((len(self._is_shared), *full.shape[1:]))
        merged[self._is_shared], merged[~self._is_shared] = shared, full
        return merged


def components_of(
    parts: Sequence[Part], folds: Sequence[ValidationFold], template: Template
) -> list[Components]:
    """The components of each fold, for parts at unit weight."""
    parts, components, kernels = [part._weighted(None) for part in parts], [], list[Floats]()
    for fold in folds:
        landmarks = fold.landmarks
        if not kernels or len(landmarks) < len(template.mean):  # Folds on all landmarks share their kernels.
            kernels = [
                part._matrix(template, landmarks)
                if isinstance(part, Localisation)
                else KernelSum([part], template, landmarks).smallest_matrix()
                for part in parts
            ]
        mirror = template.mirror and template.mirror.among(landmarks)
        scatters: dict[tuple[Side, bool], Floats] = {}
        matrices = kernels.copy()
        for number, part in enumerate(parts):
            if isinstance(part, Localisation):
                if (kind := (part.side, part.pooled)) not in scatters:
                    scatters[kind] = scatter_of(
                        take_side(fold.rows, part.side, mirror), len(landmarks), part.pooled
                    )
                matrices[number] = taper(scatters[kind].copy(), kernels[number])
        components.append(Components(fold, matrices))
    return components
