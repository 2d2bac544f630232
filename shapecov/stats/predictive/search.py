"""Selection of a prior by its leave-one-out predictive density."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._typing import Floats, Seed
from shapecov.stats.checks import finite_array, fixed_seed, positive_number, whole_number
from shapecov.stats.predictive.densities import Predictive, check_method, fold_degrees
from shapecov.stats.predictive.optimiser import Climb
from shapecov.stats.predictive.parameters import Parameter, Space
from shapecov.stats.predictive.scoring import HeldOutScorer, Scorer, Spectra, Values, Whiten
from shapecov.stats.predictive.spectrum import Whitened

__all__ = ["Parameter", "SearchResult", "Whitened", "select"]


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The selected prior.

    Attributes
    ----------
    parameters : dict
        The value of each parameter, and of alpha.
    q, m : int, float
        The prior's power and degrees of freedom.
    predictive : Predictive
        Its score and diagnostics.
    surface : dict or None
        After a grid, the arrays "score", "standard_error", "min_ess" and "max_pareto_k", with one axis
        for each name of the grid, in the grid's order.
    warnings : tuple of str
        Doubts about the result, for the caller to issue.
    rivals : tuple of SearchResult
        After a choice among powers, the best prior of each.
    """

    parameters: dict[str, float]
    q: int
    m: float
    predictive: Predictive
    surface: dict[str, Floats] | None
    warnings: tuple[str, ...]
    rivals: tuple["SearchResult", ...] = ()


@dataclass(frozen=True)
class _Degrees(Parameter):
    """The parameter m, searched by the log of its distance above `least`, where a fold turns improper."""

    least: float = 0.0

    def forward(self, value: float | None) -> float:
        return super().forward(None if value is None else value - self.least)

    def backward(self, coordinate: float) -> float:
        return super().backward(coordinate) + self.least


def select(
    whiten: Whiten,
    parameters: Sequence[Parameter],
    *,
    q: int | Sequence[int] = 2,
    m: float | Literal["auto"] | None = None,
    method: str = "importance",
    draws: int = 400,
    seed: Seed = 0,
    grid: Mapping[str, ArrayLike] | None = None,
    fixed_alpha: float | None = None,
    names: Sequence[str] = (),
) -> SearchResult:
    """Choose the prior ``psi = alpha * psi_0`` under which the other rows predict each row best.

    Parameters
    ----------
    whiten : callable
        Takes the values of all parameters but alpha, and returns the data whitened by that psi_0.
    parameters : sequence of Parameter
        What to search. Alpha is searched, over its whole range, unless `fixed_alpha` gives it; list it only
        to bound it.
    q : int or sequence of int
        The prior's power, or those to choose from.
    m : float, "auto" or None
        The degrees of freedom. "auto" searches them, and None means p.
    method, draws, seed
        As in `loo_predictive`.
    grid : mapping or None
        Values to try for any of the parameters, alpha and m. Every combination is scored and the best one
        is chosen. What the grid leaves out is searched first, and then held.
    fixed_alpha : float or None
        Alpha, when it is not to be searched.
    names : sequence of str
        What warnings call the rows.
    """
    powers = [whole_number(each, "q") for each in np.ravel(np.array(q, dtype=object))]
    if not powers:
        raise ShapecovError("q is empty. Give a power, or several to choose from.")
    others = [each for each in parameters if each.name != "alpha"]
    alpha = next((each for each in parameters if each.name == "alpha"), Parameter("alpha"))
    if fixed_alpha is not None:
        fixed_alpha = positive_number(fixed_alpha, "alpha")
        alpha = Parameter("alpha", lower=fixed_alpha, upper=fixed_alpha)
    axes = None if grid is None else _check_grid(grid, others)
    spectra, stream = Spectra(whiten), fixed_seed(seed)
    first = spectra(Space(others).values(Space(others).start))
    if first.n < 3:
        raise ShapecovError(
            f"Selecting a prior needs at least 3 observations, got {first.n}. State it instead."
        )
    rank = max([first.rank, *(case.rank for case in first.held_out)])
    for power in powers:
        check_method(method, n=max(first.n, rank + 1), p=first.p, q=power, draws=draws)
    least_trained = min((case.trained for case in first.held_out), default=first.n - 1)
    results, kind = [], HeldOutScorer if first.held_out else Scorer
    for power in powers:
        scorer = kind(spectra, q=power, exact=method == "exact", draws=int(draws), seed=stream)
        degrees = _degrees(m, n=least_trained + 1, p=first.p, q=power)
        results.append(_select_for_power(scorer, others, alpha, degrees, axes))
    best = max(results, key=lambda result: result.predictive.total)
    predictive, rivals = replace(best.predictive, names=tuple(names)), tuple(results) * (len(results) > 1)
    doubts = (*best.warnings, *predictive.warnings)
    return replace(best, predictive=predictive, warnings=doubts, rivals=rivals)


