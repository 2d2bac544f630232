import numpy as np
import pytest
import xarray as xr
from scipy.stats import chi2

import shapecov
from shapecov import BlockAR1, Curve, ShapecovError, ShapecovWarning
from shapecov._errors import collect_doubts
from shapecov.shapes.pose import pose_directions

GAP = np.arange(10, 28)


@pytest.fixture(scope="module")
def model(vertebrae):
    return shapecov.fit(vertebrae[::4])


@pytest.fixture(scope="module")
def unseen(vertebrae):
    return vertebrae.drop_isel(specimen=range(0, 76, 4))


def error(done, truth):
    """RMS distance of the estimated landmarks from the truth, averaged over specimens."""
    squares = ((done["position"] - truth) ** 2).sum("axis").where(~done["observed"].all("axis"))
    return float(np.sqrt(squares.mean("landmark")).mean())


def coverage(done, truth):
    hidden = ~done["observed"].values.all(axis=2)
    misses = (done["position"] - truth).values[hidden]
    squares = np.einsum("hi,hij,hj->h", misses, np.linalg.inv(done["covariance"].values[hidden]), misses)
    return np.mean(squares <= chi2.ppf(0.95, misses.shape[1]))


def krige(model, observed, completed, noise=0.0):
    """Universal kriging by the textbook's bordered system, in the frame of the completed shape."""
    frame, known = model._sample.frame, ~np.isnan(observed).ravel()
    pose = frame.pose(completed[None])
    back, mean = pose.inverse(), model.mean.values
    lift = np.kron(np.eye(len(mean)), back.linear[0])
    covariance = lift.T @ model.covariance() @ lift
    centre, drift = back.apply(mean[None]).ravel(), pose_directions(frame.reference, frame.scale)
    drift = drift.reshape(len(drift), -1) @ lift
    among = covariance[known][:, known] + noise * np.eye(known.sum())
    system = np.block([[among, drift[:, known].T], [drift[:, known], np.zeros((len(drift),) * 2)]])
    cross = np.vstack([covariance[known], drift])
    weights = np.linalg.solve(system, cross)
    position = centre + (observed.ravel() - centre)[known] @ weights[: known.sum()]
    joint = (covariance - cross.T @ weights).reshape(*observed.shape, *observed.shape)
    return position.reshape(observed.shape), joint


def factor_by_refits(shapes, options, model, hidden):
    """The calibration as the manual describes it, from real leave-one-out refits and `krige`."""
    (n, _, d), chosen = shapes.shape, model.selection
    stated = options | {"prior": chosen.prior, "q": chosen.q, "m": chosen.m, "pairs": model.pairs}
    distances, misfits = [], []
    for i, shape in enumerate(shapes.values):
        refit = shapecov.fit(shapes.drop_isel(specimen=i), **stated)
        position, joint = krige(refit, np.where(hidden[:, None], np.nan, shape), shape)
        misses, blocks = (position - shape)[hidden], np.einsum("aiaj->aij", joint)[hidden]
        distances.append(np.einsum("hi,hij,hj->h", misses, np.linalg.inv(blocks), misses))
        frame = refit._sample.frame
        residual = (frame.align(position[None])[0] - refit.mean.values).ravel()
        misfits.append(residual @ np.linalg.pinv(refit.covariance(), 1e-11, hermitian=True) @ residual)
    widened = np.array(distances) / np.maximum(misfits / np.median(misfits), 1)[:, None]
    independent = n * hidden.sum() ** 0.8
    level = min(0.95 * (independent + 1) / independent, 1)
    return np.quantile(widened, level) / chi2.ppf(level * independent / (independent + 1), d)


