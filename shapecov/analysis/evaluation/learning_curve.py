"""The learning curve: how the errors on held-out shapes fall as training shapes are added."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._typing import Floats, Ints
from shapecov.analysis.evaluation.measures import METHODS, PATTERNS, measure_completion, rebuilding_error
from shapecov.model.model import Model
from shapecov.shapes.pose import rms_radius
from shapecov.stats.checks import fixed_seed, whole_number

_LEAST_SIZE = 3
_SIZES = 5
_MODES = 5
_MORE_SHAPES = 10


@dataclass(frozen=True)
class CrossValidation:
    """The cross-validation that a learning curve repeats with fewer training shapes."""

    values: Floats  # (n, k, d)
    subjects: Ints  # (n,)
    fold_of: Ints  # (n,)
    hidden: int
    repeats: int
    fit_on: Callable[[Ints], Model]  # from the places of some specimens
    standard_error: Callable[[Floats], Floats]  # of the mean over specimens (n, ...)


def training_sizes(wanted: bool | Sequence[int], fold_of: Ints) -> list[int]:
    """The numbers of training shapes to try, which every fold (n,) can supply. False asks for none."""
    most = int(len(fold_of) - np.bincount(fold_of).max())
    if isinstance(wanted, bool | np.bool_):
        if not wanted:
            return []
        sizes = np.geomspace(max(_LEAST_SIZE, most / 8), most, _SIZES).round().tolist()
    else:
        sizes = np.ravel(wanted).tolist()
    sizes = sorted({whole_number(size, "A size on the learning curve", _LEAST_SIZE) for size in sizes})
    if len(sizes) < 2 or sizes[-1] > most:
        raise ShapecovError(
            f"A learning curve takes two or more numbers of training shapes, from {_LEAST_SIZE} to the "
            f"{most} that each fold leaves, but got {listing(sizes) or 'none'}. Ask for numbers in that "
            "range, or give more specimens or more folds."
        )
    return sizes


def measure_learning(
    trial: CrossValidation, sizes: Sequence[int], rng: np.random.Generator
) -> tuple[xr.Dataset, list[str]]:
    """The curve, and a note on the sizes that had to be left out.

    Within a fold, each size adds subjects to the one before and completes the same losses, so that the
    curve's shape is far less a matter of luck than its height.
    """
    n, folds = len(trial.values), range(trial.fold_of.max() + 1)
    orders = [_in_random_order(trial.subjects, np.flatnonzero(trial.fold_of != fold), rng) for fold in folds]
    seeds = [fixed_seed(rng) for _ in folds]
    errors = np.full((n, len(sizes), len(METHODS), len(PATTERNS)), np.nan)
    rebuilding, failures = np.full((n, len(sizes)), np.nan), dict[int, ShapecovError]()
    for (place, size), fold in progress(list(product(enumerate(sizes), folds)), "Learning curve"):
        if size in failures:
            continue
        try:
            model = trial.fit_on(np.sort(orders[fold][:size]))
        except ShapecovError as error:  # So few may lack a landmark between them, or all be copies of one.
            failures[size] = error
            continue
        held, losses = trial.fold_of == fold, np.random.default_rng(seeds[fold])
        values = trial.values[held]
        errors[held, place] = measure_completion(model, values, trial.hidden, trial.repeats, losses)[0]
        rebuilding[held, place] = rebuilding_error(model, values, _MODES)
    kept = [size not in failures for size in sizes]
    errors = 100 * errors[:, kept] / rms_radius(trial.values)[:, None, None, None]
    notes = [f"The learning curve leaves out {size} shapes: {error}" for size, error in failures.items()]
    return _label(trial, np.compress(kept, sizes), errors, rebuilding[:, kept]), notes


def learning_table(curve: xr.Dataset) -> Iterator[str]:
    """The lines that print a curve."""
    yield "Learning curve: errors in percent of the RMS radius (standard error)"
    yield "shapes" + "".join(f"{title:>18}" for title in (*PATTERNS, f"from {_MODES} modes"))
    for size in curve["shapes"].values:
        row = curve.sel(shapes=size, approach=METHODS[0])
        errors, margins = (
            np.append(row[f"relative_error{se}"], row[f"generalisation{se}"]) for se in ("", "_se")
        )
        cells = [f"{error:.2f} ({margin:.2f})" for error, margin in zip(errors, margins, strict=True)]
        yield f"{size:6}" + "".join(f"{cell:>18}" for cell in cells)
    if curve["gain"].notnull().all():
        gap, scatter = curve["gain"].values
        yield (
            f"At this rate, {_MORE_SHAPES} more specimens would lower the error by about {gap:.0%} on gaps "
            f"and {scatter:.0%} on scattered losses."
        )


def _in_random_order(subjects: Ints, places: Ints, rng: np.random.Generator) -> Ints:
    """Some specimens, subject by subject."""
    return places[np.argsort(rng.permutation(subjects.max() + 1)[subjects[places]], kind="stable")]


def _label(trial: CrossValidation, sizes: Ints, errors: Floats, rebuilding: Floats) -> xr.Dataset:
    dims, means = ("shapes", "approach", "pattern"), np.nanmean(errors, axis=0)
    variables = {
        "relative_error": (dims, means),
        "relative_error_se": (dims, trial.standard_error(errors)),
        "generalisation": ("shapes", rebuilding.mean(axis=0)),
        "generalisation_se": ("shapes", trial.standard_error(rebuilding)),
        "gain": ("pattern", _forecast_gain(sizes, means[:, 0], len(errors))),
    }
    return xr.Dataset(variables, {"shapes": sizes, "approach": list(METHODS), "pattern": list(PATTERNS)})


def _forecast_gain(sizes: Ints, errors: Floats, n: int) -> Floats:
    """The share (patterns,) by which more than n shapes lower errors (sizes, patterns), under a power law."""
    if len(sizes) < 2:
        return np.full(errors.shape[1], np.nan)
    power = np.minimum(np.polyfit(np.log(sizes), np.log(errors), 1)[0], 0)
    return np.asarray(1 - (1 + _MORE_SHAPES / n) ** power)
