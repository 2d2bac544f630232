import numpy as np
import pytest
import xarray as xr

import shapecov
from shapecov import Curve, ShapecovError
from shapecov.shapes.layout import as_shapes, get_groups

VALUES = np.random.default_rng(0).normal(size=(4, 9, 2))
CURVES = [Curve([0, 1, 2, 3], closed=True, name='rim, "outer"'), Curve([3, 4, 5], name="stalk")]


def test_labels_and_curves_survive_selection_and_netcdf(tmp_path):
    shapes = shapecov.from_array(VALUES, curves=CURVES, ids="abcd", names="rstuvwxyz")
    shapes.sel(specimen=["d", "b"]).to_netcdf(tmp_path / "shapes.nc", engine="scipy")
    again = xr.load_dataarray(tmp_path / "shapes.nc", engine="scipy")
    assert shapecov.get_curves(again) == tuple(CURVES)
    assert again["specimen"].values.tolist() == ["d", "b"]
    assert "".join(again["landmark_name"].values) == "rstuvwxyz"


def test_curves_follow_their_landmarks_through_reordering():
    shapes = shapecov.from_array(VALUES, curves=CURVES).isel(landmark=[8, 5, 4, 3, 1, 0])
    assert [curve.landmarks for curve in shapecov.get_curves(shapes)] == [(5, 4, 3), (3, 2, 1)]


def test_a_repeated_first_landmark_closes_a_curve():
    assert Curve([0, 1, 2, 0]) == Curve([0, 1, 2], closed=True)


def test_masked_values_are_missing_and_the_input_is_copied():
    masked = np.ma.masked_greater(VALUES, 1)
    shapes = shapecov.from_array(masked)
    np.testing.assert_array_equal(np.isnan(shapes.values), VALUES > 1)
    assert not np.shares_memory(shapecov.from_array(VALUES).values, VALUES)


def test_one_selected_specimen_and_any_dim_order_are_accepted():
    shapes = shapecov.from_array(VALUES, ids="abcd").assign_coords(age=("specimen", [1, 2, 3, 4]))
    xr.testing.assert_identical(as_shapes(shapes.isel(specimen=2)), shapes.isel(specimen=[2]))
    xr.testing.assert_identical(as_shapes(shapes.transpose("axis", "specimen", "landmark")), shapes)


def test_specimens_without_a_group_label_stand_alone():
    groups = get_groups(shapecov.from_array(VALUES), ["a", "", "a", ""])
    assert groups[0] == groups[2]
    assert len(set(groups)) == 3


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: shapecov.from_array(np.zeros((9, 2, 40))), "from R"),
        (lambda: shapecov.from_array([[[0, 1]], [[0, 1], [2, 3]]]), "equally many"),
        (lambda: shapecov.from_array(VALUES, ids="aabc"), "more than once"),
        (lambda: shapecov.from_array(VALUES, names="abc"), "3 names for 9"),
        (lambda: shapecov.from_array(VALUES, curves=[Curve(range(1, 10))]), "counts them from 0"),
        (lambda: Curve([0, 1, 1, 2]), "repeats"),
        (lambda: as_shapes(np.where(VALUES > 1.3, np.inf, VALUES)), "Infinite"),
        (lambda: get_groups(shapecov.from_array(VALUES), "sex"), "no 'sex'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(ShapecovError, match=cause):
        build()


def test_simulated_shapes_are_seeded_and_say_that_they_are_synthetic():
    shapes = shapecov.simulate(5, 30, seed=3)
    xr.testing.assert_identical(shapes, shapecov.simulate(5, 30, seed=3))
    assert not np.allclose(shapes, shapecov.simulate(5, 30, seed=4))
    assert all(name.startswith("synthetic") for name in shapes["specimen"].values)
    assert [len(curve.landmarks) for curve in shapecov.get_curves(shapes)] == [30]
