import numpy as np
import pytest
from scipy.stats import chi2

import shapecov
from shapecov import ShapecovWarning
from shapecov._errors import collect_doubts

GAP = np.arange(40, 55)


@pytest.fixture(scope="module")
def broken(vertebrae, hide):
    """Sound vertebrae, of which the first two are broken."""
    shapes = vertebrae[1::5].copy()
    shapes[:2] = hide(shapes[:2], GAP)
    return shapes


@pytest.fixture(scope="module")
def swapped(broken):
    shapes = broken.copy()
    shapes.values[0, [5, 25]] = shapes.values[0, [25, 5]]
    return shapes


@pytest.fixture(scope="module")
def model(broken):
    return shapecov.fit(broken)


def region_size(done, specimen):
    return np.sqrt(np.einsum("kii->", done["covariance"].values[specimen]))


def test_sound_specimens_draw_no_warning_and_misfit_about_one(broken):
    with collect_doubts() as doubts:
        misfit = shapecov.fit(broken).complete(broken)["misfit"]
    assert not doubts
    # Under the model that trained on them, it would be far less.
    assert 0.7 < np.median(misfit) < 1.3


@pytest.mark.parametrize("keep", [False, True])
def test_a_faulty_training_specimen_is_named_and_its_regions_widen(vertebrae, swapped, keep):
    with pytest.warns(ShapecovWarning, match="control_02: fits far worse"):
        faulty = shapecov.fit(swapped, keep_outliers=keep)
    with pytest.warns(ShapecovWarning, match="control_02: fits the model far worse"):
        done = faulty.complete(swapped)
    assert done["misfit"][0] > 10
    miss = (done["position"] - vertebrae[1]).values[0, GAP]
    weighted = np.linalg.solve(done["covariance"].values[0, GAP], miss[..., None])[..., 0]
    assert ((miss * weighted).sum(axis=-1) < chi2.ppf(0.95, 2)).mean() > 0.9


@pytest.mark.filterwarnings("ignore:Specimen control_02")
def test_a_faulty_specimen_leaves_the_others_as_they_would_be_without_it(swapped):
    with_it, without = shapecov.fit(swapped), shapecov.fit(swapped[1:])
    done, expected = (each.complete(swapped[1:2]) for each in (with_it, without))
    np.testing.assert_allclose(done["position"], expected["position"], rtol=1e-6)
    assert region_size(done, 0) == pytest.approx(region_size(expected, 0), rel=1e-3)
    assert (with_it.outliers, without.outliers) == (["control_02"], [])
    assert with_it.aligned.sizes["specimen"] == len(swapped)


@pytest.mark.parametrize("verb", ["project", "complete"])
def test_a_foreign_specimen_is_named_and_a_sound_one_is_not(model, vertebrae, verb):
    new = vertebrae[[2, 3]].copy()
    new.values[1] = shapecov.simulate(1, 60).values[0]
    with collect_doubts() as doubts:
        getattr(model, verb)(new)
    assert any("control_04: fits the model far worse" in doubt for doubt in doubts)
    assert not any("control_03" in doubt for doubt in doubts)


@pytest.mark.parametrize("factor", [1e-3, 25.4])
def test_a_model_that_keeps_size_names_other_units(vertebrae, factor):
    sized = shapecov.fit(vertebrae[1::5], "ar1", q=1, scale=False)
    with pytest.warns(ShapecovWarning, match="control_03: far smaller or larger"):
        sized.project(vertebrae[2] * factor, 2)
    assert "units" in shapecov.screen(sized, vertebrae[2] * factor)["reason"].item()


def test_small_fragments_of_either_side_are_completed_alike(vertebrae, hide):
    sided, right = shapecov.fit(vertebrae[1::4], reflect=True), hide(vertebrae[2::8], range(14, 60))
    done, mirrored = (sided.complete(right * [sign, 1])["position"] for sign in (1, -1))
    np.testing.assert_allclose(mirrored * [-1, 1], done, rtol=1e-6)


def test_stated_noise_keeps_the_guard_against_more_of_it(hide):
    smooth = shapecov.simulate(30, 40)
    values = np.apply_along_axis(
        lambda axis: np.polynomial.Chebyshev.fit(range(40), axis, 8)(np.arange(40)), 1, smooth
    )
    smooth = smooth.copy(data=values + np.random.default_rng(0).normal(0, 1e-5, values.shape))
    noisy = hide(smooth[20:] + np.random.default_rng(1).normal(0, 0.05, (10, 40, 2)), range(15, 27))
    fitted = shapecov.fit(smooth[:20])
    with collect_doubts():
        none, tiny = (fitted.complete(noisy, noise=noise)["position"] for noise in (None, 1e-12))
    np.testing.assert_allclose(tiny, none, atol=1e-6)
    assert (none - smooth[20:])[:, 15:27].std() < 1
