import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from shapecov import (
    Bending,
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
from shapecov.covariance.psi import build_psi
from shapecov.covariance.terms import Localiser, sum_kernels
from shapecov.priors.template import Template
from shapecov.shapes.symmetry import Mirror

RNG = np.random.default_rng(0)
MEAN = RNG.normal(size=(16, 3))
SEPARATE = (Curve(range(6)), Curve(range(6, 13), closed=True))
JOINED = (Curve(range(6)), Curve([5, 6, 7, 8, 0]), Curve(range(8, 14), closed=True))
MIRROR = Mirror.of(MEAN, np.arange(16)[::-1])
KERNELS = [
    Nugget(loose=True),
    SpatialKernel(0.5),
    SpatialKernel(0.5, side="both"),
    BlockAR1(0.8),
    *(CurveKernel(3.0, smoothness=smoothness) for smoothness in (0.5, 1.5, np.inf)),
    *(CurveKernel(3.0, direction=direction) for direction in ("along", "across")),
    *(Bending(2.0, stretch=stretch) for stretch in (False, True)),
]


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


@pytest.mark.parametrize("part", KERNELS, ids=repr)
def test_a_kernel_is_a_covariance_and_a_subset_sees_its_own_block(part):
    template, landmarks = Template(MEAN, JOINED, MIRROR), np.array([1, 5, 6, 9, 10, 14])
    matrix, index = written_out(part, template), (3 * landmarks[:, None] + np.arange(3)).ravel()
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9 * np.trace(matrix) < 0
    np.testing.assert_allclose(
        sum_kernels([part], template, landmarks), matrix[np.ix_(index, index)], atol=1e-12
    )


def test_the_spatial_kernel_is_scikit_learns_matern():
    kernels = pytest.importorskip("sklearn.gaussian_process.kernels")
    expected = kernels.Matern(0.5 * np.sqrt(MEAN.var(axis=0).sum()), nu=1.5)(MEAN)
    np.testing.assert_allclose(
        written_out(SpatialKernel(0.5, 2.0), Template(MEAN)), 2 * np.kron(expected, np.eye(3))
    )


def test_curves_that_share_a_landmark_move_together_there():
    kernel = Template(MEAN, JOINED).along_curves(6.0, 1.5, np.arange(16))
    assert min(kernel[4, 5], kernel[5, 6], kernel[4, 6]) > 0.7


@pytest.mark.parametrize("d", [2, 3])
def test_bending_keeps_the_length_of_every_segment(d):
    template = Template(MEAN[:, :d], SEPARATE)
    start, end = template.edges.T
    lengthening = np.zeros((len(start), 16, d))
    lengthening[np.arange(len(start)), end] = template.mean[end] - template.mean[start]
    lengthening[np.arange(len(start)), start] = template.mean[start] - template.mean[end]
    rows = lengthening.reshape(len(start), -1)
    assert np.abs(rows @ written_out(Bending(2.0), template)).max() < 1e-12
    assert np.abs(rows @ written_out(Bending(2.0, stretch=True), template)).max() > 0.1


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


def test_a_sum_keeps_its_parts_visible():
    prior = BlockAR1(rho=0.9) + SpatialKernel(0.5, side="both") + Nugget()
    assert prior.parts == (BlockAR1(0.9), SpatialKernel(0.5, side="both"), Nugget())
    assert repr(prior) == "BlockAR1(rho=0.9) + SpatialKernel(length=0.5, side='both') + Nugget()"


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: BlockAR1(rho=1), "rho.*between -1 and 1"),
        (lambda: BlockAR1(rho=np.nan), "rho"),
        (lambda: BlockAR1(alpha=0), "alpha.*positive"),
        (lambda: BlockAR1(alpha=1, floor=1), "floor"),
        (lambda: SpatialKernel("wide"), "length"),
        (lambda: CurveKernel(smoothness=2), "smoothness"),
        (lambda: Localisation(-1), "length"),
        (lambda: CustomPsi(np.ones((4, 4))), "not positive definite"),
        (lambda: CustomPsi(BlockAR1), "square matrix"),
        (lambda: build_psi([CurveKernel(2.0, 1.0)], Template(MEAN, SEPARATE)), "landmark 14, 15, 16.*Nugget"),
    ],
)
def test_a_faulty_prior_is_refused_with_its_cause(build, cause):
    with pytest.raises(ShapecovError, match=cause):
        build()
