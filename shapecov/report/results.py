"""Everything that a report computes, apart from how it is shown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import xarray as xr

from shapecov._errors import ShapecovError, collect_doubts, warn
from shapecov.analysis.evaluation import Evaluation, evaluate
from shapecov.analysis.screening import screen
from shapecov.model.fitting import fit
from shapecov.model.model import Model

T = TypeVar("T")

# The share of the landmarks that the evaluation hides.
HIDDEN = 0.3
_MODES_SHOWN = 6


@dataclass(frozen=True)
class Analysis:
    """The results for one set of shapes. A step that the data is too small for leaves its reason, as text."""

    shapes: xr.DataArray
    model: Model
    modes: xr.Dataset
    done: xr.Dataset | None  # the incomplete specimens, completed
    screening: xr.Dataset | str
    evaluation: Evaluation | str
    doubts: tuple[str, ...]


def analyse(shapes: xr.DataArray, fit_options: Mapping[str, Any]) -> Analysis:
    """Fit, screen, complete and evaluate. Each doubt is kept for the page, and voiced once."""
    incomplete = shapes.isnull().any(["landmark", "axis"]).values
    with collect_doubts() as collected:
        model = fit(shapes, **fit_options)
        modes = model.modes(min(_MODES_SHOWN, model.dimension))
        done = model.complete(shapes[incomplete]) if incomplete.any() else None
        screening = _attempt(lambda: screen(model))
        evaluation = _attempt(lambda: evaluate(shapes, hide=HIDDEN, **fit_options))
    doubts = dict.fromkeys(collected)
    for doubt in doubts:
        warn(doubt)
    return Analysis(shapes, model, modes, done, screening, evaluation, tuple(doubts))


def _attempt(step: Callable[[], T]) -> T | str:
    try:
        return step()
    except ShapecovError as error:
        return str(error)
