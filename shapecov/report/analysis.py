"""Everything that a report computes, apart from how it is shown."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import xarray as xr

from shapecov._errors import ShapecovError, ShapecovWarning, warn
from shapecov.model.evaluation import Evaluation, evaluate
from shapecov.model.fitting import fit
from shapecov.model.model import Model
from shapecov.model.screening import screen
from shapecov.plot.facts import mode_count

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
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShapecovWarning)
        model = fit(shapes, **fit_options)
        modes = model.modes(min(_MODES_SHOWN, mode_count(model)))
        done = model.complete(shapes[incomplete]) if incomplete.any() else None
        screening = _attempt(lambda: screen(model))
        evaluation = _attempt(lambda: evaluate(shapes, hide=HIDDEN, **fit_options))
    doubts = dict.fromkeys(str(each.message) for each in caught if each.category is ShapecovWarning)
    for doubt in doubts:
        warn(doubt)
    for other in caught:
        if other.category is not ShapecovWarning:
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    return Analysis(shapes, model, modes, done, screening, evaluation, tuple(doubts))


def _attempt(step: Callable[[], T]) -> T | str:
    try:
        return step()
    except ShapecovError as error:
        return str(error)
