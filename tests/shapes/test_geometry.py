import numpy as np
import pytest
from scipy.spatial.distance import cdist

from shapecov.shapes.geometry import farthest_first
from shapecov.shapes.pose import superimpose


@pytest.mark.parametrize("d", [2, 3])
def test_each_spread_landmark_is_the_farthest_from_all_before_it(d):
    shape = np.random.default_rng(d).normal(size=(80, d))
    chosen = farthest_first(shape, 12)
    assert chosen[0] == cdist(shape, shape.mean(axis=0, keepdims=True)).argmax()
    for step in range(1, 12):
        assert chosen[step] == cdist(shape, shape[chosen[:step]]).min(axis=1).argmax()


@pytest.mark.parametrize("d", [2, 3])
def test_in_the_tangent_space_residuals_are_orthogonal_to_the_reference(d):
    rng = np.random.default_rng(d)
    reference = rng.normal(size=(9, d))
    reference -= reference.mean(axis=0)
    values = 7 * (reference + rng.normal(0, 0.3, (5, 9, d))) + 40
    residuals = superimpose(values, reference, "tangent").apply(values) - reference
    assert np.abs(residuals).max() > 0.1
    np.testing.assert_allclose(np.einsum("nkd,kd->n", residuals, reference), 0, atol=1e-10)
