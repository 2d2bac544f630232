import numpy as np
import pytest
import trimesh

from shapecov import ShapecovError, Surface
from shapecov.shapes.meshes import simulate_bones
from shapecov.shapes.meshes.nearest import Locator, spread
from shapecov.shapes.meshes.surface import keep_faces, mirrored
from tests.io.surfaces.solids import CORNERS, TRIANGLES

BOX = Surface(CORNERS, TRIANGLES)
(BONE,) = simulate_bones(1, 200).values()


def test_the_measures_of_a_box():
    assert BOX.areas.sum() == pytest.approx(62)
    assert BOX.vertex_areas.sum() == pytest.approx(62)
    assert BOX.centroid == pytest.approx([11, 0, 2.75])
    assert BOX.volume == pytest.approx(30)
    assert mirrored(BOX).volume == pytest.approx(30)
    assert np.array_equal(np.sign(BOX.normals), np.sign(CORNERS - BOX.centroid))


def test_a_surface_does_not_change_with_the_array_that_it_was_given():
    vertices = CORNERS.copy()
    surface = Surface(vertices, TRIANGLES)
    vertices += 1
    assert np.array_equal(surface.vertices, CORNERS)
    with pytest.raises(ValueError, match="read-only"):
        surface.vertices[0] = 0


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (CORNERS[:, :2], TRIANGLES, r"\(vertices, 3\)"),
        (CORNERS, [[0, 1, 2], [0, 1, 2, 3]], "Triangulate"),
        (CORNERS, [[0, 1, 2, 3]], "Triangulate"),
        (CORNERS, TRIANGLES / 2, "whole numbers"),
        (CORNERS, TRIANGLES + 1, "Count them from 0"),
        (CORNERS, TRIANGLES - 1, "Count them from 0"),
        (CORNERS, [], "no faces"),
    ],
)
def test_arrays_of_no_mesh_are_refused(vertices, faces, message):
    with pytest.raises(ShapecovError, match=message):
        Surface(vertices, faces)


@pytest.mark.parametrize("surface", [BOX, BONE], ids=["few large faces", "many small faces"])
def test_distances_agree_with_a_search_of_every_face(surface):
    offsets = np.random.default_rng(0).normal(0, 0.05 * surface.radius, (100, 3))
    points = spread(surface, 100).of(surface.vertices) + offsets
    exact = trimesh.proximity.closest_point_naive(trimesh.Trimesh(surface.vertices, surface.faces), points)[1]
    assert Locator(surface).distances(points) == pytest.approx(exact)


def test_spread_places_share_out_the_area():
    shares = np.bincount(spread(BOX, 1000).faces) / 1000
    assert shares == pytest.approx(BOX.areas / 62, abs=0.003)


def test_only_points_beyond_an_open_edge_land_on_the_rim():
    locator = Locator(keep_faces(BOX, BOX.centres[:, 2] < 5))
    places = locator.nearest(np.array([[13, 0.3, 7], [13, 0.3, 4], [11.2, 0.3, -1]]))
    assert locator.on_rim(places).tolist() == [True, False, False]
