import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import xlogy

import shapecov
from shapecov.analysis.evaluation import cross_validation
from shapecov.analysis.evaluation.baselines import fill_by_mean, fill_by_spline
from shapecov.analysis.evaluation.measures import measure_modes

QUICK = {"prior": shapecov.BlockAR1(0.95, 1e-4), "repeats": 2, "modes": 5}


@pytest.fixture(scope="module")
def shapes():
    return shapecov.simulate(15, 20)


@pytest.fixture(scope="module")
def result(datasets):
    return shapecov.evaluate(shapecov.read(datasets / "vertebrae_damaged.tps"))


def test_completion_beats_the_baselines_on_gaps_with_honest_regions(result):
    gap = result.completion["relative_error"].sel(pattern="gap").to_series()
    assert gap.index.tolist() == ["shapecov", "thin-plate spline", "mean shape"]
    assert gap["shapecov"] < 0.9 * gap.iloc[1:].min()
    np.testing.assert_allclose(result.completion["coverage"], 0.95, atol=0.04)


def test_the_printed_tables_hold_the_figures(result):
    line = next(line for line in repr(result).split("percent of the RMS")[1].splitlines() if "spline" in line)
    shown = [float(word.strip("()")) for word in line.split()[2:]]
    spline = result.completion.sel(approach="thin-plate spline")
    expected = np.column_stack([spline["relative_error"], spline["relative_error_se"]]).ravel()
    np.testing.assert_allclose(shown, expected, atol=0.005)
    last = [float(word) for word in repr(result).partition("Warning")[0].splitlines()[-1].split()]
    np.testing.assert_allclose(last[3:5], result.modes["generalisation"].sel(modes=20), atol=0.005)


def test_sample_pca_is_the_most_compact_and_runs_out_of_modes(result):
    ours, pca = result.modes["compactness"].values
    assert (pca >= ours).all()
    ours, pca = result.modes["generalisation"].values
    assert pca[18] == pca[19] > ours[19]  # 20 training shapes have 19 modes.


def test_standard_errors_are_those_of_a_mean_over_specimens(result):
    table = result.completion
    np.testing.assert_allclose(table["error_se"], table["specimen_error"].std("specimen", ddof=1) / 5)


def test_no_fold_is_fitted_to_a_held_out_specimen_or_its_group(shapes, monkeypatch):
    seen, groups = [], np.arange(15) // 2

    def spy(training, **options):
        seen.append(set(training["specimen"].values))
        return shapecov.fit(training, **options)

    monkeypatch.setattr(cross_validation, "fit", spy)
    folds = shapecov.evaluate(shapes, groups=groups, folds=3, **QUICK).completion["fold"]
    assert seen == [set(folds["specimen"].values[folds != fold]) for fold in range(3)]
    assert all(len(set(folds.values[groups == group])) == 1 for group in groups)


def test_two_groups_are_two_folds(shapes):
    assert shapecov.evaluate(shapes, groups=np.arange(15) % 2, **QUICK).completion["fold"].max() == 1


def test_errors_follow_the_units_and_the_seed(shapes):
    one, other = (shapecov.evaluate(each, **QUICK) for each in (shapes, 10 * shapes + 3))
    np.testing.assert_allclose(other.completion["error"], 10 * one.completion["error"], rtol=1e-6)
    np.testing.assert_allclose(
        other.completion["relative_error"], one.completion["relative_error"], rtol=1e-6
    )
    xr.testing.assert_allclose(one.modes, other.modes)
    assert not shapecov.evaluate(shapes, seed=1, **QUICK).completion["error"].equals(one.completion["error"])


def test_no_specimen_need_be_complete_and_a_scrap_is_left_out(shapes):
    partial = shapes.copy()
    for specimen in range(15):
        partial.values[specimen, specimen : specimen + 4] = np.nan
    partial.values[0, np.arange(20) % 19 > 0] = np.nan
    partial.values[0, 0] = shapes.values[0, 0]
    result = shapecov.evaluate(partial, folds=3, **QUICK)
    assert np.isfinite(result.completion["error"]).all()
    assert np.isfinite(result.modes.to_dataarray()).all()
    assert result.completion["specimen_error"][0].isnull().all()
    assert "left out: 1" in repr(result)


