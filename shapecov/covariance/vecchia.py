"""Vecchia's approximation: the inverse of a covariance K, from its entries within small neighbourhoods.

The landmarks of each cell are regressed on their neighbours among earlier cells. The standardised errors of
all those regressions are ``B x`` for a sparse, block triangular B, and ``B'B`` stands in for ``inv(K)``. It
is exact when every earlier landmark is a neighbour, and positive definite always.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from shapecov._typing import Floats, Ints
from shapecov.covariance.dense import cholesky
from shapecov.covariance.dissection import Dissection
from shapecov.covariance.frontal import FrontalCholesky
from shapecov.covariance.neighbourhoods import Neighbourhoods
from shapecov.shapes.layout import coordinate_index

_ROWS_AT_ONCE = 16  # so that their copies, one in each neighbourhood, take less memory than B


class Sparsity:
    """Where B has entries. The factors of a model and of its folds share this."""

    def __init__(self, cells: Neighbourhoods, d: int) -> None:
        self.cells, self.d = cells, d
        self.coordinates = [coordinate_index(landmarks, d) for landmarks in cells.landmarks]
        self.sizes = [len(own) * d for own in cells.own]
        slots = np.flatnonzero(cells.table < (k := len(cells.last_needed)))
        entries = np.ones(len(slots)), (cells.table.take(slots), slots)
        self._summing = sparse.csr_array(entries, shape=(k, cells.table.size))
        self._latest: tuple[bytes, Dissection] | None = None

    def spread(self, rows: Floats) -> Floats:
        """Copy rows (m, p) into every neighbourhood: shape (cells, slots * d, m)."""
        table, by_landmark = self.cells.table, rows.T.reshape(-1, self.d * len(rows))
        return by_landmark.take(table, axis=0, mode="clip").reshape(len(table), -1, len(rows))

    def gather(self, values: Floats) -> Floats:
        """Add up values (cells, slots * d, m) over the neighbourhoods: shape (p, m)."""
        return np.asarray(self._summing @ values.reshape(self.cells.table.size, -1)).reshape(
            -1, values.shape[2]
        )

    def dissect(self, landmarks: Ints) -> Dissection:
        """How to eliminate `landmarks`. The folds ask in turn for the same, so the last is kept."""
        latest, key = self._latest, landmarks.tobytes()
        if not latest or latest[0] != key:
            latest = self._latest = key, Dissection(self.cells, landmarks, self.d)
        return latest[1]


class Vecchia:
    """The factor B, from the covariance (s * d, s * d) of each neighbourhood, which is overwritten."""

    def __init__(self, sparsity: Sparsity, covariances: Iterable[Floats]) -> None:
        self._sparsity, self.d, (count, slots) = sparsity, sparsity.d, sparsity.cells.table.shape
        # The rows of B for each cell, transposed and padded with zeros.
        self._table = np.zeros((count, slots * self.d, max(sparsity.sizes)))
        self._blocks: list[Floats] = []  # views of it, without the padding
        for padded, size, covariance in zip(self._table, sparsity.sizes, covariances, strict=True):
            factor = cholesky(covariance)
            last = np.eye(size, len(factor), len(factor) - size, order="F")
            self._blocks.append(padded[: len(factor), :size])
            self._blocks[-1][...] = blas.dtrsm(1.0, factor, last, side=1, lower=True, overwrite_b=True).T

    @property
    def log_det(self) -> float:
        """The log determinant of K."""
        diagonals = [block[-block.shape[1] :].diagonal() for block in self._blocks]
        return float(-2 * np.log(np.concatenate(diagonals)).sum())

    @cached_property
    def blocks(self) -> Floats:
        """The diagonal blocks (k, d, d) of ``B'B``."""
        count, d = len(self._table), self.d
        by_landmark = self._table.reshape(-1, d, self._table.shape[2])
        squares = np.einsum("sio,sjo->sij", by_landmark, by_landmark)
        return self._sparsity.gather(squares.reshape(count, -1, d)).reshape(-1, d, d)

    def whiten(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by B."""
        real = np.arange(self._table.shape[2]) < np.array(self._sparsity.sizes)[:, None]
        return np.concatenate([rows[:0], *(errors[real].T for errors in self._errors(rows))])

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by ``B'B``, the inverse of K."""
        products = (self._sparsity.gather(self._table @ errors).T for errors in self._errors(rows))
        return np.concatenate([rows[:0], *products])

    def solve(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by K, through substitution in B' and then in B."""
        cells = list(zip(self._blocks, self._sparsity.coordinates, self._colourings, strict=True))
        left, white = np.array(rows.T, dtype=float, order="C"), []
        for block, columns, colouring in reversed(cells):
            values = left.take(columns, axis=0)
            white.append(colouring.T @ values[-len(colouring) :])
            left[columns] = values - block @ white[-1]
        product = np.zeros_like(left)
        for (block, columns, colouring), errors in zip(cells, reversed(white), strict=True):
            expected = block.T @ product.take(columns, axis=0)
            product[columns[-len(colouring) :]] = colouring @ (errors - expected)
        return product.T

    def factor(self, landmarks: Ints, evidence: Floats | None) -> FrontalCholesky:
        """Factor the part of ``B'B`` that belongs to `landmarks`, plus the blocks of `evidence`."""
        columns = self._table.reshape(-1, self._table.shape[2])
        return FrontalCholesky(self._sparsity.dissect(landmarks), columns, evidence)

    @cached_property
    def _colourings(self) -> list[Floats]:
        """The inverse of each cell's own, square block of B."""
        return [lapack.dtrtri(block[-block.shape[1] :].T, lower=True)[0] for block in self._blocks]

    def _errors(self, rows: Floats) -> Iterable[Floats]:
        """B times rows (m, p), a few of them at a time: shape (cells, own * d, few)."""
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            yield self._table.mT @ self._sparsity.spread(rows[start : start + _ROWS_AT_ONCE])
