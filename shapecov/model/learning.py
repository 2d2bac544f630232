"""Learning a model from arrays, and again without the shapes that turn out to be faulty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shapecov._errors import ShapecovError, culprits
from shapecov._progress import progress
from shapecov._typing import Bools, Floats, Ints
from shapecov._words import landmark_list, plural
from shapecov.completion.landmarks import Completer
from shapecov.model.fitted import Fitted
from shapecov.model.imputation import impute
from shapecov.priors import Prior
from shapecov.priors.template import Template
from shapecov.shapes.curves import Curve
from shapecov.shapes.frame import Frame, check_poses, learn_frame
from shapecov.shapes.pose import rms_radius, whole_landmarks
from shapecov.shapes.symmetry import Pairs, choose_mirror, flip
from shapecov.training.copies import describe_copies, join_copies
from shapecov.training.outliers import odd_sizes
from shapecov.training.sample import Sample
from shapecov.tuning.leave_one_out import Settings
from shapecov.tuning.tune import choose_prior

# Faulty shapes excuse one another, so a model without some may reveal more.
_FITS_AT_MOST = 3
# It takes so many subjects to tell what is usual, and faults in more than this share are no longer unusual.
LEAST_TO_JUDGE, _OUTLYING_SHARE = 5, 0.25
# A landmark is rare when fewer subjects have it than this, and under half of them.
_RARE_BELOW = 8
# A mirrored copy with left and right exchanged is not sought among more landmarks, where that is slow.
_RELABELLED_UP_TO = 1500


@dataclass(frozen=True)
class Recipe:
    """The arguments of `fit`, checked."""

    prior: Prior | None
    settings: Settings
    curves: tuple[Curve, ...]
    pairs: Pairs
    scale: bool
    ends: tuple[int, int] | None
    reflect: bool
    keep_outliers: bool

    def template(self, mean: Floats) -> Template:
        """The geometry that priors are built on, for a mean shape (k, d)."""
        return Template(mean, self.curves, choose_mirror(self.pairs, mean, self.curves), self.ends or ())


def learn(values: Floats, subjects: Ints, mirrored: Bools, recipe: Recipe) -> Fitted:
    """Fit shapes (n, k, d), of which some (n,) are to be reflected. Notes and doubts go in the selection."""
    ids, trusted = list(recipe.settings.ids), np.ones(len(values), dtype=bool)
    groups = find_groups(values, subjects, recipe.pairs)
    for remaining in progress(reversed(range(_FITS_AT_MOST)), "Fitting"):
        faced = np.where(mirrored[:, None, None], flip(values), values)
        fitted = _fit(faced, groups, trusted, recipe)
        excess, turned = _judge(fitted, faced)
        sound = trusted if recipe.keep_outliers else _choose_trusted(excess, fitted.specimens)
        if not remaining or not (turned.any() or (sound != trusted).any()):
            break
        mirrored, trusted = mirrored ^ turned, sound | turned
    incomplete = int(fitted.specimens.missing.any(axis=1).sum())
    notes = [f"Reflected the mirrored {culprits(ids, mirrored)}."] * bool(mirrored.any())
    notes += [f"Completed {plural(incomplete, 'incomplete training shape')} from the others."] * bool(
        incomplete
    )
    doubts = [
        *fitted.sample.frame.doubts,
        *describe_copies(ids, subjects, groups),
        *_describe_outliers(ids, excess > 1, trusted),
        *describe_rare_landmarks(fitted.sample),
    ]
    chosen = fitted.selection
    selection = replace(chosen, notes=(*notes, *chosen.notes), warnings=(*doubts, *chosen.warnings))
    return fitted.amended(selection=selection)


def find_groups(values: Floats, subjects: Ints, pairs: Pairs) -> Ints:
    """The subjects (n,) of shapes (n, k, d), with those merged whose shapes are near-copies."""
    sought: Pairs = "auto" if values.shape[1] <= _RELABELLED_UP_TO else None
    stated = sought if pairs is None or isinstance(pairs, str) else pairs
    return join_copies(values, subjects, lambda mean: choose_mirror(stated, mean))


def describe_rare_landmarks(sample: Sample) -> Iterator[str]:
    """A doubt about the landmarks that few subjects have, if there are any."""
    counts, n = sample.subjects_with, len(set(sample.groups))
    if (rare := np.flatnonzero(counts < min(_RARE_BELOW, n / 2))).size:
        yield (
            f"As few as {counts.min()} of the {n} specimens have {landmark_list(rare)}, so the "
            "estimates and regions there rest on those alone. Add specimens that have that part, if you can."
        )


def _fit(values: Floats, groups: Ints, trusted: Bools, recipe: Recipe) -> Fitted:
    """Fit the `trusted` (n,) among shapes (n, k, d), and bring the others into their frame."""
    ids = [name for name, kept in zip(recipe.settings.ids, trusted, strict=True) if kept]
    sample, template = _align(values[trusted], groups[trusted], ids, recipe)
    selection = choose_prior(recipe.prior, sample, template, replace(recipe.settings, ids=ids))
    fitted = Fitted(sample, trusted, sample, template, selection, recipe.reflect)
    if not trusted.all():
        aligned = np.empty_like(values)
        aligned[trusted] = sample.aligned
        aligned[~trusted] = sample.frame.align(fitted.completer.fill(values[~trusted]))
        return fitted.amended(specimens=Sample(sample.frame, aligned, ~whole_landmarks(values), groups))
    return fitted


def _align(values: Floats, groups: Ints, ids: Sequence[str], recipe: Recipe) -> tuple[Sample, Template]:
    def frame_of(whole: Floats) -> Frame:
        if recipe.ends:
            check_poses(whole, ids, recipe.ends)
        return learn_frame(whole, scale=recipe.scale, ends=recipe.ends)

    if (missing := ~whole_landmarks(values)).any():
        rough = learn_frame(values, scale=recipe.scale, ends=None)
        _check_variation(rough.rough_pose(values).apply(values))
        return impute(values, groups, rough, frame_of, recipe.template)
    frame = frame_of(values)
    sample = Sample(frame, frame.align(values), missing, groups)
    _check_variation(sample.aligned)
    return sample, recipe.template(sample.mean)


def _check_variation(aligned: Floats) -> None:
    mean = np.nanmean(aligned, axis=0)
    if np.nanmax(np.abs(aligned - mean)) <= 1e-9 * rms_radius(mean):
        raise ShapecovError(
            "The shapes are identical once aligned, so there is no variation to learn. "
            "Check that the data does not repeat one specimen."
        )


def _judge(fitted: Fitted, values: Floats) -> tuple[Floats, Bools]:
    """Each shape's `Limits.excess` (n,) when held out, and which fragments (n,) fit better reflected."""
    excess, turned = np.zeros(len(values)), np.zeros(len(values), dtype=bool)
    sample, specimens, trusted = fitted.sample, fitted.specimens, fitted.trusted
    if len(set(sample.groups)) < LEAST_TO_JUDGE:
        _ = fitted.estimator.psi  # An unsuitable prior must fail here, and not at first use.
        return excess, turned
    excess = fitted.calibration.limits.excess(fitted.misfits)
    if not sample.frame.scale:
        sizes = rms_radius(specimens.aligned)
        excess[odd_sizes(sizes, np.quantile(sizes, [0.25, 0.75]))] = np.inf
    if fitted.reflect:
        models = [(np.flatnonzero(trusted)[f.members], f.mean, f.estimate) for f in fitted.calibration.folds]
        for members, mean, estimate in [*models, (np.flatnonzero(~trusted), sample.mean, fitted.estimate)]:
            if (fragments := members[specimens.missing[members].any(axis=1)]).size:
                completer = Completer(sample.frame, mean, estimate.precision)
                turned[fragments] = completer.fits_better_reflected(values[fragments])
    return excess, turned


