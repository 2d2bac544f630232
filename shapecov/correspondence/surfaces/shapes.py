"""Training shapes from whole surfaces."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, culprits, listing, warn
from shapecov._memory import require_memory
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats
from shapecov._words import plural
from shapecov.correspondence.surfaces.atlas import Atlas, are_inside_out
from shapecov.correspondence.surfaces.groupwise import Correspondence, correspond, follow
from shapecov.correspondence.surfaces.guides import GivenGuides, decode_guides, encode_guides, match_guides
from shapecov.correspondence.surfaces.placing import Target
from shapecov.correspondence.surfaces.posing import move
from shapecov.correspondence.surfaces.remeshing import remesh
from shapecov.shapes.layout import as_shapes, coordinates_of, from_array
from shapecov.shapes.meshes import Surface, get_faces, has_faces, with_faces
from shapecov.shapes.meshes.cleaning import check_solid, share_faces, tidy_all
from shapecov.shapes.meshes.nearest import Locator
from shapecov.shapes.meshes.surface import Surfaces, as_surfaces, naming_specimen, origins
from shapecov.shapes.symmetry import flip
from shapecov.stats.checks import whole_number

_VERTICES_BY_DEFAULT, _FEWEST_VERTICES = 2000, 50
# Units differ at least tenfold. No sample has a gap this wide between one size and the next.
_OTHER_UNITS = 6
# A surface is named if its mesh misses it by this many times the median and by this percent of its radius,
# or if it lacks this much more of the mesh than the median does.
_POOR_RATIO, _POOR_ERROR, _LACKING = 3, 0.5, 0.05


class Reference(Protocol):
    """A model, as far as correspondence needs it."""

    @property
    def mean(self) -> xr.DataArray:
        """Its mean shape."""

    @property
    def residuals(self) -> xr.DataArray:
        """Its aligned training shapes less the mean."""


def from_surfaces(
    surfaces: Surfaces,
    landmarks: int | None = None,
    *,
    reference: Reference | xr.DataArray | None = None,
    reflect: bool = False,
    guides: GivenGuides | None = None,
) -> xr.DataArray:
    """Give whole surfaces evenly spread vertices that correspond, and faces that they share.

    Parameters
    ----------
    surfaces : mapping from id to Surface, or a list of them
        In any pose and one unit, as from `read_surfaces`. Meshes that already share their faces keep
        their correspondence.
    landmarks : int, optional
        How many vertices to place. The default is 2,000, or those of the reference or of shared faces.
    reference : Model or shapes, optional
        Place its vertices on the surfaces, so that it can project or screen them.
    reflect : bool
        Whether to reflect specimens of the rarer side, or of another than the reference's, by negating x.
        Otherwise they are named, and keep their side. Their vertices correspond either way.
    guides : shapes or a mapping from id to array_like of shape (g, 3), optional
        A few landmarks on the surfaces, which are made to correspond. Three fix the pose. Any may be
        missing, and so may any specimen.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        Each in its own frame, with faces for `get_faces`. Along the specimens, ``surface_error`` is the mean
        distance from the surface to its mesh in percent of ``surface_radius``, which is its RMS radius, and
        ``mirrored`` is 1 for a specimen of the other side.
    """
    named, earlier = as_surfaces(surfaces), None if reference is None else _reference_shapes(reference)
    count = None if landmarks is None else whole_number(landmarks, "landmarks", _FEWEST_VERTICES)
    if earlier is not None and count not in (None, earlier.sizes["landmark"]):
        raise ShapecovError(
            f"The reference has {earlier.sizes['landmark']:,} vertices. Leave out landmarks=."
        )
    require_memory(
        2000.0 * (count or 0) + 100.0 * (count or 0) * len(named), "So many vertices", "Ask for fewer."
    )
    meshes = [] if earlier is None else [Surface(earlier.values[0], get_faces(earlier))]
    shared, doubts = share_faces([*named.values(), *meshes]), list[str]()
    if shared:
        for name, surface in named.items():
            with naming_specimen(name):
                check_solid(surface)
    else:
        named, doubts = tidy_all(named)
    _check_units(named)
    locators = {name: Locator(surface) for name, surface in named.items()}
    points = match_guides(guides, locators)
    targets = [Target(*pair) for pair in zip(locators.values(), points, strict=True)]
    with threads_for(0):
        if shared:
            found = _as_they_are(list(named.values()), count, earlier)
        elif earlier is None:
            found = correspond(targets, count or _VERTICES_BY_DEFAULT)
        else:
            atlas = Atlas.of(earlier.values, get_faces(earlier))
            found = follow(targets, atlas, decode_guides(earlier, points.shape[1]) @ atlas.template.vertices)
        errors, lacking = np.array(
            [
                target.misses(Surface(mesh, found.faces))
                for target, mesh in zip(targets, found.vertices, strict=True)
            ]
        ).T
    for doubt in (*doubts, *_doubts(list(named), found, errors, lacking, reflect)):
        warn(doubt)
    shapes = _label(named, found, errors, reflect, shared)
    if earlier is not None:
        return shapes.assign_coords(coordinates_of(earlier, "landmark"))
    return _with_guides(shapes, found, points) if points.size else shapes


def _reference_shapes(reference: Reference | xr.DataArray) -> xr.DataArray:
    if isinstance(reference, xr.DataArray | xr.Dataset):
        shapes = as_shapes(reference).dropna("specimen")
    else:
        shapes = reference.residuals + reference.mean if hasattr(reference, "residuals") else xr.DataArray()
    if not has_faces(shapes) or not shapes.size:
        raise ShapecovError("The reference has no faces. Give shapes from from_surfaces, or a model of them.")
    return shapes


def _check_units(surfaces: Mapping[str, Surface]) -> None:
    radii = np.array([surface.radius for surface in surfaces.values()])
    ranked = np.sort(radii)
    steps = np.r_[ranked[1:] / ranked[:-1], 1]
    if steps.max() > _OTHER_UNITS:
        small = radii <= ranked[steps.argmax()]
        odd, word = (small, "smaller") if small.mean() <= 0.5 else (~small, "larger")
        ratio = np.median(radii[~small]) / np.median(radii[small])
        raise ShapecovError(
            f"Specimen {culprits(surfaces, odd)}: about {float(f'{ratio:.2g}'):,g} times {word} than the "
            "rest, so the units seem mixed. Bring all surfaces to one unit, and check that they show the "
            "same anatomy."
        )


def _as_they_are(surfaces: list[Surface], count: int | None, earlier: xr.DataArray | None) -> Correspondence:
    """The correspondence of meshes that share their faces, on new vertices if `count` asks for them."""
    vertices, faces = np.array([surface.vertices for surface in surfaces]), surfaces[0].faces
    inward, none = are_inside_out(vertices, faces), np.zeros(len(surfaces), dtype=bool)
    usual = inward if earlier is None else are_inside_out(earlier.values, faces)
    found = Correspondence(vertices, faces, inward != (usual.mean() > 0.5), none, none)
    if count in (None, vertices.shape[1]):
        return found
    mean = Atlas.of(vertices, faces).template
    mesh = remesh(mean, count)
    return replace(found, vertices=Locator(mean).nearest(mesh.vertices).of(vertices), faces=mesh.faces)


def _doubts(
    ids: list[str], found: Correspondence, errors: Floats, lacking: Floats, reflect: bool
) -> Iterator[str]:
    def name(faulty: Bools, remark: str) -> list[str]:
        return [f"Specimen {culprits(ids, faulty)}: {remark}"] * bool(faulty.any())

    broken = lacking > _LACKING + (np.median(lacking) if len(ids) > 2 else 0)
    poor = ~broken & (found.poor | (errors > max(_POOR_RATIO * np.median(errors), _POOR_ERROR)))
    yield from name(
        found.mirrored & ~poor & (not reflect),  # The side of other anatomy is a toss-up.
        "mirrored with respect to the rest. If left and right are mixed, pass reflect=True (--reflect).",
    )
    yield from name(
        broken,
        "part of the surface is missing, so its vertices there are a guess. Leave it out, or complete it.",
    )
    yield from name(
        poor,
        "the common mesh fits poorly, so its vertices may not correspond. Check that it shows the same "
        "anatomy, whole. Then give a few landmarks with guides= (--guides), or leave it out.",
    )
    yield from name(
        found.ambiguous & ~poor & ~broken,
        "quite different poses fit about equally well, so it may have been matched the wrong way round. "
        "Give three or more landmarks with guides= (--guides).",
    )


def _label(
    surfaces: Mapping[str, Surface], found: Correspondence, errors: Floats, reflect: bool, shared: bool
) -> xr.DataArray:
    ids, turned = list(surfaces), found.mirrored & reflect
    vertices = np.where(turned[:, None, None], flip(found.vertices), found.vertices)
    columns = {
        "surface_error": errors,
        "surface_radius": [surface.radius for surface in surfaces.values()],
        "mirrored": found.mirrored.astype(np.int32),
    }
    mesh = f"{vertices.shape[1]:,} corresponding vertices and {len(found.faces):,} faces"
    notes = [
        f"Kept the correspondence of {plural(len(ids), 'surface')} with shared faces: {mesh}."
        if shared
        else f"Gave {plural(len(ids), 'surface')} {mesh}. They miss the surfaces by "
        f"{errors.mean():.2f}% of the RMS radius on average, and by {errors.max():.2f}% at most "
        f"({ids[errors.argmax()]})."
    ]
    notes += [f"Reflected the mirrored {listing(np.array(ids)[turned])}."] * bool(turned.any())
    shapes = with_faces(from_array(vertices, ids=ids), found.faces)
    shapes = shapes.assign_coords({name: ("specimen", values) for name, values in columns.items()})
    return shapes.assign_coords(origins(surfaces.values())).assign_attrs(notes="\n".join(notes))


def _with_guides(shapes: xr.DataArray, found: Correspondence, guides: Floats) -> xr.DataArray:
    """Record where the guides lie on the mesh, for later surfaces."""
    atlas = Atlas.of(found.vertices, found.faces)
    poses = (
        atlas.pose_of(mesh, mirror=hand) for mesh, hand in zip(found.vertices, found.mirrored, strict=True)
    )
    goals = np.ma.masked_invalid([move(*pair) for pair in zip(guides, poses, strict=True)]).mean(axis=0)
    if np.ma.is_masked(goals):
        return shapes
    places = Locator(atlas.template).nearest(goals.data)
    return shapes.assign_coords(guides=("landmark", encode_guides(places, shapes.sizes["landmark"])))
