import numpy as np
import pytest
import xarray as xr
from scipy.stats import gmean

import shapecov
from shapecov import BlockAR1, ShapecovError


@pytest.fixture(scope="module")
def model(vertebrae):
    return shapecov.fit(vertebrae[::4])


@pytest.mark.parametrize("landmarks", [30, 260])
@pytest.mark.parametrize("options", [{}, {"prior": BlockAR1(0.95, 1e-3), "align": "endpoint"}], ids=str)
def test_modes_are_the_eigenvectors_of_the_covariance_even_beyond_the_sample(landmarks, options):
    model = shapecov.fit(shapecov.simulate(6, landmarks), **options).with_modes("map")
    covariance, modes = model.covariance(), model.modes(12)
    directions, eigenvalues = modes["direction"].values.reshape(12, -1), modes["eigenvalue"].values
    np.testing.assert_allclose(eigenvalues, np.linalg.eigvalsh(covariance)[::-1][:12], rtol=1e-7)
    np.testing.assert_allclose(
        directions @ covariance, eigenvalues[:, None] * directions, atol=1e-8 * eigenvalues[0]
    )
    np.testing.assert_allclose(directions @ directions.T, np.eye(12), atol=1e-9)


@pytest.mark.parametrize(("landmarks", "tolerance"), [(30, 1e-6), (260, 0.02)])
def test_the_spread_agrees_with_real_refits(landmarks, tolerance):
    shapes, options = shapecov.simulate(10, landmarks), {"prior": BlockAR1(0.95, 1e-4), "align": "endpoint"}
    modes, squares = shapecov.fit(shapes, **options).modes(3), []
    for left_out in range(10):
        refit = shapecov.fit(shapes.drop_isel(specimen=left_out), **options)
        resemblance = np.einsum("ald,bld->ab", refit.modes(14)["direction"], modes["direction"]) ** 2
        squares.append(
            refit.project(shapes[left_out], 14).values[0] ** 2 @ (resemblance / resemblance.sum(axis=0))
        )
    np.testing.assert_allclose(modes["spread"], np.sqrt(np.mean(squares, axis=0)), rtol=tolerance)


def test_the_spread_predicts_unseen_shapes_where_the_eigenvalue_does_not(vertebrae):
    model = shapecov.fit(vertebrae[::4], "ar1")
    modes = model.modes(5)
    actual = np.sqrt((model.project(vertebrae.drop_isel(specimen=range(0, 76, 4)), 5) ** 2).mean("specimen"))
    assert gmean(np.sqrt(modes["eigenvalue"]) / actual) < 0.75 < gmean(modes["spread"] / actual) < 1.33


def test_projection_on_all_modes_loses_nothing(model, vertebrae, repose):
    scores = model.project(repose(vertebrae[::4], 0)[0], 116)
    xr.testing.assert_allclose(model.back_project(scores), model.aligned, atol=1e-9)
    np.testing.assert_allclose(scores[:, :4], model.modes(4)["score"], atol=1e-9)


def test_selected_scores_move_the_mean_along_their_own_modes(model):
    modes = model.modes(4)
    moved = model.back_project(modes["score"].isel(specimen=0).sel(mode=[3]))
    np.testing.assert_allclose(moved[0], model.mean + modes["direction"][3] * float(modes["score"][0, 3]))
    assert list(moved["specimen"]) == ["control_01"]
    xr.testing.assert_allclose(model.back_project(modes["score"].sel(mode=3))[0], moved[0])
    xr.testing.assert_allclose(model.back_project(modes["score"][0, 3])[0], moved[0])


def test_an_incomplete_shape_is_projected_as_its_completion(model, vertebrae, hide):
    partial = hide(vertebrae[1:3], range(10))
    xr.testing.assert_allclose(model.project(partial), model.project(model.complete(partial)))


def test_shapes_along_a_mode_and_samples_use_the_spread(model):
    spreads = model.modes(3)["spread"].values
    scores = model.project(model.along_mode(1, [-2, 1]), 3)
    np.testing.assert_allclose(scores, np.outer([-2, 1], [0, spreads[1], 0]), atol=1e-9)
    drawn = model.sample(3000, modes=3, seed=1)
    np.testing.assert_allclose(model.project(drawn, 3).std("specimen"), spreads, rtol=0.05)
    xr.testing.assert_identical(drawn, model.sample(3000, modes=3, seed=1))


@pytest.mark.parametrize(("count", "cause"), [(0, "at least 1"), (2.5, "whole number"), (117, "116 modes")])
def test_an_impossible_number_of_modes_is_refused(model, count, cause):
    with pytest.raises(ShapecovError, match=cause):
        model.modes(count)
