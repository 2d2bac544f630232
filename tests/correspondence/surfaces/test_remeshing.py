"""Even meshes, and mending their folds."""

import numpy as np
import pytest

from shapecov import Surface
from shapecov.correspondence.surfaces.projecting import unfold
from shapecov.correspondence.surfaces.remeshing import remesh
from tests.bones import UNSEEN, around, as_trimesh, foreign, nearest, part


@pytest.mark.parametrize(
    ("surface", "euler"),
    [(UNSEEN[0], 2), (foreign(), 0), (part(UNSEEN[0], ~around(UNSEEN[0], 0)), 1)],
    ids=["closed", "ring", "open"],
)
def test_a_new_mesh_lies_evenly_on_the_surface_and_keeps_its_holes(surface, euler):
    mesh = remesh(surface, 333)
    found = as_trimesh(mesh)
    assert (len(mesh.vertices), found.euler_number, found.is_winding_consistent) == (333, euler, True)
    assert nearest(mesh.vertices, surface)[0].max() < 1e-3 * surface.radius
    assert found.edges_unique_length.std() < 0.2 * found.edges_unique_length.mean()


def test_a_fold_is_smoothed_away_and_the_rest_stays():
    template = remesh(UNSEEN[0], 200)
    vertices, (pushed, first, second) = template.vertices.copy(), template.faces[0]
    vertices[pushed] += 1.7 * (vertices[[first, second]].mean(axis=0) - vertices[pushed])
    mended = unfold(vertices, template)
    before, after = (
        as_trimesh(Surface(each, template.faces)).face_adjacency_angles.max() for each in (vertices, mended)
    )
    assert before > 2.5
    assert after < 1.9
    assert np.any(mended != vertices, axis=1).sum() < 15
