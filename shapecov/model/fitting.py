"""Fitting a shape model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, culprits, warn
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats, Ints, Seed
from shapecov._words import landmark_list
from shapecov.model.fitted import Fitted
from shapecov.model.learning import Recipe, learn
from shapecov.model.model import Model
from shapecov.model.modes import default_rule
from shapecov.priors import BlockAR1, CustomPsi, Prior
from shapecov.priors.template import Template
from shapecov.shapes.alignment import renew_poses
from shapecov.shapes.frame import check_poses, find_ends
from shapecov.shapes.layout import as_shapes, get_curves, get_groups, get_ids
from shapecov.shapes.meshes.faces import has_faces
from shapecov.shapes.pose import rms_radius
from shapecov.shapes.symmetry import SYMMETRIC_WITHIN, Pairs, find_mirrored
from shapecov.tuning.leave_one_out import Settings
from shapecov.tuning.selection import Selection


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
    score: bool = False,
    keep_outliers: bool = False,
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
        Bilateral symmetry, with landmarks counted from 0. Leave out the midline, and landmarks on one
        side only. "find" mirrors the mean to find the pairs.
        "auto" does so for the automatic prior alone, if the mean is symmetric and is no mesh.
    groups : str or array_like of shape (n,), optional
        The subject of each specimen, or a coordinate that holds it. Folds keep a subject together,
        and so they do specimens that look like copies.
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
    score : bool
        Whether to compute the predictive score of a fully stated prior, into ``model.selection``.
    keep_outliers : bool
        Whether to learn from specimens that fit far worse than the rest. They are named in a warning
        either way.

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
    # Among the vertices of a mesh, many pair up by chance.
    if isinstance(pairs, str) and pairs == "auto" and (wanted or has_faces(shapes)):
        pairs = None
    if q is None:
        q = 2 if isinstance(wanted, BlockAR1 | CustomPsi) else 1
    settings = Settings(q, m, shrinkage, method, draws, grid, seed, ids, score)
    recipe = Recipe(wanted, settings, curves, pairs, bool(scale), ends, bool(reflect), keep_outliers)

    with threads_for(k * d if isinstance(wanted, CustomPsi) else 0):
        mirrored = find_mirrored(values)
        fitted = learn(values, subjects, mirrored & bool(reflect), recipe)
    chosen, template = fitted.selection, fitted.template
    doubts = [] if reflect else list(describe_mirrored(ids, mirrored, has_faces(shapes)))
    doubts += [*_doubt_pairs(template), *chosen.warnings, *_doubt_settings(settings, chosen)]
    selection = replace(chosen, notes=(*_describe_pairs(template), *chosen.notes), warnings=tuple(doubts))
    for doubt in doubts:
        warn(doubt)
    fitted = fitted.amended(selection=selection, mode_rule=default_rule(wanted), radii=_radii(values, fitted))
    return Model(renew_poses(shapes, fitted.specimens.aligned), fitted)


def _radii(values: Floats, fitted: Fitted) -> Floats:
    """The RMS radius (n,) that each shape (n, k, d) would have if it were whole, in its own units."""
    specimens = fitted.specimens
    shown = np.where(specimens.missing[..., None], np.nan, values)
    return rms_radius(specimens.aligned) * rms_radius(shown) / rms_radius(specimens.observed)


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


def describe_mirrored(ids: Sequence[str], mirrored: Bools, meshes: bool) -> Iterator[str]:
    """A doubt that names the mirrored specimens, if there are any."""
    if mirrored.any():
        yield (
            f"Specimen {culprits(ids, mirrored)}: mirrored with respect to the rest. If left and right are "
            "mixed, pass reflect=True (--reflect)."
        ) + " If not, check the order of its landmarks." * (not meshes)


def _describe_pairs(template: Template) -> Iterator[str]:
    if mirror := template.mirror:
        yield f"Learnt from mirror images too, with {len(mirror.pairs)} left-right pairs."
        if (unpaired := mirror.unpaired(template.mean)).size:
            yield f"Found no partner on the other side for {landmark_list(unpaired)}."


def _doubt_pairs(template: Template) -> Iterator[str]:
    mismatch = template.mirror.mismatch(template.mean, excusing=True) if template.mirror else 0
    if mismatch > SYMMETRIC_WITHIN:
        yield (
            f"Under these pairs the mean shape misses its mirror image by {mismatch:.0%} of its RMS radius. "
            "Check them, and list every pair."
        )


def _doubt_settings(settings: Settings, chosen: Selection) -> Iterator[str]:
    """Name the settings that were stated and had no effect."""
    sampled = bool(chosen.predictive and chosen.predictive.draws)
    unused = {
        "method": (settings.method == "importance" and not sampled)
        or (settings.method and not chosen.predictive),
        "draws": settings.draws != Settings.draws and not sampled,
        "score": settings.score and not chosen.predictive,
    }
    if any(unused.values()):
        reason = (
            "this prior was scored without sampling. Leave it out"
            if chosen.predictive
            else "this prior was not scored by leave-one-out density. Leave it out, or use prior='ar1' "
            "(--prior ar1), with score=True (--score) if you state all its settings"
        )
        yield f"The setting {culprits(unused, unused.values())} had no effect, because {reason}."
