"""The nearest-neighbour form against its dense twin, on synthetic shapes."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space
from scipy.stats import special_ortho_group

import shapecov
from shapecov import Bending, Curve, CurveKernel, Localisation, Nugget, SpatialKernel
from shapecov.covariance import dissection
from shapecov.covariance.estimate import Estimator
from shapecov.covariance.neighbourhoods import find_neighbourhoods
from shapecov.covariance.psi import JITTER, build_psi
from shapecov.covariance.terms import Localiser, sum_kernels
from shapecov.priors.base import Part
from shapecov.priors.template import Template
from shapecov.shapes.frame import Frame
from shapecov.shapes.layout import coordinate_index
from shapecov.shapes.symmetry import Mirror

K, NEIGHBOURS = 90, 6


@dataclass(frozen=True, repr=False)
class Exponential(Part):
    """A user's own part, which relies on its landmarks being sorted."""

    alpha: float | None = None
    _family = "exponential"

    def _matrix(self, template, landmarks):
        assert (np.diff(landmarks) > 0).all()
        return np.exp(-template.distances(landmarks))


class Case:
    def __init__(self, d, mirrored):
        rng = np.random.default_rng(d)
        left = rng.normal(size=(40, d))
        mean = np.concatenate([left, left * [-1, 1, 1][:d], rng.normal(size=(10, d)) * [0, 1, 1][:d]])
        mean += 0.01 * rng.normal(size=mean.shape)
        mirror = Mirror.of(mean, np.r_[40:80, :40, 80:90]) if mirrored else None
        curves = Curve(range(12)), Curve([11, *range(50, 60)], closed=True)
        self.d, self.template, self.frame = d, Template(mean, curves, mirror), Frame(mean)
        self.rows = rng.normal(size=(6, K * d))
        self.kernels = [SpatialKernel(0.7, 2.0), Nugget(0.1), Exponential(0.5), Bending(2.0, 0.1)]
        self.kernels += [CurveKernel(3.0, 0.5, direction="across")]
        self.local, self.plain = [Localisation(0.5, 0.2), Localisation(np.inf, 0.1, pooled=True)], []
        if mirrored:
            self.kernels += [SpatialKernel(1.0, 1.0, side="both")]
            self.local += [Localisation(1.0, 0.1, side="both")]
            self.plain += [Localisation(np.inf, 0.2, side="other")]
        self.plain += [Localisation(np.inf, 0.4 if mirrored else 0.7)]

    def estimate(self, neighbours):
        parts = self.kernels + self.local + self.plain
        return Estimator(parts, self.template, self.frame, 1, self.frame.dimension, neighbours).fit(self.rows)

    def scatter(self, parts):
        total, centred = np.zeros((K * self.d,) * 2), self.rows - self.rows.mean(axis=0)
        Localiser(parts, self.template, self.template.landmarks).add_scatter(total, centred)
        return total

    def approximate(self, localised):
        """Each cell regressed on its neighbours, by the textbook."""
        exact = sum_kernels(self.kernels, self.template, self.template.landmarks)
        exact += JITTER * exact.diagonal().mean() * np.eye(len(exact)) + self.scatter(localised)
        cells, inverse = find_neighbourhoods(self.template, NEIGHBOURS), np.zeros_like(exact)
        for own, landmarks in zip(cells.own, cells.landmarks, strict=True):
            own, given = (coordinate_index(each, self.d) for each in (own, np.setdiff1d(landmarks, own)))
            errors = np.eye(len(exact))[own]
            errors[:, given] = -np.linalg.solve(exact[np.ix_(given, given)], exact[np.ix_(given, own)]).T
            inverse += errors.T @ np.linalg.solve(errors @ exact @ errors.T, errors)
        return np.linalg.inv(inverse)

    def twin(self):
        """The covariance and its pose-free inverse."""
        weight = len(self.rows) + 2 * self.frame.dimension + 1
        covariance = (self.approximate(self.local) + self.scatter(self.plain)) / weight
        flat = null_space(self.frame.pose_basis)
        within = flat.T @ covariance @ flat
        return flat @ within @ flat.T, flat @ np.linalg.inv(within) @ flat.T


