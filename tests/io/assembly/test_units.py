import json

import numpy as np
from numpy.testing import assert_allclose

import shapecov

POINTS = np.array([[1.0, 2, 3], [40, 5, 6], [7, 80, 9]])


def test_shapes_brought_to_millimetres_go_back_to_their_pixels(load, tmp_path):
    text = "".join(
        f"LM=2\n10 20\n30 50\nID={unit}\nSCALE=0.5\nCOMMENT=unit={unit}\n" for unit in ("cm", "mm")
    )
    shapes = load(text)
    assert_allclose(shapes[:, 0], [[50, 100], [5, 10]])
    shapecov.write(shapes, tmp_path / "out.tps")
    lines = (tmp_path / "out.tps").read_text().splitlines()
    assert (lines.count("10.0 20.0"), lines.count("SCALE=5.0")) == (2, 1)


def test_markups_of_one_file_are_brought_to_one_frame(load):
    markups = [
        {"type": kind, "coordinateSystem": frame, "controlPoints": [{"position": p} for p in POINTS.tolist()]}
        for kind, frame in [("Fiducial", "LPS"), ("Curve", "RAS")]
    ]
    assert_allclose(load(json.dumps({"markups": markups}))[0], [*POINTS, *POINTS * [-1, -1, 1]])


def test_fcsv_is_written_in_millimetres(tmp_path):
    shapecov.write(shapecov.from_array(POINTS).assign_coords(unit=("specimen", ["cm"])), tmp_path / "a.fcsv")
    assert_allclose(np.loadtxt(tmp_path / "a.fcsv", delimiter=",", usecols=(1, 2, 3)), 10 * POINTS)
