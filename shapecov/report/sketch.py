"""Shapes as SVG path data, which is far lighter than a figure for each specimen."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.plot.geometry import View, frame

# Every sketch is this wide, so that whole numbers place a point finely enough.
WIDTH = 1000
_MARGIN = 60
_HEIGHTS = (450, 1150)
_LABEL_ROOM = np.array([50, 40])
# Where a label may stand, seen from its point, in the order of preference.
_LABEL_SPOTS = np.array([[1, -1], [-1, -1], [1, 1], [-1, 1]]) * [36, 28]


@dataclass(frozen=True)
class Sheet:
    """One view of shapes on the page, where y runs downward."""

    view: View
    centre: Floats  # (d,)
    scale: float
    height: int

    def place(self, points: Floats) -> Floats:
        """Where points (..., d) lie on the sheet: (..., 2)."""
        upward = np.array([1, 1 if self.view.downward else -1])
        middle = np.array([WIDTH, self.height]) / 2
        return np.asarray(self.view.of(points - self.centre) * self.scale * upward + middle)

    def lines(self, shape: Floats, paths: Iterable[Ints]) -> str:
        """Path data that joins the landmarks of a shape (k, d) along `paths`. NaN breaks a line."""
        placed, words = self.place(shape).tolist(), []
        for path in paths:
            pen = "M"
            for x, y in (placed[landmark] for landmark in path):
                absent = math.isnan(x + y)
                words += [] if absent else [f"{pen}{x:.0f} {y:.0f}"]
                pen = "M" if absent else "L"
        return "".join(words)

    def dots(self, points: Floats) -> str:
        """Path data for points (m, d), as strokes so short that their round caps make dots."""
        placed = self.place(points)
        return "".join(f"M{x:.0f} {y:.0f}h.1" for x, y in placed[~np.isnan(placed).any(axis=1)])

    def links(self, starts: Floats, ends: Floats) -> str:
        """Path data that joins each of `starts` (m, d) to its end."""
        return self.lines(np.concatenate([starts, ends]), np.arange(2 * len(starts)).reshape(2, -1).T)

    def ellipses(self, centres: Floats, covariance: Floats) -> list[tuple[float, ...]]:
        """The 95% regions about `centres` (m, d), each as x, y, two semi-axes and an angle."""
        radii, angles = self.view.ellipses(covariance)
        turned = angles if self.view.downward else -angles
        # SVG leaves out an ellipse of no width, which a landmark with one known coordinate has.
        radii = np.maximum(radii * self.scale, 1)
        return [tuple(row) for row in np.column_stack([self.place(centres), radii, turned])]

    def labels(self, shape: Floats, landmarks: Iterable[int]) -> list[tuple[float, float, int]]:
        """Numbers, counted from 1, beside those landmarks of a shape (k, d) that leave room for one."""
        placed, labels = self.place(shape), []
        taken = np.empty((0, 2))
        for landmark in landmarks:
            spots = placed[landmark] + _LABEL_SPOTS
            free = (np.abs(spots[:, None] - taken) >= _LABEL_ROOM).any(axis=2).all(axis=1)
            if free.any() and not np.isnan(spots).any():
                clearance = np.nanmin(np.linalg.norm(spots[:, None] - placed, axis=2), axis=1)
                x, y = spots[np.argmax(np.round(clearance) * free + free)]
                taken = np.vstack([taken, [x, y]])
                labels.append((x, y, landmark + 1))
        return labels


def sheet_height(views: Sequence[View], points: Floats) -> int:
    """The height of sheets that suit the proportions of `points` (..., d)."""
    width, height = frame(views, points)[1]
    return int(np.clip((WIDTH - 2 * _MARGIN) * height / width + 2 * _MARGIN, *_HEIGHTS))


def sheets(views: Sequence[View], points: Floats, height: int) -> list[Sheet]:
    """A sheet for each view, all at the largest scale that holds `points` (..., d)."""
    centre, extents = frame(views, points)
    scale = float(((np.array([WIDTH, height]) - 2 * _MARGIN) / extents).min())
    return [Sheet(view, centre, scale, height) for view in views]
