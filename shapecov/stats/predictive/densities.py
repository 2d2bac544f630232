"""Leave-one-out predictive densities, and how far to trust them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, culprits, warn
from shapecov._typing import Bools, Floats, Seed
from shapecov.stats.bidiagonal import log_wishart_integral
from shapecov.stats.checks import data_matrix, fixed_seed, whole_number
from shapecov.stats.map import cholesky_psi, resolve_degrees, whiten_rows
from shapecov.stats.predictive.diagnostics import effective_size, pareto_k, pareto_limit
from shapecov.stats.predictive.importance import Posterior, SampledDensities, Sampler, require_room
from shapecov.stats.predictive.spectrum import Spectrum, Whitened

_LEAST_DRAWS = 40
_LEAST_ESS = 100
_EVEN_SHARE = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Predictive:
    """Leave-one-out log predictive densities, with their diagnostics.

    Attributes
    ----------
    pointwise : (n,) array
        log p(x_i | the other rows).
    ess : (n,) array
        Each fold's effective number of draws. Infinite where nothing was drawn.
    pareto_k : (n,) array
        The shape of each fold's tail of weights. Minus infinity where nothing was drawn.
    monte_carlo_error : float
        The standard error of `total` from one seed to another.
    draws : int
        The number of posterior draws, 0 for the exact method.
    names : tuple of str
        What the warnings call the rows, if not by their numbers.
    groups : tuple of int
        The subject of each row, if some share one. A subject's rows are held out together.
    approximate : int
        How many rows were incomplete, and so scored by a Student t that resembles the predictive. For
        q = 1 that is exact, and none is counted.
    """

    pointwise: Floats
    ess: Floats
    pareto_k: Floats
    monte_carlo_error: float
    draws: int
    names: tuple[str, ...] = ()
    groups: tuple[int, ...] = ()
    approximate: int = 0

    @property
    def total(self) -> float:
        """The sum of `pointwise`. Higher is better."""
        return float(self.pointwise.sum())

    @property
    def standard_error(self) -> float:
        """The standard error of `total` from one data set to another."""
        return error_of_total(self.pointwise, self.groups)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences about the folds whose weights are poor."""
        if not self.draws:
            return ()
        least, limit = min(_LEAST_ESS, self.draws / 4), pareto_limit(self.draws)
        # k is blind to scale, so among weights that are almost equal a high one is noise, and harmless.
        heavy = (self.pareto_k > limit) & (self.ess < _EVEN_SHARE * self.draws)
        faults = {
            f"an effective sample size below {least:.0f} of {self.draws} draws": self.ess < least,
            f"a Pareto k above {limit:.2f}": heavy,
        }
        return tuple(
            f"Importance sampling has {fault} when leaving out {self._call(poor)}. "
            'Check those for outliers, or use more draws, or q=1 with method="exact".'
            for fault, poor in faults.items()
            if poor.any()
        )

    def _call(self, rows: Bools) -> str:
        if self.names:
            return f"specimen {culprits(self.names, rows)}"
        return f"row {culprits(range(len(rows)), rows)} (counting from 0)"

    def __repr__(self) -> str:
        what = "specimens" if self.names else "rows"
        lines = [
            f"Leave-one-out log predictive density of {len(self.pointwise)} {what}: "
            f"{self.total:.2f} (standard error {self.standard_error:.2f})"
        ]
        lines += [f"Incomplete {what}, scored by an approximation: {self.approximate}"] * bool(
            self.approximate
        )
        if not self.draws:
            return "\n".join(lines + ["Exact: no Monte Carlo error"] * (not self.approximate))
        limit, ess = pareto_limit(self.draws), self.ess[np.isfinite(self.ess)]
        lines += [
            f"Importance sampling with {self.draws} draws: Monte Carlo error {self.monte_carlo_error:.2f}",
            f"Effective sample size: least {ess.min():.0f}, median {np.median(ess):.0f}",
            f"Pareto k: largest {self.pareto_k.max():.2f}, {(self.pareto_k > limit).sum()} above {limit:.2f}",
        ]
        return "\n".join([*lines, *(f"Warning: {sentence}" for sentence in self.warnings)])


def error_of_total(pointwise: Floats, groups: Sequence[int]) -> float:
    """Return the standard error of the sum of (n,) scores, which depend on one another within any groups."""
    deviations = pointwise - pointwise.mean()
    if groups:
        deviations = np.bincount(np.unique(groups, return_inverse=True)[1], deviations)
    return float(np.sqrt(len(deviations) * deviations.var(ddof=1)))


