import numpy as np
import pytest

import shapecov
from shapecov import ShapecovError, ShapecovWarning
from shapecov.shapes.resample import resample_polyline

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")


@pytest.fixture(scope="module")
def loops(vertebrae):
    return list(vertebrae.values[30:42])


def test_landmarks_are_evenly_spaced_whatever_the_traced_points():
    corner = [[0, 0], [0.1, 0], [0.3, 0], [3, 0], [3, 0], [3, 2]]
    shapes = shapecov.from_outlines({"corner": corner}, landmarks=6)
    np.testing.assert_allclose(shapes[0], [[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [3, 2]], atol=1e-12)
    assert list(shapes["specimen"]) == ["corner"]
    assert not shapecov.get_curves(shapes)[0].closed


def test_loops_correspond_whatever_their_start_direction_and_count(loops):
    rng, shuffled = np.random.default_rng(0), [loops[0]]
    for loop in loops[1:]:
        dense = np.roll(resample_polyline(loop, 3000, closed=True), rng.integers(3000), axis=0)
        shuffled.append(resample_polyline(dense[:: rng.choice([1, -1])], rng.integers(400, 900), closed=True))
    ordered, found = shapecov.from_outlines(loops), shapecov.from_outlines(shuffled)
    assert shapecov.get_curves(found)[0].closed
    step = np.linalg.norm(ordered.diff("landmark"), axis=2).mean()
    assert np.linalg.norm(found - ordered, axis=2).max() < 0.3 * step
    # The data's own first landmarks correspond, and the starts that were found lie near them.
    assert np.linalg.norm(found[:, 0] - np.array(loops)[:, 0], axis=1).max() < 2 * step


def test_open_outlines_are_turned_to_run_like_the_first(repose):
    notches = repose(shapecov.simulate(8, 50, seed=0), 0)[0].values
    mixed = [notch[:: (-1) ** number] for number, notch in enumerate(notches)]
    np.testing.assert_allclose(shapecov.from_outlines(mixed)[:, [0, -1]], notches[:, [0, -1]])


@pytest.mark.parametrize(
    "retrace",
    [
        lambda loop: np.repeat(loop, 2, axis=0),
        lambda loop: np.vstack([loop, loop[:1]]),
        lambda loop: np.vstack([loop, loop[:3]]),
    ],
    ids=["repeated points", "closing point", "overrun"],
)
def test_repeats_are_harmless(loops, retrace):
    np.testing.assert_allclose(shapecov.from_outlines(map(retrace, loops)), shapecov.from_outlines(loops))


def test_an_unfinished_loop_is_named(loops):
    with pytest.warns(ShapecovWarning, match="Specimen 2: the ends lie far apart"):
        shapecov.from_outlines([*loops[:2], loops[2][:35]])


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (lambda loop: loop[:2], "at least 3 distinct points"),
        (lambda loop: [loop[:20], loop[30:]], "in pieces"),
        (lambda loop: loop[:, [0, 1, 1]], "not in 2D"),
        (lambda loop: np.random.default_rng(0).permutation(loop), "in their order"),
    ],
)
def test_a_faulty_outline_is_named(loops, odd, message):
    with pytest.raises(ShapecovError, match=f"Specimen b: .*{message}"):
        shapecov.from_outlines({"a": loops[0], "b": odd(loops[1])})
