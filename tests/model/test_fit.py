import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

import shapecov
from shapecov import (
    BlockAR1,
    Curve,
    CustomPsi,
    Localisation,
    Nugget,
    ShapecovError,
    SpatialKernel,
)
from shapecov._errors import collect_doubts

NOTCHES = shapecov.simulate(12, 14)


def ar1(rho, k):
    return np.kron(rho ** np.abs(np.subtract.outer(np.arange(k), np.arange(k))), np.eye(2))


def flat_space(model):
    """An orthonormal basis of the space that aligned shapes span, from the data alone."""
    return null_space(null_space(model.covariance(), 1e-12).T)


@pytest.mark.parametrize(("count", "q"), [(12, 1), (12, 2), (60, 3)])
def test_under_endpoint_alignment_the_covariance_is_the_papers_map(count, q):
    shapes = shapecov.simulate(count, 14)
    rows = shapecov.align(shapes, "endpoint").values[:, 1:-1].reshape(count, -1)
    expected = np.pad(shapecov.map_covariance(rows, 0.02 * ar1(0.9, 12), q=q), 2)
    for prior in (BlockAR1(0.9, 0.02), 0.02 * ar1(0.9, 12)):
        model = shapecov.fit(shapes, prior, align="endpoint", q=q)
        np.testing.assert_allclose(model.covariance(), expected, atol=1e-8 * expected.max())


@pytest.mark.parametrize("scale", [True, False])
def test_under_procrustes_map_and_score_are_those_of_the_subspace(scale):
    model = shapecov.fit(NOTCHES, BlockAR1(0.8), scale=scale, q=1)
    basis = flat_space(model)
    assert basis.shape[1] == 28 - 3 - scale
    rows = model.aligned.values.reshape(12, -1) @ basis
    psi = model.selection.parameters["alpha"] * basis.T @ ar1(0.8, 14) @ basis
    expected = basis @ shapecov.map_covariance(rows, psi, q=1) @ basis.T
    np.testing.assert_allclose(model.covariance(), expected, atol=1e-9 * expected.max())
    loo = shapecov.loo_predictive(rows, psi, q=1, method="exact")
    np.testing.assert_allclose(model.selection.predictive.pointwise, loo.pointwise)


def test_selection_on_the_olive_stones_finds_the_reference_optimum(shared):
    best = json.loads((shared / "paper/reference_values.json").read_text())["olive_stones"]["optimum_q2"]
    stones = shapecov.from_array(
        np.load(shared / "completion/sets/olive_stones.npy")[:20], curves=[Curve(range(50))]
    )
    selection = shapecov.fit(stones, prior="ar1", align="endpoint").selection
    assert selection.parameters == {
        "rho": pytest.approx(best["rho"], abs=0.01),
        "alpha": pytest.approx(best["alpha"], rel=0.15),
    }
    assert selection.predictive.ess.min() > 100


def test_a_grid_gives_the_whole_surface_and_its_best_point():
    grid = {"alpha": [1e-6, 1e-4, 1e-2], "rho": [0.0, 0.7, 0.99]}
    selection = shapecov.fit(NOTCHES, "ar1", q=1, grid=grid).selection
    score = selection.surface["score"]
    assert score.dims == ("alpha", "rho")
    assert score.sel(selection.parameters) == score.max() == pytest.approx(selection.predictive.total)


def test_a_floor_and_a_shrinkage_stand_in_for_alpha_and_m():
    shapes = shapecov.from_array(NOTCHES.values)
    model = shapecov.fit(shapes, BlockAR1(0.0, floor=1e-9), align="endpoint", shrinkage=0.1)
    eigenvalues = np.linalg.eigvalsh(model.covariance()[2:-2, 2:-2])
    sample = np.cov(shapecov.align(shapes, "endpoint").values.reshape(12, -1).T, ddof=0)
    assert eigenvalues[0] == pytest.approx(1e-9, rel=1e-6)
    assert eigenvalues[-1] == pytest.approx(0.1 * np.linalg.eigvalsh(sample)[-1], rel=1e-6)


def test_the_variances_and_correlation_of_the_axes_are_recovered():
    axes = [[1, 0.6 * 2], [0.6 * 2, 4]]
    noise = np.random.default_rng(0).multivariate_normal([0, 0], axes, (20, 60)) * 1e-3
    noise[:, [0, -1]] = 0
    shapes = shapecov.from_array(noise + np.column_stack([np.linspace(0, 1, 60), np.zeros(60)]))
    prior = BlockAR1(0.0, axis_ratio=None, axis_correlation=None)
    found = shapecov.fit(shapes, prior, align="endpoint", q=1).selection.parameters
    assert found["axis_ratio"] == pytest.approx(4, rel=0.15)
    assert found["axis_correlation"] == pytest.approx(0.6, abs=0.06)


