from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from shapecov import (
    BlockAR1,
    Curve,
    CurveKernel,
    CustomPsi,
    Localisation,
    Nugget,
    ShapecovError,
    SpatialKernel,
)
from shapecov.covariance.banded import BandedCholesky
from shapecov.covariance.psi import build_psi, choose_neighbours
from shapecov.covariance.terms import KernelSum, Localiser, sum_kernels
from shapecov.priors.template import Template
from shapecov.shapes.symmetry import Mirror

RNG = np.random.default_rng(0)
MEAN = RNG.normal(size=(16, 3))
SEPARATE = (Curve(range(6)), Curve(range(6, 13), closed=True))
JOINED = (Curve(range(6)), Curve([5, 6, 7, 8, 0]), Curve(range(8, 14), closed=True))
MIRROR = Mirror.of(MEAN, np.arange(16)[::-1])


def written_out(part, template):
    return sum_kernels([part], template, template.landmarks)


@pytest.mark.parametrize("rho", [-0.4, 0, 0.94])
def test_block_ar1_has_the_papers_blocks_and_is_circular_on_closed_curves(rho):
    steps = [np.abs(np.subtract.outer(np.arange(count), np.arange(count))) for count in (6, 7)]
    kernel = block_diag(rho ** steps[0], (rho ** steps[1] + rho ** (7 - steps[1])) / (1 + rho**7), np.eye(3))
    axes = np.array([[1, 0.3 * 2, 0.3 * 3], [0.3 * 2, 4, 0.3 * 6], [0.3 * 3, 0.3 * 6, 9]])
    expected = 0.5 * np.kron(kernel, axes)
    psi = build_psi([BlockAR1(rho, 0.5, axis_ratio=(4, 9), axis_correlation=0.3)], Template(MEAN, SEPARATE))
    white = psi.whiten(np.eye(48))
    np.testing.assert_allclose(psi.apply(np.eye(48)), expected, atol=1e-12)
    np.testing.assert_allclose(white @ white.T, np.linalg.inv(expected), atol=1e-9)
    pose = np.eye(48)[:1]
    np.testing.assert_allclose(
        psi.precision(pose).apply(np.eye(48))[1:, 1:], np.linalg.inv(expected[1:, 1:]), atol=1e-9
    )
    assert psi.log_det == pytest.approx(np.linalg.slogdet(expected)[1])


def test_banded_factors_agree_with_dense_algebra():
    between = BlockAR1(0.7)._precision(Template(MEAN, JOINED))
    matrix = sparse.csr_array(sparse.kron(between, [[2, 0.5], [0.5, 1]]))
    factor, inverse = BandedCholesky(matrix, 2), np.linalg.inv(matrix.toarray())
    coloured = factor.colour(np.eye(32))
    np.testing.assert_allclose(factor.solve(np.eye(32)), inverse, atol=1e-12)
    np.testing.assert_allclose(coloured.T @ coloured, inverse, atol=1e-12)
    np.testing.assert_allclose(factor.inverse_blocks, np.einsum("aiaj->aij", inverse.reshape(16, 2, 16, 2)))


def test_localisation_multiplies_the_scatter_entry_by_entry():
    template, rows, total = Template(MEAN, mirror=MIRROR), RNG.normal(size=(5, 48)), np.zeros((48, 48))
    parts = [
        Localisation(0.5, 0.7),
        Localisation(np.inf, 0.2, side="other"),
        Localisation(0, 0.1, pooled=True),
    ]
    Localiser(parts, template, template.landmarks).add_scatter(total, rows)
    taper = np.kron(written_out(SpatialKernel(0.5), template)[::3, ::3], np.ones((3, 3)))
    mirrored = rows.reshape(5, 16, 3)[:, ::-1] @ (np.eye(3) - 2 * np.outer(MIRROR.normal, MIRROR.normal))
    pooled = np.diag(np.repeat((rows**2).sum(axis=0).reshape(16, 3).mean(axis=1), 3))
    expected = 0.7 * taper * (rows.T @ rows) + 0.2 * mirrored.reshape(5, -1).T @ mirrored.reshape(5, -1)
    np.testing.assert_allclose(total, expected + 0.1 * pooled, atol=1e-12)


@pytest.mark.parametrize("side", ["other", "both"])
@pytest.mark.parametrize("kind", [SpatialKernel, partial(CurveKernel, direction="across")])
def test_a_mirrored_kernel_is_the_covariance_of_mirrored_moves_in_any_order(kind, side):
    template, landmarks = Template(MEAN, JOINED, MIRROR), np.array([9, 1, 5, 14, 6, 10])
    mirror = np.kron(np.eye(16)[::-1], np.eye(3) - 2 * np.outer(MIRROR.normal, MIRROR.normal))
    moves = mirror if side == "other" else (np.eye(48) + mirror) / 2
    expected = 0.3 * moves @ written_out(kind(2.0), template) @ moves.T
    index = (3 * landmarks[:, None] + np.arange(3)).ravel()
    total = KernelSum([kind(2.0, 0.3, side=side)], template, landmarks)
    np.testing.assert_allclose(total.matrix(), expected[np.ix_(index, index)], atol=1e-12)
    np.testing.assert_allclose(total.variances.ravel(), expected.diagonal()[index], atol=1e-12)


@pytest.mark.parametrize("neighbours", [0, 4])
def test_a_prior_that_leaves_a_landmark_still_is_refused(neighbours):
    with pytest.raises(ShapecovError, match=r"landmark 14, 15, 16.*Nugget"):
        build_psi([CurveKernel(2.0, 1.0)], Template(MEAN, SEPARATE), neighbours).apply(np.eye(48))


def test_only_large_priors_without_an_exact_fast_form_are_approximated():
    large, kernels = Template(RNG.normal(size=(400, 3))), [SpatialKernel(1.0, 1.0), Nugget(1.0)]
    assert choose_neighbours(kernels, large) > 0
    assert choose_neighbours([BlockAR1(0.5, 1.0), Localisation(1.0)], large) > 0
    assert choose_neighbours(kernels, Template(MEAN)) == 0
    assert choose_neighbours([BlockAR1(0.5, 1.0)], large) == 0
    assert choose_neighbours([CustomPsi(np.eye(400)), *kernels], large) == 0
