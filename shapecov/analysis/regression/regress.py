"""Whether shape depends on groups and covariates, and where."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, collect_doubts, culprits, listing, warn
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats, Ints, Seed
from shapecov._words import landmark_list, plural
from shapecov.analysis.regression.anova import TermTest, assess_term
from shapecov.analysis.regression.design import Design, check_design, parse_terms
from shapecov.analysis.regression.permutation import Permuter
from shapecov.analysis.regression.result import LEVEL, Regression, label_map, label_table
from shapecov.analysis.regression.variables import Variable, find_variable
from shapecov.model.fitting import fit
from shapecov.model.learning import LEAST_TO_JUDGE
from shapecov.model.model import Model
from shapecov.shapes.frame import check_poses
from shapecov.shapes.layout import as_shapes, get_groups, get_ids
from shapecov.shapes.pose import rms_radius
from shapecov.stats.checks import generator, whole_number
from shapecov.training.sample import Sample

_LEAST_SPECIMENS = 3
# One step this large in the sorted sizes is more likely a change of units than of anatomy.
_SIZE_JUMP = 5


def regress(
    shapes: xr.DataArray,
    terms: str | Sequence[str],
    *,
    groups: str | ArrayLike | None = None,
    permutations: int = 999,
    seed: Seed = 0,
    **fit_options: Any,
) -> Regression:
    """Regress shape on groups and numbers, and test each term, adjusted for the others, by permutation.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis)
        In any pose. Missing landmarks take no part in the tests.
    terms : str or sequence of str
        Coordinates of the specimens. Text stands for groups, and numbers for a straight line. Also
        ``"log_size"`` for the log of the centroid size, ``"log(mass)"``, ``"factor(litter)"`` for numbers
        that name groups, and ``"age:sex"`` for an interaction. A specimen that lacks a value is left out,
        with a warning.
    groups : str or array_like of shape (n,), optional
        The subject of each specimen, or a coordinate that holds it. Permutations keep a subject together,
        and so they do specimens that look like copies.
    permutations : int
        The least p is ``1 / (permutations + 1)``.
    seed : int or numpy.random.Generator
        For the permutations and `fit`.
    **fit_options
        For `fit`, which aligns the shapes and learns the metric, such as ``reflect=True``.
        Specimens that fit far worse than the rest are named, and tested too unless ``keep_outliers=False``.

    Returns
    -------
    Regression
    """
    shapes, rng = as_shapes(shapes).compute(), generator(seed)
    permutations, parsed = whole_number(permutations, "permutations"), parse_terms(terms)
    check_poses(shapes.values, get_ids(shapes))
    sizes = rms_radius(shapes.values)
    variables = {name: find_variable(shapes, name, sizes) for parts in parsed.values() for name in parts}
    kept, doubts = _with_values(list(variables.values()), get_ids(shapes))
    subjects = np.unique(get_groups(shapes, groups)[kept], return_inverse=True)[1]
    shapes, design = shapes[kept], Design(parsed, variables).among(kept)
    check_design(design, subjects, get_ids(shapes))  # before the slow part

    # A specimen far from the rest may be the very finding, so none is dropped unless that is asked for.
    with collect_doubts() as fit_doubts:
        model = fit(shapes, groups=subjects, seed=seed, **{"keep_outliers": True, **fit_options})
    # The model knows better: which specimens are copies of one another, and how large a fragment was.
    sample, trusted = model._sample, model._fitted.trusted
    subjects, ids = np.unique(sample.groups, return_inverse=True)[1], get_ids(shapes[trusted])
    sizes = model.radii.values[trusted] * np.sqrt(len(sample.mean))
    design = design.among(trusted).with_sizes(sizes)
    if any(each.is_size for each in variables.values()):
        doubts += _size_doubts(sizes, ids)
    doubts += [*check_design(design, subjects, ids), *fit_doubts, *_outlier_doubts(model)]

    tests = {}
    with threads_for(model._fitted.dense_order):
        for term in parsed:
            permuter = Permuter.of(design, term, subjects)
            tests[term] = assess_term(
                design, term, permuter, sample, model._estimate.precision, permutations, rng
            )
            doubts += _test_doubts(term, tests[term], permuter, permutations)
    for doubt in doubts:
        warn(doubt)
    notes = tuple(_notes(design, sample, subjects, permutations))
    return Regression(label_table(tests), label_map(tests, model), model, notes, tuple(doubts), design)


def _with_values(variables: Sequence[Variable], ids: Sequence[str]) -> tuple[Bools, list[str]]:
    """Which specimens (n,) have a value for every variable, and the doubts about the rest."""
    lacking = {each.field: np.isnan(each.values) for each in variables}
    kept: Bools = np.logical_not(np.any(list(lacking.values()), axis=0))
    fields_of: defaultdict[str, list[str]] = defaultdict(list)
    for field, unknown in lacking.items():
        if unknown.any():
            fields_of[culprits(ids, unknown)].append(repr(field))
    faults = [
        f"The value of {listing(fields)} is missing for specimen {names}."
        for names, fields in fields_of.items()
    ]
    if kept.sum() < _LEAST_SPECIMENS:
        shortage = f"A regression takes at least {_LEAST_SPECIMENS} specimens with a value for every term"
        raise ShapecovError(" ".join([*faults, f"{shortage}, but got {kept.sum()}. Add some."]))
    return kept, [f"{fault} Those without it are left out. Fill it in to keep them." for fault in faults]


def _outlier_doubts(model: Model) -> Iterator[str]:
    """What became of the specimens that `fit` has named."""
    fitted, ids = model._fitted, get_ids(model.radii)
    if not fitted.trusted.all():
        yield f"Specimen {culprits(ids, ~fitted.trusted)}: left out of the tests."
    elif len(set(fitted.sample.groups)) >= LEAST_TO_JUDGE:
        faulty = fitted.calibration.limits.excess(fitted.misfits) > 1
        if faulty.any():
            yield (
                f"Specimen {culprits(ids, faulty)}: counts in the tests. If it is faulty, it can hide an "
                "effect and distort its picture. To leave it out, pass keep_outliers=False (--drop-outliers)."
            )


def _size_doubts(sizes: Floats, ids: Sequence[str]) -> Iterator[str]:
    ordered = np.sort(sizes)
    steps = ordered[1:] / ordered[:-1]
    if steps.max() > _SIZE_JUMP:
        larger = sizes > ordered[steps.argmax()]
        few, word = (larger, "larger") if larger.mean() < 0.5 else (~larger, "smaller")
        yield (
            f"Specimen {culprits(ids, few)}: at least {steps.max():,.0f} times {word} than the rest. "
            "Size is a term, so check that all specimens are in one unit."
        )


def _test_doubts(term: str, test: TermTest, permuter: Permuter, permutations: int) -> Iterator[str]:
    if test.least_p > LEVEL:
        remedy = (
            "Ask for more permutations" if (permutations + 1) * LEVEL < 1 else "It takes more individuals"
        )
        yield (
            f"{term!r} was rearranged in too few ways for any effect to give a p below {test.least_p:.2f}. "
            f"{remedy}."
        )
    if permuter.shuffles_within:
        yield (
            f"{term!r} varies within too few subjects to compare their responses, so it was shuffled within "
            "each. Its p holds for these subjects only, and takes their repeats to be independent."
        )
    if (untested := np.isnan(test.landmark_p)).any():
        yield (
            f"Too few specimens that differ in {term!r} have {landmark_list(np.flatnonzero(untested))}, "
            "so its test says nothing about that part. Add specimens that have it, if you can."
        )


def _notes(design: Design, sample: Sample, subjects: Ints, permutations: int) -> Iterator[str]:
    n, count = len(subjects), subjects.max() + 1
    kept_together = f" of {count} subjects, each kept together" if count < n else ""
    yield f"Regressed the shapes of {n} specimens{kept_together}, with {plural(permutations, 'permutation')}."
    for name, variable in design.variables.items():
        if variable.levels:
            counts = np.bincount(variable.values.astype(int))
            listed = listing(f"{level} ({size})" for level, size in zip(variable.levels, counts, strict=True))
            yield f"{name}: the groups {listed}."
        else:
            yield f"{name}: a number, from {variable.values.min():.4g} to {variable.values.max():.4g}."
    if sample.missing.any():
        yield (
            f"{plural(int(sample.missing.sum()), 'missing landmark')} in "
            f"{plural(int(sample.missing.any(axis=1).sum()), 'specimen')} took no part: "
            "each landmark is tested on the specimens in which it was observed."
        )
