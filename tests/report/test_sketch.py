import re

import numpy as np
import pytest
from scipy.stats import chi2

from shapecov.plot.scenes.views import View
from shapecov.report.sketch import WIDTH, Sheet

TRIANGLE = np.array([[0.0, 0.0], [4.0, 0.0], [0.0, 2.0]])


def sheet_of(points, downward=False):
    return Sheet.holding(View(np.eye(2), downward), points, like=points)


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.parametrize("downward", [False, True])
def test_a_shape_of_any_size_fills_the_sheet_undistorted(size, downward):
    corner, right, top = sheet_of(size * TRIANGLE, downward).place(size * TRIANGLE)
    assert 0 < corner[0] < WIDTH / 10
    np.testing.assert_allclose(top - corner, [0, (right - corner)[0] / 2 * (1 if downward else -1)])


def test_a_missing_landmark_breaks_the_line():
    shape = np.array([[0, 0], [1, 0], [np.nan, 1], [1, 1], [0, 1]])
    sheet = sheet_of(shape)
    assert [letter for letter in sheet.lines(shape, [np.arange(5)]) if letter.isalpha()] == list("MLML")
    assert sheet.dots(shape).count("M") == 4


@pytest.mark.parametrize("downward", [False, True])
def test_an_ellipse_bounds_95_percent(downward):
    sheet, covariance = sheet_of(TRIANGLE, downward), np.array([[0.5, 0.2], [0.2, 0.1]])
    (path,) = sheet.ellipses(TRIANGLE[:1], covariance[None])
    left, top, _, ratio, angle, _, _, across, down = map(float, re.findall(r"-?[\d.]+", path)[:9])
    x, y, long = left + across / 2, top + down / 2, np.hypot(across, down) / 2
    short = ratio * long
    turns = np.linspace(0, 6, 7)
    rim = np.sqrt(chi2.ppf(0.95, 2)) * np.column_stack([np.cos(turns), np.sin(turns)])
    placed = sheet.place(rim @ np.linalg.cholesky(covariance).T) - [x, y]
    unturned = (placed @ [1, 1j]) * np.exp(-1j * np.radians(angle))
    np.testing.assert_allclose(
        (unturned.real / long) ** 2 + (unturned.imag / short) ** 2, 1, atol=0.01
    )  # as printed


def test_numbers_never_overlap():
    crowd = np.zeros((6, 2))
    labels = sheet_of(TRIANGLE).labels(crowd, range(1, 7), crowd)
    assert [number for *_, number in labels] == [1, 2, 3, 4]
    assert len({(x, y) for x, y, _ in labels}) == 4
