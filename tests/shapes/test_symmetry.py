import numpy as np
import pytest

import shapecov
from shapecov import ShapecovError
from shapecov.shapes.symmetry import Mirror, find_mirror, find_mirrored, partners_from_pairs


def test_pairs_are_found_in_any_pose(brains, repose):
    mean = shapecov.align(repose(brains, 0)[0]).mean("specimen").values
    # Landmarks 8 and 20 both lie on the midline, so each is as good as its own mirror image.
    assert set(find_mirror(mean).pairs) - {(8, 20)} == {(left, left + 12) for left in range(12) if left != 8}


@pytest.mark.parametrize("step", [1, 2, 3, 4])
def test_pairs_are_found_in_a_shape_without_clear_principal_axes(vertebrae, step):
    mean = shapecov.align(vertebrae[::step]).mean("specimen").values
    # The midline runs through landmarks 0 and 30. Uneven spacing may shift a partner by one step.
    assert {(left + right) % 60 for left, right in find_mirror(mean).pairs} <= {59, 0, 1}
    assert len(find_mirror(mean).pairs) > 25


def test_mirroring_twice_changes_nothing(brains):
    mirror, rows = (
        Mirror.of(brains.values[0], np.roll(np.arange(24), 12)),
        np.random.default_rng(0).normal(size=(3, 72)),
    )
    assert not np.allclose(mirror.apply(rows), rows)
    np.testing.assert_allclose(mirror.apply(mirror.apply(rows)), rows)


@pytest.mark.parametrize("mirrored", [[], [0], [2, 5, 6, 9]])
def test_the_mirrored_minority_is_found(brains, mirrored):
    values = brains.values[:10].copy()
    values[mirrored] *= [1, -1, 1]
    values[3, :5] = np.nan
    assert np.flatnonzero(find_mirrored(values)).tolist() == mirrored


def test_curves_that_bend_either_way_are_not_called_mirrored():
    along, bends = np.linspace(-1, 1, 20), np.random.default_rng(0).normal(0.02, 0.1, 30)
    values = np.array([np.column_stack([along, bend * along**2]) for bend in bends])
    assert not find_mirrored(values).any()


@pytest.mark.parametrize("pairs", [[(0, 1), (1, 2)], [(0, 9)], [(0.5, 1)], [0, 1], [(0, 1), (2,)]])
def test_faulty_pairs_are_refused(pairs):
    with pytest.raises(ShapecovError, match="pairs"):
        partners_from_pairs(pairs, 6)


def test_an_outline_with_a_lopsided_stretch_has_no_pairs_but_loose_extras_keep_them():
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    egg = np.column_stack([np.sin(angles) * (2 + np.cos(angles)) / 3, np.cos(angles)])
    curves, lopsided = [shapecov.Curve(range(60), closed=True)], egg.copy()
    lopsided[10:17] *= 2.2
    assert find_mirror(lopsided, curves) is None
    assert len(find_mirror(np.concatenate([egg, lopsided[10:17]]), curves).pairs) == 29