def test_searching_m_and_q_never_scores_worse():
    stated = shapecov.fit(NOTCHES, "ar1", q=1).selection
    searched = shapecov.fit(NOTCHES, "ar1", q=(1, 2), m="auto", draws=200).selection
    assert searched.m != stated.m
    assert searched.predictive.total > stated.predictive.total


def test_tuning_recovers_the_kernels_that_made_the_data(brains):
    mean, rng = brains.values[0], np.random.default_rng(0)
    distance = np.sqrt(3) * np.linalg.norm(mean - mean[:, None], axis=2) / np.sqrt(mean.var(axis=0).sum())
    root = np.linalg.cholesky((1 + distance) * np.exp(-distance) + 0.01 * np.eye(24))
    shapes = shapecov.from_array(mean + 0.3 * root @ rng.normal(size=(40, 24, 3)))
    kernel, nugget = shapecov.fit(shapes, SpatialKernel(1.0) + Nugget()).selection.prior.parts
    assert 0.007 < nugget.alpha / kernel.alpha < 0.014


def test_the_automatic_choice_reports_its_candidates_and_can_be_repeated(vertebrae):
    model = shapecov.fit(vertebrae[::5])
    table = model.selection.candidates
    assert table.index.tolist() == ["block AR(1)", "blend"]
    assert f"{table['gap']['block AR(1)']:.2f}" in str(model)
    again = shapecov.fit(vertebrae[::5], model.selection.prior, pairs=model.pairs, q=1)
    assert again.selection.candidates is None
    np.testing.assert_allclose(again.covariance(), model.covariance(), rtol=1e-9, atol=1e-15)


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), flat=st.booleans(), prior=st.sampled_from(["auto", "ar1"]))
def test_results_follow_pose_and_order_of_the_input(brains, repose, hide, seed, flat, prior):
    shapes, rng = NOTCHES if flat else brains[:12], np.random.default_rng(seed)
    order = rng.permutation(shapes.sizes["landmark"])
    moved, linear = repose(shapes, seed)
    moved = moved.isel(landmark=order)
    first = shapecov.fit(shapes[:10], prior, q=1)
    second = shapecov.fit(moved[rng.permutation(10)], prior, q=1)
    # Without curves block AR(1) has tied eigenvalues, whose directions, and so the spreads, are not unique.
    for name in ["eigenvalue"] + ["spread"] * (flat or prior == "auto"):
        np.testing.assert_allclose(second.modes(3)[name], first.modes(3)[name], rtol=1e-4)
    done = first.complete(hide(shapes[10:], [2, 3, 4])).isel(landmark=order)
    again = second.complete(hide(moved[10:], np.isin(order, [2, 3, 4])))
    misses = (done["position"] - shapes[10:].isel(landmark=order)).values
    np.testing.assert_allclose(again["position"] - moved[10:], misses @ linear[10:], rtol=1e-3, atol=1e-5)
    turned = linear[10:, None].mT @ done["covariance"].values @ linear[10:, None]
    np.testing.assert_allclose(again["covariance"], turned, atol=1e-3 * np.abs(turned).max())


def test_a_subject_a_duplicate_and_a_mirror_image_are_never_split_between_folds(brains):
    extra = [brains.values[0], brains.values[1] * [-1, 1, 1]]
    shapes = shapecov.from_array([*brains.values[:10], *extra])
    groups = [0, 1, 2, 2, 2, 5, 6, 7, 8, 9, 10, 11]
    model = shapecov.fit(shapes, BlockAR1(0.0, 1e-3), groups=groups, reflect=True)
    folds = sorted(sorted(fold.members.tolist()) for fold in model._calibration.folds)
    assert folds == [[0, 10], [1, 11], [2, 3, 4], [5], [6], [7], [8], [9]]


def test_mirrored_specimens_are_named_and_reflected_only_on_request(brains):
    shapes = brains[:10].copy()
    shapes.values[4] *= [1, 1, -1]
    with collect_doubts() as doubts:
        left = shapecov.fit(shapes, BlockAR1(0.0, 1e-3), keep_outliers=True)
    assert f"{shapes['specimen'].values[4]}: mirrored" in doubts[0]
    clean, reflected = (
        shapecov.fit(each, BlockAR1(0.0, 1e-3), reflect=True) for each in (brains[:10], shapes)
    )
    np.testing.assert_allclose(reflected.modes()["eigenvalue"], clean.modes()["eigenvalue"])
    assert left.modes()["eigenvalue"][0] > 5 * clean.modes()["eigenvalue"][0]


