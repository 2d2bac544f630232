"""The customary methods that a shape model is measured against."""

from typing import Literal

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.shapes.geometry import farthest_first
from shapecov.shapes.pose import rms_radius, superimpose

# A spline's cost is cubic in its knots, so beyond this many it takes an even cover of the landmarks.
_KNOTS_AT_MOST = 1500
# Too little to move a spline, and enough to keep it solvable where landmarks coincide.
_SMOOTHING = 1e-9


def fill_by_mean(mean: Floats, values: Floats, lost: Bools) -> Floats:
    """Lay the mean (k, d) on the landmarks of shapes (n, k, d) that are not `lost` (k,), and fill those."""
    return np.where(lost[:, None], _lay_mean(mean, values, lost), values)


def fill_by_spline(mean: Floats, values: Floats, lost: Bools) -> Floats:
    """As `fill_by_mean`, but warp the mean to each shape with a thin-plate spline."""
    from scipy.interpolate import RBFInterpolator  # slow to load

    n, _, d = values.shape
    knots = np.flatnonzero(~lost)
    if len(knots) > _KNOTS_AT_MOST:
        knots = knots[farthest_first(mean[knots], _KNOTS_AT_MOST)]
    # Knots on a line or in a plane fix no slope across it. There the spline warps what the laid mean leaves.
    centred = (mean - mean[knots].mean(axis=0)) / rms_radius(mean)
    _, extent, axes = np.linalg.svd(centred[knots], full_matrices=False)
    points = centred @ axes[extent > 1e-6 * extent[0]].T
    laid = _lay_mean(mean, values, lost)
    offsets = (values - laid)[:, knots].swapaxes(0, 1)
    kernel: Literal["thin_plate_spline", "linear"] = "thin_plate_spline" if d == 2 else "linear"
    spline = RBFInterpolator(points[knots], offsets.reshape(-1, n * d), None, _SMOOTHING, kernel, degree=1)
    filled = values.copy()
    filled[:, lost] = laid[:, lost] + spline(points[lost]).reshape(-1, n, d).swapaxes(0, 1)
    return filled


def _lay_mean(mean: Floats, values: Floats, lost: Bools) -> Floats:
    """The mean in the pose of each shape: (n, k, d)."""
    return superimpose(np.where(lost[:, None], np.nan, values), mean).inverse().apply(mean[None])


def sample_pca(residuals: Floats, count: int) -> tuple[Floats, Floats]:
    """Directions (count, p) and standard deviations of rows (n, p). Those beyond their rank are zero."""
    _, strengths, axes = np.linalg.svd(residuals, full_matrices=False)
    rank = min(count, int((strengths > 1e-10 * strengths[0]).sum()))
    directions, spreads = np.zeros((count, residuals.shape[1])), np.zeros(count)
    directions[:rank], spreads[:rank] = axes[:rank], strengths[:rank] / np.sqrt(len(residuals) - 1)
    return directions, spreads
