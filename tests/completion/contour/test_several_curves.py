import numpy as np
import pytest
from scipy.stats import chi2

import shapecov
from shapecov import Curve, ShapecovError, ShapecovWarning
from shapecov._errors import collect_doubts
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.shapes.resample import resample_polyline

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")

CURVES = {"left": range(30), "right": range(30, 60), "ring": range(60, 80)}


def trace(points):
    return resample_polyline(points, 150, closed=False)


@pytest.fixture(scope="module")
def organs():
    """Synthetic: a lopsided loop and its mirror image, above a near-circle."""
    rng, angle = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 30, endpoint=False)
    radii = 1 + 0.3 * np.cos(2 * angle) + 0.15 * np.sin(3 * angle) + 0.1 * np.cos(5 * angle + 1)
    lobe = radii[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]) + [2, 0]
    ring = np.exp(2j * np.pi * np.arange(20) / 20).view(float).reshape(20, 2) + np.array([0, -2])
    mean = np.vstack([lobe, lobe * [-1, 1], ring])
    waves = np.cos(mean @ rng.normal(0, 1, (2, 40)) + rng.uniform(0, 6, 40))
    values = mean + waves @ rng.normal(0, 0.012, (20, 40, 2)) + rng.normal(0, 0.003, (20, 80, 2))
    return shapecov.from_array(values, curves=[Curve(own, True, name) for name, own in CURVES.items()])


@pytest.fixture(scope="module")
def model(organs):
    return shapecov.fit(organs[4:])


@pytest.fixture(scope="module")
def truth(organs):
    return organs.values[0] @ np.array([[30, 40], [-40, 30]]) + 500


def test_a_lopsided_curve_places_a_round_one(model, truth):
    arc = trace(truth[63:74])
    with pytest.warns(ShapecovWarning, match="several placements"):
        model.complete_contour(arc, curve="ring")
    done = model.complete_contour({"ring": arc, "left": trace(truth[22:2:-1])}).isel(specimen=0)
    assert list(done["traced_curve"]) == ["ring", "left"]
    np.testing.assert_allclose([done["start"], done["end"]], [[63, 22], [73, 3]], atol=0.7)
    assert done["covered"][np.r_[4:22, 64:73]].all()
    assert not done["covered"][np.r_[24:62, 75:80]].any()
    assert done["confidence"] > 0.95
    miss = done["position"].values - truth
    assert np.linalg.norm(miss, axis=1).mean() < 4
    distances = np.einsum("ki,kij,kj->k", miss, np.linalg.inv(done["covariance"]), miss)
    assert np.mean(distances < chi2.ppf(0.95, 2)) > 0.8


def test_the_shape_says_which_curve_each_piece_is(model, truth):
    arc, left, right = trace(truth[63:74]), trace(truth[3:23]), trace(truth[35:58])
    done = model.complete_contour({"one": right, "all": [arc, right, left]})
    assert done["traced_curve"].values.tolist() == [["right", "", ""], ["ring", "right", "left"]]


def test_scraps_that_fit_anywhere_are_placed_by_where_they_lie(model, truth):
    firsts = [3, 37, 48, 64, 72]
    scraps = [trace(truth[first : first + (20 if first == 3 else 3)]) for first in firsts]
    np.testing.assert_allclose(model.complete_contour(scraps)["start"][0], firsts, atol=1)


def test_a_mirror_twin_is_told_its_curve_and_not_to_reflect(model, truth):
    with pytest.raises((ShapecovError, ShapecovWarning), match="given as 'right', but fits 'left'") as told:
        model.complete_contour(trace(truth[3:26]), curve="right")
    assert "reflect" not in str(told.value)


def test_swapped_names_are_told(model, truth):
    swapped = {"right": trace(truth[3:26]), "left": trace(truth[33:56]), "ring": trace(truth[60:78])}
    with pytest.raises(
        (ShapecovError, ShapecovWarning), match="as 'right', 'left', but fits 'left', 'right'"
    ):
        model.complete_contour(swapped)


def test_another_structure_gets_no_confidence(model, truth):
    with pytest.warns(ShapecovWarning, match="given as 'left', but fits 'ring' far better"):
        assert model.complete_contour(trace(truth[60:73]), curve="left")["confidence"] < 0.5


def test_twins_cannot_be_told_apart_if_either_may_be_mirrored(organs, truth):
    with pytest.warns(ShapecovWarning, match="nearly as well"):
        done = shapecov.fit(organs[4:], reflect=True).complete_contour(trace(truth[3:14]))
    assert done["confidence"] < 0.8


def test_a_pin_names_its_curve_and_a_foreign_curve_is_left_out(model, truth):
    arc = trace(truth[63:74])
    assert model.complete_contour(arc, start=63, end=73)["traced_curve"].item() == "ring"
    with pytest.warns(ShapecovWarning, match="Specimen a: left out liver"):
        done = model.complete_contour({"a": {"left": trace(truth[3:26]), "liver": arc}})
    assert done["traced_curve"].item() == "left"


def test_bad_traces_are_skipped_on_request(model, truth):
    good = trace(truth[3:26])
    batch = {"short": good[:3], "good": good, "infinite": np.vstack([good, [np.inf, 0]])}
    with pytest.raises(ShapecovError, match=r"(?s)Specimen short.*Specimen infinite.*--skip-invalid"):
        model.complete_contour(batch, curve="left")
    with pytest.warns(ShapecovWarning, match="Skipped. Specimen (short|infinite)") as told:
        done = model.complete_contour(batch, curve="left", skip_invalid=True)
    assert (list(done["specimen"]), len(told)) == (["good"], 2)
    with pytest.raises(ShapecovError, match="too short"):
        model.complete_contour(good[:3], skip_invalid=True)


@pytest.mark.parametrize(("curve", "stretch"), [("left", slice(3, 26)), ("ring", slice(63, 74))])
def test_draws_scatter_as_the_regions_say(model, truth, curve, stretch):
    with collect_doubts():  # The ring fits in several places, which the draws must span too.
        done = model.complete_contour(trace(truth[stretch]), curve=curve, draws=4000, seed=1).isel(specimen=0)
    offsets, stated = (done["draws"] - done["position"]).values, done["covariance"].values
    error = np.einsum("ski,skj->kij", offsets, offsets) / len(offsets) - stated
    assert (np.linalg.norm(error, axis=(1, 2)) < 0.15 * np.linalg.norm(stated, axis=(1, 2))).all()


def test_draws_follow_the_seed(model, truth):
    first, again, other = (
        model.complete_contour(trace(truth[3:26]), curve="left", draws=2, seed=seed)["draws"]
        for seed in (0, 0, 1)
    )
    assert first.dims == ("draw", "specimen", "landmark", "axis")
    assert first.equals(again)
    assert not first.equals(other)


def test_no_place_on_a_loop_is_printed_past_its_last_landmark(model):
    curve = CurveModel(model.curves[0], model.mean.values, None, 1, True)
    numbers = curve.numbers(np.linspace(0, 1, 20001))
    assert max(float(f"{number + 1:.1f}") for number in numbers) == 30.9
