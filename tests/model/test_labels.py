import numpy as np
import pandas as pd
import pytest
import xarray as xr

import shapecov
from shapecov import BlockAR1, ShapecovError, ShapecovWarning

NAMES = list("abcdefghijkl")
NUMBERED = shapecov.simulate(12, 12)
NAMED = NUMBERED.assign_coords(landmark_name=("landmark", NAMES))
ORDER = [1, 0, *range(11, 1, -1)]
PRIOR = BlockAR1(0.9, 1e-3)


@pytest.fixture(scope="module")
def model():
    return shapecov.fit(NAMED[:10], PRIOR)


@pytest.mark.parametrize("shapes", [NAMED, NUMBERED], ids=["names", "numbers"])
def test_landmarks_in_another_order_are_matched_by_label(model, hide, shapes):
    new = hide(shapes[10:], [3, 4])
    shuffled = new.isel(landmark=ORDER)
    np.testing.assert_allclose(model.project(shuffled, 3), model.project(new, 3))
    xr.testing.assert_allclose(model.complete(shuffled), model.complete(new).isel(landmark=ORDER))


def test_one_misspelt_name_never_passes_without_a_word(model):
    misspelt = NAMED[10:].assign_coords(landmark_name=("landmark", [*NAMES[:-1], "ll"]))
    with pytest.warns(ShapecovWarning, match="'ll'.*order"):
        model.project(misspelt)
    with pytest.raises(ShapecovError, match="'ll'"):
        model.project(misspelt.isel(landmark=ORDER))


def test_a_named_landmark_that_is_left_out_is_missing(model, hide):
    done = model.complete(NAMED[10:].drop_isel(landmark=4).drop_vars("landmark"))
    np.testing.assert_allclose(done["position"], model.complete(hide(NAMED[10:], [4]))["position"])
    assert done["landmark_name"][~done["observed"].all(["specimen", "axis"])].values.tolist() == ["e"]


def test_labelled_noise_follows_its_labels(model):
    noise, new = np.linspace(0, 0.5, 12), NAMED[10:]
    expected = model.complete(new, noise=noise)["position"]
    for labelled in (
        pd.Series(noise, NAMES)[::-1],
        xr.DataArray(noise, {"landmark": np.arange(12)})[ORDER],
        xr.DataArray([noise, noise], new[..., 0].coords)[::-1, ORDER].T,
    ):
        np.testing.assert_allclose(model.complete(new, noise=labelled)["position"], expected)
    with pytest.raises(ShapecovError, match="no value for landmark l"):
        model.complete(new, noise=pd.Series(noise, NAMES)[:-1])


@pytest.mark.parametrize("name", ["score", "share", "direction", "mode", "misfit", "position", "error", "p"])
def test_a_column_named_like_a_result_is_kept_beside_it(name):
    shapes = NUMBERED.assign_coords({name: ("specimen", np.arange(12) + 100)})
    fitted = shapecov.fit(shapes, PRIOR)
    evaluated = shapecov.evaluate(shapes, folds=2, repeats=1, modes=1, prior=PRIOR).completion
    results = [fitted.modes(2), fitted.project(shapes), fitted.complete(shapes), shapecov.screen(fitted)]
    for result in [*results, evaluated]:
        assert any(each.values.tolist() == list(range(100, 112)) for each in result.coords.values())


@pytest.mark.parametrize(
    "column",
    [
        pd.to_timedelta([*range(11), None], "D"),
        pd.Categorical(list("xyz" * 4), list("zyxw"), ordered=True),
        pd.array([*range(11), None], "Int64"),
        np.arange(12) + 2**60,
        pd.date_range("2020-03-28", periods=12, tz="Europe/Copenhagen"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_any_kind_of_column_comes_back_from_a_saved_model(tmp_path, column):
    shapes = NUMBERED.assign_coords({"my column": ("specimen", column)}).assign_attrs(sites=["a b", 2])
    fitted = shapecov.fit(shapes, PRIOR)
    fitted.save(tmp_path / "model.nc")
    again = shapecov.load(tmp_path / "model.nc").aligned
    xr.testing.assert_identical(again, fitted.aligned)
    assert again["my column"].dtype == shapes["my column"].dtype
