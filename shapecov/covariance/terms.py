"""The terms of a covariance as matrices: sums of kernels, and the localised scatter."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.priors.base import Part, Side
from shapecov.priors.kernels import taper
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.layout import unflatten
from shapecov.shapes.symmetry import Mirror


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