CASES = {
    "blend": lambda v, b: (v[:13], {}),
    "ar1": lambda v, b: (v[:13], {"prior": BlockAR1(0.9, 1e-3)}),
    "unscaled 3D": lambda v, b: (b[:13], {"scale": False}),
    "mirrored 3D": lambda v, b: (b[:13], {"prior": BlockAR1(0.0, 1e-3), "pairs": "find"}),
    "endpoint": lambda v, b: (shapecov.simulate(13, 24), {"prior": BlockAR1(0.9, 1e-3), "align": "endpoint"}),
    "sparse": lambda v, b: (shapecov.simulate(13, 260), {"prior": BlockAR1(0.9, 1e-4)}),
    "more shapes than coordinates": lambda v, b: (shapecov.simulate(61, 12), {"prior": BlockAR1(0.9, 1e-3)}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("loss", ["landmarks", "lone coordinates", "noise"])
def test_completion_is_kriging_with_the_pose_as_a_fixed_effect(vertebrae, brains, repose, case, loss):
    shapes, options = CASES[case](vertebrae, brains)
    model = shapecov.fit(shapes[:-1], **options)
    partial = repose(shapes[-1:], 0, resize=False)[0]
    size = float(partial.std("landmark").mean())
    partial[0, [0, 4, 5, 6]] = np.nan
    if loss == "lone coordinates":
        partial[0, 8, 0] = partial[0, 9, 1] = np.nan
    noise = 0.01 * size * (loss == "noise")
    done = model.complete(partial, noise=noise).isel(specimen=0)
    hidden = partial.isnull().any("axis").values[0]
    # The noise is weighed against the calibrated covariance, so the two are solved for together.
    factor = widening = 1.0
    for _ in range(40 if noise else 1):
        position, joint = krige(model, partial.values[0], done["position"].values, noise**2 / factor)
        blocks = np.einsum("aiaj->aij", joint)
        widening = max(float(done["misfit"]), 1)
        factor *= np.trace(done["covariance"].values[5]) / np.trace(factor * widening * blocks[5])
    blocks = factor * widening * blocks
    np.testing.assert_allclose(done["position"], position, atol=1e-4 * size)
    np.testing.assert_allclose(done["covariance"], blocks, atol=1e-3 * blocks.max())
    if loss == "landmarks":
        assert factor == pytest.approx(factor_by_refits(shapes[:-1], options, model, hidden), rel=0.1)


def test_regions_widen_with_the_misfit_so_that_extreme_specimens_stay_covered(model, unseen, hide):
    aligned = shapecov.align(unseen, reference=model.mean)
    extreme = aligned.copy(data=model.mean.values + 2 * (aligned.values - model.mean.values))
    with collect_doubts():
        done = model.complete(hide(extreme, np.arange(0, 60, 4)))
    assert 3 < done["misfit"].median() < 5
    assert 0.9 < coverage(done, extreme) < 0.99


def test_observed_values_come_back_bit_for_bit_with_their_labels(model, unseen, hide):
    partial = hide(unseen[:5], GAP)
    partial[1, 40, 0], partial[2] = np.nan, unseen[2]
    before, done = partial.copy(), model.complete(partial, draws=2)
    xr.testing.assert_identical(partial, before)
    xr.testing.assert_equal(done["position"].where(done["observed"]), partial)
    xr.testing.assert_equal(done["draws"][1].where(done["observed"]), partial)
    assert np.isfinite(done["position"]).all()
    np.testing.assert_array_equal(np.einsum("nkii->nki", done["covariance"].values) == 0, done["observed"])


@pytest.mark.parametrize("prior", ["auto", "ar1"])
@pytest.mark.parametrize("pattern", ["gap", "scatter", "single"])
def test_regions_hold_about_95_percent_of_unseen_landmarks(vertebrae, unseen, prior, pattern):
    rng, partial = np.random.default_rng(0), unseen.copy()
    for shape in partial.values:
        gap = (rng.integers(60) + np.arange(18)) % 60
        shape[{"gap": gap, "scatter": rng.permutation(60)[:18], "single": gap[:1]}[pattern]] = np.nan
    done = shapecov.fit(vertebrae[::4], prior).complete(partial)
    assert (
        (0.87 < coverage(done, unseen) <= 1)
        if pattern == "single"
        else (0.91 < coverage(done, unseen) < 0.99)
    )


@pytest.mark.parametrize("landmarks", [20, 260])
def test_draws_have_the_conditionals_joint_covariance(hide, landmarks):
    shapes = shapecov.simulate(13, landmarks)
    model, partial = shapecov.fit(shapes[:12], BlockAR1(0.9, 1e-3)), hide(shapes[12:], [4, 5, 6])
    done = model.complete(partial, draws=4000, seed=1).isel(specimen=0)
    moves = (done["draws"] - done["position"]).values[:, 4:7].reshape(-1, 6)
    joint = krige(model, partial.values[0], done["position"].values)[1][4:7, :, 4:7].reshape(6, 6)
    joint *= done["covariance"].values[4, 0, 0] / joint[0, 0]
    np.testing.assert_allclose(moves.T @ moves / 4000, joint, atol=0.08 * joint.max())
    xr.testing.assert_identical(done, model.complete(partial, draws=4000, seed=1).isel(specimen=0))


def test_a_stated_noise_is_smoothed_away(model, unseen):
    noisy = unseen[:10] + np.random.default_rng(0).normal(0, 4, unseen[:10].shape)
    assert (model.complete(noisy, noise=4)["position"] - unseen[:10]).std() < 0.6 * 4


def test_a_model_of_smoothed_outlines_does_not_extrapolate_noise(vertebrae, hide):
    spectrum = np.fft.rfft(vertebrae.values, axis=1)
    smooth = vertebrae.copy(data=np.fft.irfft(spectrum[:, :10], 60, axis=1))
    model, noisy = (
        shapecov.fit(smooth[:20]),
        smooth[20:30] + np.random.default_rng(0).normal(0, 0.2, (10, 60, 2)),
    )
    with pytest.warns(ShapecovWarning, match="far worse"):
        done = model.complete(hide(noisy, GAP))
    rough = shapecov.fit(vertebrae[:20]).complete(hide(noisy, GAP))
    assert error(done, noisy) < 1.2 * error(rough, noisy)
    np.testing.assert_array_equal(done["position"][:, :10], noisy[:, :10])


def test_a_model_is_learnt_though_no_specimen_is_complete(vertebrae):
    truth = vertebrae[::4]
    partial, oracle = truth.copy(), []
    for i in range(len(truth)):
        partial[i, (7 * i + np.arange(18)) % 60] = np.nan
    for fold in np.array_split(np.arange(len(truth)), 5):
        oracle.append(shapecov.fit(truth.drop_isel(specimen=fold)).complete(partial[fold]))
    done = shapecov.fit(partial).complete(partial)
    assert error(done, truth) < 1.25 * error(xr.concat(oracle, "specimen"), truth)
    assert coverage(done, truth) > 0.88


@pytest.mark.parametrize("prior", ["auto", "ar1"])
def test_an_intact_side_informs_a_missing_one(brains, hide, prior):
    partial, pairs = hide(brains[12:], range(12)), [(left, left + 12) for left in range(12)]
    alone, paired = (shapecov.fit(brains[:12], prior, pairs=given) for given in (None, pairs))
    assert error(paired.complete(partial), brains[12:]) < error(alone.complete(partial), brains[12:])


def test_a_mirrored_specimen_is_named_or_on_request_completed_in_its_own_hand(brains, hide):
    partial = hide(brains[20:22], [1, 2, 3])
    with pytest.warns(ShapecovWarning, match="mirrored|far worse") as caught:
        shapecov.fit(brains[:12]).complete(partial * [1, -1, 1])
    assert "mirrored" in str(caught[0].message)
    model = shapecov.fit(brains[:12], reflect=True)
    done, mirrored = model.complete(partial), model.complete(partial * [1, -1, 1])
    np.testing.assert_allclose(mirrored["position"], done["position"] * [1, -1, 1])
    np.testing.assert_allclose(mirrored["covariance"], done["covariance"] * np.outer([1, -1, 1], [1, -1, 1]))


def test_named_landmarks_may_come_in_another_order(brains, hide):
    named = shapecov.from_array(brains.values, names=[f"L{number}" for number in range(24)])
    model, partial = shapecov.fit(named[:12]), hide(named[12:14], [3, 4])
    order = np.random.default_rng(0).permutation(24)
    xr.testing.assert_allclose(
        model.complete(partial[:, order]), model.complete(partial).isel(landmark=order)
    )


def test_coincident_landmarks_and_sizes_of_many_orders_are_harmless(hide):
    values = np.repeat(shapecov.simulate(14, 15).values, [1] * 7 + [2] + [1] * 7, axis=1)
    shapes = shapecov.from_array(values * np.logspace(-3, 3, 14)[:, None, None], curves=[Curve(range(16))])
    done = shapecov.fit(shapes[:12]).complete(hide(shapes[12:], [7]))
    assert (abs(done["position"] - shapes[12:]) < 1e-3 * shapes[12:].std("landmark")).all()


def test_two_landmarks_fix_the_pose_in_2d(model, unseen):
    done = model.complete(unseen[:3].where(unseen["landmark"].isin([0, 30])))
    assert error(done, unseen[:3]) < 0.3 * float(unseen[:3].std("landmark").mean())
    assert np.isfinite(done["covariance"]).all()


def test_bad_input_is_refused_with_its_cause(model, unseen, hide):
    for shapes, options, cause in [
        (unseen[:, :59], {}, "60 landmarks in 2D, but the shapes have 59"),
        (hide(unseen[:2], range(59)), {}, "control_02, control_03: too few"),
        (unseen.where(unseen["landmark"] != 3, np.inf), {}, "Infinite"),
        (unseen, {"noise": -1}, "standard deviations"),
        (unseen, {"noise": [1, 2, 3]}, "standard deviations"),
        (unseen, {"draws": -1}, "draws"),
    ]:
        with pytest.raises(ShapecovError, match=cause):
            model.complete(shapes, **options)
