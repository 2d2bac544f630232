"""Quality control: which training shapes look wrong, and why."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import chdtri

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats
from shapecov.analysis.landmark_faults import Findings, UsualScales, View, inspect
from shapecov.model.model import Model
from shapecov.shapes.symmetry import find_mirrored, flip
from shapecov.training.folds import make_folds
from shapecov.training.sample import Sample

# The least multiples of the usual squared miss that count as a fault: of a landmark, and of a whole specimen.
_MISPLACED_ABOVE = 36.0
_UNUSUAL_ABOVE = 6.0
# How many specimens' worth of weight the scale of all landmarks has in that of one.
_POOLED_WEIGHT = 5
_LEAST_SPECIMENS = 5
_TINY = float(np.finfo(float).eps)


def screen(model: Model) -> xr.Dataset:
    """Look for mistakes in a model's training shapes. Each is judged by a fold that left it out.

    Parameters
    ----------
    model : Model
        Of at least 5 specimens.

    Returns
    -------
    xarray.Dataset
        For each specimen: its ``score``, about 1 for an ordinary one; whether it is ``suspect`` or
        ``mirrored``; the ``reason`` in words, empty unless it is suspect; and its ``rank`` from 1, which
        puts first the mistakes that a reflection or a swap cures, then other suspects, then the rest.
        For each specimen and landmark: the ``landmark_score`` given the other sound landmarks, about 1 for
        an ordinary one and NaN for a missing one, and whether it is ``misplaced``.
    """
    if not isinstance(model, Model):
        raise ShapecovError("screen models the training shapes of a model. Pass shapecov.fit(shapes).")
    n, k, d = model._sample.aligned.shape
    if n < _LEAST_SPECIMENS:
        raise ShapecovError(f"It takes {_LEAST_SPECIMENS} specimens to tell what is usual, but got {n}.")
    mirrored = find_mirrored(model.aligned.values)
    with threads_for(k * d):
        misfits, worst, findings = _judge(_views(model, np.ones(n, dtype=bool)), mirrored)
        # Faulty specimens excuse one another, so look again under folds that learnt from none of them.
        sound = ~mirrored & [not found.landmarks for found in findings]
        if not sound.all() and len(set(model._sample.groups[sound])) >= _LEAST_SPECIMENS:
            misfits, worst, findings = _judge(_views(model, sound), mirrored)

    # One bad landmark among hundreds hardly moves the misfit of the whole.
    score = _relative(np.maximum(misfits, worst))
    unusual_above = _fence(misfits, _UNUSUAL_ABOVE)
    reasons = [_reason(*each, unusual_above) for each in zip(findings, mirrored, strict=True)]
    suspect = np.array([bool(reason) for reason in reasons])
    cured = mirrored | [found.cured for found in findings]
    misplaced = np.array([np.isin(np.arange(k), [] if f.widespread else f.landmarks) for f in findings])
    variables = {
        "score": ("specimen", score),
        "rank": ("specimen", np.argsort(np.lexsort([-score, ~suspect, ~cured])) + 1),
        "suspect": ("specimen", suspect),
        "mirrored": ("specimen", mirrored),
        "reason": ("specimen", np.array(reasons)),
        "landmark_score": (("specimen", "landmark"), np.array([found.scores for found in findings])),
        "misplaced": (("specimen", "landmark"), misplaced),
    }
    return model._labels.drop_dims("axis").assign(variables).copy(deep=True)


def _views(model: Model, sound: Bools) -> list[View]:
    """Each training shape, under a fold of the `sound` (n,) ones that leaves it out."""
    sample, estimator = model._sample, model._estimator
    training = Sample(sample.frame, sample.aligned[sound], sample.missing[sound], sample.groups[sound])
    models = {
        specimen: (fold.estimate.precision, fold.mean)
        for fold in make_folds(training, estimator, everyone=True)
        for specimen in np.flatnonzero(sound)[fold.members]
    }
    if not sound.all():
        from_sound = estimator.fit(training.residuals).precision, training.mean
        models |= dict.fromkeys(np.flatnonzero(~sound), from_sound)
    return [View(*models[i], sample.frame, sample.aligned[i], sample.missing[i]) for i in sorted(models)]


def _judge(given: list[View], mirrored: Bools) -> tuple[Floats, Floats, list[Findings]]:
    """The relative misfit (n,) of each shape, that of its worst landmark, and its faults."""
    facing = [replace(v, shape=flip(v.shape)) if m else v for v, m in zip(given, mirrored, strict=True)]
    # Each view caches matrices, which a copy lets go of at once.
    misfits = np.array([replace(view).mean_misfit for view in given])
    misses = np.array([replace(view).misses for view in facing])
    usual = _usual_misses(misses, given[0].mean.shape[1])
    worst = np.nanmax(misses / usual, axis=1)
    usual_scales = UsualScales(usual, max(float(np.median(misfits)), _TINY), _fence(worst, _MISPLACED_ABOVE))
    findings = [inspect(replace(view), usual_scales) for view in progress(facing, "Screening")]
    return _relative(misfits), _relative(worst), findings


def _fence(values: Floats, least: float) -> float:
    """Tukey's upper fence on a log scale, which rises where long tails are the rule."""
    lower, upper = np.maximum(np.quantile(values, [0.25, 0.75]), _TINY)
    return max(float(upper * (upper / lower) ** 1.5), least)


def _relative(values: Floats) -> Floats:
    return np.asarray(values / max(np.median(values), _TINY))


def _usual_misses(misses: Floats, d: int) -> Floats:
    """The scale (k,) of each landmark's squared misses (n, k), from quantiles that few faults move."""
    level = 0.75
    expected = chdtri(d, 1 - level) / d
    pooled = max(float(np.nanquantile(misses, level)), _TINY)
    own, count = np.nanquantile(misses, level, axis=0), np.isfinite(misses).sum(axis=0)
    return np.asarray((count * own + _POOLED_WEIGHT * pooled) / (count + _POOLED_WEIGHT) / expected)


def _reason(found: Findings, mirrored: bool, unusual_above: float) -> str:
    sentences = ["It is a mirror image of the rest."] if mirrored else []
    if found.widespread:
        worst = np.nanargmax(found.scores) + 1
        sentences += [f"It fits badly in many places, most at landmark {worst} (counted from 1)."]
        return " ".join([*sentences, "Check the order of its landmarks."])
    faults = [f"landmarks {a + 1} and {b + 1} look swapped" for a, b in found.swaps]
    if numbers := listing(stray + 1 for stray in found.strays):
        several = len(found.strays) > 1
        faults += [
            f"landmarks {numbers} look misplaced" if several else f"landmark {numbers} looks misplaced"
        ]
    if faults:
        sentences += [f"{'; '.join(faults).capitalize()} (counted from 1)."]
    if found.misfit > unusual_above:
        sentences += [f"It is unusual as a whole, and fits {found.misfit:.0f} times worse than the median."]
    elif found.swaps and not (found.cured or found.strays):
        sentences += ["Some misfit remains with them swapped back."]
    return " ".join(sentences)
