"""Making a fitted mesh meet its fragment: which vertices lie over it, and drawing those onto it."""

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.correspondence.surfaces.projecting import project, unfold
from shapecov.shapes.meshes.nearest import Locator, normals_at
from shapecov.shapes.meshes.surface import Surface, adjacency, dot, lengths

# How many edges a vertex may lie from the fragment, or beyond its rim, and still be on it. Found by trial.
_ABOVE, _BEYOND = 1.5, 0.2


def find_observed(mesh: Surface, fragment: Locator, edge: float) -> Bools:
    """Which vertices (k,) of a fitted mesh lie over the fragment. `edge` is that of the working mesh."""
    places = fragment.nearest(mesh.vertices)
    distances = lengths(places.of(fragment.surface.vertices) - mesh.vertices)
    at_rim = fragment.on_rim(places)
    near = distances < np.where(at_rim, _BEYOND, _ABOVE) * edge
    observed = near & (dot(normals_at(fragment.surface, places), mesh.normals) > 0)
    # On a sharp ridge or a thin wall, a vertex may face the wrong way. Its neighbours then decide.
    joined = adjacency(mesh.faces, len(observed))
    return np.asarray(observed | ((joined @ observed > joined.sum(axis=1) / 2) & ~at_rim))


def join(mesh: Surface, fragment: Locator, observed: Bools, *, quick: bool = False) -> Floats:
    """The vertices (k, 3), with the observed ones on the fragment, and the rest following without a step."""
    return unfold(project(mesh, fragment, quick=quick, reaching=observed), mesh)