def test_a_model_does_not_change():
    shapes = NOTCHES.copy()
    model = shapecov.fit(shapes, BlockAR1(0.9, 1e-3))
    before = model.covariance(), model.mean.values.copy(), model.modes()["direction"].values.copy()
    for array in (shapes, model.mean, model.aligned, model.modes()["direction"]):
        array.values[:] = 0
    for old, new in zip(before, (model.covariance(), model.mean, model.modes()["direction"]), strict=True):
        np.testing.assert_array_equal(new, old)
    with pytest.raises(AttributeError):
        model.selection = None


@pytest.mark.parametrize(
    ("shapes", "options", "cause"),
    [
        (NOTCHES[:1], {}, "One shape"),
        (NOTCHES[:2], {}, "at least 3"),
        (NOTCHES[:2], {"prior": "ar1"}, "at least 3"),
        (NOTCHES[:, :2], {}, "no shape to model"),
        (NOTCHES.values[:1] * np.arange(1, 6)[:, None, None], {}, "identical"),
        (NOTCHES * 0, {}, "size is zero"),
        (NOTCHES.where(NOTCHES["landmark"] != 3, np.inf), {}, "Infinite"),
        (NOTCHES.where(NOTCHES["landmark"] != 3), {}, "Landmark 4 .* no specimen"),
        (NOTCHES, {"prior": "pca"}, "Unknown prior"),
        (NOTCHES, {"prior": -np.eye(28)}, "not positive definite"),
        (NOTCHES, {"prior": CustomPsi(np.eye(27))}, "27 rows"),
        (NOTCHES, {"prior": Nugget(1.0) + SpatialKernel()}, "every kernel"),
        (NOTCHES, {"prior": Nugget() + Localisation(), "q": 2}, "needs q=1"),
        (NOTCHES, {"prior": Localisation()}, "Add a kernel"),
        (NOTCHES, {"prior": Nugget(side="both")}, "pairs"),
        (NOTCHES.values, {"prior": shapecov.CurveKernel()}, "needs curves"),
        (NOTCHES, {"prior": "ar1", "q": 0}, "q must be"),
        (NOTCHES, {"q": "two"}, "q must be"),
        (NOTCHES, {"prior": "ar1", "m": -5}, "improper"),
        (NOTCHES, {"prior": "ar1", "m": 30, "shrinkage": 0.1}, "place of m"),
        (NOTCHES, {"prior": "ar1", "method": "exact"}, "needs q=1"),
        (NOTCHES, {"method": "magic"}, "method must be"),
        (NOTCHES, {"grid": {"rho": [0.5]}}, "prior='ar1'"),
        (NOTCHES, {"groups": [1] * 12}, "one group"),
        (NOTCHES, {"align": "bookstein"}, "Unknown alignment"),
    ],
)
def test_bad_input_is_refused_with_its_cause(shapes, options, cause):
    with pytest.raises(ShapecovError, match=cause):
        shapecov.fit(shapes, **options)


def test_the_tables_of_a_selection_cannot_be_changed():
    model = shapecov.fit(NOTCHES, "ar1", q=1, grid={"rho": [0.2, 0.9, 0.999]})
    before = str(model), model.selection.surface["score"].values.tolist()
    model.selection.predictive.pointwise[:] = model.selection.surface["score"].values[:] = 0
    assert (str(model), model.selection.surface["score"].values.tolist()) == before


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({"method": "importance"}, "method"),
        ({"prior": "ar1", "q": 1, "draws": 50}, "draws"),
        ({"prior": BlockAR1(0.9, 1e-3), "method": "importance"}, "method"),
        ({"prior": "ar1", "q": 1, "method": "exact"}, None),
    ],
)
def test_a_setting_without_effect_is_named(options, unused):
    with collect_doubts() as doubts:
        shapecov.fit(NOTCHES, **options)
    assert [doubt.split()[2] for doubt in doubts if "no effect" in doubt] == [unused] * bool(unused)


def test_a_file_name_or_a_model_in_place_of_shapes_is_told_what_was_expected():
    with pytest.raises(ShapecovError, match=r"shapecov.read\('file.csv'\)"):
        shapecov.fit("file.csv")
    with pytest.raises(ShapecovError, match="got a model"):
        shapecov.evaluate(shapecov.fit(NOTCHES, BlockAR1(0.9, 1e-3)))


def test_landmarks_on_one_side_only_are_noted_and_keep_the_pairs(brains):
    values = brains.values[:15]
    extra = (
        values[:, [1, 5]] * 0.6 + values[:, [8, 3]] * 0.4 + np.random.default_rng(0).normal(size=(15, 2, 3))
    )
    model = shapecov.fit(shapecov.from_array(np.concatenate([values, extra], axis=1)))
    assert model.pairs == shapecov.fit(brains[:15]).pairs
    assert "no partner on the other side for landmark 26" in str(model)
