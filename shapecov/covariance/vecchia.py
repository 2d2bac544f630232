"""Vecchia's approximation: the inverse of a covariance K, from its entries within small neighbourhoods.

The landmarks of each cell are regressed on their neighbours among earlier cells. The standardised errors of
all those regressions are ``B x`` for a sparse, block triangular B, and ``B'B`` stands in for ``inv(K)``. It
is exact when every earlier landmark is a neighbour, and positive definite always.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from shapecov._typing import Floats, Ints
from shapecov.covariance.dense import cholesky, gram_blocks
from shapecov.covariance.frontal import FrontalCholesky
from shapecov.covariance.neighbourhoods import Neighbourhoods
from shapecov.shapes.layout import coordinate_index


class Vecchia:
    """The factor B, from the covariance (s * d, s * d) of each neighbourhood, which is overwritten."""

    def __init__(self, cells: Neighbourhoods, covariances: Iterable[Floats], d: int) -> None:
        self.d, self._cells = d, cells
        self._columns = [coordinate_index(landmarks, d) for landmarks in cells.landmarks]
        self._rows: list[Floats] = []  # of B: (own * d, s * d) for each cell
        self._colourings: list[Floats] = []  # the inverse of their last, square block
        for own, covariance in zip(cells.own, covariances, strict=True):
            factor, size = cholesky(covariance), len(own) * d
            last = np.eye(size, len(factor), len(factor) - size)
            self._rows.append(blas.dtrsm(1.0, factor, last, side=1, lower=True))
            self._colourings.append(factor[-size:, -size:].copy())

    @property
    def log_det(self) -> float:
        """The log determinant of K."""
        return float(2 * np.log(np.concatenate([block.diagonal() for block in self._colourings])).sum())

    @cached_property
    def blocks(self) -> Floats:
        """The diagonal blocks (k, d, d) of ``B'B``."""
        blocks = np.zeros((sum(map(len, self._cells.own)), self.d, self.d))
        for landmarks, rows in zip(self._cells.landmarks, self._rows, strict=True):
            blocks[landmarks] += gram_blocks(rows, self.d)
        return blocks

    def whiten(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by B."""
        given = np.ascontiguousarray(rows.T)
        cells = zip(self._rows, self._columns, strict=True)
        return np.concatenate([block @ given[columns] for block, columns in cells]).T

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by ``B'B``, the inverse of K."""
        given = np.ascontiguousarray(rows.T)
        product = np.zeros(given.shape)
        for block, columns in zip(self._rows, self._columns, strict=True):
            product[columns] += block.T @ (block @ given[columns])
        return product.T

    def solve(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by K, through substitution in B' and then in B."""
        cells = list(zip(self._rows, self._columns, self._colourings, strict=True))
        left, white = np.array(rows.T, dtype=float, order="C"), []
        for block, columns, colouring in reversed(cells):
            white.append(colouring.T @ left[columns[-len(block) :]])
            left[columns] -= block.T @ white[-1]
        product = np.zeros_like(left)
        for (block, columns, colouring), errors in zip(cells, reversed(white), strict=True):
            product[columns[-len(block) :]] = colouring @ (errors - block @ product[columns])
        return product.T

    def factor(self, landmarks: Ints, evidence: Floats | None) -> FrontalCholesky:
        """Factor the part of ``B'B`` that belongs to `landmarks`, plus the blocks of `evidence`."""
        return FrontalCholesky(self._cells, self._rows, landmarks, evidence, self.d)
