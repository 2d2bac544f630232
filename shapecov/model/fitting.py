"""Fitting a shape model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, culprits, warn
from shapecov._threads import threads_for
from shapecov._typing import Floats, Ints, Seed
from shapecov._words import plural
from shapecov.model.imputation import impute
from shapecov.model.model import Model
from shapecov.priors import BlockAR1, CustomPsi, Prior
from shapecov.priors.template import Template
from shapecov.shapes.frame import check_poses, find_ends, learn_frame
from shapecov.shapes.layout import as_shapes, get_curves, get_groups, get_ids
from shapecov.shapes.pose import rms_radius, whole_landmarks
from shapecov.shapes.symmetry import (
    SYMMETRIC_WITHIN,
    Mirror,
    find_mirror,
    find_mirrored,
    flip,
    partners_from_pairs,
)
from shapecov.training.sample import Sample
from shapecov.tuning.leave_one_out import Settings
from shapecov.tuning.tune import choose_prior, fits_densely

Pairs = Literal["auto", "find"] | Sequence[tuple[int, int]] | Ints | None


def fit(
    shapes: xr.DataArray,
    prior: Literal["auto", "ar1"] | Prior | ArrayLike = "auto",
    *,
    align: str = "procrustes",
    scale: bool = True,
    reflect: bool = False,
    pairs: Pairs = "auto",
    groups: str | ArrayLike | None = None,
    q: int | Sequence[int] | None = None,
    m: float | Literal["auto"] | None = None,
    shrinkage: float | None = None,
    method: str | None = None,
    draws: int = 400,
    grid: Mapping[str, ArrayLike] | None = None,
    seed: Seed = 0,
) -> Model:
    """Align shapes, choose a prior and estimate their covariance.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis)
        In any pose. Landmarks may be missing, even from every specimen.
    prior : "auto", "ar1", Prior or array_like of shape (k * d, k * d)
        "auto" tunes a blend of kernels and localisations, and keeps block AR(1) if that completes
        held-out shapes better. "ar1" is the paper's method. A prior object has its unstated settings
        tuned, and a matrix is taken as psi itself.
    align : {"procrustes", "endpoint"}
        See `align`.
    scale : bool
        Whether alignment removes size. Without it, the model is one of size and shape.
    reflect : bool
        Whether to reflect mirrored specimens, here and in completion. Otherwise they are only named.
    pairs : "auto", "find", sequence of (left, right) or None
        Bilateral symmetry, with landmarks counted from 0 and the midline left out. "find" mirrors the
        mean to find the pairs. "auto" does so for the automatic prior alone, if the mean is symmetric.
    groups : str or array_like of shape (n,), optional
        The subject of each specimen, or a coordinate that holds it. Folds keep a subject together.
    q : int or sequence of int, optional
        The prior's power, or those to choose from. The default is 2 for block AR(1) or a matrix, else 1.
    m : float or "auto", optional
        The prior's degrees of freedom. The default is p, the dimension of the aligned shapes.
    shrinkage : float, optional
        In place of `m`: the factor on large sample eigenvalues.
    method : {"importance", "exact"}, optional
        How to compute predictive densities. The default is exact for q = 1.
    draws : int
        Posterior draws for importance sampling.
    grid : mapping of parameter to values, optional
        Score every combination, and keep the whole surface in ``model.selection.surface``.
    seed : int or numpy.random.Generator
        For importance sampling. Nothing else is random.

    Returns
    -------
    Model
    """
    shapes = as_shapes(shapes).compute()
    values, ids, curves = shapes.values, get_ids(shapes), get_curves(shapes)
    n, k, d = values.shape
    wanted, subjects = _as_prior(prior), get_groups(shapes, groups)
    ends = find_ends(align, curves, k, d, scale)
    _check_size(n, k, subjects)
    check_poses(values, ids)
    if isinstance(pairs, str) and pairs == "auto" and (wanted or not fits_densely(k * d)):
        pairs = None
    if q is None:
        q = 2 if isinstance(wanted, BlockAR1 | CustomPsi) else 1

    with threads_for(k * d):
        values, notes = face_one_way(values, ids, reflect)
        doubts = [] if reflect else notes.copy()
        missing = ~whole_landmarks(values)
        if missing.any():
            _check_variation(learn_frame(values, scale=scale, ends=None).rough_pose(values).apply(values))
            values = impute(
                values, subjects, scale, lambda mean: Template(mean, curves, _mirror(pairs, mean))
            )
            count = int(missing.any(axis=1).sum())
            notes += [f"Completed {plural(count, 'incomplete training shape')} from the others."]
        if ends:
            check_poses(values, ids, ends)
        frame = learn_frame(values, scale=scale, ends=ends)
        sample = Sample(frame, frame.align(values), missing, subjects)
        _check_variation(sample.aligned)
        template = Template(sample.mean, curves, _mirror(pairs, sample.mean), ends or ())
        if template.mirror:
            notes += [f"Learnt from mirror images too, with {len(template.mirror.pairs)} left-right pairs."]
            doubts += _mirror_doubts(template.mirror, sample.mean)
        selection = choose_prior(
            wanted, sample, template, Settings(q, m, shrinkage, method, draws, grid, seed, ids)
        )
    for doubt in (*doubts, *frame.doubts, *selection.warnings):
        warn(doubt)
    selection = replace(selection, notes=(*notes, *selection.notes))
    return Model(shapes, sample, template, selection, reflect)


def _as_prior(prior: object) -> Prior | None:
    if not isinstance(prior, str):
        return prior if isinstance(prior, Prior) else CustomPsi(prior, 1.0)  # type: ignore[arg-type]
    if prior not in ("auto", "ar1"):
        raise ShapecovError(f"Unknown prior {prior!r}. Choose 'auto' or 'ar1', or pass a prior object.")
    return BlockAR1() if prior == "ar1" else None


def _check_size(n: int, k: int, subjects: Ints) -> None:
    if n < 2:
        raise ShapecovError("One shape shows no variation to learn from. Give at least 3, and 10 if you can.")
    if k < 3:
        raise ShapecovError(f"Alignment leaves {k} landmarks no shape to model. Digitise at least 3.")
    if not subjects.any():
        raise ShapecovError("All specimens are in one group, so none can be held out. Leave out `groups`.")


def _check_variation(aligned: Floats) -> None:
    mean = np.nanmean(aligned, axis=0)
    if np.nanmax(np.abs(aligned - mean)) <= 1e-9 * rms_radius(mean):
        raise ShapecovError(
            "The shapes are identical once aligned, so there is no variation to learn. "
            "Check that the data does not repeat one specimen."
        )


def face_one_way(values: Floats, ids: Sequence[str], reflect: bool) -> tuple[Floats, list[str]]:
    """Reflect mirrored specimens if that was asked for. The note names them, and is otherwise a doubt."""
    mirrored = find_mirrored(values)
    if not mirrored.any():
        return values, []
    names = culprits(ids, mirrored)
    if reflect:
        return np.where(mirrored[:, None, None], flip(values), values), [f"Reflected the mirrored {names}."]
    doubt = f"Specimen {names}: mirrored with respect to the rest. Reflect with reflect=True (--reflect)."
    return values, [doubt]


def _mirror(pairs: Pairs, mean: Floats) -> Mirror | None:
    if not isinstance(pairs, str) or pairs not in ("auto", "find"):
        return None if pairs is None else Mirror.of(mean, partners_from_pairs(pairs, len(mean)))
    mirror = find_mirror(mean)
    if mirror and mirror.mismatch(mean) < SYMMETRIC_WITHIN:
        return mirror
    if pairs == "find":
        raise ShapecovError(
            "The mean shape has no plane of symmetry to find pairs by. List them, if it has any."
        )
    return None


def _mirror_doubts(mirror: Mirror, mean: Floats) -> Iterator[str]:
    if (mismatch := mirror.mismatch(mean)) > SYMMETRIC_WITHIN:
        yield (
            f"Under these pairs the mean shape misses its mirror image by {mismatch:.0%} of its RMS radius. "
            "Check them: every landmark left out is taken to lie on the midline."
        )
