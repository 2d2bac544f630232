"""Landmarks that a user placed on surfaces, to guide their correspondence."""

from collections.abc import Mapping
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov.io.assembly.units import HALF_TURN
from shapecov.shapes.layout import as_shapes, get_ids
from shapecov.shapes.meshes.nearest import Locator, Places
from shapecov.shapes.meshes.surface import Surface
from shapecov.shapes.symmetry import flip

GivenGuides = xr.DataArray | Mapping[str, ArrayLike] | ArrayLike

# A guide further than this from its surface, in RMS radii, was placed on something else.
_ASTRAY = 0.15


def match_guides(given: GivenGuides | None, targets: Mapping[str, Locator]) -> Floats:
    """The guides (n, g, 3) of each surface, in its frame, with NaN where it has none."""
    if given is None:
        return np.empty((len(targets), 0, 3))
    if isinstance(given, Mapping):
        shapes = as_shapes(cast(ArrayLike, list(given.values()))).assign_coords(
            specimen=[str(name) for name in given]
        )
    elif not isinstance(given, xr.DataArray) and len(shapes := as_shapes(given)) == len(targets):
        shapes = shapes.assign_coords(specimen=list(targets))
    else:
        shapes = as_shapes(given)
    rows = {name: row for row, name in enumerate(get_ids(shapes))}
    if shapes.sizes["axis"] != 3:
        raise ShapecovError("The guides are 2D, but surfaces are 3D. Place them on the surfaces.")
    if not rows.keys() & targets.keys():
        raise ShapecovError(
            f"The guides are for {listing(rows, 3)}, but the surfaces are {listing(targets, 3)}. "
            "Give them the same ids, which for a surface is its file's name."
        )
    guides = np.full((len(targets), *shapes.shape[1:]), np.nan)
    for points, (name, target) in zip(guides, targets.items(), strict=True):
        if name in rows:
            own = shapes[rows[name]]
            frames = {target.surface.frame, own["frame"].item() if "frame" in own.coords else ""}
            points[:] = own.values * (HALF_TURN if frames == {"RAS", "LPS"} else 1)
            points[np.isnan(points).any(axis=1)] = np.nan
            _check_near(points, target, name)
    return guides


def _check_near(points: Floats, target: Locator, name: str) -> None:
    placed = np.flatnonzero(~np.isnan(points[:, 0]))
    astray = placed[target.distances(points[placed]) > _ASTRAY * target.surface.radius]
    if len(astray):
        raise ShapecovError(
            f"Specimen {name}: guide {listing(astray + 1)} (counted from 1) lies far from the surface. Check "
            "that guides and surface share their units and their frame (RAS or LPS)."
        )


def encode_guides(places: Places, count: int) -> list[str]:
    """For each of `count` vertices, its weights in the guides, as in "0=0.25 3=0.5"."""
    shares = places.matrix(count).toarray().T
    return [" ".join(f"{guide}={row[guide]:.6f}" for guide in np.flatnonzero(row)) for row in shares]


def decode_guides(reference: xr.DataArray, count: int) -> Floats:
    """The weights (count, k) of the vertices of earlier shapes in their `count` guides."""
    texts = reference["guides"].values.tolist() if "guides" in reference.coords else []
    entries = [(*entry.split("="), vertex) for vertex, text in enumerate(texts) for entry in text.split()]
    if count and (had := len({guide for guide, _, _ in entries})) != count:
        raise ShapecovError(
            f"Got {count} guides, but the reference was made with {had}. Give the same, or none."
        )
    weights = np.zeros((count, reference.sizes["landmark"]))
    for guide, weight, vertex in entries * bool(count):
        weights[int(guide), vertex] = float(weight)
    return weights


def recorded_guides(shapes: xr.DataArray, surfaces: Mapping[str, Surface]) -> dict[str, Floats] | None:
    """Where on their `surfaces` some shapes put the guides (g, 3) that they were made with, if any."""
    if "guides" not in shapes.coords:
        return None
    count = len({entry.partition("=")[0] for text in shapes["guides"].values for entry in text.split()})
    guides = decode_guides(shapes, count) @ shapes.values
    for points, surface in zip(guides, surfaces.values(), strict=True):
        plain, reflected = (Locator(surface).distances(each).sum() for each in (points, flip(points)))
        points[:] = flip(points) if reflected < plain else points
    return dict(zip(surfaces, guides, strict=True))
