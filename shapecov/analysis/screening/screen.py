"""Screening a model's training shapes, or new ones."""

from dataclasses import replace

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, collect_doubts, culprits, warn
from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats
from shapecov.analysis.screening.judging import Judge, Verdict
from shapecov.analysis.screening.landmark_faults import View
from shapecov.analysis.screening.populations import find_minority
from shapecov.model.fitted import Fitted
from shapecov.model.learning import LEAST_TO_JUDGE
from shapecov.model.model import Model
from shapecov.shapes.layout import coordinates_of, flatten, get_ids, make_room
from shapecov.shapes.meshes.faces import has_faces
from shapecov.shapes.pose import rms_radius, superimpose, whole_landmarks
from shapecov.shapes.symmetry import are_mirrored, find_mirrored, flip
from shapecov.training.copies import find_among
from shapecov.training.folds import make_folds
from shapecov.training.outliers import odd_sizes
from shapecov.training.sample import Sample

_ODD_SIZE = "It is far smaller or larger than the rest, and the model keeps size. Check its units."


def screen(model: Model, shapes: xr.DataArray | None = None) -> xr.Dataset:
    """Say how unusual each shape is, where, and why. Each is judged by a model that never saw it.

    Parameters
    ----------
    model : Model
        Of at least 5 specimens.
    shapes : xarray.DataArray, dims (specimen, landmark, axis), optional
        New specimens, whole or not. The default is the model's own training shapes.

    Returns
    -------
    xarray.Dataset
        For each specimen: its ``misfit``, about 1 for an ordinary one, and ``p``, how often a sound specimen
        misfits at least as much; its ``score``, which is the misfit, or more if one landmark stands out;
        whether it is ``suspect`` or ``mirrored``; the ``reason`` in words, empty unless it is suspect; and
        its ``rank`` from 1, which puts first the mistakes that are easily put right, then other suspects.
        For each specimen and landmark: the ``landmark_score`` given the other sound landmarks, about 1 for
        an ordinary one and NaN for a missing one, and whether it is ``misplaced``.
        Training shapes also get their ``population``: 0, or 1 for the smaller of two separate ones.
    """
    if not isinstance(model, Model):
        raise ShapecovError("screen judges shapes by a model. Pass shapecov.fit(shapes) first.")
    fitted = model._fitted
    if (n := len(fitted.trusted)) < LEAST_TO_JUDGE:
        raise ShapecovError(f"It takes {LEAST_TO_JUDGE} specimens to tell what is usual, but got {n}.")
    with threads_for(fitted.dense_order):
        judge, verdicts = _judge_training(
            fitted, has_faces(model.mean) or "outline_template" in model.mean.attrs
        )
        if shapes is not None:
            return _screen_new(model, shapes, judge, verdicts)
    aligned = fitted.specimens.aligned
    facing = np.where(np.array([each.mirrored for each in verdicts])[:, None, None], flip(aligned), aligned)
    # Shapes with a known cause would hide a gap between the others, or pass for a population.
    unexplained = np.array([each.mirrored or not each.cured for each in verdicts])
    minority = np.zeros(n, dtype=bool)
    if unexplained.sum() >= LEAST_TO_JUDGE:
        minority[unexplained] = find_minority(flatten(fitted.sample.frame.align(facing[unexplained])))
    if minority.any():
        warn(
            f"The specimens fall into two populations: {culprits(get_ids(model._labels), minority)} are "
            "unlike the rest. Check that all show the same structure, and consider a model for each."
        )
    return _label(verdicts, model._labels, population=minority.astype(int))


def _judge_training(fitted: Fitted, computed: bool) -> tuple[Judge, list[Verdict]]:
    specimens, mirrored = fitted.specimens, find_mirrored(fitted.specimens.observed)

    def look(sound: Bools) -> tuple[Judge, list[Verdict]]:
        views = _views(fitted, sound)
        judge = Judge(views, mirrored, fitted.template.curves, computed)
        return judge, [judge(views[i], bool(mirrored[i])) for i in progress(range(len(views)), "Screening")]

    judge, verdicts = look(fitted.trusted)
    # Faulty specimens excuse one another, so look again under folds that learnt from none of them.
    sound = fitted.trusted & [not (each.cured or each.misplaced.any()) for each in verdicts]
    enough = (
        len(set(specimens.groups[sound])) >= LEAST_TO_JUDGE and not specimens.missing[sound].all(axis=0).any()
    )
    if (sound != fitted.trusted).any() and enough:
        judge, verdicts = look(sound)
    sizes = rms_radius(specimens.aligned)
    odd = odd_sizes(sizes, np.quantile(sizes, [0.25, 0.75])) & (not specimens.frame.scale)
    return judge, _with_sizes(verdicts, odd)


