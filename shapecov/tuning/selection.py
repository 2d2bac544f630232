"""The record of how a model's prior was chosen."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from shapecov.covariance.estimate import Estimator
from shapecov.priors.ar1 import BlockAR1
from shapecov.priors.base import Prior
from shapecov.priors.custom import CustomPsi
from shapecov.priors.template import Template
from shapecov.shapes.frame import Frame
from shapecov.stats.predictive.densities import Predictive

_PARTS_SPELT_OUT = 4


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What was chosen, how it scored, and how far to trust the score. Print it for a summary.

    Attributes
    ----------
    prior : Prior
        With every setting filled in. Passing it to `fit` with the same `q`, `m` and pairs gives the model
        again, with nothing to select.
    q, m : int, float
        The prior's power and degrees of freedom.
    predictive : Predictive or None
        After a search, the leave-one-out densities at the optimum with their effective sample sizes,
        Pareto k and Monte Carlo error.
    surface : xarray.Dataset or None
        After a grid, ``score``, ``standard_error``, ``min_ess`` and ``max_pareto_k`` at each point.
    candidates : pandas.DataFrame or None
        After ``prior="auto"``, each candidate's error on held-out training shapes, in percent of the
        RMS radius, for a ``gap`` and for ``scatter``-ed losses, and whether it was ``chosen``.
    notes : tuple of str
        What was done, in plain sentences.
    warnings : tuple of str
        The doubts that were issued.
    neighbours : int
        On how many landmarks near it each part of a large shape depends, in Vecchia's approximation of the
        covariance. 0 means that nothing is approximated.
    powers : pandas.DataFrame or None
        After a choice among several q, the best settings of each, its ``score``, its ``difference`` from
        the ``chosen`` one, and the ``standard_error`` of that difference.
    """

    prior: Prior
    q: int
    m: float
    predictive: Predictive | None = None
    surface: xr.Dataset | None = None
    candidates: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    neighbours: int = 0
    powers: pd.DataFrame | None = None

    def _estimator(self, template: Template, frame: Frame) -> Estimator:
        """What turns residuals into the covariance that was chosen."""
        return Estimator(self.prior.parts, template, frame, self.q, self.m, self.neighbours)

    @property
    def parameters(self) -> dict[str, float]:
        """``rho`` and ``alpha`` for block AR(1). For a sum, the weight of each part by its description."""
        prior = self.prior
        if not isinstance(prior, BlockAR1 | CustomPsi):
            return {repr(part._weighted(None)): float(part.alpha or 1) for part in prior.parts}
        return prior._parameters()

    def __repr__(self) -> str:
        if len(self.prior.parts) <= _PARTS_SPELT_OUT:
            lines = [
                f"Prior: {self.prior!r}, with power q = {self.q} and m = {self.m:.6g} degrees of freedom"
            ]
        else:
            power = f", with power q = {self.q}" * (self.q != 1)
            lines = [
                f"Prior: a blend, tuned to these shapes, of ways in which near landmarks move together{power}"
            ]
        lines += self.notes
        if self.candidates is not None:
            lines += [
                "Error when landmarks of held-out training shapes are hidden, in percent of the RMS radius:"
            ]
            lines += [f"  {'':20}{'gap':>8}{'scatter':>9}"]
            for name, row in self.candidates.iterrows():
                lines += [f"  {name!s:20}{row['gap']:8.2f}{row['scatter']:9.2f}{'  chosen' * row['chosen']}"]
        if self.powers is not None:
            lines += ["Score of each power. A difference within two standard errors may be chance:"]
            lines += [f"  {'q':>3}{'score':>12}{'difference':>12}{'standard error':>16}"]
            for q, row in self.powers.iterrows():
                behind = f"{row['difference']:12.2f}{row['standard_error']:16.2f}"
                lines += [f"  {q!s:>3}{row['score']:12.2f}{'      chosen' if row['chosen'] else behind}"]
        voiced = self.predictive.warnings if self.predictive else ()
        lines += [repr(self.predictive)] if self.predictive else []
        return "\n".join(lines + [f"Warning: {doubt}" for doubt in self.warnings if doubt not in voiced])
