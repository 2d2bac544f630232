"""Where a picture looks from, and what it must hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Floats
from shapecov.completion.calibration import region_bound
from shapecov.shapes.layout import AXES

# A completion whose estimated part lies nearer its centre than this share of its radius has no side to show.
_OFF_CENTRE = 0.2


@dataclass(frozen=True)
class View:
    """A parallel projection."""

    basis: Floats  # (d, d), whose rows point across the page, up it and toward the viewer
    downward: bool = False  # whether the second row points down instead
    labels: tuple[str, str] = ("", "")

    def of(self, points: Floats) -> Floats:
        """Project points (..., d) to (..., 2)."""
        return points @ self.basis[:2].T

    def ellipses(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Semi-axes (m, 2), longest first, and angles (m,) in degrees of the 95% regions of (m, d, d).

        In 3D they are the outlines of the 95% ellipsoids.
        """
        variances, directions = np.linalg.eigh(self.basis[:2] @ covariance @ self.basis[:2].T)
        radii = np.sqrt(region_bound(covariance.shape[-1]) * np.maximum(variances[:, ::-1], 0))
        return radii, np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1]))

    def following(self, shape: Floats, posed: Floats) -> "View":
        """The view that shows `posed` (k, 3) as this one shows a like `shape` (k, 3), never mirrored."""
        left, _, right = np.linalg.svd((shape - shape.mean(axis=0)).T @ (posed - posed.mean(axis=0)))
        _, up, toward = self.basis @ left @ right
        return View(np.array([np.cross(up, toward), up, toward]))

    def turned(self, degrees: int) -> "View":
        """The view of a 3D shape that was turned about the page's vertical."""
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        basis = np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]]) @ self.basis
        return View(basis)


def planes(d: int, y_down: bool) -> list[View]:
    """One view of 2D shapes, or three of 3D ones along the axes."""
    if d == 2:
        return [View(np.eye(2), y_down)]
    views = []
    for across, up in [(0, 1), (0, 2), (1, 2)]:
        rows, downward = np.eye(3)[[across, up]], y_down and up == 1
        toward = np.cross(*rows) * (-1 if downward else 1)
        views.append(View(np.vstack([rows, toward]), downward, (AXES[across], AXES[up])))
    return views


def best_view(shape: Floats, y_down: bool, focus: Floats | None = None) -> View:
    """The view that shows most of a shape (k, d), or that faces the points (m, d) in `focus`.

    Of its principal axes, that one points up which is nearest to z, or to y if the view is along z.
    """
    if shape.shape[1] == 2:
        return View(np.eye(2), y_down)
    shape = shape[~np.isnan(shape).any(axis=1)]
    centred = shape - shape.mean(axis=0)
    toward, *others = np.linalg.eigh(centred.T @ centred)[1].T
    toward = toward * np.sign(toward[np.abs(toward).argmax()])
    if focus is not None and len(focus):
        aside = focus.mean(axis=0) - shape.mean(axis=0)
        if aside @ aside > _OFF_CENTRE**2 * (centred**2).sum(axis=1).mean():
            # Seen head-on, the end of a long bone would hide the rest of it.
            toward = _unit(_unit(aside) + 0.7 * toward * (1 if aside @ toward >= 0 else -1))
    vertical = np.array([0, -1 if y_down else 1, 0] if np.abs(toward).argmax() == 2 else [0, 0, 1])
    candidates = [_unit(axis - (axis @ toward) * toward) for axis in others]
    up = max([*candidates, *np.negative(candidates)], key=lambda axis: float(axis @ vertical))
    return View(np.array([np.cross(up, toward), up, toward]))


def frame(views: Sequence[View], points: Floats) -> tuple[Floats, Floats]:
    """The centre (views, 2) of `points` (m, d) in each view, and the width and height (2,) that suit all."""
    seen = np.array([view.of(points) for view in views])
    low, high = np.nanmin(seen, axis=1), np.nanmax(seen, axis=1)
    extents = (high - low).max(axis=0)
    return (low + high) / 2, np.maximum(extents, 1e-3 * (extents.max() or 1))


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)
