"""Quality control: which training shapes look wrong, and why."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import chdtri

from shapecov._errors import ShapecovError, listing
from shapecov._progress import track
from shapecov._threads import threads_for
from shapecov._typing import Floats
from shapecov.model.calibration import make_folds
from shapecov.model.inspection import Findings, View, inspect
from shapecov.model.model import Model
from shapecov.shapes.symmetry import find_mirrored, flip

# A specimen is suspect as a whole when it misfits this many times worse than the median one.
_SUSPECT_ABOVE = 6.0
# How many specimens' worth of weight the scale of all landmarks has in that of one.
_POOLED_WEIGHT = 5
_LEAST_SPECIMENS = 5


def screen(model: Model) -> xr.Dataset:
    """Look for mistakes in a model's training shapes. Each is judged by a fold that left it out.

    Parameters
    ----------
    model : Model
        Of at least 5 specimens.

    Returns
    -------
    xarray.Dataset
        For each specimen: its ``score``, about 1 for an ordinary one; its ``rank``, 1 for the worst;
        whether it is ``suspect`` or ``mirrored``; and the ``reason`` in words, empty unless it is suspect.
        For each specimen and landmark: the ``landmark_score`` given the other sound landmarks, about 1 for
        an ordinary one and NaN for a missing one, and whether it is ``misplaced``.
    """
    if not isinstance(model, Model):
        raise ShapecovError("screen judges the training shapes of a model. Pass shapecov.fit(shapes).")
    n, k, d = model._sample.aligned.shape
    if n < _LEAST_SPECIMENS:
        raise ShapecovError(f"It takes {_LEAST_SPECIMENS} specimens to tell what is usual, but got {n}.")
    mirrored = find_mirrored(model.aligned.values)
    with threads_for(k * d):
        views = _views(model)
        degrees = model._sample.frame.dimension - d * model._sample.missing.sum(axis=1)
        misfits = _relative(np.array([view.misfit for view in views]) / np.maximum(degrees, 1))
        views = [replace(v, shape=flip(v.shape)) if m else v for v, m in zip(views, mirrored, strict=True)]
        misses = np.array([replace(view).misses for view in views])
        usual = _usual_misses(misses, d)
        findings = [inspect(replace(view), usual) for view in track(views, "Screening")]

    misplaced = np.array([np.isin(np.arange(k), found.landmarks) & ~found.exhausted for found in findings])
    # One bad landmark among hundreds hardly moves the misfit of the whole.
    score = _relative(np.maximum(misfits, _relative(np.nanmax(misses / usual, axis=1))))
    reasons = [_reason(*each) for each in zip(findings, mirrored, misfits, strict=True)]
    suspect = np.array([bool(reason) for reason in reasons])
    variables = {
        "score": ("specimen", score),
        "rank": ("specimen", np.argsort(np.lexsort([-score, ~suspect])) + 1),
        "suspect": ("specimen", suspect),
        "mirrored": ("specimen", mirrored),
        "reason": ("specimen", np.array(reasons)),
        "landmark_score": (("specimen", "landmark"), np.array([found.scores for found in findings])),
        "misplaced": (("specimen", "landmark"), misplaced),
    }
    return model._labels.drop_dims("axis").assign(variables).copy(deep=True)


def _views(model: Model) -> list[View]:
    """Each training shape, under the fold that left it out."""
    sample = model._sample
    views = {
        member: View(
            fold.estimate.precision,
            fold.mean,
            sample.frame.scale,
            sample.aligned[member],
            sample.missing[member],
        )
        for fold in make_folds(sample, model._estimator, everyone=True)
        for member in fold.members
    }
    return [views[member] for member in range(len(sample.aligned))]


def _relative(values: Floats) -> Floats:
    return np.asarray(values / max(np.median(values), np.finfo(float).eps))


def _usual_misses(misses: Floats, d: int) -> Floats:
    """The scale (k,) of each landmark's squared misses (n, k), from quantiles that few faults move."""
    level = 0.75
    expected = chdtri(d, 1 - level) / d
    pooled = max(float(np.nanquantile(misses, level)), np.finfo(float).eps)
    own, count = np.nanquantile(misses, level, axis=0), np.isfinite(misses).sum(axis=0)
    return np.asarray((count * own + _POOLED_WEIGHT * pooled) / (count + _POOLED_WEIGHT) / expected)


def _reason(found: Findings, mirrored: bool, misfit: float) -> str:
    sentences = ["It is a mirror image of the rest."] if mirrored else []
    if found.exhausted:
        worst = np.nanargmax(found.scores) + 1
        sentences += [
            f"It fits badly in many places, most at landmark {worst} (counted from 1). "
            "Check the order of its landmarks."
        ]
    elif found.landmarks:
        faults = [f"landmarks {a + 1} and {b + 1} look swapped" for a, b in found.swaps]
        if found.strays:
            numbers = listing(stray + 1 for stray in found.strays)
            several = len(found.strays) > 1
            faults += [
                f"landmarks {numbers} look misplaced" if several else f"landmark {numbers} looks misplaced"
            ]
        sentences += [f"{'; '.join(faults).capitalize()} (counted from 1)."]
    elif misfit > _SUSPECT_ABOVE and not mirrored:
        sentences += [
            f"It is unusual as a whole, and fits {misfit:.0f} times worse than the median specimen."
        ]
    return " ".join(sentences)
