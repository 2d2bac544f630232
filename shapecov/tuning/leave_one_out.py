"""The paper's route to a prior: a few parameters, by leave-one-out predictive density."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError
from shapecov._typing import Seed
from shapecov.covariance.estimate import whiten
from shapecov.covariance.psi import build_psi
from shapecov.priors.ar1 import RATIO_NAMES, BlockAR1
from shapecov.priors.base import Part, add_up
from shapecov.priors.template import Template
from shapecov.stats.checks import whole_number
from shapecov.stats.map import floor_and_shrinkage, from_floor_and_shrinkage, resolve_degrees
from shapecov.stats.predictive.densities import error_of_total
from shapecov.stats.predictive.search import Parameter, SearchResult, Whitened, select
from shapecov.training.sample import Sample
from shapecov.tuning.held_out import ScoringFolds
from shapecov.tuning.selection import Selection


@dataclass(frozen=True)
class Settings:
    """The arguments of `fit` that steer a search."""

    q: int | Sequence[int] = 1
    m: float | Literal["auto"] | None = None
    shrinkage: float | None = None
    method: str | None = None
    draws: int = 400
    grid: Mapping[str, ArrayLike] | None = None
    seed: Seed = 0
    ids: Sequence[str] = ()
    score: bool = False
    rough: bool = False  # Score one filled shape at a time, which is quick and good for a first look only.

    def __post_init__(self) -> None:
        for power in np.ravel(np.array(self.q, dtype=object)):
            whole_number(power, "q")
        if self.method not in (None, "importance", "exact"):
            raise ShapecovError(f"method must be 'importance' or 'exact', but got {self.method!r}.")

    @property
    def searches(self) -> bool:
        """Whether q or m is still open, or a surface is asked for."""
        return np.ndim(self.q) > 0 or isinstance(self.m, str) or self.grid is not None

    def degrees(self, sample: Sample) -> tuple[int, float]:
        """The stated q and m."""
        if np.ndim(self.q) or isinstance(self.m, str) or (self.m is not None and self.shrinkage is not None):
            raise ShapecovError("A floor or a shrinkage needs one q, and a shrinkage takes the place of m.")
        n, p, q, m = len(sample.aligned), sample.frame.dimension, whole_number(self.q, "q"), self.m
        if self.shrinkage is not None:
            m = from_floor_and_shrinkage(1, self.shrinkage, n=n, p=p, q=q)[1]
        return q, resolve_degrees(n=n, p=p, q=q, m=m)


def search_ar1(prior: BlockAR1, sample: Sample, template: Template, settings: Settings) -> Selection:
    """Fill in what a block AR(1) prior leaves open."""
    d = template.mean.shape[1]
    notes: tuple[str, ...] = ()
    if prior.floor:
        q, m = settings.degrees(sample)
        unit_floor = floor_and_shrinkage(1, n=len(sample.aligned), p=sample.frame.dimension, q=q, m=m)[0]
        prior = replace(prior, floor=None, alpha=prior.floor / unit_floor)
    if prior.rho is None and np.isin(template.edges, template.pinned).any(axis=1).all():
        if "rho" in (settings.grid or ()):
            raise ShapecovError(
                "The grid has rho, the correlation along curves, but these landmarks lie on no curve. "
                "State the curves (--curves), or take rho out of the grid."
            )
        prior = replace(prior, rho=0.0)
        notes = ("These landmarks lie on no curve, so rho, the correlation along curves, was set to 0.",)
    parameters = []
    if prior.rho is None:
        parameters += [Parameter("rho", 0.8, -0.5, 0.9999, "atanh")]
    if prior.axis_ratio is None:
        parameters += [Parameter(name, 1, 1e-3, 1e3) for name in RATIO_NAMES[: d - 1]]
    if prior.axis_correlation is None:
        parameters += [Parameter("axis_correlation", 0, -0.98 / (d - 1), 0.98, "atanh")]

    def build(values: Mapping[str, float]) -> list[Part]:
        ratios = tuple(values[name] for name in RATIO_NAMES if name in values)
        return [
            BlockAR1(
                values.get("rho", prior.rho),
                values["alpha"],
                axis_ratio=ratios[0] if len(ratios) == 1 else ratios or prior.axis_ratio,
                axis_correlation=values.get("axis_correlation", prior.axis_correlation),
            )
        ]

    selection = _search(build, parameters, prior.alpha, sample, template, settings)
    return replace(selection, notes=(*notes, *selection.notes))


def search_scale(
    parts: Sequence[Part], alpha: float | None, sample: Sample, template: Template, settings: Settings
) -> Selection:
    """Select one multiplier for all of `parts`, unless `alpha` states it."""

    def build(values: Mapping[str, float]) -> list[Part]:
        return [part._weighted((part.alpha or 1) * values["alpha"]) for part in parts]

    return _search(build, [], alpha, sample, template, settings)


def _search(
    build: Callable[[Mapping[str, float]], list[Part]],
    parameters: Sequence[Parameter],
    alpha: float | None,
    sample: Sample,
    template: Template,
    settings: Settings,
) -> Selection:
    if alpha and not (parameters or settings.searches or settings.score):
        return Selection(add_up(build({"alpha": alpha})), *settings.degrees(sample))

    folds = ScoringFolds(sample, template)
    reasons = [] if settings.rough else folds.reasons

    def whitened(values: Mapping[str, float]) -> Whitened:
        psi = build_psi(build({**values, "alpha": 1.0}), template)
        rows, log_det = whiten(sample.residuals, psi, sample.frame)
        cases = folds.cases(psi.precision(sample.frame.pose_basis), log_det) if reasons else ()
        return Whitened(rows, sample.frame.dimension, log_det, cases)

    result = select(
        whitened,
        parameters,
        q=settings.q,
        m=settings.m if settings.shrinkage is None else settings.degrees(sample)[1],
        method=settings.method or ("exact" if np.all(np.equal(settings.q, 1)) else "importance"),
        draws=settings.draws,
        seed=settings.seed,
        grid=settings.grid,
        fixed_alpha=alpha,
        names=settings.ids,
    )
    surface = None
    if result.surface and settings.grid:
        axes = {name: np.atleast_1d(np.asarray(values, float)) for name, values in settings.grid.items()}
        surface = xr.Dataset({name: (list(axes), scores) for name, scores in result.surface.items()}, axes)
    groups = tuple(map(int, sample.groups)) if len(set(sample.groups)) < len(sample.groups) else ()
    return Selection(
        add_up(build(result.parameters)),
        result.q,
        result.m,
        replace(result.predictive, groups=groups),
        surface,
        notes=(f"The prior was scored {' and '.join(reasons)}.",) if reasons else (),
        warnings=result.warnings,
        powers=_compare_powers(result, groups) if result.rivals else None,
    )


def _compare_powers(best: SearchResult, groups: Sequence[int]) -> pd.DataFrame:
    """Each power's score, and its distance from the best. The same shapes score both, so that is paired."""
    rows = []
    for rival in best.rivals:
        own, chosen = rival.predictive, rival.q == best.q
        behind = own.pointwise - best.predictive.pointwise
        sampling = 0 if chosen else np.hypot(own.monte_carlo_error, best.predictive.monte_carlo_error)
        error = np.hypot(error_of_total(behind, groups), sampling)
        scores = {"score": own.total, "difference": behind.sum(), "standard_error": error, "chosen": chosen}
        rows.append({"q": rival.q, **rival.parameters, "m": rival.m, **scores})
    return pd.DataFrame(rows).set_index("q")
