import csv
import json
import unicodedata

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import shapecov
from shapecov import Curve, ShapecovError, get_curves
from shapecov.io import check_writable, read_surfaces, write_table
from shapecov.shapes.meshes import with_faces

SUFFIXES = [".tps", ".csv", ".tsv", ".mrk.json", ".fcsv", ".nc"]
DIGITISED = (
    "LM=2\n788 390\n-1 -1\nCURVES=1\nPOINTS=3\n10 21\n33 47\n59 61\nIMAGE=a.jpg\nID=0\nSCALE=0.008129\n"
    "LM=2\n701 307\n411 13\nCURVES=1\nPOINTS=3\n11 23\n37 41\n53 67\nIMAGE=b.jpg\nID=0\nSCALE=0.0071\n"
)
TEXTS = st.one_of(
    st.sampled_from(
        ["007", "1e5", "NA", "=1+1", "'=x", "-3", "#1", "a,b;c", 'say "x"', "../up", "CON", "Total"]
    ),
    st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8),
).map(lambda text: unicodedata.normalize("NFC", text))

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")


@st.composite
def shape_sets(draw):
    n, k, d = draw(st.integers(1, 3)), draw(st.integers(4, 8)), draw(st.sampled_from([2, 3]))
    numbers = st.one_of(st.floats(-1e9, 1e9), st.sampled_from([-1.0, 9999.0, -999.0, 1e-20]))
    values = draw(arrays(float, (n, k, d), elements=numbers))
    values[draw(arrays(bool, (n, k)))] = np.nan
    values[:, 0] = np.nan_to_num(values[:, 0])
    values[:, 0, 0] = 1.5
    paths = draw(st.lists(st.permutations(range(k)), max_size=2))
    curves = [Curve(path[:3], draw(st.booleans()), draw(TEXTS) + str(i)) for i, path in enumerate(paths)]
    ids = draw(st.lists(TEXTS, min_size=n, max_size=n, unique=True))
    groups = ["g" + draw(TEXTS) for _ in ids]
    return shapecov.from_array(values, ids=ids, curves=curves).assign_coords(group=("specimen", groups))


@pytest.fixture
def completion(save):
    shapes = shapecov.read(save(DIGITISED, "in.tps"))
    covariance = shapes.isnull().values[..., None] * np.array([[4.0, 1], [1, 9]])
    parts = {"position": shapes.fillna(1.0), "observed": shapes.notnull()}
    return xr.Dataset(parts | {"covariance": ((*shapes.dims, "axis2"), covariance)}, attrs=shapes.attrs)


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=20)
@given(shapes=shape_sets())
def test_what_is_written_reads_back_exactly(tmp_path_factory, suffix, shapes):
    path = tmp_path_factory.mktemp("out") / f"shapes{suffix}"
    shapecov.write(shapes, path)
    back = shapecov.read(path)
    assert sorted(back.specimen.values) == sorted(shapes.specimen.values)
    back = back.sel(specimen=shapes.specimen.values)
    assert_array_equal(back, shapes)
    assert_array_equal(back.group, shapes.group)
    assert get_curves(back) == get_curves(shapes)


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_landmark_names_and_the_direction_of_y_survive(tmp_path, suffix):
    shapes = shapecov.from_array([[1, 2], [3, 5], [4, 9]], names=["=nose", "ear, left", "œil"])
    shapecov.write(shapes.assign_attrs(y_down=1), tmp_path / f"a{suffix}")
    back = shapecov.read(tmp_path / f"a{suffix}")
    assert (back.landmark_name.values.tolist(), back.attrs["y_down"]) == (["=nose", "ear, left", "œil"], 1)


@pytest.mark.parametrize("detour", [None, ".csv", ".nc", ".tps"])
def test_a_completion_overlays_its_image(completion, tmp_path, detour):
    if detour:
        shapecov.write(completion, tmp_path / f"via{detour}")
        completion = shapecov.read(tmp_path / f"via{detour}")
    shapecov.write(completion, tmp_path / "out.tps")
    lines = [line for line in (tmp_path / "out.tps").read_text().splitlines() if "COMMENT" not in line]
    assert_allclose([float(word) for word in lines[2].split()], 1 / 0.008129)
    lines[2] = "-1 -1"
    # A table has the distinct ids only.
    expected = DIGITISED.replace("b.jpg\nID=0", "b.jpg\nID=0_2") if detour == ".csv" else DIGITISED
    assert [line.replace(".0", "") if " " in line else line for line in lines] == expected.splitlines()


def test_a_gap_marked_later_in_tpsdig_is_still_a_gap(save, tmp_path):
    shapecov.write(shapecov.from_array([[999, 5], [1200, 7], [8, 9]]), tmp_path / "out.tps")
    edited = (tmp_path / "out.tps").read_text().replace("8.0 9.0", "-1 -1")
    assert_array_equal(shapecov.read(save(edited))[0], [[999, 5], [1200, 7], [np.nan] * 2])


def test_aligned_shapes_are_not_taken_back_to_pixels(completion, tmp_path):
    aligned = shapecov.align(completion.position)
    shapecov.write(aligned, tmp_path / "out.tps")
    assert "SCALE" not in (tmp_path / "out.tps").read_text()
    assert_array_equal(shapecov.read(tmp_path / "out.tps"), aligned)


