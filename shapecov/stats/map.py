"""The maximum a posteriori covariance under a power inverse Wishart prior.

Throughout, the prior's matrix is ``psi = alpha * psi_0`` for every power q, as in the paper, and
``N = n + p + q m + 1``. Scatter eigenvalues under ``psi`` are those under ``psi_0`` divided by alpha.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.stats.checks import data_matrix, positive_number, real_number, symmetric_matrix, whole_number


def resolve_degrees(*, n: int, p: int, q: int, m: float | None) -> float:
    """Check q and m, and return m (p for None).

    Improper priors are allowed as long as the posterior is proper: ``q m + n > p``.
    """
    q = whole_number(q, "q")
    degrees = float(p) if m is None else real_number(m, "m")
    if q * degrees + n <= p:
        raise ShapecovError(
            f"With m = {degrees:g}, q = {q}, n = {n} and p = {p} the posterior is improper. "
            f"Choose m above (p - n) / q = {(p - n) / q:g}."
        )
    return degrees


def posterior_weight(*, n: int, p: int, q: int, m: float | None) -> float:
    """Return N = n + p + q m + 1, the divisor that stands where the MLE has n."""
    n, p = whole_number(n, "n"), whole_number(p, "p")
    return n + p + 1 + resolve_degrees(n=n, p=p, q=q, m=m) * q


def regularise(sample: Floats, floor: float, shrinkage: float, q: int) -> Floats:
    """Map sample eigenvalues s to the MAP's: the positive root of ``f^q - shrinkage s f^(q-1) - floor^q``."""
    linear = shrinkage * sample
    if q == 1:
        return np.asarray(linear + floor)
    if q == 2:
        return np.asarray(linear / 2 + np.hypot(linear / 2, floor))
    # f - linear - floor (floor / f)^(q-1) is increasing and concave, so Newton climbs from a lower bound.
    root = np.asarray(np.maximum(linear, floor))
    for _ in range(100):
        pull = (floor / root) ** q
        step = (linear + root * pull - root) / (1 + (q - 1) * pull)
        root = root + step
        if (step <= 1e-15 * root).all():
            break
    return root


def map_eigenvalues(a: ArrayLike, *, n: int, p: int, q: int = 2, m: float | None = None) -> Floats:
    """Map eigenvalues of the whitened scatter to those of the whitened MAP.

    Parameters
    ----------
    a : array of any shape
        Eigenvalues of ``n psi^(-1/2) S psi^(-1/2)``. For ``psi = alpha I``, a sample eigenvalue ``s``
        becomes ``alpha * map_eigenvalues(n * s / alpha, ...)``.
    n, p : int
        The number of observations and of dimensions.
    q, m : int, float or None
        The prior's power and degrees of freedom. None means ``m = p``.

    Returns
    -------
    array shaped like `a`
        The positive root f of ``N f^q - a f^(q-1) - q = 0``. Negative `a`, from rounding, counts as 0.
    """
    weight = posterior_weight(n=n, p=p, q=q, m=m)
    return regularise(np.maximum(np.asarray(a, dtype=float), 0.0), (q / weight) ** (1 / q), 1 / weight, q)


def cholesky_psi(psi: ArrayLike, p: int | None = None) -> Floats:
    """Check a user's (p, p) prior matrix, and return its lower Cholesky factor."""
    matrix = symmetric_matrix(psi, "psi", p)
    try:
        factor = np.linalg.cholesky(matrix).astype(float, copy=False)
    except np.linalg.LinAlgError:
        factor = np.zeros_like(matrix)
    # Rounding can carry a singular matrix through the factorisation, with a pivot of its own size.
    if (np.diag(factor) ** 2 <= 4 * len(matrix) * np.finfo(float).eps * np.abs(np.diag(matrix))).any():
        spectrum = np.linalg.eigvalsh(matrix)
        raise ShapecovError(
            f"psi is not positive definite: its eigenvalues run from {spectrum[0]:.3g} to "
            f"{spectrum[-1]:.3g}. Add a small multiple of the identity to it."
        )
    return factor


