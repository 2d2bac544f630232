import numpy as np
import pytest
import xarray as xr

import shapecov
from shapecov import ShapecovError, ShapecovWarning
from shapecov.analysis.evaluation import cross_validation
from shapecov.analysis.evaluation.learning_curve import _forecast_gain

QUICK = {"prior": shapecov.BlockAR1(0.9, 1e-3), "folds": 2, "repeats": 1, "modes": 5}


def test_the_curve_falls_to_the_error_of_the_evaluation_and_changes_nothing_else(brains):
    result = shapecov.evaluate(brains, learning_curve=[4, 29], **QUICK)
    few, all_ = result.learning_curve["generalisation"].values
    assert few > all_ == pytest.approx(float(result.modes["generalisation"][0, 4]))
    errors = result.learning_curve["relative_error"].sel(approach="mean shape")
    assert (errors[0] > errors[1]).all()
    assert "10 more specimens" in repr(result)
    xr.testing.assert_identical(result.completion, shapecov.evaluate(brains, **QUICK).completion)


def test_no_size_trains_on_a_held_out_subject(brains, monkeypatch):
    fits, fit, shapes = [], cross_validation.fit, brains[:20]
    monkeypatch.setattr(
        cross_validation, "fit", lambda some, **options: fits.append(some) or fit(some, **options)
    )
    folds = shapecov.evaluate(shapes, groups=np.arange(20) // 2, learning_curve=[4, 8], **QUICK).completion[
        "fold"
    ]
    assert [len(each) for each in fits] == [10, 10, 4, 4, 8, 8]
    assert [set(folds.sel(specimen=each["specimen"]).values) for each in fits] == [{1}, {0}] * 3
    assert set(fits[2]["specimen"].values) < set(fits[4]["specimen"].values)


def test_a_size_that_cannot_be_fitted_is_left_out_with_a_word(brains):
    shapes = brains[:30].copy()
    shapes.values[6:, 0] = np.nan
    with pytest.warns(ShapecovWarning, match="leaves out 3 shapes: Landmark 1"):
        result = shapecov.evaluate(shapes, learning_curve=[3, 15], **QUICK)
    assert result.learning_curve["shapes"].values.tolist() == [15]
    assert "more specimens would" not in repr(result)


def test_the_forecast_continues_a_power_law():
    sizes = np.array([4, 8, 16])
    gains = _forecast_gain(sizes, np.column_stack([sizes**-0.5, sizes**0.1]), 30)
    np.testing.assert_allclose(gains, [1 - np.sqrt(30 / 40), 0])


@pytest.mark.parametrize(
    ("sizes", "cause"), [([5], "two or more"), ([5, 30], "to the 29"), ([2, 5], "at least 3")]
)
def test_impossible_sizes_are_refused(brains, sizes, cause):
    with pytest.raises(ShapecovError, match=cause):
        shapecov.evaluate(brains, learning_curve=sizes, **QUICK)
