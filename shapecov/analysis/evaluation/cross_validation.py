"""Cross-validation of the whole pipeline on a user's own shapes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, collect_doubts, culprits, warn
from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Floats, Ints, Seed
from shapecov.analysis.evaluation.cuts import CUT_METHODS, CUT_PATTERNS, Cuts
from shapecov.analysis.evaluation.learning_curve import (
    CrossValidation,
    measure_learning,
    training_sizes,
)
from shapecov.analysis.evaluation.measures import (
    METHODS,
    MODE_MEASURES,
    MODE_METHODS,
    PATTERNS,
    measure_completion,
    measure_modes,
)
from shapecov.analysis.evaluation.result import Evaluation
from shapecov.model.fitting import describe_mirrored, fit
from shapecov.model.learning import find_groups
from shapecov.model.model import Model
from shapecov.shapes.frame import check_poses
from shapecov.shapes.layout import as_shapes, coordinates_of, get_groups, get_ids, make_room
from shapecov.shapes.meshes.faces import has_faces
from shapecov.shapes.meshes.surface import Surfaces
from shapecov.shapes.pose import rms_radius
from shapecov.shapes.symmetry import find_mirrored, flip
from shapecov.stats.checks import generator, real_number, whole_number
from shapecov.training.copies import describe_copies
from shapecov.training.dealing import deal

FOLD_DOUBT = "The fit drew a warning in"
_LEAST_TRAINING = 3
_PLACED_WHOLE = (
    "The landmarks were placed with each whole outline in view, so a really broken outline will be completed "
    "less well than these figures say."
)
# Beyond this ratio of sizes, a mean in the data's units speaks of the largest specimens alone.
_COMPARABLE_SIZES = 10


def evaluate(
    shapes: xr.DataArray,
    *,
    folds: int = 5,
    groups: str | ArrayLike | None = None,
    seed: Seed = 0,
    hide: float = 0.3,
    repeats: int | None = None,
    modes: int = 20,
    learning_curve: bool | Sequence[int] = False,
    surfaces: Surfaces | None = None,
    **fit_options: Any,
) -> Evaluation:
    """Measure completion and modes on held-out shapes. Each fold aligns and tunes afresh.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis)
        Incomplete shapes take part, and are scored on the landmarks that they have.
    folds : int
        Every specimen is held out once. With fewer groups than folds, each group is a fold.
    groups : str or array_like of shape (n,), optional
        The subject of each specimen, or a coordinate that holds it. Folds keep a subject together,
        and so they do specimens that look like copies.
    seed : int or numpy.random.Generator
        For the folds, the hidden landmarks and `fit`.
    hide : float
        The share of landmarks to hide: around a random one in a "gap", or anywhere in a "scatter".
        Of meshes, a "cut" or a "defect" takes this share of the area, and `Model.complete_surface` is tested.
    repeats : int, optional
        How many losses of each pattern a specimen is completed from. The default is 4, or 1 for meshes.
    modes : int
        The most modes to measure.
    learning_curve : bool or sequence of int
        Whether to repeat the folds with fewer training shapes, or with how many. True tries five numbers.
    surfaces : mapping from id to Surface, optional
        What `from_surfaces` made the shapes from. Then these are cut, and each fold matches its own afresh,
        which is stricter and slower. The folds then stop once 16 specimens have been held out.
    **fit_options
        For `fit`, such as ``prior="ar1"``.

    Returns
    -------
    Evaluation
    """
    shapes, rng = as_shapes(shapes).compute(), generator(seed)
    (n, k, d), ids, subjects = shapes.shape, get_ids(shapes), get_groups(shapes, groups)
    meshes = has_faces(shapes) or surfaces is not None
    repeats = (1 if meshes else 4) if repeats is None else repeats
    repeats, modes = whole_number(repeats, "repeats"), whole_number(modes, "modes")
    folds, hidden = whole_number(folds, "folds", 2), _count_hidden(hide, k, d)
    check_poses(shapes.values, ids)
    # The baselines know nothing of mirrored specimens, so every method gets them turned the same way.
    mirrored, reflect = find_mirrored(shapes.values), bool(fit_options.get("reflect"))
    values = np.where(mirrored[:, None, None] & reflect, flip(shapes.values), shapes.values)
    shapes = shapes.copy(data=values)
    given, subjects = subjects, find_groups(values, subjects, fit_options.get("pairs"))
    fold_of = _deal(subjects, folds, rng)
    curve, curve_sizes = None, training_sizes(learning_curve, fold_of)
    facing = [f"Reflected the mirrored {culprits(ids, mirrored)}."] * bool(reflect and mirrored.any())
    voiced = [
        *describe_mirrored(ids, mirrored & (not reflect), meshes),
        *describe_copies(ids, given, subjects),
    ]

    def fit_on(places: Ints) -> Model:
        return _fit_fold(shapes[places], subjects[places], seed=seed, **fit_options)

    cuts = Cuts.of(shapes, surfaces, hide, fold_of, rng) if meshes else None
    sizes = np.bincount(fold_of)[: cuts.folds if cuts else None]
    methods, patterns = (CUT_METHODS, CUT_PATTERNS) if cuts else (METHODS, PATTERNS)
    errors, coverage = np.full((n, len(methods), len(patterns)), np.nan), np.full((n, len(patterns)), np.nan)
    measures: list[Floats] = []
    doubts: list[str] = []
    with collect_doubts(), threads_for(k * d):  # They would recur in every fold.
        for fold in progress(range(len(sizes)), "Evaluating"):
            held = fold_of == fold
            training, tested = cuts.match(~held) if cuts else (shapes[~held], values[held])
            model = _fit_fold(training, subjects[~held], seed=seed, **fit_options)
            errors[held], coverage[held] = (
                cuts.measure(model, np.flatnonzero(held), repeats, rng)
                if cuts
                else measure_completion(model, tested, hidden, repeats, rng)
            )
            measures.append(measure_modes(model, tested, min(modes, model._sample.frame.dimension), rng))
            doubts += [each for each in model.selection.warnings if "mirrored with" not in each][:1]

    used = f"{len(sizes)} of {fold_of.max() + 1}" if sizes.sum() < n else str(len(sizes))
    notes = [
        f"Held out {sizes.sum()} specimens in {used} folds, aligning and tuning on the rest.",
        *(cuts.notes if cuts else [f"Hid {hidden} of {k} landmarks at a time, as one gap or scattered."]),
        *facing,
        *_remarks(values, coverage[cuts.chosen] if cuts else coverage),
        *[_PLACED_WHOLE] * any(name in shapes.attrs for name in ("outline_template", "sliding")),
    ]
    voiced += [f"{FOLD_DOUBT} {len(doubts)} of {len(sizes)} folds. In one: {d}" for d in doubts[:1]]
    if curve_sizes:
        standard_error = partial(_standard_error, subjects=subjects)
        trial = CrossValidation(values, subjects, fold_of, hidden, repeats, fit_on, standard_error)
        with collect_doubts(), threads_for(k * d):
            curve, omissions = measure_learning(trial, curve_sizes, rng)
        voiced += omissions
        notes += ["The learning curve hides vertices whose correspondence is known."] * meshes
    for doubt in voiced:
        warn(doubt)
    completion = _label_completion(shapes, errors, coverage, subjects).assign_coords(
        approach=list(methods), pattern=list(patterns), fold=("specimen", fold_of)
    )
    return Evaluation(completion, _label_modes(measures, sizes), tuple(notes), tuple(voiced), curve)


def _deal(subjects: Ints, folds: int, rng: np.random.Generator) -> Ints:
    """Each specimen's fold, with the subjects taken in a random order."""
    fold_of = deal(np.argsort(rng.permutation(subjects.max() + 1))[subjects], folds)
    if (left := len(subjects) - np.bincount(fold_of).max()) < _LEAST_TRAINING:
        raise ShapecovError(
            f"Too few specimens to evaluate: holding out the largest fold leaves {left} to train on, and a "
            f"fit takes {_LEAST_TRAINING}. Give more specimens, finer groups or more folds."
        )
    return fold_of


