import numpy as np
import pytest
from scipy.stats import gmean

import shapecov
from shapecov import BlockAR1

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
PRIOR = BlockAR1(0.9, 1e-3)


def synthetic(count, spreads, seed=0):
    """Shapes that vary along some waves by these spreads, and a little in every other way."""
    rng, angle = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 20, endpoint=False)
    waves = np.cos(np.outer(np.arange(len(spreads)) + 2, angle)) / np.sqrt(10)
    radii = 1 / np.sqrt(20) + rng.normal(size=(count, len(spreads))) * spreads @ waves
    values = radii[..., None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return shapecov.from_array(values + rng.normal(0, 5e-4, values.shape))


def test_the_intervals_hold_what_new_shapes_show_and_are_not_much_wider_than_they_must_be(brains):
    rng, misses = np.random.default_rng(0), []
    for _ in range(12):
        shapes = brains[rng.permutation(58)]
        model = shapecov.fit(shapes[:15], PRIOR).with_modes("rebuilding")
        modes, new = model.modes(5), shapecov.align(shapes[15:], reference=model.mean) - model.mean
        squares = (model.project(shapes[15:], 5) ** 2).mean("specimen")
        truths = {"spread": np.sqrt(squares), "share": squares / (new**2).sum() * 43}
        for name, truth in truths.items():
            end = modes[f"{name}_high"].where(truth > modes[name], modes[f"{name}_low"])
            misses.append(np.log(truth / modes[name]) / np.log(end / modes[name]))
    assert np.mean(np.array(misses) <= 1) > 0.93
    assert np.mean(np.array(misses) <= 1 / 4) < 0.75


def test_a_distinct_mode_is_stable_and_two_equal_ones_mix_with_each_other_only():
    modes = shapecov.fit(synthetic(40, [0.08, 0.02, 0.02], 1), PRIOR).with_modes("rebuilding").modes(4)
    assert modes["mixes_with_next"].values.tolist() == [False, True, False, True]
    assert modes["stability"][0] > 0.95 > 0.75 > modes["stability"][1:].max()


def test_modes_beyond_the_sample_come_from_the_prior(brains):
    modes = shapecov.fit(brains[:6], pairs=None).modes(8)
    assert (modes["from_prior"] > 0.5).values.tolist() == [False] * 5 + [True] * 3
    assert not modes["stability"][5:].any()


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_copy_or_mirror_image_adds_no_confidence(vertebrae, mirrored):
    shapes = vertebrae[1::8]
    doubled = np.concatenate([shapes, shapes.values * [-1 if mirrored else 1, 1]])
    once, twice = (
        shapecov.fit(each, reflect=True).modes(5)
        for each in (shapes, shapecov.from_array(doubled, curves=shapecov.get_curves(shapes)))
    )
    for name in ("spread", "spread_low", "spread_high"):
        assert gmean(twice[name] / once[name]) == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(twice["stability"], once["stability"], atol=0.06)


def test_estimated_landmarks_neither_shrink_a_spread_nor_narrow_its_interval():
    rng = np.random.default_rng(0)
    values = synthetic(1, [0.0]).values + rng.normal(0, 0.004, (40, 20, 2))
    holed = np.where(rng.random((40, 20, 1)) < 0.4, np.nan, values)
    whole, found = (
        shapecov.fit(shapecov.from_array(each), shapecov.Nugget(1.0)).modes() for each in (values, holed)
    )
    # The noise is the same in all 36 ways that these shapes can vary.
    assert gmean(found["spread"]) == pytest.approx(0.004, rel=0.1)
    assert found["share"].mean() == pytest.approx(1 / 36, rel=0.2)
    widths = [np.log(each["spread_high"] / each["spread_low"]).mean() for each in (whole, found)]
    assert widths[1] > 1.15 * widths[0]
