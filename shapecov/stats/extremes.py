"""The largest eigenvalue of the MLE and of the MAP, for standard normal data."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import airy, expit, logit
from scipy.stats import rv_continuous

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.stats.checks import real_number, whole_number
from shapecov.stats.map import floor_and_shrinkage, regularise

# Less than 1e-15 of the probability lies outside.
_LOWEST, _HIGHEST = -9.0, 16.0


@cache
def _log_odds() -> tuple[CubicSpline, CubicSpline]:
    """Tabulate both ways the log odds of F(s), the Fredholm determinant of Ai(x + y + s) on (0, inf)."""
    places = np.linspace(_LOWEST, _HIGHEST, 251)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    log_cdf = np.empty_like(places)
    for index, place in enumerate(places):
        half = max(12 - place, 6) / 2
        x, root = half * (nodes + 1), np.sqrt(half * weights)
        kernel = root[:, None] * airy(x[:, None] + x + place)[0] * root
        log_cdf[index] = np.log1p(-np.linalg.eigvalsh(kernel)).sum()
    odds = log_cdf - np.log(-np.expm1(log_cdf))
    return CubicSpline(places, odds), CubicSpline(odds, places)


class _TracyWidom(rv_continuous):
    """The Tracy-Widom distribution for real data (beta = 1), with scipy's methods, `loc` and `scale`."""

    def _cdf(self, x: Floats) -> Floats:  # type: ignore[override]
        return expit(_log_odds()[0](x))

    def _sf(self, x: Floats) -> Floats:  # type: ignore[override]
        return expit(-_log_odds()[0](x))

    def _pdf(self, x: Floats) -> Floats:  # type: ignore[override]
        return np.asarray(self._cdf(x) * self._sf(x) * _log_odds()[0](x, 1))

    def _ppf(self, probability: Floats) -> Floats:  # type: ignore[override]
        inverse = _log_odds()[1]
        return np.asarray(inverse(np.clip(logit(probability), inverse.x[0], inverse.x[-1])))

    def _munp(self, order: int) -> float:  # type: ignore[override]
        places = np.linspace(_LOWEST, _HIGHEST, 2001)
        return float(np.trapezoid(places**order * self._pdf(places), places))


tracy_widom = _TracyWidom(a=_LOWEST, b=_HIGHEST, name="tracy_widom")


def tracy_widom_scaling(
    *,
    n: int,
    p: int,
    q: int | None = None,
    m: float | None = None,
    alpha: float = 1.0,
    corrected: bool = False,
) -> tuple[float, float]:
    """Return the centre and scale under which the largest eigenvalue tends to `tracy_widom`.

    Parameters
    ----------
    n, p : int
        The number of observations and of dimensions. The true covariance is the identity.
    q, m, alpha : int or None, float or None, float
        The MAP's prior, with ``psi = alpha I``. ``q=None`` means the MLE, and ``m=None`` means p.
    corrected : bool
        False gives the paper's formulas, in which alpha plays no part. True has the same limit, and fits far
        better when n and p are in the hundreds or below. It counts the estimated mean, takes a half from
        both sizes, and passes the result through the MAP's eigenvalue map.
    """
    n, p = whole_number(n, "n", 2), whole_number(p, "p")
    if q is None and m is not None:
        raise ShapecovError("m belongs to the MAP. Give its q as well, or neither for the MLE.")
    rows, columns = np.sqrt([n - 1.5, p - 0.5] if corrected else [n, p])
    centre = float((rows + columns) ** 2 / n)
    scale = float((rows + columns) * (1 / rows + 1 / columns) ** (1 / 3) / n)
    if q is None:
        return centre, scale
    floor, shrinkage = floor_and_shrinkage(alpha, n=n, p=p, q=q, m=m)
    if not corrected:
        return shrinkage * centre, shrinkage * scale
    mapped = float(regularise(np.array(centre), floor, shrinkage, q))
    return mapped, scale * shrinkage / (1 + (q - 1) * (floor / mapped) ** q)


def limiting_bias(gamma: float, *, q: int | None = None, kappa: float = 1.0) -> float:
    """Return the limit of the largest eigenvalue, less its true value 1.

    Parameters
    ----------
    gamma : float
        The limit of n / p, from 0 to infinity.
    q : int or None
        The MAP's power. None means the MLE, whose bias is unbounded.
    kappa : float
        The limit of m / p. Values below 1 belong to improper priors.
    """
    if gamma == np.inf:
        return 0.0
    if min(real_number(gamma, "gamma"), real_number(kappa, "kappa")) < 0:
        raise ShapecovError(f"gamma and kappa cannot be negative, got {gamma:g} and {kappa:g}.")
    if q is None:
        return float((1 + 2 * np.sqrt(gamma)) / gamma) if gamma else np.inf
    prior = whole_number(q, "q") * kappa
    return float((2 * np.sqrt(gamma) - prior) / (1 + gamma + prior))
