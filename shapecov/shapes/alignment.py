"""Alignment of labelled shapes."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, warn
from shapecov.shapes.frame import check_poses, find_ends, procrustes_frame
from shapecov.shapes.layout import AXES, DIMS, as_shapes, extend_coordinates, get_curves, get_ids
from shapecov.shapes.pose import Pose, pin_ends, superimpose


def align(
    shapes: xr.DataArray,
    method: str = "procrustes",
    *,
    scale: bool = True,
    reflect: bool = False,
    reference: ArrayLike | None = None,
) -> xr.DataArray:
    """Remove position, orientation and size from shapes.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis)
        Missing landmarks stay missing. A landmark that lacks one coordinate counts as missing.
    method : {"procrustes", "endpoint"}
        Generalised Procrustes analysis, or the similarity that takes the ends of the first open
        curve to (0, 0) and (1, 0).
    scale : bool
        Whether Procrustes alignment brings shapes to unit centroid size.
    reflect : bool
        Whether Procrustes alignment may mirror a shape.
    reference : array_like, shape (k, d), optional
        Align to this shape and its size, in place of the sample's own mean. Pass the mean of
        shapes aligned earlier to bring new ones into their frame.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        Each specimen's pose is kept in coordinates named ``pose_*``, for `unalign`.
    """
    shapes = as_shapes(shapes)
    values = shapes.values
    ends = find_ends(method, get_curves(shapes), values.shape[1], values.shape[2], scale)
    check_poses(values, get_ids(shapes), ends)
    if ends:
        if reflect or reference is not None:
            raise ShapecovError("Endpoint alignment takes no reference and never reflects. Use 'procrustes'.")
        pose = pin_ends(values, ends)
    else:
        if reference is None:
            frame = procrustes_frame(values, scale=scale, reflect=reflect)
            target = frame.reference
            for doubt in frame.doubts:
                warn(doubt)
        else:
            target = np.asarray(reference, dtype=float)
            if target.shape != values.shape[1:] or not np.isfinite(target).all() or not target.std(0).any():
                raise ShapecovError(
                    f"The reference must be one complete shape of some size, laid out {values.shape[1:]}, "
                    f"but has the layout {target.shape}. Pass aligned.mean('specimen')."
                )
        pose = superimpose(values, target, "match" if scale else "keep", reflect)
    back = pose.inverse()
    matrix = np.concatenate([back.linear, back.apply(np.zeros_like(values[:, :1]))], axis=1)
    columns = matrix.reshape(len(values), -1).T
    kept = {
        name: xr.Variable("specimen", column)
        for name, column in zip(_pose_names(shapes), columns, strict=True)
    }
    attrs = shapes.attrs | {"aligned": method}
    return xr.DataArray(pose.apply(values), extend_coordinates(shapes, kept), DIMS, shapes.name, attrs)


def unalign(aligned: xr.DataArray) -> xr.DataArray:
    """Return shapes from `align` to their own position, orientation and size.

    Parameters
    ----------
    aligned : xarray.DataArray, dims (specimen, landmark, axis)
        The result of `align`, or any selection from it. Its values may have been changed.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
    """
    aligned = as_shapes(aligned)
    names = _pose_names(aligned)
    if any(name not in aligned.coords for name in names):
        raise ShapecovError("These shapes carry no poses. Pass the result of shapecov.align.")
    n, _, d = aligned.shape
    matrix = np.column_stack([aligned[name].values for name in names]).reshape(n, d + 1, d)
    back = Pose(np.zeros((n, d)), matrix[:, :d], np.ones(n), matrix[:, d])
    restored = aligned.copy(data=back.apply(aligned.values)).drop_vars(names)
    restored.attrs.pop("aligned", None)
    return restored


def _pose_names(shapes: xr.DataArray) -> list[str]:
    """One name for each entry of an affine map: a DataArray has no room for a matrix per specimen."""
    axes = AXES[: shapes.sizes["axis"]]
    return [f"pose_{row}{column}" for row in (*axes, "t") for column in axes]