def whiten_rows(data: Floats, factor: Floats) -> Floats:
    """Centre (n, p) rows and whiten them by the lower Cholesky factor of psi."""
    return np.asarray(solve_triangular(factor, (data - data.mean(axis=0)).T, lower=True).T, dtype=float)


def map_from_rows(rows: Floats, factor: Floats, *, q: int, m: float | None) -> Floats:
    """Return the (p, p) MAP from centred (n, p) rows, whitened by the Cholesky factor of psi."""
    n, p = rows.shape
    _, singular, directions = np.linalg.svd(rows, full_matrices=False)
    floor = map_eigenvalues(0.0, n=n, p=p, q=q, m=m)
    excess = np.maximum(map_eigenvalues(singular**2, n=n, p=p, q=q, m=m) - floor, 0)
    loadings = factor @ directions.T * np.sqrt(excess)
    return np.asarray(floor * (factor @ factor.T) + loadings @ loadings.T)


def map_covariance(X: ArrayLike, psi: ArrayLike, q: int = 2, m: float | None = None) -> Floats:
    """Estimate a covariance matrix by the power inverse Wishart MAP, with a flat prior on the mean.

    Parameters
    ----------
    X : (n, p) array
        One observation a row. n may be far below p.
    psi : (p, p) array
        The prior's positive definite matrix, its scale alpha included.
    q : int
        The prior's power. 1 gives the inverse Wishart MAP.
    m : float or None
        The prior's degrees of freedom, above ``(p - n) / q``. None means p.

    Returns
    -------
    (p, p) array
        Positive definite for every n.
    """
    data = data_matrix(X)
    factor = cholesky_psi(psi, data.shape[1])
    return map_from_rows(whiten_rows(data, factor), factor, q=q, m=m)


def map_bounds(X: ArrayLike, psi: ArrayLike, q: int = 2, m: float | None = None) -> tuple[Floats, Floats]:
    """Bound `map_covariance` of the same arguments in the positive semi-definite order.

    Returns
    -------
    lower, upper : (p, p) arrays
        ``floor * psi`` and ``floor * psi + shrinkage * S``, where S is the sample covariance over n.
    """
    data = data_matrix(X)
    n, p = data.shape
    factor = cholesky_psi(psi, p)
    floor, shrinkage = floor_and_shrinkage(1.0, n=n, p=p, q=q, m=m)
    centred = data - data.mean(axis=0)
    lower = floor * (factor @ factor.T)
    return lower, lower + shrinkage / n * (centred.T @ centred)


def floor_and_shrinkage(
    alpha: float, *, n: int, p: int, q: int = 2, m: float | None = None
) -> tuple[float, float]:
    """Describe the prior ``psi = alpha * psi_0`` by what it does to the sample eigenvalues.

    Returns
    -------
    floor : float
        ``alpha (q / N)^(1/q)``. The MAP is at least ``floor * psi_0``.
    shrinkage : float
        ``n / N``, the factor on large sample eigenvalues.
    """
    weight = posterior_weight(n=n, p=p, q=q, m=m)
    return positive_number(alpha, "alpha") * (q / weight) ** (1 / q), n / weight


def from_floor_and_shrinkage(
    floor: float, shrinkage: float, *, n: int, p: int, q: int = 2
) -> tuple[float, float]:
    """Invert `floor_and_shrinkage`, and return ``(alpha, m)``.

    The posterior is proper for a shrinkage below ``n / (2 p + 1)``.
    """
    n, p, q = whole_number(n, "n"), whole_number(p, "p"), whole_number(q, "q")
    weight = n / positive_number(shrinkage, "shrinkage")
    if weight <= 2 * p + 1:
        raise ShapecovError(
            f"With n = {n} and p = {p}, a shrinkage of {shrinkage:g} makes the posterior improper. "
            f"Choose one below n / (2 p + 1) = {n / (2 * p + 1):.4g}."
        )
    return positive_number(floor, "floor") * (weight / q) ** (1 / q), (weight - n - p - 1) / q