@pytest.fixture(scope="module", params=[(2, False), (3, True)], ids=["2D", "3D mirrored"])
def case(request):
    return Case(*request.param)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-9 * np.abs(expected).max())


def blocks_of(matrix, d):
    return np.einsum("aiaj->aij", matrix.reshape(len(matrix) // d, d, -1, d))


def test_psi_is_its_dense_twin(case):
    psi, expected = build_psi(case.kernels, case.template, NEIGHBOURS), case.approximate([])
    white = psi.whiten(np.eye(len(expected)))
    assert_close(psi.matrix, expected)
    assert_close(white @ white.T, np.linalg.inv(expected))
    assert psi.log_det == pytest.approx(np.linalg.slogdet(expected)[1])


def test_the_estimate_is_its_dense_twin(case):
    estimate, (covariance, precision) = case.estimate(NEIGHBOURS), case.twin()
    identity, functionals = np.eye(len(covariance)), case.frame.remove_pose_adjoint(case.rows)
    assert_close(estimate.apply(identity), covariance)
    assert_close(estimate.project(functionals, None), functionals @ covariance @ functionals.T)
    assert_close(estimate.precision.apply(identity), precision)
    assert_close(estimate.precision.blocks, blocks_of(precision, case.d))


class EveryDirection:
    """In place of random noise, a row for each independent cause."""

    def __init__(self):
        self.used = 0

    def standard_normal(self, shape):
        self.used += shape[1]
        return np.eye(*shape, shape[1] - self.used)


@pytest.mark.parametrize("smallest_front", [1, 20, 1000])
@pytest.mark.parametrize("loss", ["one", "gap", "scattered", "noise"])
def test_hidden_landmarks_have_the_conditional_of_the_dense_twin(monkeypatch, case, loss, smallest_front):
    monkeypatch.setattr(dissection, "_SMALLEST_FRONT", smallest_front)
    rng, d = np.random.default_rng(0), case.d
    gap = np.argsort(case.template.mean[:, 1])[:35]
    hidden = {"one": np.array([7]), "gap": gap, "scattered": rng.permutation(K)[:30], "noise": np.arange(K)}[
        loss
    ]
    roots, index, precision = rng.normal(size=(K, d, d)), coordinate_index(hidden, d), case.twin()[1]
    evidence = 100 * roots @ roots.mT if loss == "noise" else None
    expected = np.linalg.inv(
        precision[np.ix_(index, index)] + (block_diag(*evidence) if loss == "noise" else 0)
    )
    conditional = case.estimate(NEIGHBOURS).precision.hide(hidden, evidence)
    draws = conditional.draw(len(index) + 20, EveryDirection())
    assert_close(conditional.solve(np.eye(len(index))), expected)
    assert_close(conditional.blocks, blocks_of(expected, d))
    assert_close(conditional.gradient(case.rows), case.rows @ precision[:, index])
    assert_close(draws.T @ draws, expected)
    assert conditional.log_det == pytest.approx(np.linalg.slogdet(expected)[1])


def test_with_every_landmark_a_neighbour_nothing_is_approximated(case):
    identity = np.eye(K * case.d)
    assert len(find_neighbourhoods(case.template, K).own) > 1 or case.template.mirror
    assert_close(case.estimate(K).precision.apply(identity), case.estimate(0).precision.apply(identity))


@pytest.mark.parametrize("k", [3, 4, 17, 200, 1001])
@pytest.mark.parametrize("layout", ["cloud", "line", "heaps"])
def test_every_landmark_is_visited_once_and_after_its_neighbours(k, layout):
    cloud = np.random.default_rng(k).normal(size=(k, 3))
    mean = {"cloud": cloud, "line": np.outer(np.arange(k), [1.0, 0, 0]), "heaps": cloud[np.arange(k) % 3]}
    cells, seen = find_neighbourhoods(Template(mean[layout]), 8), []
    for own, landmarks in zip(cells.own, cells.landmarks, strict=True):
        neighbours = landmarks[: -len(own)].tolist()
        assert landmarks[-len(own) :].tolist() == own.tolist()
        assert len(set(neighbours) & set(seen)) == len(neighbours) <= 8
        assert len(neighbours) >= min(4, len(seen)) or layout == "heaps"
        seen += own.tolist()
    assert sorted(seen) == list(range(k))


def test_neighbourhoods_follow_the_shape_and_not_its_pose_or_numbering():
    rng = np.random.default_rng(0)
    mean, order = rng.normal(size=(300, 3)), rng.permutation(300)
    moved = 7 * mean[order] @ special_ortho_group.rvs(3, random_state=rng) + 5
    first, second = (find_neighbourhoods(Template(each), 10).landmarks for each in (mean, moved))
    assert [set(each) for each in first] == [set(order[each]) for each in second]


def bumpy_spheres(n, k, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(k, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    pitch = np.geomspace(1, 6, 40)
    waves = np.cos(points @ (rng.normal(size=(3, 40)) * pitch) + rng.uniform(0, 7, 40)) / pitch**2
    mean = points * [1, 0.7, 0.5] + 0.4 * points[:, [1, 2, 0]] ** 2
    return mean + 0.03 * waves @ rng.normal(size=(n, 40, 3)) + 1e-3 * rng.normal(size=(n, k, 3))


@pytest.mark.parametrize("loss", ["gap", "scattered"])
def test_the_approximation_completes_about_as_well_as_the_exact_prior(monkeypatch, hide, loss):
    shapes, errors = shapecov.from_array(bumpy_spheres(22, 350)), []
    lost = np.argsort(shapes.values[0, :, 0])[:100] if loss == "gap" else np.arange(100)
    model = shapecov.fit(shapes[:10], pairs=None)
    monkeypatch.setattr("shapecov.covariance.psi.EXACT_UP_TO", 10_000)
    for each in (model, shapecov.fit(shapes[:10], model.selection.prior)):
        errors.append(
            float(((each.complete(hide(shapes[10:], lost)).position - shapes[10:]) ** 2).sum()) ** 0.5
        )
    assert errors[0] != errors[1]
    assert errors[0] < 1.1 * errors[1]


def test_a_large_model_does_without_a_matrix_of_all_its_landmarks(hide):
    k, shapes = 1500, shapecov.from_array(bumpy_spheres(8, 1500))
    partial, asked = hide(shapes[6:], np.argsort(shapes.values[0, :, 0])[:300]), []

    @dataclass(frozen=True, repr=False)
    class Spy(Exponential):
        def _matrix(self, template, landmarks):
            asked.append(len(landmarks))
            return super()._matrix(template, landmarks)

    model = shapecov.fit(shapes[:6], Spy() + Nugget() + Localisation(0.5) + Localisation(np.inf))
    done = model.complete(partial, draws=2)
    assert model.modes(3).sizes["mode"] == 3
    assert max(asked) < k / 20
    assert float(abs(done.position - shapes[6:]).max()) < float(
        abs(shapes[6:] - shapes[:6].mean("specimen")).max()
    )
    assert np.isfinite(done.draws).all()


def test_a_saved_model_keeps_its_approximation_whatever_the_default_has_become(monkeypatch, tmp_path, hide):
    shapes = shapecov.from_array(bumpy_spheres(7, 310))
    model, partial = shapecov.fit(shapes[:6], pairs=None), hide(shapes[6:], np.arange(90))
    expected = model.complete(partial, noise=1e-3)
    model.save(tmp_path / "model.nc")
    monkeypatch.setattr("shapecov.covariance.psi.NEIGHBOURING_COORDINATES", 30)
    loaded = shapecov.load(tmp_path / "model.nc")
    assert loaded.selection.neighbours == 20
    for name, values in loaded.complete(partial, noise=1e-3).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-9, atol=1e-15)


def test_the_cells_of_stored_models_never_change():
    mean = np.random.RandomState(0).normal(size=(40, 3))  # This stream is frozen.
    cells = [each.tolist() for each in find_neighbourhoods(Template(mean), 6).landmarks[::5]]
    assert cells == [[36, 6, 14], [7, 39, 30, 1, 36, 34, 5, 9, 12], [7, 5, 10, 17, 12, 26, 27, 33]]


def test_a_model_too_large_for_the_machine_is_refused(monkeypatch):
    monkeypatch.setattr("shapecov._memory.total_memory", lambda: 1e6)
    with pytest.raises(shapecov.ShapecovError, match=r"310 landmarks needs about .* Use fewer"):
        shapecov.fit(bumpy_spheres(6, 310))