def _count_hidden(share: float, k: int, d: int) -> int:
    if not 0 < real_number(share, "hide") < 1:
        raise ShapecovError(f"hide is a share of the landmarks, between 0 and 1, but got {share!r}.")
    if k <= d:
        raise ShapecovError(f"The pose takes {d} landmarks, which leaves none of {k} to hide. Digitise more.")
    return min(max(round(share * k), 1), k - d)


def _fit_fold(training: xr.DataArray, subjects: Ints, **options: Any) -> Model:
    unseen = training.isnull().any("axis").all("specimen").values
    if unseen.any():
        raise ShapecovError(
            f"Landmark {unseen.argmax() + 1} (counted from 1) is in too few specimens to be learnt in every "
            "fold. Drop it, or add specimens that have it."
        )
    return fit(training, groups=subjects if np.ptp(subjects) else None, **options)


def _remarks(values: Floats, coverage: Floats) -> list[str]:
    radii, untested = rms_radius(values), np.isnan(coverage)
    if untested.all(axis=0).any():
        raise ShapecovError("No specimen can spare that many landmarks. Lower the share in hide= (--hide).")
    remarks = []
    if untested.any():
        remarks += [f"Specimens too incomplete to spare them, and left out: {untested.any(axis=1).sum()}."]
    if (ratio := radii.max() / radii.min()) > _COMPARABLE_SIZES:
        remarks += [f"Sizes differ {ratio:,.0f}-fold, so trust the errors in percent over those in units."]
    return remarks


def _label_completion(shapes: xr.DataArray, errors: Floats, coverage: Floats, subjects: Ints) -> xr.Dataset:
    dims = ("specimen", "approach", "pattern")
    relative = 100 * errors / rms_radius(shapes.values)[:, None, None]
    results = {"error": errors, "relative_error": relative, "coverage": coverage}
    taken = [form.format(name) for name in results for form in ("{}", "{}_se", "specimen_{}")]
    table = xr.Dataset(coords=make_room(coordinates_of(shapes, "specimen"), "fold", *dims[1:], *taken))
    for name, values in results.items():
        own = dims if values.ndim == 3 else dims[::2]
        table[name] = own[1:], np.nanmean(values, axis=0)
        table[f"{name}_se"] = own[1:], _standard_error(values, subjects)
        table[f"specimen_{name}"] = own, values
    return table


def _standard_error(values: Floats, subjects: Ints) -> Floats:
    """Of the mean over specimens (n, ...), of which those in one group need not be independent."""
    count = subjects.max() + 1
    totals = np.zeros((count, *values.shape[1:]))
    np.add.at(totals, subjects, np.nan_to_num(values - np.nanmean(values, axis=0)))
    return np.asarray(
        np.sqrt((totals**2).sum(axis=0) * count / (count - 1)) / np.isfinite(values).sum(axis=0)
    )


def _label_modes(measures: list[Floats], sizes: Ints) -> xr.Dataset:
    means = np.average(measures, axis=0, weights=sizes)
    return xr.Dataset(
        {name: (("approach", "modes"), mean) for name, mean in zip(MODE_MEASURES, means, strict=True)},
        {"approach": list(MODE_METHODS), "modes": np.arange(means.shape[2]) + 1},
    )