def _degrees(m: float | str | None, *, n: int, p: int, q: int) -> Parameter | float:
    if not isinstance(m, str):
        fold_degrees(n=n, p=p, q=q, m=m)
        return float(p if m is None else m)
    if m != "auto":
        raise ShapecovError(f'm must be a number, None or "auto", got {m!r}.')
    # The weights need nu above p + 1 to have a variance, and a few more to be well behaved.
    least = (p - n + 1) / q
    return _Degrees("m", p, least + 4 / q, 100.0 * (p + n), least=least)


def _check_grid(grid: Mapping[str, ArrayLike], others: Sequence[Parameter]) -> dict[str, Floats]:
    known = [*(each.name for each in others), "alpha", "m"]
    if not grid or set(grid) - set(known):
        raise ShapecovError(
            f"The grid may name {listing(known)}, which this prior leaves open, but it names "
            f"{listing(grid) or 'nothing'}."
        )
    axes = {name: np.atleast_1d(finite_array(values, f"The grid of {name}")) for name, values in grid.items()}
    for name, values in axes.items():
        if values.ndim != 1 or not values.size:
            raise ShapecovError(
                f"The grid of {name} must be a flat list of values, got shape {values.shape}."
            )
    for each in others:
        for value in axes.get(each.name, ()):
            # The ends of a scale, such as a correlation of 0 on the logit scale, may still be valid priors.
            with np.errstate(all="ignore"):
                if np.isnan(each.forward(value)):
                    raise ShapecovError(f"{each.name} cannot be {value:g}. Take it out of the grid.")
    if "alpha" in axes:
        positive_number(axes["alpha"].min(), "alpha")
    return axes


def _select_for_power(
    scorer: Scorer,
    others: Sequence[Parameter],
    alpha: Parameter,
    degrees: Parameter | float,
    axes: Mapping[str, Floats] | None,
) -> SearchResult:
    free, values = (
        ([*others, degrees], {}) if isinstance(degrees, Parameter) else (list(others), {"m": degrees})
    )
    doubts: list[str] = []
    if axes is None or not {each.name for each in [*free, alpha]} <= set(axes):
        values, doubts = Climb(scorer, Space(free), alpha, values).run()
    if axes is None:
        return _result(values, scorer.q, scorer.predictive(values), doubts)
    return _scan(scorer, values, axes)


def _result(values: Values, q: int, predictive: Predictive, doubts: Sequence[str]) -> SearchResult:
    named = {name: value for name, value in values.items() if name != "m"}
    return SearchResult(named, q, values["m"], predictive, None, tuple(doubts))


def _scan(scorer: Scorer, held: Values, axes: Mapping[str, Floats]) -> SearchResult:
    """Score every point of a grid."""
    shape = tuple(len(values) for values in axes.values())
    points = [{**held, **dict(zip(axes, map(float, each), strict=True))} for each in product(*axes.values())]
    scores = [scorer.predictive(values) for values in progress(points, "Scoring the grid")]
    table = np.array([[s.total, s.standard_error, s.ess.min(), s.pareto_k.max()] for s in scores])
    names = ("score", "standard_error", "min_ess", "max_pareto_k")
    surface = {name: column.reshape(shape) for name, column in zip(names, table.T, strict=True)}
    best = int(table[:, 0].argmax())
    doubts = [
        f"The best {name} = {points[best][name]:.4g} sits on the edge of the grid. Extend the grid past it."
        for name, values in axes.items()
        if values.min() < values.max() and points[best][name] in (values.min(), values.max())
    ]
    return replace(_result(points[best], scorer.q, scores[best], doubts), surface=surface)