def test_reflection_on_request_serves_every_method(shapes):
    mixed = shapes.copy()
    mixed.values[3, :, 0] *= -1
    plain, turned = shapecov.evaluate(shapes, **QUICK), shapecov.evaluate(mixed, reflect=True, **QUICK)
    np.testing.assert_allclose(turned.completion["error"], plain.completion["error"])


def test_the_measures_of_modes_match_plain_pca(shapes):
    model = shapecov.fit(shapes[:10], QUICK["prior"])
    measures = measure_modes(model, shapes.values[10:], 3, np.random.default_rng(0))[:, 1, 2]
    mean = model.mean.values.ravel()
    rows = model.aligned.values.reshape(10, -1) - mean
    variances, axes = np.linalg.eigh(np.cov(rows.T))
    variances, axes, size = variances[::-1], axes[:, ::-1][:, :3], np.linalg.norm(mean) / 100
    held = shapecov.align(shapes[10:], reference=model.mean).values.reshape(5, -1) - mean
    drawn = np.random.default_rng(1).normal(size=(5000, 3)) * np.sqrt(variances[:3]) @ axes.T
    assert measures[0] == pytest.approx(100 * variances[:3].sum() / variances.sum())
    assert measures[1] == pytest.approx(
        np.linalg.norm(held - held @ axes @ axes.T, axis=1).mean() / size, 0.05
    )
    assert measures[2] == pytest.approx(cdist(drawn, rows).min(axis=1).mean() / size, 0.1)


@pytest.mark.parametrize("d", [2, 3])
def test_the_spline_is_booksteins(d):
    rng, lost = np.random.default_rng(0), np.arange(12) < 3
    mean = rng.normal(size=(12, d))
    shape = 3 * mean + rng.normal(size=(12, d))
    apart = cdist(mean, mean[~lost])
    design = np.column_stack([xlogy(apart**2, apart) if d == 2 else apart, np.ones(12), mean])
    system = np.vstack([design[~lost], np.pad(design[~lost, 9:].T, ((0, 0), (0, d + 1)))])
    expected = design @ np.linalg.solve(system, np.pad(shape[~lost], ((0, d + 1), (0, 0))))
    np.testing.assert_allclose(fill_by_spline(mean, shape[None], lost)[0], expected, atol=1e-5)


@pytest.mark.parametrize("fill", [fill_by_mean, fill_by_spline])
def test_baselines_restore_a_copy_of_the_mean_from_flat_and_coinciding_landmarks(fill):
    mean, lost = np.random.default_rng(0).normal(size=(10, 3)), np.arange(10) < 2
    mean[2:, 2], mean[5] = 0, mean[4]
    shape = 2 * mean[:, [1, 2, 0]] + 7
    filled = fill(mean, np.where(lost[:, None], np.nan, shape)[None], lost)
    np.testing.assert_allclose(filled[0], shape, atol=1e-6)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (3, {}, "leaves 2 to train on"),
        (15, {"groups": [0] * 15}, "finer groups"),
        (15, {"folds": 1}, "at least 2"),
        (15, {"hide": 30}, "between 0 and 1"),
        (15, {"hide": "half"}, "finite number"),
    ],
)
def test_impossible_requests_are_refused(shapes, count, options, message):
    with pytest.raises(shapecov.ShapecovError, match=message):
        shapecov.evaluate(shapes[:count], **options)


def test_a_landmark_that_one_specimen_alone_has_is_named(shapes):
    partial = shapes.copy()
    partial.values[1:, 6] = np.nan
    with pytest.raises(shapecov.ShapecovError, match=r"Landmark 7 .* too few specimens"):
        shapecov.evaluate(partial, **QUICK)
