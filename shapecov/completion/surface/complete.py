"""Completion of fragments of surfaces. This module runs the steps, decides when to warn, and labels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, listing, warn
from shapecov._memory import require_memory
from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats
from shapecov.completion.surface.joining import find_observed, join
from shapecov.completion.surface.search import Placement, Search
from shapecov.completion.surface.surface_model import Size, SurfaceModel
from shapecov.completion.surface.uncertainty import Uncertainty
from shapecov.correspondence.surfaces.posing import Cloud, invert, is_mirroring, move, scale_of
from shapecov.shapes.layout import DIMS, coordinates_of
from shapecov.shapes.meshes.cleaning import tidy_all
from shapecov.shapes.meshes.nearest import Locator
from shapecov.shapes.meshes.surface import Surface, Surfaces, as_surfaces, naming_specimen

_POINTS = 3000
# Where a warning begins. All are judgements.
_SMALL = 0.25  # a share of the surface
_POOR_FIT = 4  # a misfit, of which an ordinary surface's is 1
_UNSURE = 0.9  # a confidence
_FEWEST_OBSERVED = 10

_STATE = "If it is turned as the model's mean is, say so with posed=True (--posed)."


@dataclass(frozen=True)
class Completed:
    """One completed surface, in its fragment's frame."""

    position: Floats  # (k, 3)
    covariance: Floats  # (k, 3, 3)
    observed: Bools  # (k,)
    draws: Floats  # (draws, k, 3)
    misfit: float
    confidence: float
    mirrored: bool


def complete_surfaces(
    fragments: Surfaces,
    labels: xr.Dataset,
    model: SurfaceModel,
    *,
    posed: bool,
    reflect: bool,
    draws: int,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Do the work of `Model.complete_surface`."""
    if not len(model.faces):
        raise ShapecovError("The model has no faces. Fit it to meshes, or to shapecov.from_surfaces.")
    named, remarks = tidy_all(as_surfaces(fragments))
    size = 48.0 * draws * len(named) * labels.sizes["landmark"]
    require_memory(size, f"Making {draws:,} draws of each surface", "Ask for fewer.")
    done, doubts = {}, defaultdict(list)
    with threads_for(0):
        for name in progress(named, "Completing surfaces"):
            with naming_specimen(name):
                fragment = Locator(named[name])
                placement = _place(model, Cloud.on(fragment, _POINTS), posed, reflect)
                done[name] = _complete(model, fragment, placement, draws, rng)
            for doubt in _doubts(done[name], posed, reflect):
                doubts[doubt].append(name)
    for message in remarks + [f"Specimen {listing(names)}: {doubt}" for doubt, names in doubts.items()]:
        warn(message)
    return _label(done, named, labels)


def _place(model: SurfaceModel, cloud: Cloud, posed: bool, reflect: bool) -> Placement:
    size, whole = model.size, model.process.mean.areas.sum()
    if not 0.02 < cloud.area * size.scale**2 / whole < 3:
        size = Size.unknown(float(np.sqrt(0.8 * whole / cloud.area)))
    search = Search(model, size, reflect)
    return search.finish(cloud, search.upright(cloud) if posed else search.anywhere(cloud))


def _complete(
    model: SurfaceModel, fragment: Locator, placement: Placement, draws: int, rng: np.random.Generator
) -> Completed:
    best = placement.fits[0]
    back, mirrored = invert(best.pose), bool(is_mirroring(best.pose))
    edge = scale_of(back) * float(np.sqrt(best.shape.vertex_areas.mean()))

    def home(vertices: Floats, faces: np.ndarray) -> Surface:
        return Surface(move(vertices, back), faces[:, ::-1] if mirrored else faces)

    seen = find_observed(home(best.shape.vertices, best.shape.faces), fragment, edge)
    if seen.sum() < _FEWEST_OBSERVED:
        raise ShapecovError("the fragment is too small to place, or fits nowhere on the model.")
    mesh = home(model.lift(best.shape.vertices), model.atlas.faces)
    observed = seen if len(seen) == len(mesh.vertices) else find_observed(mesh, fragment, edge)
    position = join(mesh, fragment, observed)
    uncertainty = Uncertainty.of(model, best.shape, seen)
    covariance = back[:3].T @ model.interpolate(uncertainty.covariance()) @ back[:3]
    drawn = np.empty((draws, *position.shape))
    for draw in drawn:
        moved = Surface(position + model.interpolate(uncertainty.draw(rng)) @ back[:3], mesh.faces)
        draw[:] = join(moved, fragment, find_observed(moved, fragment, edge), quick=True)
    covariance = (covariance + covariance.mT) / 2
    return Completed(
        position, covariance, observed, drawn, uncertainty.misfit, placement.chances[0], mirrored
    )


def _doubts(done: Completed, posed: bool, reflect: bool) -> Iterator[str]:
    if done.misfit > _POOR_FIT:
        yield (
            "the fragment fits far worse than an ordinary surface, so do not rely on its completion. Check "
            "that it shows the same anatomy as the model, in the same units."
        )
    elif done.observed.mean() < _SMALL and not posed:
        yield f"the fragment is small, so it may well belong elsewhere on the surface. {_STATE}"
    elif done.confidence < _UNSURE:
        yield f"several poses fit about equally well, and the uncertainty spans them. {_STATE * (not posed)}"
    elif done.mirrored and not reflect:
        yield (
            "mirrored with respect to the model, as left is to right, and completed as such. Fit the model "
            "with reflect=True (--reflect) to accept both hands."
        )


def _label(done: Mapping[str, Completed], fragments: Mapping[str, Surface], labels: xr.Dataset) -> xr.Dataset:
    def each(name: str) -> Floats:
        return np.array([getattr(one, name) for one in done.values()])

    variables = {
        "position": (DIMS, each("position")),
        "covariance": ((*DIMS, "axis2"), each("covariance")),
        "observed": (DIMS, np.repeat(each("observed")[..., None], 3, axis=2)),
        "misfit": ("specimen", each("misfit")),
        "confidence": ("specimen", each("confidence")),
    }
    if (draws := each("draws")).size:
        variables["draws"] = (("draw", *DIMS), draws.swapaxes(0, 1))
    result = xr.Dataset(variables, coordinates_of(labels, "landmark", "axis"))
    result = result.assign_coords(specimen=np.array(list(done)), axis2=labels["axis"].values.copy())
    result.coords["mirrored"] = "specimen", each("mirrored").astype(np.int32)
    for name in ("source", "frame"):
        if any(texts := [getattr(fragment, name) for fragment in fragments.values()]):
            result.coords[name] = "specimen", texts
    return result
