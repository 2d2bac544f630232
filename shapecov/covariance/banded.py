"""Sparse positive definite matrices, factored as banded ones."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky_banded, lapack, solve_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

from shapecov._typing import Floats, Ints
from shapecov.shapes.layout import coordinate_index


class BandedCholesky:
    """The factor ``L L'`` of a sparse matrix, in an order that keeps blocks of `d` rows together."""

    def __init__(self, matrix: sparse.csr_array, d: int = 1) -> None:
        entries, size = matrix.tocoo(), matrix.shape[0]
        graph = matrix
        if d > 1:
            links = np.ones(entries.nnz), (entries.row // d, entries.col // d)
            graph = sparse.csr_array(links, shape=(size // d, size // d))
        self.d = d
        self._order = coordinate_index(reverse_cuthill_mckee(graph, True).astype(np.intp), d)
        self._place = np.argsort(self._order)
        row, column = self._place[entries.row], self._place[entries.col]
        lower = row >= column
        bands = np.zeros((max(np.max(row - column) + 1, d), size))
        bands[(row - column)[lower], column[lower]] = entries.data[lower]
        self._bands: Floats = cholesky_banded(bands, lower=True, check_finite=False)

    @property
    def log_det(self) -> float:
        """The log determinant of the matrix."""
        return float(2 * np.log(self._bands[0]).sum())

    def solve(self, rows: Floats) -> Floats:
        """Multiply rows (m, size) by the inverse."""
        sides, bands = rows.take(self._order, axis=1).T, self._bands
        if len(bands) == 2:  # Open curves give a tridiagonal matrix, whose solver is several times faster.
            solved = lapack.dpttrs(bands[0] ** 2, bands[1, :-1] / bands[0, :-1], sides, overwrite_b=True)[0]
        else:
            solved = lapack.dpbtrs(bands, sides, lower=True, overwrite_b=True)[0]
        return np.asarray(solved.T.take(self._place, axis=1), dtype=float)

    def root(self, rows: Floats) -> Floats:
        """Multiply rows (m, size) by L, so that their inner products become those under the matrix."""
        rows = rows[:, self._order]
        product: Floats = rows * self._bands[0]
        for lag, band in enumerate(self._bands[1:], 1):
            product[:, :-lag] += rows[:, lag:] * band[:-lag]
        return product

    def colour(self, noise: Floats) -> Floats:
        """Turn white noise (m, size) into draws whose covariance is the inverse."""
        upper = np.array([np.roll(band, lag) for lag, band in enumerate(self._bands)])[::-1]
        return np.asarray(solve_banded((0, len(upper) - 1), upper, noise.T).T[:, self._place], dtype=float)

    @cached_property
    def inverse_blocks(self) -> Floats:
        """The diagonal blocks (size / d, d, d) of the inverse, by Takahashi's recursion."""
        width, size = self._bands.shape
        window = np.zeros((width, width))  # the inverse, on the rows that follow the present one
        blocks = np.empty((size // self.d, self.d, self.d))
        ratios, variances = (self._bands[1:] / self._bands[0]).T.copy(), self._bands[0] ** -2
        for i in reversed(range(size)):
            window[1:, 1:] = window[:-1, :-1]
            window[0, 1:] = window[1:, 0] = -window[1:, 1:] @ ratios[i]
            window[0, 0] = variances[i] - ratios[i] @ window[0, 1:]
            if i % self.d == 0:
                blocks[self._order[i] // self.d] = window[: self.d, : self.d]
        return blocks


class BandedBase:
    """A sparse matrix that the precisions of all folds share, so that they share its factors too."""

    def __init__(self, matrix: sparse.csr_array, d: int) -> None:
        self.matrix, self.d = matrix, d
        self._latest: tuple[bytes, BandedCholesky] | None = None

    @cached_property
    def blocks(self) -> Floats:
        """The diagonal block (k, d, d) of each landmark."""
        d, entries = self.d, self.matrix.tocoo()
        blocks, own = np.zeros((self.matrix.shape[0] // d, d, d)), entries.row // d == entries.col // d
        blocks[entries.row[own] // d, entries.row[own] % d, entries.col[own] % d] = entries.data[own]
        return blocks

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""
        return np.asarray((self.matrix @ rows.T).T)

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
