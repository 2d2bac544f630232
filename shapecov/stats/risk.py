"""Quadratic risk, E tr((estimate - sigma)^2), of estimators from n normal observations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError
from shapecov._progress import progress
from shapecov._typing import Floats, Seed
from shapecov.stats.batching import batches
from shapecov.stats.checks import (
    finite_array,
    generator,
    positive_number,
    real_number,
    symmetric_matrix,
    whole_number,
)
from shapecov.stats.map import regularise

_QUANTILE = 0.99


def _eigenvalues(sigma: ArrayLike) -> Floats:
    """Reduce a covariance matrix to its eigenvalues, on which alone these risks depend."""
    values = np.atleast_1d(finite_array(sigma, "sigma"))
    if values.ndim > 1:
        values = np.linalg.eigvalsh(symmetric_matrix(values, "sigma")).astype(float)
    if not values.any() or values.min() < -1e-10 * values.max():
        raise ShapecovError(
            "sigma must be a covariance matrix or its eigenvalues: none negative, not all zero."
        )
    return np.maximum(values, 0)


def _risk_polynomial(sigma: ArrayLike, n: int) -> tuple[Floats, Floats, float]:
    """Return G, h and c such that the risk of a S + b I is ``x G x - 2 h x + c`` at x = (a, b)."""
    values, n = _eigenvalues(sigma), whole_number(n, "n", 2)
    trace, square, kept = values.sum(), values @ values, (n - 1) / n
    gram = np.array([[kept * (square + trace**2 / n), kept * trace], [kept * trace, len(values)]])
    return gram, np.array([kept * square, trace]), float(square)


def linear_risk(sigma: ArrayLike, n: int, a: float = 1.0, b: float = 0.0) -> float:
    """Return the exact quadratic risk of ``a S + b I``, where S is the MLE. The defaults give the MLE's.

    `sigma` is the true (p, p) covariance, or its (p,) eigenvalues.
    """
    gram, cross, constant = _risk_polynomial(sigma, n)
    x = np.array([real_number(a, "a"), real_number(b, "b")])
    return float(x @ gram @ x - 2 * cross @ x + constant)


def optimal_linear(sigma: ArrayLike, n: int) -> tuple[float, float]:
    """Return the ``(a, b)`` that minimise `linear_risk`: the best shrinkage and floor for q = 1."""
    gram, cross, _ = _risk_polynomial(sigma, n)
    a, b = np.linalg.solve(gram, cross)
    return float(a), float(b)


def decaying_spectrum(p: int, n: int) -> Floats:
    """Return the paper's (p,) eigenvalues that fall steeply, then slowly.

    They are scaled so that the MLE from n observations has the same risk as under the identity.
    """
    index = np.arange(1, whole_number(p, "p") + 1)
    values = np.where(index <= p / 10, index**-0.7, (p / 10) ** -0.6 * index**-0.1)
    return np.asarray(values * np.sqrt(linear_risk(np.ones(p), n) / linear_risk(values, n)))


def matched_shrinkage(floor: float, shrinkage: float, limit: float, q: int = 2) -> float:
    """Return the shrinkage at which q = 1, with the same floor, regularises as much as `q` on average.

    The average runs over sample eigenvalues from 0 to `limit`.
    """
    floor, limit = positive_number(floor, "floor"), positive_number(limit, "limit")
    shrinkage, q = positive_number(shrinkage, "shrinkage"), whole_number(q, "q")
    top = float(regularise(np.array(limit), floor, shrinkage, q))
    # The map's inverse is explicit, s = (f - floor^q f^(1-q)) / shrinkage, so integrate that instead.
    tail = np.log(top / floor) if q == 2 else ((top / floor) ** (2 - q) - 1) / (2 - q)
    area = limit * top - ((top**2 - floor**2) / 2 - floor**2 * tail) / shrinkage
    return float(2 * (area - floor * limit) / limit**2)


@dataclass(frozen=True, eq=False)
class RiskStudy:
    """Simulated risks of the inverse Wishart MAP and of a power inverse Wishart MAP.

    Attributes
    ----------
    risk, standard_error : (2, floors, shrinks) arrays
        First q = 1, then the higher power. The error of q = 1 includes that of `limit`.
    limit : float
        The 99% quantile of the MLE's largest eigenvalue under the identity, up to which the two are matched.
    """

    risk: Floats
    standard_error: Floats
    limit: float


def simulate_risk(
    sigma: ArrayLike,
    n: int,
    *,
    floors: ArrayLike = (0.8, 1.0, 1.2),
    shrinks: ArrayLike = (1.0, 0.9, 0.8),
    q: int = 2,
    simulations: int = 5000,
    seed: Seed = 0,
) -> RiskStudy:
    """Run the paper's comparison of two MAPs with ``psi = alpha I`` and equal average regularisation.

    Parameters
    ----------
    sigma : (p, p) or (p,) array
        The true covariance, or its eigenvalues.
    n : int
        The number of observations in each simulated sample.
    floors : sequence of float
        The floors, which both estimators share.
    shrinks : sequence of float
        Factors on the higher power's shrinkage at m = p. That of q = 1 follows by `matched_shrinkage`.
    q : int
        The higher power.
    simulations : int
        The number of samples, at least 100.
    seed : int, Generator or None
        The same seed gives the same answer.
    """
    values, n, q = _eigenvalues(sigma), whole_number(n, "n", 2), whole_number(q, "q")
    simulations, p = whole_number(simulations, "simulations", 100), len(values)
    floors, shrinks = np.ravel(finite_array(floors, "floors")), np.ravel(finite_array(shrinks, "shrinks"))
    sample, along, null_largest = _simulate_spectra(values, n, simulations, generator(seed))
    margin = np.sqrt(_QUANTILE * (1 - _QUANTILE) / simulations)
    low, limit, high = np.quantile(null_largest, [_QUANTILE - margin, _QUANTILE, _QUANTILE + margin])
    risk, error = np.empty((2, 2, len(floors), len(shrinks)))
    for i, j in np.ndindex(len(floors), len(shrinks)):
        floor, shrinkage = floors[i], shrinks[j] * n / (n + p + q * p + 1)
        slopes = [matched_shrinkage(floor, shrinkage, end, q) for end in (low, limit, high)]
        estimates = np.array([floor + slopes[1] * sample, regularise(sample, floor, shrinkage, q)])
        losses = np.vecdot(estimates, estimates - 2 * along) + values @ values
        from_limit = (linear_risk(values, n, slopes[2], floor) - linear_risk(values, n, slopes[0], floor)) / 2
        risk[:, i, j] = losses.mean(axis=1)
        error[:, i, j] = np.hypot(losses.std(axis=1, ddof=1) / np.sqrt(simulations), [from_limit, 0])
    return RiskStudy(risk, error, float(limit))


def _simulate_spectra(
    values: Floats, n: int, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Return the MLE's eigenvalues, the true variance along each eigenvector, and the null's largest one."""
    p, spread = len(values), np.sqrt(values)
    sample, along, null_largest = np.empty((count, p)), np.empty((count, p)), np.empty(count)
    for part in progress(list(batches(count, p * max(n, p))), "Simulating samples"):
        contrasts = rng.standard_normal((len(sample[part]), n - 1, p))
        white = contrasts.mT @ contrasts / n
        null_largest[part] = np.linalg.eigvalsh(white)[:, -1]
        sample[part], vectors = np.linalg.eigh(white * np.outer(spread, spread))
        along[part] = values @ vectors**2
    return np.maximum(sample, 0), along, null_largest