def _choose_trusted(excess: Floats, specimens: Sample) -> Bools:
    """All shapes (n,) but the worst faulty ones, as far as the rest can do without them."""
    trusted, known = np.ones(len(excess), dtype=bool), ~specimens.missing
    for worst in np.argsort(-excess, kind="stable")[: int(_OUTLYING_SHARE * len(excess))]:
        rest = trusted & (np.arange(len(excess)) != worst)
        enough = len(set(specimens.groups[rest])) >= LEAST_TO_JUDGE
        # The few that have a rare part may misfit only because it is hard to learn, so most of them stay.
        if excess[worst] > 1 and enough and (known[rest].sum(axis=0) > known.sum(axis=0) / 2).all():
            trusted = rest
    return trusted


def _describe_outliers(ids: Sequence[str], faulty: Bools, trusted: Bools) -> Iterator[str]:
    fault = "fits far worse than the other specimens"
    check = "Check its landmarks and units: screen (shapecov info) says where the fault lies."
    if not trusted.all():
        yield (
            f"Specimen {culprits(ids, ~trusted)}: {fault}, so the model does not learn from it. {check} "
            "If it is sound, pass keep_outliers=True (--keep-outliers)."
        )
    if (faulty & trusted).any():
        yield f"Specimen {culprits(ids, faulty & trusted)}: {fault}, and may distort the model. {check}"
