import numpy as np
import pytest
from numpy.testing import assert_allclose

from shapecov import ShapecovError
from shapecov.shapes.resample import resample_polyline

SQUARE = np.array([[0, 0], [2, 0], [2, 2], [0, 2]])


def test_an_open_line_keeps_its_ends_and_is_cut_into_equal_lengths():
    points = resample_polyline([[0, 0, 0], [1, 0, 0], [1, 0, 5]], 4, closed=False)
    assert_allclose(points, [[0, 0, 0], [1, 0, 1], [1, 0, 3], [1, 0, 5]])


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 1, 2, 3, 0], [0, 0, 1, 2, 2, 2, 3]])
def test_a_closed_line_goes_all_round_whatever_points_repeat(order):
    expected = [[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [1, 2], [0, 2], [0, 1]]
    assert_allclose(resample_polyline(SQUARE[order], 8, closed=True), expected)


@pytest.mark.parametrize(
    ("points", "count", "message"),
    [([[1, 1], [1, 1]], 3, "no length"), ([[0, 0], [np.nan, 1]], 3, "no missing"), (SQUARE, 1, "at least 2")],
)
def test_what_cannot_be_resampled_is_refused(points, count, message):
    with pytest.raises(ShapecovError, match=message):
        resample_polyline(points, count, closed=False)