def _views(fitted: Fitted, sound: Bools) -> list[View]:
    """Each training shape, under a fold of the `sound` (n,) ones that leaves it out."""
    specimens, sample, estimate = fitted.specimens, fitted.sample, fitted.estimate
    if (sound == fitted.trusted).all() and fitted.hold_out_all:
        folds = fitted.calibration.folds
    else:
        aligned = sample.frame.unflatten(sample.rows(sound[fitted.trusted])) + sample.mean
        sample = Sample(
            sample.frame, aligned, specimens.missing[sound], specimens.groups[sound], sample.filler
        )
        folds = make_folds(sample, fitted.estimator, everyone=True)
        estimate = fitted.estimator.fit(sample.residuals)
    models = dict.fromkeys(range(len(sound)), (estimate, sample.mean))
    for fold in folds:
        models |= dict.fromkeys(np.flatnonzero(sound)[fold.members].tolist(), (fold.estimate, fold.mean))
    return [
        View(estimate.precision, mean, sample.frame, specimens.aligned[i], specimens.missing[i])
        for i, (estimate, mean) in models.items()
    ]


def _screen_new(model: Model, shapes: xr.DataArray, judge: Judge, training: list[Verdict]) -> xr.Dataset:
    fitted, (shapes, predictor) = model._fitted, model._match(shapes)
    # The reasons name landmarks by the model's numbers, so the result is in the model's order.
    ordered, sample = shapes.isel(landmark=predictor.order), fitted.sample
    with collect_doubts():  # They become the reasons.
        values = predictor.admit(shapes.values, np.array(get_ids(shapes)))[0]
    mirrored, hidden = are_mirrored(values, sample.mean, sample.usual_distance), ~whole_landmarks(values)
    own, verdicts = _same_specimens(values, fitted.specimens), []
    for i in progress(range(len(values)), "Screening"):
        view = View(fitted.estimate.precision, sample.mean, sample.frame, values[i], hidden[i])
        verdicts.append(training[own[i]] if own[i] >= 0 else judge(view, bool(mirrored[i])))
    return _label(_with_sizes(verdicts, predictor.have_odd_sizes(values)), ordered)


def _same_specimens(values: Floats, specimens: Sample) -> list[int]:
    """Which training specimen each shape (m, k, d) is, unchanged but for its pose, or -1."""

    def same(shape: Floats, known: Floats) -> bool:
        laid = superimpose(shape[None], known).apply(shape[None])[0]
        return bool(np.allclose(laid, known, 0, 1e-4 * rms_radius(known), equal_nan=True))

    observed = specimens.observed
    return [
        int(i) if i >= 0 and same(shape, observed[i]) else -1
        for shape, i in zip(values, find_among(values, observed), strict=True)
    ]


def _with_sizes(verdicts: list[Verdict], odd: Bools) -> list[Verdict]:
    pairs = zip(verdicts, odd, strict=True)
    return [
        replace(each, reason=_ODD_SIZE, cured=True, misplaced=each.misplaced & False) if out else each
        for each, out in pairs
    ]


def _label(verdicts: list[Verdict], labels: xr.Dataset | xr.DataArray, **more: object) -> xr.Dataset:
    def column(name: str) -> Floats:
        return np.array([getattr(each, name) for each in verdicts])

    score, suspect = column("score"), np.array([bool(each.reason) for each in verdicts])
    by_specimen = {
        "score": score,
        "rank": np.argsort(np.lexsort([-score, ~suspect, np.logical_not(column("cured"))])) + 1,
        "suspect": suspect,
        **{name: column(name) for name in ("mirrored", "reason", "misfit", "p")},
        **more,
    }
    both = ("specimen", "landmark")
    variables = {name: xr.Variable("specimen", values) for name, values in by_specimen.items()}
    variables["landmark_score"] = xr.Variable(both, column("landmark_scores"))
    variables["misplaced"] = xr.Variable(both, column("misplaced"))
    return xr.Dataset(variables, make_room(coordinates_of(labels, *both), *variables), labels.attrs).copy(
        deep=True
    )
