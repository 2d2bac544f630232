import json

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import shapecov
from shapecov import Curve, ShapecovError

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")

CURVES = [Curve(range(12)), Curve(range(11, 20))]  # The landmarks 20 to 23 are loose.
FIXED = [0, 11, 19, 20, 21, 22, 23]
CRITERIA = ["bending", "procrustes"]


@pytest.fixture(scope="module")
def bones(vertebrae):
    return shapecov.from_array(vertebrae.values[30:38, np.r_[0:40:2, 42:60:5]], curves=CURVES)


def located(points, corners):
    """The distance of each point from a polygon, and its place there in segments."""
    steps, offsets = np.diff(corners, axis=0), points[:, None] - corners[:-1]
    along = ((offsets * steps).sum(axis=2) / (steps**2).sum(axis=1)).clip(0, 1)
    distances = np.linalg.norm(offsets - along[..., None] * steps, axis=2)
    nearest = distances.argmin(axis=1)
    return distances.min(axis=1), nearest + along[np.arange(len(points)), nearest]


def bending_energy(mean, shape):
    """From the bordered system of the thin-plate spline, inverted whole."""
    (k, d), distances = mean.shape, cdist(mean, mean)
    kernel = distances**2 * np.log(distances + np.eye(k)) if d == 2 else -distances
    affine = np.column_stack([np.ones(k), mean])
    system = np.block([[kernel, affine], [affine.T, np.zeros((d + 1, d + 1))]])
    return np.trace(shape.T @ np.linalg.inv(system)[:k, :k] @ shape)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_landmarks_stay_on_their_curve_and_in_order_and_ends_stay_put(bones, criterion):
    slid = shapecov.slide(bones, criterion)
    np.testing.assert_array_equal(slid[:, FIXED], bones[:, FIXED])
    assert np.linalg.norm(slid - bones, axis=2).max() > 2
    for before, after in zip(bones.values, slid.values, strict=True):
        distances, places = located(after[:20], before[:20])
        assert distances.max() < 1e-9
        assert (np.diff(places) > 0).all()


@pytest.mark.parametrize("criterion", CRITERIA)
def test_landmarks_that_want_to_pass_one_another_do_not(criterion):
    places = np.array([[0, 0.8, 0.85, 0.9, 1], [0, 0.01, 0.02, 0.03, 1]])
    arcs = np.stack([places, places * (1 - places)], axis=2)
    arcs[0, 1:4] = arcs[0, 3:0:-1]  # The target runs backward.
    shapes = shapecov.from_array(np.hstack([arcs, [[[0, -5], [1, -5]]] * 2]), curves=[Curve(range(5))])
    assert (np.diff(shapecov.slide(shapes[1:], criterion, reference=shapes[:1])[0, :5, 0]) > 0).all()


@pytest.mark.parametrize("d", [2, 3])
def test_bending_reaches_the_minimum_that_a_general_optimiser_finds(bones, d):
    values = shapecov.align(bones).values
    values = values if d == 2 else np.dstack([values, 3 * values[..., 0] * values[..., 1] / values.std() / 5])
    shapes = shapecov.from_array(values, curves=CURVES)
    mean, shape, free = shapecov.align(shapes).values.mean(axis=0), values[0], np.r_[1:11, 12:19]

    def energy(places):
        moved = shape.copy()
        moved[free] = np.column_stack([np.interp(places, range(20), axis) for axis in shape[:20].T])
        return bending_energy(mean, moved) / bending_energy(mean, shape)

    slid = located(shapecov.slide(shapes[:1], reference=shapes).values[0, free], shape[:20])[1]
    # Corners make local minima, so the optimiser sets out both from the unslid shape and from the answer.
    best = min(minimize(energy, start, method="SLSQP").fun for start in (free + 0.01, slid))
    assert energy(slid) < 1.05 * best < 0.5


def test_bending_on_straight_curves_is_the_linear_solution():
    rng, along = np.random.default_rng(0), np.linspace(0, 1, 8)
    mean = np.vstack([np.column_stack([along, 0 * along]), rng.uniform(0.2, 1, (5, 2))])
    shape = mean + np.vstack(
        [[0, 0], rng.normal(0, 0.02, (6, 2)) * [1, 0], [0, 0], rng.normal(0, 0.02, (5, 2))]
    )
    # Free along x, the least bent map is the spline through the fixed landmarks alone.
    fixed = np.r_[0, 7:13]
    expected = RBFInterpolator(mean[fixed], shape[fixed], kernel="thin_plate_spline")(mean)[:, 0]
    shapes = shapecov.from_array([mean, shape], curves=[Curve(range(8))])
    np.testing.assert_allclose(shapecov.slide(shapes[1:], reference=shapes[:1])[0, :, 0], expected, atol=1e-6)


def test_by_procrustes_distance_each_goes_to_the_point_nearest_the_mean(bones):
    aligned = shapecov.align(bones)
    mean, slid = aligned.values.mean(axis=0), shapecov.slide(aligned, "procrustes").values
    free = np.r_[1:11, 12:19]
    for before, after in zip(aligned.values, slid, strict=True):
        excess = np.linalg.norm(after - mean, axis=1)[free] - located(mean[free], before[:20])[0]
        assert np.abs(excess).mean() < 0.03 * np.linalg.norm(before - mean, axis=1).mean()


def test_salamander_tails_vary_as_in_geomorph(shared):
    curves = [Curve(range(*ends)) for ends in ((0, 16), (15, 31), (31, 48), (47, 64))]
    tails = shapecov.from_array(np.load(shared / "completion/sets/salamander_tails.npy"), curves=curves)
    aligned = shapecov.align(shapecov.slide(tails, "procrustes")).values
    variance = aligned.var(axis=0, ddof=1).sum() / (aligned.mean(axis=0) ** 2).sum()
    theirs = json.loads((shared / "studies/geomorph_values.json").read_text())["salamander_tails_sliding"]
    assert variance == pytest.approx(theirs["procrustes_distance"]["total_variance"], rel=0.1)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_saved_model_slides_a_specimen_as_it_was_in_training(bones, repose, criterion, tmp_path):
    slid = shapecov.slide(bones, criterion)
    shapecov.fit(slid, "ar1").save(tmp_path / "model.nc")
    moved, linear = repose(bones[2:4], 0)
    again = shapecov.slide(moved, reference=shapecov.load(tmp_path / "model.nc"))
    np.testing.assert_allclose(again - moved, (slid - bones).values[2:4] @ linear, atol=1e-6)


def test_a_gap_stays_missing_and_its_neighbours_stay_put(bones):
    partial = bones.copy()
    partial[0, 5:7] = np.nan
    slid = shapecov.slide(partial)
    np.testing.assert_array_equal(slid[0, 4:8], partial[0, 4:8])
    assert slid[0, 13:18].notnull().all()
    assert not slid[0, 13:18].equals(partial[0, 13:18])


def test_a_bad_request_names_its_cause(bones, brains, vertebrae):
    with pytest.raises(ShapecovError, match="Unknown criterion 'tps'"):
        shapecov.slide(bones, "tps")
    with pytest.raises(ShapecovError, match="No landmark can slide"):
        shapecov.slide(brains)
    with pytest.raises(ShapecovError, match="reference has 60 landmarks"):
        shapecov.slide(bones, reference=vertebrae)
    with pytest.raises(ShapecovError, match=r"shapecov\.load"):
        shapecov.slide(bones, reference="model.nc")
