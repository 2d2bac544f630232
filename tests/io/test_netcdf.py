import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal, assert_equal

import shapecov

FACES = np.array([[0, 1, 2], [1, 2, 3]])
COORDINATES = {
    "Пол": ("specimen", ["ж", "м", ""]),
    "head size/mm": ("specimen", [0.1, np.nan, 3]),
    "adult": ("specimen", [True, False, True]),
    "barcode": ("specimen", [2**40, 1, -5]),
    "count": ("specimen", np.array([1, 200, 255], dtype=np.uint8)),
    "seen": ("specimen", pd.to_datetime(["2020-01-02 03:04", None, "1901-05-06 00:00"])),
    "age": ("specimen", pd.to_timedelta([1, 2, 300], "D")),
    "remark": ("specimen", np.array(["a", None, 2.5], dtype=object)),
    "blank": ("specimen", ["", "", ""]),
    "weight": ("landmark", np.arange(4) / 7, {"units": "days since birth"}),
    "quality": (("specimen", "landmark"), np.arange(12).reshape(3, 4)),
}
ATTRIBUTES = {
    "faces": FACES,
    "one": np.array([0.1]),
    "third": 1 / 3,
    "mirrored": True,
    "nothing": None,
    "empty": "",
    "settings": {"labels": [1, "é"], "range": (0, 2**40)},
    "mode": "поле",
    "coordinates": "world",
}


@pytest.fixture
def shapes():
    plain = shapecov.from_array(np.random.default_rng(0).normal(size=(3, 4, 3)), ids=["a", "é", "007"])
    return plain.assign_coords(COORDINATES).assign_attrs(ATTRIBUTES)


def test_any_coordinate_and_attribute_comes_back(shapes, tmp_path):
    shapecov.write(shapes.assign_coords(study="pilot"), tmp_path / "a.nc")
    back = shapecov.read(tmp_path / "a.nc")
    xr.testing.assert_equal(back.drop_vars("source"), shapes.assign_coords(study="pilot"))
    assert back.weight.attrs == shapes.weight.attrs
    for key, value in ATTRIBUTES.items():
        assert type(back.attrs[key]) is type(value)
        assert_equal(back.attrs[key], value)


def test_labels_stay_with_their_specimens_when_one_is_skipped(shapes, tmp_path):
    shapes[0] = np.nan
    shapecov.write(shapes, tmp_path / "a.nc")
    with pytest.warns(shapecov.ShapecovWarning, match="nothing digitised"):
        xr.testing.assert_equal(shapecov.read(tmp_path / "a.nc").drop_vars("source"), shapes[1:])


def test_several_files_keep_what_they_agree_on(shapes, tmp_path):
    shapecov.write(shapes[:1].assign_attrs(third=0.3), tmp_path / "a.nc")
    shapecov.write(shapes[1:], tmp_path / "b.nc")
    back = shapecov.read(tmp_path)
    assert_array_equal(back.attrs["faces"], FACES)
    assert_array_equal(back.weight, shapes.weight)
    assert_array_equal(back["Пол"], shapes["Пол"])
    assert "third" not in back.attrs
