"""Alignment of labelled shapes."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, warn
from shapecov._typing import Floats
from shapecov.shapes.frame import check_poses, find_ends, procrustes_frame
from shapecov.shapes.labels import match_landmarks
from shapecov.shapes.layout import AXES, DIMS, as_shapes, extend_coordinates, get_curves, get_ids
from shapecov.shapes.pose import Pose, Sizing, pin_ends, superimpose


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
        Align to this shape and its size, in place of the sample's own mean. Given the mean of shapes
        aligned earlier, or a model's ``mean``, new shapes are sized just as those were.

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
        sizing: Sizing = "match" if scale else "keep"
        if reference is None:
            frame = procrustes_frame(values, scale=scale, reflect=reflect)
            target = frame.reference
            for doubt in frame.doubts:
                warn(doubt)
        else:
            target, sizing = _target(reference, shapes, sizing)
        pose = superimpose(values, target, sizing, reflect)
    coordinates = extend_coordinates(shapes, _pose_coordinates(_as_affine(pose.inverse())))
    attrs = shapes.attrs | {"aligned": method}
    return xr.DataArray(pose.apply(values), coordinates, DIMS, shapes.name, attrs)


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
    (n, _, d), affine = aligned.shape, _kept_poses(aligned)
    if affine is None:
        raise ShapecovError("These shapes carry no poses. Pass the result of shapecov.align.")
    back = Pose(np.zeros((n, d)), affine[:, :d], np.ones(n), affine[:, d])
    restored = aligned.copy(data=back.apply(aligned.values)).drop_vars(pose_names(d))
    restored.attrs.pop("aligned", None)
    return restored


def renew_poses(shapes: xr.DataArray, aligned: Floats) -> xr.DataArray:
    """Make any poses that `align` left on shapes fit `aligned` (n, k, d), the same shapes aligned again."""
    if _kept_poses(shapes) is None:
        return shapes
    pairs = zip(aligned[:, None], unalign(shapes).values, strict=True)
    affine = [_as_affine(superimpose(shape, original, "match", reflect=True)) for shape, original in pairs]
    return shapes.assign_coords(_pose_coordinates(np.concatenate(affine)))


def _as_affine(pose: Pose) -> Floats:
    """Poses as matrices (n, d + 1, d): the linear map, and under it the shift."""
    return np.concatenate([pose.linear, pose.apply(np.zeros_like(pose.origin[:, None]))], axis=1)


def pose_names(d: int) -> list[str]:
    """One name for each entry of an affine map: a DataArray has no room for a matrix per specimen."""
    return [f"pose_{row}{column}" for row in (*AXES[:d], "t") for column in AXES[:d]]


def _pose_coordinates(affine: Floats) -> dict[str, xr.Variable]:
    """The coordinates that keep affine maps (n, d + 1, d) for `unalign`."""
    columns = zip(pose_names(affine.shape[2]), affine.reshape(len(affine), -1).T.copy(), strict=True)
    return {name: xr.Variable("specimen", column) for name, column in columns}


def _kept_poses(shapes: xr.DataArray) -> Floats | None:
    """Invert `_pose_coordinates`, if the shapes have them."""
    n, _, d = shapes.shape
    if any(name not in shapes.coords for name in pose_names(d)):
        return None
    return np.column_stack([shapes[name].values for name in pose_names(d)]).reshape(n, d + 1, d)


def _target(reference: ArrayLike, shapes: xr.DataArray, sizing: Sizing) -> tuple[Floats, Sizing]:
    """The shape (k, d) to lay `shapes` on, in the order of their landmarks, and how to size them."""
    labelled = isinstance(reference, xr.DataArray) and set(reference.dims) == set(DIMS[1:])
    if labelled:
        assert isinstance(reference, xr.DataArray)
        sizing = "tangent" if sizing == "match" and reference.attrs.get("size") == "tangent" else sizing
        reference = reference.transpose(*DIMS[1:])
        if reference.shape == shapes.shape[1:]:
            places, doubts = match_landmarks(shapes, reference, "the reference")
            reference = reference[np.argsort(places)]
            for doubt in doubts:
                warn(doubt)
    target = np.asarray(reference, dtype=float)
    if target.shape != shapes.shape[1:] or not np.isfinite(target).all() or not target.std(0).any():
        raise ShapecovError(
            f"The reference must be one complete shape of some size, laid out {shapes.shape[1:]}, "
            f"but has the layout {target.shape}. Pass aligned.mean('specimen')."
        )
    # The mean of centred shapes of unit size is centred, and a little smaller than they are.
    size = np.linalg.norm(target)
    if sizing == "match" and 0.8 < size < 1 and np.abs(target.mean(axis=0)).max() < 1e-9:
        target = target / size
    return target, sizing
