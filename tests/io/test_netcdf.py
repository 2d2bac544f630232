import datetime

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
    "diet": ("specimen", pd.Categorical(["fish", None, "seed"], ["seed", "fish", "leaf"], ordered=True)),
    "litter": ("specimen", pd.array([2**60 + 1, None, 3], dtype="Int64")),
    "band": ("specimen", pd.cut([1, 5, 9], [0, 3, 6, 10])),
    "tag": ("specimen", [b"a", b"\xff", b""]),
    "folder": ("specimen", ["\udc80", "a\0b", " c "]),
    "string1": ("specimen", np.arange(3, dtype=np.float16)),
    "position": ("specimen", [1, 2, 3]),
    "scanned": ("specimen", pd.to_datetime(["2020-01-02", None, "2020-07-02"]).tz_localize("Europe/Paris")),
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
    "day": datetime.date(2020, 1, 2),
    "mode": "поле",
    "coordinates": "world",
    "scanned at": pd.Timestamp("2020-01-02 03:04", tz="Europe/Paris"),
    "shapecov_restore": ["a", 1],
}


@pytest.fixture
def shapes():
    plain = shapecov.from_array(np.random.default_rng(0).normal(size=(3, 4, 3)), ids=["a", "é", "007"])
    return plain.assign_coords(COORDINATES).assign_attrs(ATTRIBUTES)


def test_any_coordinate_and_attribute_comes_back(shapes, tmp_path):
    shapecov.write(shapes.assign_coords(study="pilot"), tmp_path / "a.nc")
    back = shapecov.read(tmp_path / "a.nc")
    xr.testing.assert_equal(back.drop_vars("source"), shapes.assign_coords(study="pilot"))
    assert all(back[name].dtype == shapes[name].dtype for name in COORDINATES)
    assert back.weight.attrs == shapes.weight.attrs
    for key, value in ATTRIBUTES.items():
        assert type(back.attrs[key]) is type(value)
        assert_equal(back.attrs[key], value)


def test_a_saved_model_keeps_them_too(shapes, tmp_path):
    model = shapecov.fit(shapes.drop_vars("position"), shapecov.Nugget(alpha=1))
    model.save(tmp_path / "a.nc")
    back = shapecov.load(tmp_path / "a.nc").aligned
    xr.testing.assert_equal(back, model.aligned)
    for name in COORDINATES.keys() - {"position", "quality"}:
        assert back[name].dtype == shapes[name].dtype
    assert_equal(back.attrs, model.aligned.attrs)


@pytest.mark.parametrize(
    ("values", "dtype"), [([True, None, False], "boolean"), (["a", None, "b"], "string")]
)
def test_gaps_in_truth_values_and_text_come_back(shapes, tmp_path, values, dtype):
    shapecov.write(shapes.assign_coords(odd=("specimen", pd.array(values, dtype=dtype))), tmp_path / "a.nc")
    back = shapecov.read(tmp_path / "a.nc")
    assert [None if pd.isna(item) else item for item in back.odd.values] == values


def test_ids_that_are_numbers_stay_numbers(shapes, tmp_path):
    shapecov.write(shapes.assign_coords(specimen=[7, 8, 2**40]), tmp_path / "a.nc")
    assert shapecov.read(tmp_path / "a.nc").specimen.values.tolist() == [7, 8, 2**40]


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


def test_what_no_file_can_hold_is_refused_by_name(shapes, tmp_path):
    for odd, name in [
        (shapes.assign_attrs(rule=len), "attribute 'rule'"),
        (shapes.assign_coords(bag=("specimen", [{1}, {2}, {3}])), "coordinate 'bag'"),
        (shapes.assign_coords(phase=("specimen", [1j, 2, 3])), "coordinate 'phase'"),
        (shapes.assign_coords({7: ("specimen", [1, 2, 3])}), "coordinate 7"),
        (shapes.set_index(specimen=["adult", "count"]), "MultiIndex"),
    ]:
        with pytest.raises(shapecov.ShapecovError, match=name):
            shapecov.write(odd, tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())
