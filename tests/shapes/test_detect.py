import json

import numpy as np
import pytest

import shapecov
from shapecov import Curve
from shapecov.shapes.detect import detect_curves


def arc(count, turn, radius=1.0):
    angles = np.linspace(0, turn, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def posed(shape, n=8):
    """Synthetic noisy copies, each with a pose of its own."""
    rng = np.random.default_rng(0)
    d = shape.shape[1]
    turns = np.linalg.qr(rng.normal(size=(n, d, d)))[0]
    copies = (shape + 0.005 * rng.normal(size=(n, *shape.shape))) @ turns
    return copies * rng.uniform(1, 50, (n, 1, 1)) + rng.normal(size=(n, 1, d))


@pytest.mark.parametrize("d", [2, 3])
def test_open_curves_closed_curves_and_loose_landmarks_are_told_apart(d):
    loose = [[5, 5], [-4, 3], [4, -6], [3, 6], [-5, -5]]
    shape = np.vstack([loose, arc(20, 2 * np.pi), arc(24, 2 * np.pi, 1.5), arc(15, 2, 3)])
    found = detect_curves(posed(np.pad(shape, ((0, 0), (0, d - 2)))))
    assert found == (Curve(range(5, 25), True), Curve(range(25, 49), True), Curve(range(49, 64)))


def test_gaps_do_not_break_a_curve(datasets):
    values = shapecov.read(datasets / "vertebrae.tps").values[:10].copy()
    for i, shape in enumerate(values):
        shape[5 * i : 5 * i + 15] = np.nan
    values[:, 33] = np.nan
    assert detect_curves(values) == (Curve(range(60), closed=True),)


@pytest.mark.parametrize("d", [2, 3])
def test_no_curve_is_invented_in_scattered_points(d):
    clouds = np.random.default_rng(1).normal(size=(100, 1, 40, d))
    assert not any(map(detect_curves, clouds))


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan, 1e300])
def test_degenerate_shapes_have_no_curves(value):
    assert detect_curves(np.full((3, 12, 2), value)) == ()


@pytest.mark.parametrize("n", [10, 150])
@pytest.mark.parametrize(
    "name",
    [
        "cephalograms",
        "chest_xray",
        "corpus_callosum",
        "hands",
        "left_ventricle",
        "mouse_skulls_3d",
        "mouse_vertebrae",
        "olive_stones",
        "salamander_tails",
    ],
)
def test_real_sets_get_the_neighbours_that_their_authors_gave_them(shared, name, n):
    def links(curves):
        return {frozenset(pair) for c in curves for pair in zip(c.path[:-1], c.path[1:], strict=True)}

    folder = shared / "completion" / "sets"
    stated = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))["curves"]
    found = detect_curves(np.load(folder / f"{name}.npy")[:n].astype(float))
    assert links(found) == links(Curve(curve["landmarks"], curve["closed"]) for curve in stated)
