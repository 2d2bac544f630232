import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import chi2

import shapecov
from shapecov import Curve, ShapecovError, ShapecovWarning
from shapecov.shapes.resample import resample_polyline

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")


def trace(points, count=300):
    return resample_polyline(points, count, closed=False)


def curve_error(points, curve, closed):
    return np.sqrt((cdist(points, resample_polyline(curve, 4000, closed=closed)).min(axis=1) ** 2).mean())


def radius(shape):
    return np.sqrt(shape.var(axis=0).sum())


def one(done):
    return done.isel(specimen=0)


@pytest.fixture(scope="module")
def model(vertebrae):
    return shapecov.fit(vertebrae[3::4])


@pytest.fixture(scope="module")
def bone(vertebrae):
    return vertebrae.values[50]


@pytest.fixture(scope="module")
def notches():
    return shapecov.simulate(21, 40, seed=0)


@pytest.fixture(scope="module")
def rings():
    """Synthetic near-circles."""
    rng, angle = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 40, endpoint=False)
    waves = np.array([wave(order * angle) / order for order in range(2, 7) for wave in (np.sin, np.cos)])
    radii = 1 + rng.normal(0, 0.03, (21, 10)) @ waves + rng.normal(0, 1e-3, (21, 40))
    values = radii[..., None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return shapecov.from_array(values, curves=[Curve(range(40), closed=True)])


def test_traces_complete_almost_as_well_as_numbered_landmarks_with_honest_regions(model, vertebrae, hide):
    rng, errors, distances = np.random.default_rng(0), [], []
    for number in range(2, 76, 4):
        truth, order = vertebrae.values[number], np.roll(np.arange(60), rng.integers(60))
        hidden, seen = order[:18], order[18:]
        known = one(model.complete(hide(vertebrae[[number]], hidden)))
        found = one(model.complete_contour(trace(truth[seen[:: rng.choice([1, -1])]])))
        errors.append([curve_error(truth[hidden], done["position"], True) for done in (found, known)])
        miss = (found["position"].values - truth)[hidden]
        distances.append(np.einsum("ki,kij,kj->k", miss, np.linalg.inv(found["covariance"][hidden]), miss))
    traced, numbered = np.mean(errors, axis=0)
    assert traced < 1.5 * numbered
    assert 0.88 < np.mean(np.array(distances) < chi2.ppf(0.95, 2)) < 0.99


def test_the_result_says_which_stretch_was_traced(model, bone):
    done = one(model.complete_contour(trace(bone[45:4:-1])))
    assert done["start"].item() == pytest.approx(45, abs=1.5)
    assert done["end"].item() == pytest.approx(5, abs=1.5)
    assert done["covered"][7:44].all()
    assert not done["covered"][np.r_[:3, 48:60]].any()
    assert (done["observed"] == done["covered"]).all()
    assert done["confidence"] > 0.95
    assert curve_error(done["position"][7:44], bone[5:46], False) < 0.005 * radius(bone)


def test_draws_that_slide_round_a_bend_leave_the_tangent_as_far_as_the_regions_say(model, bone):
    done = one(model.complete_contour(trace(bone[5:46]), draws=4000)).isel(landmark=slice(7, 44))
    variances, axes = np.linalg.eigh(done["covariance"].values)
    across = ((done["draws"] - done["position"]).values * axes[..., 0]).sum(axis=2)
    np.testing.assert_allclose((across**2).mean(axis=0), variances[:, 0], rtol=0.3)


def test_the_result_follows_the_pose_and_size_of_the_trace(model, bone):
    linear, shift = 37 * np.array([[-0.6, 0.8], [-0.8, -0.6]]), [1e4, -300]
    points = trace(bone[5:46])
    here, there = (one(model.complete_contour(each)) for each in (points, points @ linear + shift))
    np.testing.assert_allclose(there["position"], here["position"].values @ linear + shift, atol=1e-3)
    moved = linear.T @ here["covariance"].values @ linear
    np.testing.assert_allclose(there["covariance"], moved, atol=1e-5 * moved.max())


@pytest.mark.parametrize(
    "retrace",
    [
        lambda points: points[::-1],
        lambda points: np.repeat(points, 3, axis=0),
        lambda points: trace(points, 5000),
        lambda points: np.vstack([points[:200], points[200::3]]),
        lambda points: points[:, None],
    ],
    ids=["backward", "repeated", "dense", "uneven", "OpenCV"],
)
def test_how_a_line_was_traced_hardly_matters(model, bone, retrace):
    points = trace(bone[5:46])
    plain, other = (one(model.complete_contour(each))["position"] for each in (points, retrace(points)))
    assert abs(plain - other).max() < 0.02 * radius(bone)


def test_a_trace_of_whole_pixels_gives_about_the_same_curve(model, bone):
    points = trace(bone[5:46], 2000)
    plain, pixels = (one(model.complete_contour(each))["position"] for each in (points, points.round()))
    assert curve_error(pixels, plain, True) < 0.02 * radius(bone)


@pytest.mark.parametrize("options", [{}, {"prior": "ar1", "align": "endpoint"}], ids=["auto", "paper"])
@pytest.mark.parametrize("turned", [False, True])
def test_two_pieces_bridge_a_lost_middle(notches, hide, options, turned):
    model, truth = shapecov.fit(notches[1:], **options), notches.values[0]
    pieces = [trace(truth[:14], 90), trace(truth[26:], 50)]
    done = one(model.complete_contour([pieces[1][::-1], pieces[0]] if turned else pieces))
    assert done["covered"][np.r_[:13, 27:40]].all()
    assert not done["covered"][16:24].any()
    known = one(model.complete(hide(notches[:1], slice(14, 26))))
    assert curve_error(done["position"], known["position"], False) < 0.02 * radius(truth)


def test_a_row_of_nan_separates_pieces_and_a_mapping_names_specimens(model, bone):
    pieces = [trace(bone[:20]), trace(bone[30:50])]
    done = model.complete_contour({"list": pieces, "nan": np.vstack([pieces[0], [np.nan] * 2, pieces[1]])})
    assert list(done["specimen"]) == ["list", "nan"]
    np.testing.assert_array_equal(*done["position"])
    np.testing.assert_allclose(done["end"][0], [19, 49], atol=1.5)


def test_an_unmarked_jump_is_a_gap_but_sparse_clicks_are_not(model, bone):
    pieces = [trace(bone[5:20]), trace(bone[35:45])]
    with pytest.warns(ShapecovWarning, match="jumps, which was taken as a gap"):
        joined = model.complete_contour(np.vstack(pieces))
    assert joined.identical(model.complete_contour(pieces))
    assert model.complete_contour(bone[np.r_[5:16:2, 20:46:2]]).sizes["piece"] == 1


def test_a_near_circle_warns_and_a_pin_settles_it(rings):
    model, points = shapecov.fit(rings[1:]), trace(rings.values[0, 10:35])
    with pytest.warns(ShapecovWarning, match="several placements fit about equally well.*pin"):
        loose = one(model.complete_contour(points))
    pinned = one(model.complete_contour(points, start=10, end=34))
    assert loose["confidence"] < 0.5 < 0.99 < pinned["confidence"]
    np.testing.assert_allclose(pinned["position"][[10, 34]], points[[0, -1]], atol=0.01)
    assert abs(pinned["position"] - rings.values[0]).max() < 0.2
    # Unpinned, any landmark could lie anywhere on the ring.
    assert np.einsum("kii->k", loose["covariance"]).min() > 0.5


def test_one_pin_fixes_that_end(model, bone):
    done = one(model.complete_contour(trace(bone[45:4:-1]), end=5))
    assert done["end"].item() == pytest.approx(5, abs=0.05)
    assert done["start"].item() == pytest.approx(45, abs=1.5)


def test_a_named_curve_places_the_rest_of_a_larger_model(vertebrae):
    curves = [Curve(range(40), name="body"), Curve(range(40, 55), name="wing")]
    model, truth = (
        shapecov.fit(shapecov.from_array(vertebrae.values[3::4], curves=curves)),
        vertebrae.values[50],
    )
    done = one(model.complete_contour(trace(truth[3:36]), curve="body"))
    assert not done["covered"][38:].any()
    assert np.linalg.norm(done["position"] - truth, axis=1).mean() < 0.1 * radius(truth)
    assert one(model.complete_contour(trace(truth[3:36])))["position"].equals(done["position"])


def test_a_curve_in_space(vertebrae, repose):
    flat = shapecov.align(vertebrae).values
    lifted = np.dstack([flat, 3 * flat[..., 0] * flat[..., 1] / radius(flat[0]) / 4])
    shapes = repose(shapecov.from_array(lifted, curves=shapecov.get_curves(vertebrae)), 0)[0]
    truth = shapes.values[50]
    done = one(shapecov.fit(shapes[3::4]).complete_contour(trace(truth[5:46])))
    assert curve_error(truth[46:], done["position"], True) < 0.1 * radius(truth)


def test_a_mirrored_trace_is_named_or_reflected_on_request(vertebrae):
    half = shapecov.from_array(vertebrae.values[:, 3:38], curves=[Curve(range(35))])
    points, mirror = trace(half.values[50, :28]), np.array([-1, 1])
    with pytest.warns(ShapecovWarning, match="mirrored with respect to the model"):
        shapecov.fit(half[3::4]).complete_contour(points * mirror)
    either = shapecov.fit(half[3::4], reflect=True)
    here, there = (one(either.complete_contour(each))["position"] for each in (points, points * mirror))
    np.testing.assert_allclose(there * mirror, here, atol=1e-3)


@pytest.mark.parametrize("first", range(0, 54, 6))
def test_a_short_trace_gets_no_confident_answer(model, bone, first):
    with pytest.raises((ShapecovError, ShapecovWarning), match=r"Trace more of it"):
        model.complete_contour(trace(bone[first : first + 5], 40))


TURNS = np.linspace(0, 6 * np.pi, 400)
STRANGERS = {
    "spiral": TURNS[:, None] * np.column_stack([np.cos(TURNS), np.sin(TURNS)]),
    "waves": np.column_stack([TURNS, 3 * np.sin(2 * TURNS)]),
    "straight": np.column_stack([TURNS, 2 * TURNS]),
    "eight": np.column_stack([np.sin(TURNS / 3), np.sin(2 * TURNS / 3)]),
}


@pytest.mark.parametrize("name", STRANGERS)
def test_a_trace_of_something_else_gets_no_confident_answer(model, name):
    with pytest.raises((ShapecovError, ShapecovWarning), match=r"fits nowhere|fits far worse|too short"):
        model.complete_contour(STRANGERS[name])


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda points: points[:3], {}, "too short to place"),
        (lambda points: points[[0] * 9], {}, "too short to place"),
        (lambda points: [], {}, "too short to place"),
        (lambda points: {}, {}, "no traces"),
        (lambda points: points.T, {}, r"layout \(points, 2 or 3 axes\)"),
        (lambda points: points[:, [0, 1, 1]], {}, "trace is in 3D, but the model in 2D"),
        (lambda points: np.vstack([points, [np.inf, 0]]), {}, "Infinite"),
        (lambda points: np.random.default_rng(0).permutation(points), {}, "in their order"),
        (lambda points: "trace.csv", {}, "read_traces"),
        (np.array, {"curve": "jaw"}, "no curve named 'jaw'"),
        (np.array, {"start": 60}, "not on the curve"),
        (np.array, {"start": 30, "end": 33}, "fits nowhere.*pinned"),
        (np.array, {"noise": -1}, "noise must be"),
    ],
)
def test_a_bad_request_names_its_cause(model, bone, spoil, options, message):
    with pytest.raises(ShapecovError, match=message):
        model.complete_contour(spoil(trace(bone[5:46])), **options)


def test_loose_landmarks_take_no_trace(brains):
    with pytest.raises(ShapecovError, match="no curve"):
        shapecov.fit(brains[:8]).complete_contour(brains.values[9])