def check_method(method: str, *, n: int, p: int, q: int, draws: int) -> None:
    """Refuse a method that is unknown, does not suit q, or cannot fit in memory."""
    if method not in ("importance", "exact"):
        raise ShapecovError(f'method must be "importance" or "exact", got {method!r}.')
    if method == "exact" and q != 1:
        raise ShapecovError(f'The exact method needs q=1, got q={q}. Use q=1, or method="importance".')
    if method == "importance":
        require_room(n=n, p=p, q=q, draws=whole_number(draws, "draws", _LEAST_DRAWS))


def fold_degrees(*, n: int, p: int, q: int, m: float | None) -> float:
    """Return nu = q m + n - 1, having checked that each fold's posterior is proper."""
    degrees = resolve_degrees(n=n, p=p, q=q, m=m)
    if q * degrees + n - 1 <= p:
        raise ShapecovError(
            f"With m = {degrees:g} the posterior is improper once a row is left out. "
            f"Choose m above (p - n + 1) / q = {(p - n + 1) / q:g}."
        )
    return q * degrees + n - 1


def exact_pointwise(spectrum: Spectrum, alpha: float, nu: float) -> Floats:
    """Return the (n,) Student t log predictive densities of q = 1."""
    constant = log_wishart_integral(nu, spectrum.p) - log_wishart_integral(nu - 1, spectrum.p)
    shared = spectrum.offset(alpha) + constant - np.log1p(spectrum.values / alpha).sum() / 2
    return np.asarray(shared + (nu - 1) / 2 * spectrum.log_determinant_ratios(np.array([alpha]))[:, 0])


def exact_predictive(spectrum: Spectrum, alpha: float, nu: float) -> Predictive:
    """Return the exact result for q = 1."""
    infinite = np.full(spectrum.n, np.inf)
    return Predictive(exact_pointwise(spectrum, alpha, nu), infinite, -infinite, 0.0, 0)


def sampled_predictive(estimate: SampledDensities) -> Predictive:
    """Add the diagnostics to an importance sampling estimate."""
    weights = estimate.weights
    shapes = pareto_k(weights.reshape(len(weights), -1))
    return Predictive(
        estimate.pointwise, effective_size(weights), shapes, estimate.monte_carlo_error, weights[0].size
    )


def loo_predictive(
    X: ArrayLike,
    psi: ArrayLike,
    q: int = 2,
    m: float | None = None,
    method: str = "importance",
    draws: int = 400,
    seed: Seed = 0,
) -> Predictive:
    """Score a power inverse Wishart prior by how well the other rows predict each row.

    The covariance is integrated over its posterior, and the mean over a flat prior.

    Parameters
    ----------
    X : (n, p) array
        One observation a row, at least two.
    psi : (p, p) array
        The prior's positive definite matrix, its scale alpha included.
    q : int
        The prior's power.
    m : float or None
        The prior's degrees of freedom, above ``(p - n + 1) / q``. None means p.
    method : {"importance", "exact"}
        Importance sampling serves any q. The exact method needs q = 1.
    draws : int
        The number of posterior draws, at least 40. It is rounded up to a multiple of 4.
    seed : int, Generator or None
        The same seed gives the same answer.

    Returns
    -------
    Predictive
        Holds `pointwise`, `total`, `standard_error`, `monte_carlo_error`, `ess`, `pareto_k` and
        `warnings`. Each warning is also issued as a `ShapecovWarning`.
    """
    data = data_matrix(X, least_rows=2)
    (n, p), q = data.shape, whole_number(q, "q")
    nu = fold_degrees(n=n, p=p, q=q, m=m)
    check_method(method, n=n, p=p, q=q, draws=draws)
    factor = cholesky_psi(psi, p)
    spectrum = Spectrum(Whitened(whiten_rows(data, factor), p, 2 * np.log(np.diag(factor)).sum()))
    if method == "exact":
        return exact_predictive(spectrum, 1.0, nu)
    sampler = Sampler(p=p, rank=spectrum.rank, nu=nu, q=q, draws=int(draws), seed=fixed_seed(seed))
    result = sampled_predictive(Posterior(sampler, spectrum, 1.0).estimate(spectrum, 1.0, nu))
    for sentence in result.warnings:
        warn(sentence)
    return result
