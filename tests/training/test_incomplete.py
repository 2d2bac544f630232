from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import shapecov
from shapecov import ShapecovWarning


def jagged_family(count, seed=0):
    """Synthetic shapes with two jagged modes, which no smooth prior can guess."""
    rng = np.random.default_rng(seed)
    mean, modes = rng.normal(size=(24, 2)), rng.normal(0, 0.05, size=(2, 24, 2))
    varied = np.tensordot(rng.normal(size=(count, 2)), modes, 1)
    return shapecov.from_array(mean + varied + rng.normal(0, 0.002, varied.shape))


def coverage(done, truth, lost):
    miss = (done["position"] - truth).values[:, lost]
    weighted = np.linalg.solve(done["covariance"].values[:, lost], miss[..., None])[..., 0]
    return ((miss * weighted).sum(axis=-1) < chi2.ppf(0.95, 2)).mean()


def test_holes_in_training_shapes_are_filled_from_the_other_shapes(hide):
    shapes = jagged_family(40)
    partial, truth = shapes[:20].copy(), shapes[20:]
    for number, shape in enumerate(partial.values):
        shape[(5 * number + np.arange(7)) % 24] = np.nan
    done = shapecov.fit(partial).complete(hide(truth, range(8)))
    # The modes move a coordinate by 0.07. Holes filled by smoothness alone leave most of that.
    assert (done["position"] - truth)[:, :8].std() < 0.015


def test_no_fold_depends_on_the_shapes_that_it_holds_out(vertebrae, hide):
    shapes = vertebrae[1::7].copy()
    shapes[3:] = hide(shapes[3:], range(10, 28))
    with pytest.warns(ShapecovWarning, match=r"As few as 3 of the 11 specimens have landmarks 11-28"):
        sample = shapecov.fit(shapes, "ar1", q=1)._sample
    trains = np.arange(len(shapes)) != 0
    # The held-out shape changes, and so does every estimate that it informed.
    noise = np.random.default_rng(0).normal(0, 0.01, sample.aligned.shape)
    changed = replace(sample, aligned=sample.aligned + noise * (sample.missing | ~trains[:, None])[..., None])
    filled, refilled = (each.rows(trains) + each.mean.ravel() for each in (sample, changed))
    np.testing.assert_allclose(refilled, filled, atol=1e-12)
    assert np.abs(filled - sample.aligned[trains].reshape(filled.shape)).max() > 1e-3


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
def test_most_of_the_few_specimens_that_have_a_part_are_always_learnt_from():
    shapes = jagged_family(12)
    shapes.values[4:, :6] = np.nan
    assert shapecov.fit(shapes, pairs=None)._fitted.trusted[:4].sum() >= 3


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
def test_the_estimates_of_shapes_that_share_a_hole_teach_nothing_about_it():
    shapes = jagged_family(12)
    shapes.values[4:, :6] = np.nan
    sample = shapecov.fit(shapes, pairs=None, keep_outliers=True)._sample
    holes = [sample.filler._hole(sample.missing[-1], np.arange(4, 12))]
    rows = sample.aligned.reshape(12, -1)
    spoilt = rows + np.isnan(shapes.values).reshape(12, -1) * np.random.default_rng(0).normal(size=rows.shape)
    filled, refilled = (sample.filler._fill_by_donors(each, sample.missing, holes) for each in (rows, spoilt))
    np.testing.assert_allclose(refilled, filled, atol=1e-6)


@pytest.mark.filterwarnings("ignore:As few as")
def test_regions_hold_when_most_specimens_broke_in_the_same_place(vertebrae, hide):
    inside, errors = [], []
    for start in range(4):
        truth = vertebrae[1:][np.random.default_rng(start).permutation(75)[:20]]
        lost = 14 * start + np.arange(18)
        partial = truth.copy()
        partial[5:] = hide(truth[5:], lost)
        done, rival = (shapecov.fit(each).complete(partial[5:]) for each in (partial, truth[:5]))
        inside += [coverage(done, truth[5:], lost)]
        errors += [[(each["position"] - truth[5:]).values[:, lost].std() for each in (done, rival)]]
    assert np.mean(inside) > 0.88
    ours, from_whole_alone = np.mean(errors, axis=0)
    assert ours < 1.02 * from_whole_alone


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
def test_regions_hold_even_if_one_specimen_alone_has_the_part(vertebrae, hide):
    inside = []
    for seed in range(4):
        truth = vertebrae[1:, ::3][np.random.default_rng(seed).permutation(75)[:12]]
        partial, lost = truth.copy(), 4 * seed + np.arange(6)
        partial[1:] = hide(truth[1:], lost)
        inside += [coverage(shapecov.fit(partial, pairs=None).complete(partial[1:]), truth[1:], lost)]
    assert np.mean(inside) > 0.85


@pytest.mark.filterwarnings("ignore:As few as")
def test_completing_a_part_that_hardly_any_specimen_has_draws_a_warning(hide):
    shapes = shapecov.simulate(10, 14)
    shapes[2:] = hide(shapes[2:], [4, 5, 6])
    model = shapecov.fit(shapes, "ar1", q=1)
    with pytest.warns(
        ShapecovWarning, match="synthetic_3: fewer than 3 training specimens have landmarks 5-7"
    ):
        model.complete(shapes[:3])
