"""The terms of a covariance as matrices: sums of kernels, and the localised scatter."""

from collections.abc import Sequence

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.priors.base import Part, Side
from shapecov.priors.kernels import taper
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.layout import coordinate_index, unflatten
from shapecov.shapes.symmetry import Mirror


class KernelSum:
    """The weighted sum of kernels on s landmarks, kept at (s, s) as far as the axes share it."""

    def __init__(self, parts: Sequence[Part], template: Template, landmarks: Ints) -> None:
        self._shape = s, d = len(landmarks), template.mean.shape[1]
        sums: dict[tuple[Side, int], Floats] = {}
        ascending = np.sort(landmarks)
        for part in parts:
            matrix = part._matrix(template, ascending)
            matrix, kind = part.alpha * matrix if part.alpha else matrix, (part.side, len(matrix))
            sums[kind] = sums[kind] + matrix if kind in sums else matrix
        self._shared, self._full = np.zeros((s, s)), list[Floats]()
        self._reflected: list[tuple[Floats, Floats]] = []  # Kronecker products
        for (side, size), total in sums.items():
            matrix = _reorder(total, landmarks)
            mirror = None if side == "own" else _mirror_among(template, landmarks)
            if size > s:
                self._full.append(take_side(take_side(matrix, side, mirror).T, side, mirror).T)
            elif not mirror:
                self._shared += matrix
            elif side == "other":
                self._shared += matrix[mirror.partner][:, mirror.partner]
            else:
                across = matrix[mirror.partner]
                self._shared += (matrix + across[:, mirror.partner]) / 4
                reflection = np.eye(d) - 2 * np.outer(mirror.normal, mirror.normal)
                self._reflected.append(((across + across.T) / 4, reflection))

    @property
    def variances(self) -> Floats:
        """The diagonal (s, d)."""
        variances = np.zeros(self._shape) + self._shared.diagonal()[:, None]
        variances += sum(np.outer(kernel.diagonal(), axes.diagonal()) for kernel, axes in self._reflected)
        return variances + sum(matrix.diagonal().reshape(self._shape) for matrix in self._full)

    def smallest_matrix(self) -> Floats:
        """Its entries: (s, s) if all axes share them, else (s * d, s * d)."""
        if len(self._full) == 1 and not (self._reflected or self._shared.any()):
            return self._full[0]
        return self.matrix() if self._full or self._reflected else self._shared

    def matrix(self) -> Floats:
        """All its entries (s * d, s * d), as a new array."""
        s, d = self._shape
        total = np.zeros((s * d, s * d))
        for kernel, axes in self._reflected:
            total.reshape(s, d, s * d)[...] += np.repeat(kernel, d, axis=1)[:, None] * np.tile(axes, s)
        for matrix in (self._shared, *self._full):
            add_to_axes(total, matrix)
        return total


def sum_kernels(parts: Sequence[Part], template: Template, landmarks: Ints) -> Floats:
    """The weighted sum (s * d, s * d) of kernels on s landmarks."""
    return KernelSum(parts, template, landmarks).matrix()


class Localiser:
    """Turns residuals into their localised scatter."""

    def __init__(self, parts: Sequence[Localisation], template: Template, landmarks: Ints) -> None:
        self._mirror = _mirror_among(template, landmarks) if template.mirror else None
        tapers: dict[tuple[Side, bool], Floats] = {}
        ascending = np.sort(landmarks)
        for part in parts:
            kernel = (part.alpha or 1) * part._matrix(template, ascending)
            tapers[part.side, part.pooled] = tapers.get((part.side, part.pooled), 0) + kernel
        self._tapers = {kind: _reorder(kernel, landmarks) for kind, kernel in tapers.items()}

    def add_scatter(self, total: Floats, rows: Floats) -> None:
        """Add the localised scatter of centred rows (n, s * d) to `total` (s * d, s * d)."""
        for (side, pooled), kernel in self._tapers.items():
            add_to_axes(
                total, taper(scatter_of(take_side(rows, side, self._mirror), len(kernel), pooled), kernel)
            )


def scatter_of(rows: Floats, s: int, pooled: bool) -> Floats:
    """The scatter of centred rows (n, s * d) or, if `pooled`, its mean (s, s) over the axes."""
    d = rows.shape[1] // s
    columns = unflatten(rows, d).transpose(1, 0, 2).reshape(s, -1) if pooled else rows.T
    # As a copy, the second factor escapes numpy's symmetric product, which is the slower for few rows.
    return np.asarray(columns @ (columns.T / (d if pooled else 1)))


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


def _mirror_among(template: Template, landmarks: Ints) -> Mirror:
    """The mirror on `landmarks`, in any order, that include their partners."""
    assert template.mirror
    order = np.argsort(landmarks)
    partners = np.searchsorted(landmarks, template.mirror.partner[landmarks], sorter=order)
    return Mirror(order[partners], template.mirror.normal)


def _reorder(matrix: Floats, landmarks: Ints) -> Floats:
    """Put a matrix on the sorted landmarks, which is how parts expect them, in the order of `landmarks`."""
    if (np.diff(landmarks) > 0).all():
        return matrix
    index = coordinate_index(np.argsort(np.argsort(landmarks)), len(matrix) // len(landmarks))
    return matrix[index].take(index, axis=1)
