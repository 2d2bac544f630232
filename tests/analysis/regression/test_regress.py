import numpy as np
import pandas as pd
import pytest
import xarray as xr

import shapecov
from shapecov import ShapecovError, ShapecovWarning

FIELDS = {
    "side": np.repeat(["a", "b"], 6),
    "age": np.array([3.0, 9, 4, 7, 12, 5, 8, 6, 11, 2, 10, 14]),
    "site": np.repeat(["north", "south"], 6),
    "species": np.repeat("mouse", 12),
}


def changed(field, place, value):
    values = FIELDS[field].astype(object)
    values[place] = value
    return FIELDS | {field: values}


@pytest.fixture(scope="module")
def result(regress, noisy):
    return regress(noisy(12), ["side", "log(age)"], FIELDS)


def test_predictions_are_those_of_least_squares(result):
    matrix = np.column_stack([np.ones(12), FIELDS["side"] == "b", np.log(FIELDS["age"])])
    slopes = np.linalg.lstsq(matrix, result.model.aligned.values.reshape(12, -1))[0]
    for shapes, rows in [
        (result.predict(side="b", age=[4, 12]), [[1, 1, np.log(4)], [1, 1, np.log(12)]]),
        (result.predict(age=12), [[1, 0.5, np.log(12)]]),
        (result.effect("side"), [[1, side, matrix[:, 2].mean()] for side in (0, 1)]),
        (result.effect("log(age)"), [[1, 0.5, np.log(age)] for age in (2, 14)]),
    ]:
        np.testing.assert_allclose(shapes.values.reshape(len(rows), -1), rows @ slopes, atol=1e-12)


def test_a_prediction_beyond_the_data_is_doubted_and_an_unknown_group_refused(result):
    with pytest.warns(ShapecovWarning, match="extrapolated"):
        result.predict(age=90)
    with pytest.raises(ShapecovError, match="Choose among a, b"):
        result.predict(side="c")


def test_neither_pose_nor_a_second_run_changes_the_table(result, regress, noisy, repose):
    again = regress(repose(noisy(12), 0)[0], ["side", "log(age)"], FIELDS)
    pd.testing.assert_frame_equal(again.table, result.table, rtol=1e-6)


def test_a_fragment_has_the_size_of_the_whole(regress, noisy):
    shapes = noisy(12) * xr.DataArray(FIELDS["age"], dims="specimen")
    shapes.values[4, :12] = np.nan
    sizes = regress(shapes, "log_size", permutations=39)._design.variables["log_size"].values
    np.testing.assert_allclose(sizes, np.log(FIELDS["age"]), atol=0.03)


@pytest.mark.parametrize(
    ("terms", "fields", "cause"),
    [
        ("species", FIELDS, "'species' is constant"),
        ("log_size", FIELDS, "the shapes all have one size"),
        (["side", "site"], FIELDS, "'side' is confounded with 'site'"),
        ("sid", FIELDS, "have no 'sid'. Choose among side"),
        ("side:age", FIELDS, "needs the term"),
        (["age", "age"], FIELDS, "hold a repeat"),
        ("factor(age)", FIELDS, "take all 12 degrees of freedom"),
        ("log(side)", FIELDS, "no logarithm"),
        ("log(age)", changed("age", 3, 0), "zero or less for specimen 3"),
        ("age", changed("age", 3, "7 days"), "also '7 days', for specimen 3"),
        ("age", changed("age", slice(2, None), None), "at least 3 specimens"),
    ],
)
def test_a_term_that_cannot_be_tested_is_refused_by_name(regress, noisy, terms, fields, cause):
    with pytest.raises(ShapecovError, match=cause):
        regress(shapecov.align(noisy(12)), terms, fields)


@pytest.mark.parametrize(
    ("terms", "fields", "options", "doubt"),
    [
        ("side", changed("side", 3, "c"), {}, r"group of one: 'c' \(specimen 3\)"),
        ("side", changed("side", [2, 3], "A"), {}, "separate groups 'A', 'a'"),
        (["side", "x"], FIELDS | {"x": np.arange(12) // 6 + FIELDS["age"] / 99}, {}, "nearly confounded"),
        ("side", FIELDS, {"groups": np.arange(12) // 3}, "too few ways"),
        ("side", FIELDS, {"permutations": 9}, "more permutations"),
    ],
)
def test_a_weak_design_is_doubted(regress, noisy, terms, fields, options, doubt):
    with pytest.warns(ShapecovWarning, match=doubt):
        regress(noisy(12), terms, fields, **options)


@pytest.mark.parametrize(("field", "blank"), [("age", np.nan), ("side", ""), ("side", "NA")])
def test_a_specimen_without_a_value_is_named_and_left_out(regress, noisy, field, blank):
    with pytest.warns(ShapecovWarning, match=f"{field!r} is missing for specimen 3"):
        found = regress(noisy(12), field, changed(field, 3, blank))
    without = regress(noisy(12).drop_isel(specimen=3), field, {field: np.delete(FIELDS[field], 3)})
    pd.testing.assert_frame_equal(found.table, without.table)


def test_a_faulty_specimen_is_named_and_left_out_only_on_request(regress, noisy):
    shapes = noisy(12)
    shapes.values[3, [2, 11]] = shapes.values[3, [11, 2]]
    with pytest.warns(ShapecovWarning, match="Specimen 3: counts in the tests"):
        kept = regress(shapes, "side", FIELDS)
    with pytest.warns(ShapecovWarning, match="Specimen 3: left out of the tests"):
        dropped = regress(shapes, "side", FIELDS, keep_outliers=False)
    without = regress(shapes.drop_isel(specimen=3), "side", {"side": np.delete(FIELDS["side"], 3)})
    assert (kept.map["observed"] == 12).all()
    np.testing.assert_allclose(dropped.table["F"], without.table["F"])
    np.testing.assert_allclose(dropped.effect("side"), without.effect("side"))


def test_copies_of_a_specimen_are_no_more_evidence(regress, noisy):
    shapes, side = noisy(12), FIELDS["side"]
    with pytest.warns(ShapecovWarning, match="look like copies"):
        thrice = regress(shapecov.from_array(np.tile(shapes, (3, 1, 1))), "side", {"side": np.tile(side, 3)})
    once = regress(shapes, "side", FIELDS)
    assert once.table["p_procrustes"].item() > 0.2
    np.testing.assert_allclose(thrice.table["p_procrustes"], once.table["p_procrustes"], atol=0.06)


def test_the_default_prior_finds_a_small_change_that_large_variation_hides_from_the_classical_test(noisy):
    shapes = noisy(12)
    shapes.values[..., 1] *= np.tile([0.5, 0.7, 0.9, 1.1, 1.3, 1.5], 2)[:, None]
    shapes.values[6:, 9, 0] += 0.03
    table = shapecov.regress(shapes.assign_coords(side=("specimen", list("aaaaaabbbbbb"))), "side").table
    assert table["p"].item() < 0.02 < 0.2 < table["p_procrustes"].item()
