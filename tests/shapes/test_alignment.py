import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import pdist

import shapecov
from shapecov import ShapecovError


def test_sample_pca_of_the_vertebrae_matches_r(vertebrae):
    rows = shapecov.align(vertebrae).values.reshape(76, -1)
    variances = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) ** 2
    percent = 100 * variances[:5] / variances.sum()
    np.testing.assert_allclose(percent, [37.53, 14.76, 11.31, 6.94, 5.5], atol=0.3)  # R's shapes
    np.testing.assert_allclose(percent, [37.73, 14.77, 11.31, 6.94, 5.51], atol=0.3)  # geomorph


@pytest.mark.parametrize("scale", [True, False])
def test_no_rotation_brings_an_aligned_shape_closer_to_the_mean(brains, scale):
    aligned = shapecov.align(brains, scale=scale).values
    for shape in aligned:
        np.testing.assert_allclose(
            orthogonal_procrustes(shape, aligned.mean(axis=0))[0], np.eye(3), atol=1e-8
        )
    sizes = np.linalg.norm(brains - brains.mean("landmark"), axis=(1, 2))
    np.testing.assert_allclose(np.linalg.norm(aligned, axis=(1, 2)), 1 if scale else sizes)


@given(seed=st.integers(0, 1000), flat=st.booleans())
def test_aligned_shapes_do_not_depend_on_pose_or_order(vertebrae, brains, repose, seed, flat):
    shapes = (vertebrae if flat else brains)[:8]
    order = np.random.default_rng(seed).permutation(8)
    moved = shapecov.align(repose(shapes, seed)[0][order]).values[np.argsort(order)]
    first = shapecov.align(shapes).values
    np.testing.assert_allclose(pdist(np.concatenate(moved)), pdist(np.concatenate(first)), atol=1e-9)


def test_a_mirror_image_is_reflected_only_on_request(brains):
    shapes = shapecov.from_array([*brains.values[:5], brains.values[0] * [-1, 1, 1]])
    plain, reflected = shapecov.align(shapes).values, shapecov.align(shapes, reflect=True).values
    assert np.linalg.norm(plain[5] - plain[0]) > 0.3
    np.testing.assert_allclose(reflected[5], reflected[0], atol=1e-10)


def test_missing_landmarks_stay_missing_and_do_not_disturb_the_rest(vertebrae, repose):
    copies = repose(shapecov.from_array(np.repeat(vertebrae.values[:1], 4, axis=0)), 0)[0]
    for i in range(4):
        copies.values[i, 15 * i : 15 * i + 20] = np.nan
    aligned = shapecov.align(copies)
    np.testing.assert_array_equal(aligned.isnull(), copies.isnull())
    assert aligned.std("specimen").max() < 1e-9


@pytest.mark.parametrize("method", ["procrustes", "endpoint"])
def test_alignment_is_invertible_after_selection(method):
    shapes = shapecov.simulate(6)
    np.testing.assert_allclose(shapecov.unalign(shapecov.align(shapes, method)[[4, 1]]), shapes[[4, 1]])


def test_new_shapes_can_join_an_earlier_frame(vertebrae, repose):
    aligned = shapecov.align(vertebrae[:10])
    mean = aligned.mean("specimen")
    again = shapecov.align(repose(vertebrae[:3], 1)[0], reference=mean / np.linalg.norm(mean))
    np.testing.assert_allclose(again, aligned[:3], atol=1e-9)


def test_endpoint_alignment_is_complex_division():
    shapes = shapecov.simulate(4)
    points = shapes.values @ [1, 1j]
    expected = (points - points[:, :1]) / (points[:, -1:] - points[:, :1])
    np.testing.assert_allclose(shapecov.align(shapes, "endpoint").values @ [1, 1j], expected, atol=1e-12)


def test_shapes_without_a_pose_are_named(vertebrae, brains):
    flat, sparse, straight = vertebrae[:3].copy(), vertebrae[:3].copy(), brains[:3].copy()
    flat[1], sparse[2, 1:], straight[0] = 7.0, np.nan, np.outer(np.arange(24), [1, 2, 3])
    for shapes, cause in [
        (flat, "control_02.*size is zero"),
        (sparse, "control_03.*too few"),
        (straight, "line"),
    ]:
        with pytest.raises(ShapecovError, match=cause):
            shapecov.align(shapes)
    with pytest.raises(ShapecovError, match="open 2D curve"):
        shapecov.align(vertebrae, "endpoint")
