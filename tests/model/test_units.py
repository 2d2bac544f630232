import numpy as np
import pytest

import shapecov

SHAPES = shapecov.simulate(10, 14)
MOVES = [(1e6, 0), (1e-7, 0), (1, 1e7)]


@pytest.mark.parametrize(("unit", "offset"), MOVES)
@pytest.mark.parametrize("scale", [True, False])
def test_incomplete_shapes_give_the_same_completions_in_any_units(hide, unit, offset, scale):
    shapes = SHAPES.copy()
    shapes[:3] = hide(shapes[:3], [4, 5, 6])
    plain, moved = (
        shapecov.fit(each, scale=scale).complete(each) for each in (shapes, shapes * unit + offset)
    )
    np.testing.assert_allclose((moved["position"] - offset) / unit, plain["position"], atol=1e-4)
    np.testing.assert_allclose(moved["covariance"] / unit**2, plain["covariance"], atol=1e-4)


@pytest.mark.parametrize(("unit", "offset"), MOVES)
def test_evaluation_is_the_same_in_any_units(unit, offset):
    plain, moved = (
        shapecov.evaluate(each, folds=2, repeats=1, modes=2, prior="ar1", q=1).completion["relative_error"]
        for each in (SHAPES, SHAPES * unit + offset)
    )
    np.testing.assert_allclose(moved, plain, rtol=1e-4)


def test_a_reference_far_from_the_origin_only_moves_the_result():
    near, far = (shapecov.align(SHAPES, reference=SHAPES[0] + offset) for offset in (0, 1e9))
    np.testing.assert_allclose(far - 1e9, near, atol=1e-5)


@pytest.mark.parametrize("scale", [True, False])
def test_aligning_to_the_mean_gives_the_models_own_frame(scale):
    model = shapecov.fit(SHAPES, "ar1", q=1, scale=scale)
    aligned = shapecov.align(SHAPES, reference=model.mean, scale=scale)
    np.testing.assert_allclose(aligned, model.aligned, atol=1e-8)


def test_the_poses_of_aligned_input_are_renewed():
    model = shapecov.fit(shapecov.align(SHAPES, "endpoint"), "ar1", q=1)
    np.testing.assert_allclose(shapecov.unalign(model.aligned), SHAPES)


def test_radii_are_those_of_the_whole_specimens_in_their_own_units(repose, hide, tmp_path):
    whole = repose(SHAPES, 0)[0]
    shapes = whole.copy()
    shapes[:2] = hide(shapes[:2], range(5))
    shapecov.fit(shapes).save(tmp_path / "model.nc")
    radii, expected = shapecov.load(tmp_path / "model.nc").radii, whole.var("landmark").sum("axis") ** 0.5
    np.testing.assert_allclose(radii[2:], expected[2:])
    np.testing.assert_allclose(radii[:2], expected[:2], rtol=0.05)
