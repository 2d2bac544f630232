"""The leave-one-out score of a family of priors, as a function of their parameters."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.stats.predictive.densities import (
    Predictive,
    exact_pointwise,
    exact_predictive,
    fold_degrees,
    sampled_predictive,
)
from shapecov.stats.predictive.held_out import HeldOut, held_out_densities
from shapecov.stats.predictive.importance import Posterior, Sampler, approximate_pointwise
from shapecov.stats.predictive.spectrum import Spectrum, Whitened

Whiten = Callable[[dict[str, float]], Whitened]
Values = Mapping[str, float]

# Draws serve another prior while they keep this share of their effective size under it.
_SHARE_TO_REUSE = 0.8
# A search scores no more patterns of losses than this, as each takes a factorisation for every alpha.
_CASES_AT_MOST = 50


class Spectra:
    """The data's spectrum under each psi_0, remembered because alpha and m leave it unchanged."""

    def __init__(self, whiten: Whiten) -> None:
        self._find = lru_cache(maxsize=16)(lambda items: Spectrum(whiten(dict(items))))

    def __call__(self, values: Values) -> Spectrum:
        """Return the spectrum, ignoring "alpha" and "m" among the values."""
        return self._find(tuple(sorted(item for item in values.items() if item[0] not in ("alpha", "m"))))


class Scorer:
    """Scores priors of one power q, given as values that include "alpha" and "m"."""

    def __init__(
        self, spectra: Callable[[Values], Spectrum], *, q: int, exact: bool, draws: int, seed: int
    ) -> None:
        self.spectra, self.q, self.exact = spectra, q, exact
        self.draws, self._seed = draws, seed
        self._posterior: Posterior | None = None

    def arguments(self, values: Values) -> tuple[Spectrum, float, float]:
        """Return the spectrum, alpha and nu."""
        spectrum = self.spectra(values)
        return spectrum, values["alpha"], fold_degrees(n=spectrum.n, p=spectrum.p, q=self.q, m=values["m"])

    def typical_alpha(self, values: Values) -> float:
        """Return the alpha whose floor is the data's average whitened variance."""
        spectrum, _, nu = self.arguments({**values, "alpha": 1.0})
        variance = spectrum.values.sum() / (spectrum.n * spectrum.p)
        if not variance > 0:
            raise ShapecovError(
                "All observations are the same, so alpha cannot be selected. State it instead."
            )
        return float(variance * nu ** (1 / self.q))

    def guide(self, spectrum: Spectrum, alpha: float, nu: float) -> float:
        """Return the total score without drawing: exact for q = 1, and approximate otherwise."""
        if self.q == 1:
            return float(exact_pointwise(spectrum, alpha, nu).sum())
        return float(approximate_pointwise(spectrum, alpha, nu, self.q).sum())

    def posterior(self, values: Values, draws: int) -> Posterior:
        """Return so many draws that suit this prior: the last ones if they still do, else new ones."""
        (spectrum, alpha, nu), last = self.arguments(values), self._posterior
        sampler = last.sampler if last and last.sampler.draws == draws else None
        if last and sampler and last.share_kept(spectrum, alpha, nu) >= _SHARE_TO_REUSE:
            return last
        if sampler is None or sampler.nu != nu:
            sampler = Sampler(p=spectrum.p, rank=spectrum.rank, nu=nu, q=self.q, draws=draws, seed=self._seed)
        last = self._posterior = None  # The old draws go before the new ones come.
        self._posterior = Posterior(sampler, spectrum, alpha)
        return self._posterior

    def sampled_near(self, values: Values, draws: int, *, fixed_m: bool) -> Callable[[Values], float]:
        """Return the total score of priors near this one, from one sample and up to a constant."""
        posterior = self.posterior(values, draws)
        if fixed_m:
            return lambda near: posterior.relative_total(*self.arguments(near))
        return lambda near: float(posterior.estimate(*self.arguments(near)).pointwise.sum())

    def predictive(self, values: Values) -> Predictive:
        """Return the score with its diagnostics."""
        arguments = self.arguments(values)
        if self.exact:
            return exact_predictive(*arguments)
        return sampled_predictive(self.posterior(values, self.draws).estimate(*arguments))


class HeldOutScorer(Scorer):
    """Scores the folds that come with the data: whole rows as usual, and the rest by a Student t."""

    def __init__(self, spectra: Spectra, *, q: int, exact: bool, draws: int, seed: int) -> None:
        super().__init__(spectra, q=q, exact=exact, draws=draws, seed=seed)
        self._by_stratum: dict[int, Scorer] = {}

    def guide(self, spectrum: Spectrum, alpha: float, nu: float) -> float:
        """Return the total score, from some of the rows if they are many."""
        cases = spectrum.held_out[:: len(spectrum.held_out) // _CASES_AT_MOST + 1]
        return float(self._student(cases, spectrum, alpha, nu).mean() * spectrum.n)

    def sampled_near(self, values: Values, draws: int, *, fixed_m: bool) -> Callable[[Values], float]:
        """Return the total score of priors near this one, from one sample a stratum and up to a constant."""
        parts = [each.sampled_near(values, draws, fixed_m=fixed_m) for each in self._strata(values).values()]

        def total(near: Values) -> float:
            arguments = self.arguments(near)
            incomplete = [case for case in arguments[0].held_out if case.among is not None]
            return sum(part(near) for part in parts) + float(self._student(incomplete, *arguments).sum())

        return total

    def predictive(self, values: Values) -> Predictive:
        """Return the score. A row that shows too little to be scored gets 0."""
        spectrum, alpha, nu = self.arguments(values)
        pointwise, ess, pareto_k = (np.full(spectrum.n, start) for start in (0.0, np.inf, -np.inf))
        members = np.concatenate([case.members for case in spectrum.held_out])
        pointwise[members] = self._student(spectrum.held_out, spectrum, alpha, nu)
        error, draws = 0.0, 0
        for count, scorer in self._strata(values).items():
            sampled, members = scorer.predictive(values), spectrum.strata[count].members
            pointwise[members] = sampled.pointwise
            ess[members] = sampled.ess
            pareto_k[members] = sampled.pareto_k
            error, draws = error + sampled.monte_carlo_error, sampled.draws  # They share their seed.
        return Predictive(
            pointwise, ess, pareto_k, error, draws, approximate=int(np.isinf(ess).sum()) * (self.q > 1)
        )

    def _student(self, cases: Sequence[HeldOut], spectrum: Spectrum, alpha: float, nu: float) -> Floats:
        return held_out_densities(cases, alpha, nu - spectrum.n + 1, p=spectrum.p, q=self.q)

    def _strata(self, values: Values) -> dict[int, Scorer]:
        """A scorer for each stratum that is to be sampled."""
        if not (self.exact or self._by_stratum):
            for count in self.spectra(values).strata:
                spectra = partial(lambda count, at: self.spectra(at).strata[count], count)
                self._by_stratum[count] = Scorer(
                    spectra, q=self.q, exact=False, draws=self.draws, seed=self._seed
                )
        return self._by_stratum
