import base64
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
import xarray as xr

import shapecov
from shapecov import ShapecovError, Surface
from shapecov.shapes.meshes import with_faces
from tests.io.surfaces.solids import CORNERS, TRIANGLES, obj, volume

FORMATS = ["ply", "vtk", "vtp", "stl", "obj", "off"]
VERTICES = CORNERS * np.pi
ESTIMATED = np.arange(8) >= 5
# The same in every direction, so that the spread along any normal is known.
SPREAD = np.where(ESTIMATED, np.arange(8) / 10, 0)


def shapes_of(*specimens):
    return with_faces(shapecov.from_array(np.array(specimens)), TRIANGLES)


def completion(covariance=SPREAD[:, None, None] ** 2 * np.eye(3)):  # noqa: B008
    position = shapes_of(VERTICES)
    return xr.Dataset(
        {
            "position": position,
            "observed": (position.dims, np.broadcast_to(~ESTIMATED[:, None], position.shape)),
            "covariance": ((*position.dims, "axis2"), covariance[None]),
        }
    )


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("frame", ["", "RAS", "LPS"])
def test_a_surface_comes_back_with_its_frame(format, frame, tmp_path, read_one):
    shapecov.write(Surface(VERTICES, TRIANGLES, frame=frame), path := tmp_path / f"box.{format}")
    surface = read_one(path)
    expected = VERTICES.astype(np.float32) if format == "stl" else VERTICES
    assert np.array_equal(surface.vertices[surface.faces], expected[TRIANGLES])
    assert surface.frame == frame * (format != "off")


@pytest.mark.parametrize("format", ["ply", "stl", "obj", "off"])
def test_trimesh_finds_a_mirror_image_closed_and_facing_outward(format, tmp_path):
    shapecov.write(shapes_of(CORNERS * [-1, 1, 1]), path := tmp_path / f"box.{format}")
    mesh = trimesh.load(path)
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(30)
    assert mesh.center_mass == pytest.approx([-11, 0, 2.75])


def test_a_ply_shows_the_uncertainty_as_values_and_colours(tmp_path):
    shapecov.write(completion(), path := tmp_path / "done.ply")
    mesh = trimesh.load(path, process=False)
    fields = mesh.metadata["_ply_raw"]["vertex"]["data"]
    assert fields["normal_sd"] == pytest.approx(SPREAD)
    assert fields["quality"] == pytest.approx(SPREAD)
    assert np.array_equal(fields["estimated"], ESTIMATED)
    colours = mesh.visual.vertex_colors.astype(int)
    assert (colours[:5] == colours[0]).all()
    assert (np.diff(colours[4:, 1]) < 0).all()  # Less green is more red.


def test_vtk_files_hold_the_values_of_each_vertex(tmp_path, read_one):
    covariance = SPREAD[:, None, None] ** 2 * np.eye(3)
    expected = {"normal_sd": SPREAD, "estimated": ESTIMATED, "covariance": covariance.ravel()}
    for suffix in ("vtk", "vtp"):
        shapecov.write(completion(), tmp_path / f"done.{suffix}")
        assert np.array_equal(read_one(tmp_path / f"done.{suffix}").vertices, VERTICES)
    legacy, xml = (tmp_path / "done.vtk").read_bytes(), ElementTree.parse(tmp_path / "done.vtp")
    for name, values in expected.items():
        block = legacy.split(f"\n{name} {len(values) // 8} 8 double\n".encode())[1]
        assert np.frombuffer(block, ">f8", len(values)) == pytest.approx(values.astype(float))
        block = base64.b64decode(xml.find(f".//PointData/DataArray[@Name='{name}']").text)
        assert np.frombuffer(block, "<f8", offset=4) == pytest.approx(values.astype(float))


def test_doubt_along_the_surface_is_no_doubt_about_the_surface(tmp_path):
    normals = Surface(VERTICES, TRIANGLES).normals
    shapecov.write(completion(np.eye(3) - normals[:, :, None] * normals[:, None]), tmp_path / "done.ply")
    fields = trimesh.load(tmp_path / "done.ply", process=False).metadata["_ply_raw"]["vertex"]["data"]
    assert fields["normal_sd"] == pytest.approx(0, abs=1e-6)


def test_several_specimens_make_a_folder(tmp_path):
    shapes = shapes_of(CORNERS, 2 * CORNERS).assign_coords(specimen=["small", "large"])
    shapecov.write(shapes, tmp_path / "boxes", format="vtp")
    volumes = {name: volume(each) for name, each in shapecov.read_surfaces(tmp_path / "boxes").items()}
    assert volumes == pytest.approx({"small": 30, "large": 240})


def test_aligned_shapes_claim_no_anatomical_frame(tmp_path, read_one):
    shapes = shapes_of(CORNERS, CORNERS * [1, 2, 1]).assign_coords(frame=("specimen", ["RAS", "RAS"]))
    aligned = shapecov.align(shapes)
    for number, shape in enumerate([aligned[:1], aligned.mean("specimen")]):
        shapecov.write(shape, tmp_path / f"{number}.ply")
        assert read_one(tmp_path / f"{number}.ply").frame == ""


def test_what_is_no_whole_mesh_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises(ShapecovError, match="no faces"):
        shapecov.write(CORNERS, tmp_path / "a.ply")
    with pytest.raises(ShapecovError, match="missing vertices"):
        shapecov.write(shapes_of(np.where(ESTIMATED[:, None], np.nan, CORNERS)), tmp_path / "a.ply")
    assert not list(tmp_path.iterdir())


def test_the_file_that_a_surface_came_from_is_never_overwritten(save, read_one):
    path = save(obj(), "box.obj")
    with pytest.raises(ShapecovError, match="is an input"):
        shapecov.write(read_one(path), path, overwrite=True)
