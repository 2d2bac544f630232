"""The Cholesky factor of part of a Vecchia precision, by the multifrontal method.

All the work is dense, one front of a `Dissection` at a time. scipy has no sparse Cholesky factor, and its
sparse LU gives no entries of the inverse.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from shapecov._typing import Floats, Ints
from shapecov.covariance.dense import STRIP, diagonal_blocks, gram_blocks, inverse_root, submatrix
from shapecov.covariance.dissection import Dissection, Front
from shapecov.shapes.layout import coordinate_index


class FrontalCholesky:
    """Factors the hidden part of ``B'B``, plus any blocks (h, d, d) of `evidence`.

    `columns` holds those of B, cell after cell. Each front gets a triangular root R and a coupling C: given
    its passed coordinates x, its own have the mean ``-R'C x`` and the covariance ``R'R``.
    """

    def __init__(self, dissection: Dissection, columns: Floats, evidence: Floats | None) -> None:
        self.d = d = dissection.d
        self._order, self._steps = coordinate_index(dissection.order, d), list[tuple[Front, Floats, Floats]]()
        left_over: dict[int, Floats] = {}
        for number, front in enumerate(dissection.fronts):
            # Only the upper triangles are kept up.
            size, order = front.size, front.size + len(front.passed)
            matrix = np.zeros((order, order))
            for picked, places in front.terms:
                term = columns.take(picked, axis=0)
                _add_at(matrix, places, places, term @ term.mT.copy())
            for below, places in front.below:
                term = left_over.pop(below)
                for start in range(0, len(places), STRIP):
                    strip = slice(start, start + STRIP)
                    _add_at(matrix, places[strip], places[start:], term[strip, start:])
            own, rest = matrix[:size, :size].copy(), matrix[size:, size:]
            if evidence is not None:
                diagonal_blocks(own, d)[...] += evidence[self._order[front.own][::d] // d]
            root, coupling = inverse_root(own), np.empty((size, 0))
            if rest.size:
                coupling = blas.dtrmm(1.0, root, matrix[:size, size:].T, side=1, lower=True, trans_a=True).T
                rest = blas.dsyrk(-1.0, coupling.T, 1.0, rest.T, lower=True).T
            left_over[number] = rest
            self._steps.append((front, root, coupling))

    @property
    def log_det(self) -> float:
        """The log determinant of the matrix."""
        return float(-2 * np.log(np.concatenate([root.diagonal() for _, root, _ in self._steps])).sum())

    def solve(self, rows: Floats) -> Floats:
        """Multiply rows (m, h * d) by the inverse."""
        sides = rows.T[self._order]
        for front, root, coupling in self._steps:
            sides[front.own] = white = root @ sides[front.own]
            sides[front.passed] = sides.take(front.passed, axis=0) - coupling.T @ white
        return self._substitute(sides)

    def colour(self, noise: Floats) -> Floats:
        """Turn white noise (m, h * d) into draws whose covariance is the inverse."""
        return self._substitute(noise.T.copy())

    @cached_property
    def inverse_blocks(self) -> Floats:
        """The diagonal blocks (h, d, d) of the inverse, by Takahashi's recursion down the tree."""
        d, covariances = self.d, dict[int, Floats]()  # of the passed coordinates of fronts to come
        blocks = np.empty((len(self._order) // d, d, d))
        for number, (front, root, coupling) in reversed(list(enumerate(self._steps))):
            size, passed = front.size, covariances.pop(number, np.empty((0, 0)))
            gain = blas.dtrmm(-1.0, root, coupling.T, side=1, lower=True).T if passed.size else coupling
            cross, own = gain @ passed, slice(front.own.start // d, front.own.stop // d)
            if not front.below:
                by_landmark = size // d, d, len(passed)
                blocks[own] = gram_blocks(root, d) + cross.reshape(by_landmark) @ gain.reshape(by_landmark).mT
                continue
            whole = np.empty((size + len(passed),) * 2)
            np.add(root.T @ root, cross @ gain.T, out=whole[:size, :size])
            whole[:size, size:], whole[size:, :size], whole[size:, size:] = cross, cross.T, passed
            blocks[own] = diagonal_blocks(whole, d)[: size // d]
            for below, places in front.below:
                covariances[below] = submatrix(whole, places)
        return blocks[np.argsort(self._order[::d])]

    def _substitute(self, sides: Floats) -> Floats:
        for front, root, coupling in reversed(self._steps):
            sides[front.own] = root.T @ (sides[front.own] - coupling @ sides.take(front.passed, axis=0))
        solved = np.empty_like(sides)
        solved[self._order] = sides
        return solved.T


def _add_at(matrix: Floats, rows: Ints, columns: Ints, terms: Floats) -> None:
    """Add terms (..., r, c) to some rows (..., r) and columns (..., c) of a matrix."""
    flat = (rows * len(matrix))[..., None] + columns[..., None, :]
    np.add.at(matrix.ravel(), flat.ravel(), terms.ravel())
