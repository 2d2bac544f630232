"""What R and 3D Slicer need of the files that are written."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import shapecov
from shapecov import ShapecovWarning

BLOCK = "LM=1\n1 2\nCURVES=1\nPOINTS=3\n3 4\n{}\n7 9\nID={}\n"


@pytest.fixture
def skull(sample):
    shapes = shapecov.from_array(sample(1, 4, 3), ids=["a"], names=["apex", "#2", "crest", "notch"])
    described = [["fused, unsure", "", "broken #3", ""]]
    return shapes.assign_coords(jar=("specimen", ["#12"]), landmark_description=(shapes.dims[:2], described))


def control_points(shapes, folder):
    shapecov.write(shapes, folder / "a.mrk.json")
    return json.loads((folder / "a.mrk.json").read_text())["markups"][0]["controlPoints"]


@pytest.mark.parametrize(("frame", "diagonal"), [("LPS", [-1, -1, 1]), ("RAS", [1, 1, 1])])
def test_each_markup_has_an_orientation_and_a_missing_one_no_position(skull, tmp_path, frame, diagonal):
    skull[0, 3] = np.nan
    points = control_points(skull.assign_coords(frame=("specimen", [frame])), tmp_path)
    assert [point["orientation"] for point in points] == [np.diag(diagonal).ravel().tolist()] * 4
    assert (points[3]["positionStatus"], "position" in points[3]) == ("undefined", False)


def test_markups_are_in_millimetres_unless_slicer_had_another_unit(skull, tmp_path):
    in_cm = skull.assign_coords(unit=("specimen", ["cm"]))
    assert control_points(in_cm, tmp_path)[0]["position"] == pytest.approx(10 * skull.values[0, 0])
    (tmp_path / "a.mrk.json").unlink()
    from_slicer = in_cm.assign_coords(frame=("specimen", ["LPS"]))
    assert control_points(from_slicer, tmp_path)[0]["position"] == skull.values[0, 0].tolist()


@pytest.mark.parametrize("name", ["a.fcsv", "a.mrk.json", "a.csv"])
def test_descriptions_come_back(skull, tmp_path, name):
    shapecov.write(skull, tmp_path / name)
    back = shapecov.read(tmp_path / name)
    for key in ("landmark_description", "landmark_name", "jar"):
        assert_array_equal(back[key], skull[key])


def test_fcsv_has_no_hash_below_its_header_and_warns_of_gaps(skull, tmp_path):
    skull[0, 3] = np.nan
    with pytest.warns(ShapecovWarning, match=r"R \(geomorph and Morpho\) takes a missing fcsv point"):
        shapecov.write(skull, tmp_path / "a.fcsv")
    assert ["#" in line for line in (tmp_path / "a.fcsv").read_text().splitlines()] == [True] * 3 + [
        False
    ] * 4


def test_a_gap_leaves_the_curves_of_tps_in_their_blocks(load, tmp_path):
    shapes = load(BLOCK.format("5 7", "a") + BLOCK.format("NA NA", "b"))
    with pytest.warns(ShapecovWarning, match="geomorph reads that"):
        shapecov.write(shapes, tmp_path / "a.tps")
    assert (tmp_path / "a.tps").read_text().count("LM=1\n1.0 2.0\nCURVES=1\nPOINTS=3\n") == 2


def test_a_comment_stays_legible_in_tps(load, tmp_path):
    shapecov.write(load("LM=2\n1 2\n3 4\nCOMMENT=left wing; torn 50%"), tmp_path / "a.tps")
    assert "COMMENT=left wing; torn 50% " in (tmp_path / "a.tps").read_text()
    assert shapecov.read(tmp_path / "a.tps").comment == "left wing; torn 50%"


def test_shapes_with_y_down_warn_of_a_mirror_image_in_tps(sample, tmp_path):
    with pytest.warns(ShapecovWarning, match="mirror image"):
        shapecov.write(shapecov.from_array(sample(2, 4, 2)).assign_attrs(y_down=1), tmp_path / "a.tps")


@pytest.mark.parametrize("name", ["a.csv", "a.tps", "a.fcsv"])
def test_columns_keep_their_names_in_any_script(load, tmp_path, name):
    shapecov.write(load("id,Вид,性别,x1,y1,x2,y2\na,perch,f,1,2,3,4"), tmp_path / name)
    back = shapecov.read(tmp_path / name)
    assert (back["Вид"], back["性别"]) == ("perch", "f")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_takes_truth_values_as_such(sample, tmp_path):
    shapes = sample(6, 5, 2)
    model = shapecov.fit(shapes, shapecov.Nugget(alpha=1))
    shapes[1, 3] = np.nan
    shapecov.write(model.complete(shapes[1:2]), tmp_path / "a.csv")
    code = 'done <- read.csv("a.csv"); cat(done$landmark[done$estimated == TRUE])'
    assert subprocess.check_output(["Rscript", "-e", code], cwd=tmp_path, text=True) == "4"