def test_tables_say_what_was_estimated_and_how_surely(completion, tmp_path):
    shapecov.write(completion, tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    (row,) = table[table.estimated].itertuples()
    assert (row.landmark, row.x, row.sd_x, row.sd_y, row.cov_xy) == (2, 1, 2, 3, 1)
    assert (table.x_pixel[0], table.sd_x[0]) == (788, 0)


def test_netcdf_keeps_a_whole_completion(completion, tmp_path):
    shapecov.write(completion, tmp_path / "out.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc", engine="scipy"), completion)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_one_selected_specimen_of_a_completion_can_be_written(completion, tmp_path, suffix):
    shapecov.write(completion.isel(specimen=0), tmp_path / f"out{suffix}")
    assert_array_equal(shapecov.read(tmp_path / f"out{suffix}"), completion.position[:1])


def test_slicer_gets_the_curves_back_and_sees_what_was_estimated(completion, tmp_path):
    shapecov.write(completion, tmp_path / "out", format="mrk.json")
    points, curve = json.loads((tmp_path / "out/0.mrk.json").read_text())["markups"]
    assert (curve["type"], len(curve["controlPoints"])) == ("Curve", 3)
    assert points["controlPoints"][1]["description"] == "estimated"


@pytest.mark.parametrize("name", ["vertebrae_damaged", "trilobites", "brains"])
def test_ktch_reads_equal_coordinates(datasets, tmp_path, name):
    ktch = pytest.importorskip("ktch.io")
    shapes = shapecov.read(datasets / f"{name}.tps")[:30].copy()
    shapes[0, 0] *= 1e-9
    shapecov.write(shapes, tmp_path / "out.tps")
    records = ktch.read_tps(tmp_path / "out.tps")
    assert [record.specimen_name for record in records] == shapes.specimen.values.tolist()
    assert_array_equal([np.vstack([record.landmarks, *(record.curves or ())]) for record in records], shapes)
    assert_array_equal(
        shapecov.read(tmp_path / "out.tps").coords.get("block", ""), shapes.coords.get("block", "")
    )


def test_an_id_cannot_become_a_formula_or_a_new_line(tmp_path):
    ids = ["=1+1", "+a", "-a", "@a", "\t=a", "a\nLM=1\r5 5\u2028SCALE=2"]
    shapes = shapecov.from_array(np.arange(1.0, 25).reshape(6, 2, 2), ids=ids)
    shapecov.write(shapes, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [row[0] for row in csv.reader(file)][1::2]
    assert cells == [f"'{name}" for name in ids[:5]] + ids[5:]
    shapecov.write(shapes, tmp_path / "out.tps")
    assert len((tmp_path / "out.tps").read_text().splitlines()) == 6 * 5
    assert_array_equal(shapecov.read(tmp_path / "out.tps"), shapes)


def test_any_table_is_written_with_its_text_defused_and_its_numbers_whole(tmp_path):
    table = pd.DataFrame({"=score": [-0.1, 1 / 3]}, index=pd.Index(["007", "@x"], name="specimen"))
    write_table(table, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().split() == ["specimen,'=score", "007,-0.1", f"'@x,{1 / 3}"]


def test_an_input_is_never_overwritten_and_other_files_only_on_request(completion, save, tmp_path):
    taken = save("precious", "taken.csv")
    for attempt in (
        lambda *a, **k: shapecov.write(completion, *a, **k),
        lambda p, **k: check_writable(p, completion, **k),
    ):
        with pytest.raises(ShapecovError, match="is an input"):
            attempt(tmp_path / "in.tps", overwrite=True)
        with pytest.raises(ShapecovError, match="holds the input"):
            attempt(tmp_path, format="fcsv", overwrite=True)
        with pytest.raises(ShapecovError, match="already exists"):
            attempt(taken)
        with pytest.raises(ShapecovError, match="in that format"):
            attempt(tmp_path / "out.xlsx")
    assert (taken.read_text(), (tmp_path / "in.tps").read_text()) == ("precious", DIGITISED)
    shapecov.write(completion, taken, overwrite=True)
    assert shapecov.read(taken).shape == (2, 5, 2)


def test_a_folder_never_ends_up_with_specimens_of_two_sets(completion, tmp_path):
    shapecov.write(completion, tmp_path / "out.fcsv")
    with pytest.raises(ShapecovError, match=r"holds other specimens \(0_2.fcsv\)"):
        shapecov.write(completion.isel(specimen=[0]), tmp_path / "out.fcsv", overwrite=True)


def test_meshes_are_written_one_a_file_and_only_from_shapes_with_faces(tmp_path):
    corners, faces = np.vstack([np.zeros(3), np.eye(3)]), [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
    shapes = shapecov.from_array([corners, 2 * corners], ids="ab")
    with pytest.raises(ShapecovError, match="no faces"):
        shapecov.write(shapes, tmp_path / "out", format="vtk")
    assert not list(tmp_path.iterdir())
    shapecov.write(with_faces(shapes, np.array(faces)), tmp_path / "out.vtk")
    surface = read_surfaces(tmp_path / "out.vtk")["b"]
    assert_array_equal(surface.vertices, 2 * corners)
    shapecov.write(surface, tmp_path / "copy.vtp")
    assert_array_equal(read_surfaces(tmp_path / "copy.vtp")["copy"].faces, faces)
    with pytest.raises(ShapecovError, match="is an input"):
        shapecov.write(surface, tmp_path / "out.vtk/b.vtk", overwrite=True)
