"""Leave-one-out predictive densities from one sample of the full posterior.

With a the whitened spectrum of all rows, b that without row i, and nu = q m + n - 1,
``log p(x_i | rest) = offset + log Z(a; nu) - log Z(b; nu - 1)``.

When p is far above the rank r, only the head of the banded factor is sampled, since the data's pull on it
dies away geometrically from one block of r rows to the next. The rest cancels from Z(a; nu) / Z(0; nu) but
for a small term that the bidiagonal model gives, and that model also gives Z(0; nu) itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._memory import require_memory
from shapecov._typing import Floats
from shapecov.stats.bidiagonal import full_response, log_null_integral
from shapecov.stats.predictive.diagnostics import average_weights, effective_size, error_of_mean
from shapecov.stats.predictive.spectrum import Spectrum
from shapecov.stats.predictive.transport import Draws
from shapecov.stats.sampler import Band, head_depth, head_response, sample_factors

CHAINS = 4


def sampled_rows(p: int, rank: int, q: int) -> int:
    """Return how many rows of the factor to sample: its head where that saves work, else all p."""
    head = head_depth(q) * rank
    return head if p > max(64, head + rank) else p


def require_room(*, n: int, p: int, q: int, draws: int) -> None:
    """Refuse importance sampling that cannot fit in memory."""
    rank = min(n - 1, p)
    size = sampled_rows(p, rank, q)
    entries = (size - rank // 2) * (rank + 1)
    samples = 3 if size == p else 4
    numbers = (samples * draws + 12 * CHAINS) * entries + 5 * CHAINS * size**2 + n * (6 * draws + 12 * size)
    require_memory(
        8 * numbers,
        f"Importance sampling with {n} observations in {p} dimensions and {draws} draws",
        'Use fewer draws, or q=1 with method="exact".',
    )


def approximate_pointwise(spectrum: Spectrum, alpha: float, nu: float, q: int) -> Floats:
    """Approximate the (n,) log predictive densities without any draws, to guide a search."""
    p, a = spectrum.p, spectrum.values / alpha
    whole, fold = full_response(nu, p, q), full_response(nu - 1, p, q)
    shifts, weights = fold.as_logs
    shared = spectrum.offset(alpha) + _null_step(nu, p, q) + whole.log_ratio(a) - fold.log_ratio(a)
    return np.asarray(shared - spectrum.log_determinant_ratios(alpha * shifts) @ weights)


def _null_step(nu: float, p: int, q: int) -> float:
    return log_null_integral(nu, p, q) - log_null_integral(nu - 1, p, q)


@dataclass(frozen=True)
class SampledDensities:
    """Log predictive densities (n,), their weights (n, length, chains), and their total's error."""

    pointwise: Floats
    weights: Floats
    monte_carlo_error: float


class Sampler:
    """Draws from the posteriors that share nu, q and the size of the data, all with one seed."""

    def __init__(self, *, p: int, rank: int, nu: float, q: int, draws: int, seed: int) -> None:
        self.band = Band(p, rank, sampled_rows(p, rank, q))
        self.nu, self.q, self.draws, self._seed = nu, q, draws, seed
        self._null_steps: dict[float, tuple[float, Floats]] = {}

    def __call__(self, a: Floats) -> Draws:
        """Draw from the posterior with the spectrum a."""
        length, rng = -(-self.draws // CHAINS), np.random.default_rng(self._seed)
        entries = sample_factors(self.band, a, self.nu, self.q, chains=CHAINS, length=length, rng=rng)
        return Draws(entries, self.band, a, self.nu, self.q)

    @cached_property
    def _null_draws(self) -> Draws:
        # These chains share their random numbers with every posterior's, so much of the error cancels.
        return self(np.zeros(self.band.rank))

    def null_step_beyond_head(self, nu: float) -> tuple[float, Floats]:
        """Return what the head misses of log Z(0; nu) - log Z(0; nu - 1), and each draw's influence on it."""
        if nu not in self._null_steps:
            null = self._null_draws
            log_weights = [null.log_weights(null.a[None], to, by_row=self.q <= 2) for to in (nu, nu - 1)]
            log_means, weights = average_weights(np.concatenate(log_weights))
            step = _null_step(nu, self.band.p, self.q) - (log_means[0] - log_means[1])
            self._null_steps[nu] = step, weights[1] - weights[0]
        return self._null_steps[nu]


class Posterior:
    """Draws from one full posterior, which also serve the priors near its own."""

    def __init__(self, sampler: Sampler, spectrum: Spectrum, alpha: float) -> None:
        self.sampler, self._band = sampler, sampler.band
        self._draws = sampler(spectrum.values / alpha)
        self._by_row = self._draws.rows_suffice(spectrum.folds / alpha, sampler.nu - 1)

    def share_kept(self, spectrum: Spectrum, alpha: float, nu: float) -> float:
        """Return the effective share of the draws under another prior's full posterior."""
        if abs(nu - self.sampler.nu) > 1:
            return 0.0
        _, weights = self._weigh(spectrum.values[None] / alpha, nu)
        return float(effective_size(weights)[0] / weights.size)

    def estimate(self, spectrum: Spectrum, alpha: float, nu: float) -> SampledDensities:
        """Estimate the log predictive densities under this prior or one near it."""
        pointwise, weights, influence = self._estimate_from_head(spectrum, alpha, nu)
        if self._band.size < self._band.p:
            step, step_influence = self.sampler.null_step_beyond_head(nu)
            pointwise, influence = pointwise + step, influence + len(pointwise) * step_influence
        return SampledDensities(pointwise, weights, error_of_mean(influence))

    def relative_total(self, spectrum: Spectrum, alpha: float, nu: float) -> float:
        """Estimate their total up to a term that depends on nu alone, which saves the null draws."""
        return float(self._estimate_from_head(spectrum, alpha, nu)[0].sum())

    def _estimate_from_head(
        self, spectrum: Spectrum, alpha: float, nu: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return the densities, their weights, and each draw's influence on their total."""
        a, b = spectrum.wholes / alpha, spectrum.folds / alpha
        whole, whole_weights = self._weigh(a, nu)
        folds, weights = self._weigh(b, nu - 1)
        pointwise = spectrum.offset(alpha) + whole - folds
        if self._band.size < self._band.p:
            pointwise += self._ratio_beyond_head(a, nu) - self._ratio_beyond_head(b, nu - 1)
        return pointwise, weights, (whole_weights - weights).sum(axis=0)

    def _weigh(self, spectra: Floats, nu: float) -> tuple[Floats, Floats]:
        return average_weights(self._draws.log_weights(spectra, nu, by_row=self._by_row))

    def _ratio_beyond_head(self, spectra: Floats, nu: float) -> Floats:
        p, q = self._band.p, self.sampler.q
        return full_response(nu, p, q).log_ratio(spectra) - head_response(nu, p, q).log_ratio(spectra)
