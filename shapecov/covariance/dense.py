"""Dense linear algebra, in place and without scipy's checks, which cost more than small matrices do."""

import numpy as np
from scipy.linalg import lapack

from shapecov._typing import Floats, Ints

# Rows to work on at a time. A fresh copy of a whole matrix costs more in page faults than in arithmetic.
STRIP = 64


def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a symmetric matrix, which is overwritten."""
    factor, failure = lapack.dpotrf(matrix.T, lower=True, clean=True, overwrite_a=True)
    if failure:
        raise np.linalg.LinAlgError("not positive definite")
    return np.asarray(factor)


def inverse_root(matrix: Floats) -> Floats:
    """A lower triangular R with ``R.T @ R = inv(matrix)``. The matrix is overwritten."""
    return np.asarray(lapack.dtrtri(cholesky(matrix), lower=True, overwrite_c=True)[0])


def solve(matrix: Floats, rows: Floats) -> Floats:
    """Multiply rows (m, s) by the inverse of a symmetric matrix, which is overwritten."""
    return np.asarray(lapack.dpotrs(cholesky(matrix), rows.T, lower=True)[0].T)


def symmetrise(upper: Floats) -> Floats:
    """Fill in the lower triangle of an upper triangular matrix, in place."""
    for start in range(0, len(upper), STRIP):
        strip = upper[start : start + STRIP, start:].T.copy()
        np.fill_diagonal(strip, 0)
        upper[start:, start : start + STRIP] += strip
    return upper


def submatrix(matrix: Floats, index: Ints) -> Floats:
    """A copy (s, s) of some rows and columns (s,)."""
    chosen = np.empty((len(index),) * 2)
    for start in range(0, len(index), STRIP):
        rows = matrix.take(index[start : start + STRIP], axis=0)
        rows.take(index, axis=1, out=chosen[start : start + STRIP], mode="clip")  # "raise" would buffer.
    return chosen


def diagonal_blocks(matrix: Floats, d: int) -> Floats:
    """A writable view (k, d, d) of the diagonal blocks."""
    k = len(matrix) // d
    return np.asarray(np.einsum("aiaj->aij", matrix.reshape(k, d, k, d)))


def gram_blocks(rows: Floats, d: int) -> Floats:
    """The diagonal blocks (k, d, d) of ``rows.T @ rows``."""
    columns = rows.T.reshape(rows.shape[1] // d, d, len(rows))
    return columns @ columns.mT
