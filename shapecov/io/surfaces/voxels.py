"""From labelled voxels to a smooth surface."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shapecov._errors import ShapecovError, listing
from shapecov._memory import require_memory
from shapecov._typing import Bools, Floats, Ints
from shapecov.io.extras import require
from shapecov.io.surfaces.volumes import Volume
from shapecov.shapes.meshes import Surface
from shapecov.shapes.meshes.surface import adjacency

Labels = Sequence[int | str]

# More distinct values than this are the greys of a scan. The largest brain atlases stay below it.
_MOST_LABELS = 250
# Found by trial on voxelised ellipsoids. The blur, in voxels, removes lone voxels but keeps a sheet that is
# one voxel thick. The rounds of smoothing iron out the terraces that it leaves.
_BLUR, _ROUNDS = 0.6, 40
# Slices this many times as far apart as their pixels get more slices between them, up to so many for each.
_THICK, _MOST_BETWEEN = 1.5, 4
_PADDING = 2


def select(volume: Volume, labels: Labels | None) -> Bools:
    """The voxels (i, j, k) that bear any of some labels, or any label at all."""
    layers = volume.layers
    present = np.unique(layers[layers != 0])
    present = present[np.isfinite(present)]
    if not len(present):
        raise ShapecovError("The image is empty, as every voxel is 0. Segment it, or leave it out.")
    fractional = bool((present != np.round(present)).any())
    if labels is None:
        if fractional and present[0] > -0.1 and 0.5 < present[-1] < 1.1:  # probabilities
            return np.asarray((layers > 0.5).any(axis=3))
        if len(present) > _MOST_LABELS:
            raise ShapecovError(
                f"The image has {len(present):,} different values, so it seems a scan and not a "
                "segmentation. Segment it first, or name the values to take with labels= (--labels)."
            )
        return np.asarray(((layers > 0) | (layers < 0)).any(axis=3))
    inside = np.zeros(layers.shape[:3], dtype=bool)
    for label in labels:
        if name := find_name(label, volume.names):
            layer, value = volume.names[name]
            voxels = layers[..., layer] == value
        else:
            voxels = (layers == int(label)).any(axis=3) if str(label).isdecimal() else np.zeros_like(inside)
        if not voxels.any():
            known = listing([*volume.names] or [f"{value:g}" for value in present], 30)
            raise ShapecovError(f"No voxel has the label {label!r}. Choose among {known}.")
        inside |= voxels
    return inside


def find_name(label: int | str, names: Iterable[str]) -> str | None:
    """The name that a label spells, in whatever case."""
    alike = [name for name in names if name.strip().casefold() == str(label).strip().casefold()]
    return str(label) if label in alike else next(iter(alike), None)


def enclose(inside: Bools, affine: Floats, source: str, frame: str) -> Surface:
    """A smooth, closed surface around some voxels (i, j, k), whose indices `affine` (4, 4) places.

    An image that has an anatomical frame is in millimetres.
    """
    from scipy import ndimage  # slow to load

    box = ndimage.find_objects(inside.view(np.uint8))[0]
    if min(inside[box].shape) < 2:
        raise ShapecovError(
            "The label lies in a single slice, so it is flat. Segment more slices, or use read_outlines."
        )
    require_memory(40.0 * inside[box].size, "Smoothing the label", "Resample the image more coarsely.")
    solid, spacing = np.pad(inside[box], _PADDING), np.linalg.norm(affine[:3, :3], axis=0)
    background = ndimage.label(~solid)[0]
    solid, steps = background != background[0, 0, 0], np.ones(3)  # Closed cavities are filled.
    if (ratio := spacing.max() / np.median(spacing)) >= _THICK:
        axis, factor = int(spacing.argmax()), min(round(ratio), _MOST_BETWEEN)
        field = _between_slices(np.moveaxis(solid, axis, 0), np.delete(spacing, axis), factor)
        field, steps[axis] = np.moveaxis(field, 0, axis), 1 / factor
    else:
        field = ndimage.gaussian_filter(solid.astype(np.float32) - 0.5, _BLUR)
    if field.max() <= 0:
        raise ShapecovError("The label has too few voxels to have a surface. Check the segmentation.")
    indices, faces = require("skimage.measure").marching_cubes(field, 0)[:2]
    indices = _iron(indices * steps, faces) + [side.start - _PADDING for side in box]
    return Surface(
        indices @ affine[:3, :3].T + affine[:3, 3], faces, source=source, frame=frame, unit="mm" * bool(frame)
    )


def touches_edge(inside: Bools) -> bool:
    """Whether the image cuts the structure off: one of its sides holds half the widest cross-section."""
    sections = [inside.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
    return any(max(areas[0], areas[-1]) > areas.max() / 2 for areas in sections)


def depth_inside(region: Bools, pixel: Floats) -> Floats:
    """How far each pixel (i, j) of a size (2,) lies inside the outline of a region. Outside is negative."""
    from scipy import ndimage  # slow to load

    inward, outward = (ndimage.distance_transform_edt(side, pixel) for side in (region, ~region))
    return np.asarray(np.where(region, inward - pixel.min() / 2, pixel.min() / 2 - outward))


def _between_slices(solid: Bools, pixel: Floats, factor: int) -> NDArray[np.float32]:
    """A function that is positive inside, on `factor` times as many slices (the first axis).

    It interpolates each slice's signed distance from its outline, so one outline grows into the next.
    """
    from scipy.interpolate import CubicSpline  # slow to load

    depths = np.zeros(solid.shape, dtype=np.float32)
    drawn = np.flatnonzero(solid.any(axis=(1, 2)))
    for at in drawn:
        depths[at] = depth_inside(solid[at], pixel)
    for at in np.setdiff1d(np.arange(len(solid)), drawn):  # The solid ends in a dome, short of this slice.
        last = depths[drawn[np.abs(drawn - at).argmin()]]
        depths[at] = np.minimum(last, 0) - last.max() / 2
    slices = np.arange(len(solid))
    weights = CubicSpline(slices, np.eye(len(solid)))(np.arange(slices[-1] * factor + 1) / factor)
    field = np.tensordot(weights.astype(np.float32), depths, 1)
    # A spline may overshoot, but nothing lies beyond the empty slices or in the padding.
    for margin in (
        field[: factor + 1],
        field[-factor - 1 :],
        field[:, :: field.shape[1] - 1],
        field[..., :: field.shape[2] - 1],
    ):
        margin[...] = -np.abs(margin)
    return field


def _iron(vertices: Floats, faces: Ints) -> Floats:
    """Smooth a mesh by the square of its Laplacian, which unlike the Laplacian hardly shrinks it."""
    joined = adjacency(faces, len(vertices))
    mean = sparse.diags_array(1 / np.maximum(joined.sum(axis=1), 1)) @ joined
    for _ in range(_ROUNDS):
        bulge = vertices - mean @ vertices
        vertices = vertices - (bulge - mean @ bulge) / 2
    return vertices
