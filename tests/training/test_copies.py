import numpy as np
import pytest

import shapecov
from shapecov import ShapecovWarning
from shapecov.model.learning import find_groups


@pytest.mark.parametrize("kind", ["moved", "digitised again", "mirrored", "broken"])
def test_a_copy_joins_its_original(brains, repose, kind):
    values = brains.values[[*range(12), 4]]
    if kind == "digitised again":
        values[12] += np.random.default_rng(0).normal(0, 0.1, values[12].shape)
    elif kind == "mirrored":
        values[12] = np.roll(values[12], 12, axis=0) * [-1, 1, 1]
    elif kind == "broken":
        values[12, :6] = np.nan
    groups = find_groups(repose(shapecov.from_array(values), 0)[0].values, np.arange(13), "auto")
    assert groups[12] == groups[4]
    assert len(set(groups)) == 12


@pytest.mark.parametrize("broken", [0, 2])
def test_rough_repeats_are_noticed_when_the_whole_sample_was_digitised_twice(vertebrae, broken):
    twice = np.repeat(vertebrae.values[2::7][:10], 2, axis=0)
    twice = np.random.default_rng(0).normal(twice, 0.008 * np.sqrt(twice.var(axis=1).sum(axis=1)).mean())
    twice[:broken, :10] = np.nan
    groups = find_groups(twice, np.arange(20), None)[broken:]
    assert (groups[::2] == groups[1::2]).all()
    assert len(set(groups)) == len(groups) // 2


def test_stated_repeats_and_gaps_join_no_others():
    notches = shapecov.simulate(12).values
    twice = np.random.default_rng(0).normal(np.repeat(notches, 2, axis=0), 1e-3)
    assert len(set(find_groups(twice, np.arange(24) // 2, None))) == 12
    for seed in range(6):
        broken = shapecov.simulate(10, seed=seed).values
        broken[3:, 5:20] = np.nan
        assert len(set(find_groups(broken, np.arange(10), None))) == 10


def test_distinct_specimens_stay_apart(vertebrae, brains):
    for shapes in (vertebrae, brains, shapecov.simulate(40)):
        assert len(set(find_groups(shapes.values, np.arange(len(shapes)), "auto"))) == len(shapes)


def test_copies_are_named_and_do_not_flatter_the_evaluation(brains):
    once = brains[:10]
    twice = shapecov.from_array(np.repeat(once.values, 2, axis=0), ids=[f"s{i}" for i in range(20)])
    options = {"prior": "ar1", "q": 1, "modes": 2}
    with pytest.warns(ShapecovWarning, match="s0 = s1.*groups="):
        doubled = shapecov.evaluate(twice, **options).completion
    assert (doubled["fold"].values[::2] == doubled["fold"].values[1::2]).all()
    ratio = doubled["error"] / shapecov.evaluate(once, **options).completion["error"]
    assert (ratio.sel(approach="shapecov") > 0.9).all()
