import numpy as np
import pytest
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
from shapecov.covariance.terms import sum_kernels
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
    Bending(2.0, by_arc=True),
]


def written_out(part, template):
    return sum_kernels([part], template, template.landmarks)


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


def test_joined_curves_are_independent_ones_conditioned_on_their_junctions():
    def matern(count, closed):
        steps = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        scaled = np.sqrt(3) / 4 * (count / np.pi * np.sin(np.pi * steps / count) if closed else steps)
        return (1 + scaled) * np.exp(-scaled)

    apart = block_diag(matern(6, False), matern(5, False), matern(6, True))
    copies = np.equal.outer(np.concatenate([curve.landmarks for curve in JOINED]), np.arange(14))
    joined = np.linalg.inv(copies.T @ np.linalg.inv(apart) @ copies)
    expected = block_diag(joined / np.sqrt(np.outer(joined.diagonal(), joined.diagonal())), np.zeros((2, 2)))
    np.testing.assert_allclose(
        Template(MEAN, JOINED).along_curves(4.0, 1.5, np.arange(16)), expected, atol=1e-12
    )


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("stretch", [False, True])
def test_bending_by_arc_sums_turns_that_follow_an_ar1_process(d, closed, stretch):
    template, count, rho = Template(MEAN[:, :d], (Curve(range(16), closed),)), 15 + closed, np.exp(-1 / 4)
    segments = np.diff(template.mean[template.curves[0].path], axis=0) / template.radius
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    kernel = (rho**lags + rho ** (count - lags)) / (1 + rho**count) if closed else rho**lags
    moves = np.einsum("ai,bj->aibj", segments, segments)
    if not stretch:
        moves = np.einsum("ab,ij->aibj", segments @ segments.T, np.eye(d)) - moves.transpose(0, 3, 2, 1)
    moves = (moves * kernel[:, None, :, None]).reshape(count * d, -1)
    if closed:
        cross = np.tile(np.eye(d), count) @ moves
        moves -= cross.T @ np.linalg.solve(cross @ np.tile(np.eye(d), count).T, cross)
    before = np.tri(16, count, -1)
    sums = np.kron(before - before.mean(axis=0), np.eye(d))
    actual = written_out(Bending(4.0, stretch=stretch, by_arc=True), template)
    np.testing.assert_allclose(actual, sums @ moves @ sums.T, atol=1e-11)


def test_finer_lengths_are_blended_only_where_landmarks_lie_close():
    ring = np.exp(2j * np.pi * np.arange(600) / 600).view(float).reshape(-1, 2)
    assert [part.length for part in SpatialKernel()._variants(Template(ring[::20]))] == [0.25, 0.7, 2]
    assert [part.length for part in SpatialKernel()._variants(Template(ring))] == [0.028, 0.083, 0.25, 0.7, 2]
    assert [part.length for part in Localisation()._variants(Template(ring))][:3] == [0, 0.033, 0.1]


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
    ],
)
def test_a_faulty_prior_is_refused_with_its_cause(build, cause):
    with pytest.raises(ShapecovError, match=cause):
        build()
