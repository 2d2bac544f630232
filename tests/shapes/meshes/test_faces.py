import numpy as np
import pytest
import xarray as xr
from scipy.spatial import ConvexHull

import shapecov
from shapecov import ShapecovError
from shapecov.shapes.meshes import Surface, get_faces, with_faces

RNG = np.random.default_rng(0)
BALL = RNG.normal(size=(20, 3))
BALL /= np.linalg.norm(BALL, axis=1, keepdims=True)
FACES = ConvexHull(BALL).simplices
SHAPES = with_faces(shapecov.from_array(BALL * [3, 2, 1] + 0.05 * RNG.normal(size=(8, 20, 3))), FACES)


def test_faces_survive_selection_alignment_arithmetic_and_netcdf(tmp_path):
    shapecov.write(SHAPES, tmp_path / "ours.nc")
    SHAPES.to_netcdf(tmp_path / "plain.nc")
    for shapes in (
        SHAPES.isel(specimen=[3, 1]),
        SHAPES.sel(specimen="2"),
        SHAPES.mean("specimen") * 2,
        xr.concat([SHAPES[:2], SHAPES[2:]], "specimen"),
        shapecov.unalign(shapecov.align(SHAPES)),
        shapecov.read(tmp_path / "ours.nc"),
        xr.load_dataarray(tmp_path / "plain.nc"),
    ):
        np.testing.assert_array_equal(get_faces(shapes), FACES)


def test_faces_follow_landmarks_that_are_reordered_or_dropped():
    order = np.random.default_rng(1).permutation(20)[:15]
    whole = np.isin(FACES, order).all(axis=1)
    np.testing.assert_array_equal(order[get_faces(SHAPES.isel(landmark=order))], FACES[whole])


def test_everything_that_a_saved_model_gives_has_the_faces(tmp_path):
    shapecov.fit(SHAPES, "ar1", q=1).save(tmp_path / "model.nc")
    model = shapecov.load(tmp_path / "model.nc")
    done = model.complete(SHAPES.where(SHAPES["landmark"] > 2))
    for shapes in (model.mean, model.aligned, model.along_mode(0), model.sample(2), model.modes(2), done):
        np.testing.assert_array_equal(get_faces(shapes), FACES)


def test_plain_landmarks_have_no_faces():
    assert get_faces(shapecov.from_array(BALL)).shape == (0, 3)


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        ([], [], "empty"),
        (BALL, [], "no faces"),
        (BALL[:, :2], FACES, r"layout \(vertices, 3\)"),
        (np.where(np.arange(20)[:, None] == 4, np.nan, BALL), FACES, "NaN .* vertex 5"),
        (BALL, FACES + 1, "from 1 to 20"),
        (BALL, FACES / 2, "whole numbers"),
        (BALL, [[0, 1, 2, 3]], "Triangulate"),
        (BALL, [[0, 1, 2], [0, 1, 2, 3]], "Triangulate"),
    ],
)
def test_what_is_no_mesh_is_refused(vertices, faces, message):
    with pytest.raises(ShapecovError, match=message):
        Surface(vertices, faces)


def test_the_area_is_that_of_the_hull():
    assert Surface(BALL, FACES).vertex_areas.sum() == pytest.approx(ConvexHull(BALL).area)
