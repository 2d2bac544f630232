"""The MAP as a scikit-learn covariance estimator."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.stats.checks import positive_number, whole_number
from shapecov.stats.map import (
    cholesky_psi,
    from_floor_and_shrinkage,
    map_from_rows,
    regularise,
    whiten_rows,
)

try:
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError(
        'PowerInverseWishartCovariance needs scikit-learn. Install it with: pip install "shapecov[sklearn]"'
    ) from error


class PowerInverseWishartCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """The power inverse Wishart MAP covariance, tuned on held-out likelihood.

    Parameters
    ----------
    psi : (p, p) array or None
        The prior's matrix psi_0, up to scale. None means the identity.
    q : int
        The prior's power.
    floor : float or None
        The estimate is at least ``floor * psi``. None tunes it.
    shrinkage : float or None
        The factor on large sample eigenvalues, below ``n / (2 p + 1)``. None tunes it. Unlike the
        parameter of scikit-learn's own estimators, a smaller value shrinks more.
    cv : int
        The number of folds for tuning. Row i belongs to fold ``i % cv``.
    store_precision : bool
        Whether to keep the inverse as `precision_`.

    Attributes
    ----------
    location_ : (p,) array
    covariance_, precision_ : (p, p) arrays
    floor_, shrinkage_ : float
        The values used.
    alpha_, m_ : float
        The same prior, as ``map_covariance(X, alpha_ * psi, q, m_)`` takes it.
    """

    def __init__(
        self,
        psi: ArrayLike | None = None,
        *,
        q: int = 2,
        floor: float | None = None,
        shrinkage: float | None = None,
        cv: int = 10,
        store_precision: bool = True,
    ) -> None:
        self.psi, self.q, self.cv = psi, q, cv
        self.floor, self.shrinkage = floor, shrinkage
        self.store_precision = store_precision

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Estimate the mean and covariance of (n, p) rows. `y` is ignored."""
        data = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        (n, p), q = data.shape, whole_number(self.q, "q")
        factor = np.eye(p) if self.psi is None else cholesky_psi(self.psi, p)
        rows = whiten_rows(data, factor)
        self.floor_, self.shrinkage_ = _tune(
            rows, q, self.floor, self.shrinkage, whole_number(self.cv, "cv", 2)
        )
        self.alpha_, self.m_ = from_floor_and_shrinkage(self.floor_, self.shrinkage_, n=n, p=p, q=q)
        root = np.sqrt(self.alpha_)
        self.location_ = data.mean(axis=0)
        self.covariance_ = map_from_rows(rows / root, factor * root, q=q, m=self.m_)
        self.precision_ = np.linalg.inv(self.covariance_) if self.store_precision else None
        return self


def _tune(rows: Floats, q: int, floor: float | None, shrinkage: float | None, cv: int) -> tuple[float, float]:
    """Fill in the floor and shrinkage under which the MAP gives held-out rows the highest likelihood."""
    if floor is not None and shrinkage is not None:
        return floor, shrinkage
    (n, p), variance = rows.shape, float((rows**2).mean())
    if not np.ptp(rows, axis=0).any():
        raise ShapecovError("All rows of X are the same, so nothing can be tuned. State floor and shrinkage.")
    sample, held_out, counts = _fold_spectra(_varying_part(rows) / np.sqrt(variance), min(cv, n))

    def loss(logs: Floats) -> float:
        values = regularise(sample, np.exp(logs[0]), np.exp(logs[1]), q)
        return float((counts * np.log(values) + held_out / values).sum() / (n * p))

    # The bound on the shrinkage keeps the posterior proper.
    lower, upper = np.log([1e-12, 1e-6]), np.log([1e2, n / (2 * p + 2)])
    if floor is not None:
        lower[0] = upper[0] = np.log(positive_number(floor, "floor") / variance)
    if shrinkage is not None:
        lower[1] = upper[1] = np.log(positive_number(shrinkage, "shrinkage"))
    # The loss levels off towards a low floor, so start from the best point of a coarse grid.
    grid = [np.array([log_floor, upper[1]]) for log_floor in np.linspace(lower[0], upper[0], 30)]
    best = np.exp(minimize(loss, min(grid, key=loss), method="L-BFGS-B", bounds=Bounds(lower, upper)).x)
    return floor or float(best[0] * variance), shrinkage or float(best[1])


def _varying_part(rows: Floats) -> Floats:
    """Drop directions that are constant for another reason than a lack of rows.

    Their likelihood is unbounded, and would drag the floor to zero for every other direction too.
    """
    left, singular, _ = np.linalg.svd(rows, full_matrices=False)
    rank = int((singular > 1e-7 * singular[0]).sum())
    if rank >= min(len(np.unique(rows, axis=0)) - 1, rows.shape[1]):
        return rows
    return np.asarray(left[:, :rank] * singular[:rank], dtype=float)


def _fold_spectra(rows: Floats, folds: int) -> tuple[Floats, Floats, Floats]:
    """Return, for each direction of each fold: its sample variance, held-out squares and their number."""
    n, p = rows.shape
    parts = []
    for fold in range(folds):
        held = np.arange(n) % folds == fold
        mean = rows[~held].mean(axis=0)
        _, singular, directions = np.linalg.svd(rows[~held] - mean, full_matrices=False)
        scores = (rows[held] - mean) @ directions.T
        parts.append(
            [singular**2 / (~held).sum(), (scores**2).sum(axis=0), np.full(len(singular), held.sum())]
        )
        # The directions without data all sit on the floor, so they count as one.
        outside = ((rows[held] - mean - scores @ directions) ** 2).sum()
        parts.append([[0.0], [outside], [held.sum() * (p - len(singular))]])
    sample, held_out, counts = np.hstack(parts)
    return sample, held_out, counts
