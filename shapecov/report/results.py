"""Everything that a report computes, apart from how it is shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, collect_doubts, listing, warn
from shapecov.analysis.evaluation import FOLD_DOUBT, Evaluation, evaluate
from shapecov.analysis.regression import Regression, regress
from shapecov.analysis.screening import screen
from shapecov.model.fitting import fit
from shapecov.model.inputs import match
from shapecov.model.model import Model
from shapecov.plot.facts import known_landmarks, with_specimens
from shapecov.shapes.alignment import align
from shapecov.shapes.layout import as_shapes

T = TypeVar("T")

# The share of the landmarks that the evaluation hides.
HIDDEN = 0.3
_MODES_SHOWN = 6


@dataclass(frozen=True)
class Analysis:
    """The results for one set of shapes. A step that the data is too small for leaves its reason, as text."""

    shapes: xr.DataArray  # with their landmarks in the model's order
    aligned: xr.DataArray
    model: Model
    fit_options: Mapping[str, Any] | None  # None for a model that was given
    modes: xr.Dataset
    scores: xr.DataArray | None  # of specimens that are new to the model
    done: xr.Dataset | None  # the incomplete specimens, completed
    places: Sequence[int]  # of those among all
    screening: xr.Dataset | str | None
    evaluation: Evaluation | str | None
    regression: Regression | None
    doubts: tuple[str, ...]

    @property
    def is_new(self) -> bool:
        """Whether the specimens are judged by a model that was fitted earlier."""
        return self.fit_options is None

    @property
    def left_out(self) -> list[str]:
        """The ids of those specimens that the model declined to learn from."""
        return [] if self.is_new else self.model.outliers

    @property
    def order(self) -> list[int]:
        """The places of the specimens: first those to check, by their rank, and then by falling misfit."""
        if not isinstance(found := self.screening, xr.Dataset):
            return list(range(len(self.shapes)))
        ranks = np.where(found["suspect"], found["rank"], np.inf)
        return list(map(int, np.lexsort([-found["misfit"].values, ranks])))


def analyse(
    given: xr.DataArray | xr.Dataset,
    model: Model | None,
    terms: Sequence[str],
    fit_options: Mapping[str, Any],
    evaluation_options: Mapping[str, Any],
) -> Analysis:
    """Fit unless there is a model, and do all the rest. Each doubt is kept for the page, and voiced once."""
    shapes, scores, done = as_shapes(given).compute(), None, None
    screening = evaluation = None
    # The estimates of a completion must not pass for observations.
    completion = given.compute() if isinstance(given, xr.Dataset) and "covariance" in given else None
    observed = shapes if completion is None else shapes.where(known_landmarks(completion)[..., None])
    if is_new := model is not None:
        _check_model(model, [*fit_options, *["learning_curve"] * bool(evaluation_options["learning_curve"])])
    with collect_doubts() as collected:
        # First, as a misspelt term must not cost the wait for all else.
        regression = (
            regress(observed, terms, **(model.alignment if model else fit_options)) if terms else None
        )
        if model is None:
            if regression:  # Its own fit has raised what the next one raises.
                collected[:] = [each for each in collected if each not in regression.model.selection.warnings]
            shapes, model = observed, fit(observed, **fit_options)
            aligned, screening = model.aligned, _attempt(lambda: screen(model))
            evaluation = _attempt(lambda: evaluate(shapes, hide=HIDDEN, **evaluation_options, **fit_options))
        else:
            shapes, order = match(shapes, model.mean.to_dataset())
            shapes = shapes.isel(landmark=order)
            if completion is None:
                screening = _attempt(lambda: screen(model, shapes))
            else:
                done = with_specimens(completion).isel(landmark=order)
            aligned, scores = _lay_on(model, shapes), model.project(shapes, min(2, model.dimension))
        lacking = shapes.isnull().any(["landmark", "axis"]).values | (done is not None)
        if done is None and lacking.any():
            done = model.complete(shapes[lacking])
        modes = model.modes(min(_MODES_SHOWN, model.dimension))
    doubts = _without_echoes(collected)
    for doubt in doubts:
        warn(doubt)
    return Analysis(
        shapes=shapes,
        aligned=aligned,
        model=model,
        fit_options=None if is_new else fit_options,
        modes=modes,
        scores=scores,
        done=done,
        places=lacking.nonzero()[0].tolist(),
        screening=screening,
        evaluation=evaluation,
        regression=regression,
        doubts=doubts,
    )


def _without_echoes(doubts: Sequence[str]) -> tuple[str, ...]:
    """Each doubt once. The folds of an evaluation repeat those of the fit, with another beginning."""
    kept: list[str] = []
    for doubt in dict.fromkeys(doubts):
        if not (doubt.startswith(FOLD_DOUBT) and any(doubt[-40:] == earlier[-40:] for earlier in kept)):
            kept.append(doubt)
    return tuple(kept)


def _check_model(model: object, settings: Sequence[str]) -> None:
    if not isinstance(model, Model):
        raise ShapecovError(f"model= takes a model, but got {type(model).__name__}. Open one with load.")
    if settings:
        raise ShapecovError(
            f"The setting {listing(settings)} has no effect on a model that is fitted already. Leave it "
            "out, or leave out model= (--model)."
        )


def _lay_on(model: Model, shapes: xr.DataArray) -> xr.DataArray:
    alignment = model.alignment
    return align(
        shapes, scale=bool(alignment["scale"]), reflect=bool(alignment["reflect"]), reference=model.mean
    )


def _attempt(step: Callable[[], T]) -> T | str:
    try:
        return step()
    except ShapecovError as error:
        return str(error)
