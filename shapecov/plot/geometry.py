"""What a picture of shapes consists of, on arrays, whatever draws it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.calibration import region_bound
from shapecov.shapes.curves import Curve, curve_edges
from shapecov.shapes.layout import AXES


@dataclass(frozen=True)
class View:
    """A plane to look at: the axis that runs across the page, and the one that runs up it."""

    axes: tuple[int, int]
    downward: bool

    @property
    def name(self) -> str:
        """The two axes, as in ``x-z``."""
        return "\N{EN DASH}".join(AXES[axis] for axis in self.axes)

    def of(self, points: Floats) -> Floats:
        """Project points (..., d) to (..., 2)."""
        return points[..., self.axes]

    def ellipses(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Semi-axes (m, 2), longest first, and angles (m,) in degrees of the 95% regions of (m, d, d).

        In 3D they are the outlines of the 95% ellipsoids.
        """
        variances, directions = np.linalg.eigh(covariance[:, self.axes][:, :, self.axes])
        radii = np.sqrt(region_bound(covariance.shape[-1]) * np.maximum(variances[:, ::-1], 0))
        return radii, np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1]))


def views_of(labelled: xr.DataArray | xr.Dataset, y_down: bool | None = None) -> list[View]:
    """One view of 2D shapes, or three of 3D ones. The shapes' own attribute is the default of `y_down`."""
    y_down = bool(labelled.attrs.get("y_down")) if y_down is None else y_down
    planes = [(0, 1), (0, 2), (1, 2)] if labelled.sizes["axis"] == 3 else [(0, 1)]
    return [View(plane, y_down and plane[1] == 1) for plane in planes]


def frame(views: Sequence[View], points: Floats) -> tuple[Floats, Floats]:
    """The centre (d,) of `points` (..., d), and the width and height (2,) that hold them in every view."""
    points = points.reshape(-1, points.shape[-1])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    extents = np.max([view.of(high - low) for view in views], axis=0)
    return (low + high) / 2, np.maximum(extents, 1e-3 * (extents.max() or 1))


def region_corners(centres: Floats, covariance: Floats) -> Floats:
    """Opposite corners (2 * m, d) of the boxes round the 95% regions about `centres` (m, d)."""
    reach = np.sqrt(region_bound(covariance.shape[-1]) * np.maximum(np.einsum("mii->mi", covariance), 0))
    return np.concatenate([centres - reach, centres + reach])


def is_loose(curves: Sequence[Curve], count: int) -> Bools:
    """Which of `count` landmarks lie on no curve."""
    return ~np.isin(np.arange(count), curve_edges(curves))


def stretches(curves: Sequence[Curve], known: Bools) -> tuple[list[Ints], list[Ints]]:
    """Cut curves into runs of `known` landmarks, and the runs that bridge or extend those."""
    runs: tuple[list[Ints], list[Ints]] = ([], [])
    for curve in curves:
        path = curve.path
        guessed = ~(known[path[:-1]] & known[path[1:]])
        for edges in np.split(np.arange(len(guessed)), np.flatnonzero(np.diff(guessed)) + 1):
            runs[int(guessed[edges[0]])].append(path[edges[0] : edges[-1] + 2])
    return runs
