"""Reading DICOM RT structure sets, which hold each structure as a stack of plane contours."""

from pathlib import Path
from typing import Any

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Bools, Floats
from shapecov.io.extras import parsing, require
from shapecov.io.surfaces.voxels import Labels, depth_inside, enclose, find_name
from shapecov.shapes.meshes import Surface

# The UID of the class RT Structure Set Storage, which a file names near its start.
_CLASS = b"1.2.840.10008.5.1.4.1.1.481.3"
# Contours are filled on pixels this many to a slice's thickness, within these counts across the structure.
_PIXELS_A_SLICE, _PIXELS_ACROSS = 2, (64, 200)
# Up to this many slices between two contours were skipped in drawing. More part two pieces.
_SKIPPED = 2
_SAME_PLANE = 0.05  # mm
_MOST_SLICES = 2000


def is_structure_set(path: Path) -> bool:
    """Whether a DICOM file holds structures, and not an image, a plan or a dose."""
    with path.open("rb") as file:
        start = file.read(2000)
    return 0 <= start.find(_CLASS) == start.find(_CLASS[:-6])


def read_structure(path: Path, labels: Labels | None) -> Surface:
    """The surface around the named structures of a file."""
    with parsing("a DICOM RT structure set"):
        dataset = require("pydicom").dcmread(path, force=True)
        if "StructureSetROISequence" not in dataset and dataset.SOPClassUID != _CLASS.decode():
            raise ShapecovError(
                f"It is no structure set, but {dataset.SOPClassUID.name}. Give the RTSTRUCT file, or export "
                "the segmentation as NIfTI or NRRD."
            )
        names = {int(each.ROINumber): str(each.ROIName) for each in dataset.StructureSetROISequence}
        if (sequence := dataset.get_item("ROIContourSequence")).is_raw and (
            len(sequence.value) < sequence.length < 0xFFFFFFFF
        ):
            raise EOFError
        items = {int(each.ReferencedROINumber): each for each in dataset.ROIContourSequence}
        drawn = {number: name for number, name in names.items() if _closed(items.get(number))}
        stacks = [
            [np.array(each.ContourData, dtype=float).reshape(-1, 3) for each in _closed(items[number])]
            for number in _choose(labels, names, drawn)
        ]
    if not all(np.isfinite(contour).all() for stack in stacks for contour in stack):
        raise ShapecovError("A contour has NaN or infinite coordinates. Export the structures again.")
    return enclose(*_fill(stacks), str(path), "LPS")


def _closed(item: Any) -> list[Any]:
    contours = getattr(item, "ContourSequence", None) or []
    return [
        each for each in contours if "CLOSED" in each.ContourGeometricType and each.NumberOfContourPoints > 2
    ]


def _choose(labels: Labels | None, names: dict[int, str], drawn: dict[int, str]) -> list[int]:
    if not drawn:
        raise ShapecovError("No structure has closed contours. Draw one, or leave the file out.")
    choices = listing(drawn.values(), 40)
    if labels is None:
        if len(drawn) > 1:
            raise ShapecovError(f"Say which structure to take, with labels= (--labels): {choices}.")
        return list(drawn)
    numbers = {str(number): number for number in names} | {name: number for number, name in names.items()}
    chosen = []
    for label in labels:
        if (name := find_name(label, numbers)) is None:
            raise ShapecovError(f"There is no structure {label!r}. Choose among {choices}.")
        if numbers[name] not in drawn:
            raise ShapecovError(f"The structure {name!r} has no closed contours. Choose among {choices}.")
        chosen.append(numbers[name])
    return chosen


def _fill(stacks: list[list[Floats]]) -> tuple[Bools, Floats]:
    """The voxels (i, j, k) within stacks of contours (m, 3), and the affine map (4, 4) that places them."""
    contours = [contour for stack in stacks for contour in stack]
    offsets = np.concatenate([contour - contour.mean(axis=0) for contour in contours])
    axes = np.linalg.eigh(offsets.T @ offsets)[1][:, ::-1]  # The slices may be tilted. Their normal is last.
    points = np.concatenate(contours) @ axes
    heights = np.sort([contour.mean(axis=0) @ axes[:, 2] for contour in contours])
    heights = heights[np.diff(heights, prepend=-np.inf) > _SAME_PLANE]
    if len(heights) < 2:
        raise ShapecovError("The structure lies in a single slice, so it is flat. Draw it on more slices.")
    usual = np.quantile(np.diff(heights), 0.5, method="lower")
    slices = min(round(np.ptp(heights) / max(np.diff(heights).min(), usual / 3)), _MOST_SLICES)
    levels, thickness = np.linspace(heights[0], heights[-1], slices + 1, retstep=True)
    width = np.ptp(points[:, :2], axis=0)
    pixel = np.clip(thickness / _PIXELS_A_SLICE, *(width.max() / np.array(_PIXELS_ACROSS[::-1])))
    corner = np.r_[points[:, :2].min(axis=0), heights[0]]
    drawn = np.zeros((*(width // pixel + 2).astype(int), len(heights)), dtype=bool)
    for stack in stacks:
        own = np.zeros_like(drawn)
        for contour in stack:  # A contour within another is a hole.
            local = contour @ axes
            rows, columns = require("skimage.draw").polygon(*((local - corner)[:, :2] / pixel).T, own.shape)
            own[rows, columns, np.abs(heights - local[:, 2].mean()).argmin()] ^= True
        drawn |= own
    inside = np.stack([_section(drawn, heights, level, usual) for level in levels], axis=-1)
    if not inside.any():
        raise ShapecovError("The contours enclose nothing. Draw the structure again.")
    affine = np.eye(4)
    affine[:3] = np.column_stack([axes * [pixel, pixel, thickness], axes @ corner])
    return inside, affine


def _section(drawn: Bools, heights: Floats, level: float, usual: float) -> Bools:
    """The pixels (i, j) at some level, from those drawn (i, j, h) at `heights` that are `usual` apart."""
    above = np.searchsorted(heights, level).clip(1, len(heights) - 1)
    gap, nearest = heights[above] - heights[above - 1], np.abs(heights - level).argmin()
    if (apart := abs(heights[nearest] - level)) <= _SAME_PLANE or gap >= (_SKIPPED + 1.5) * usual:
        return np.asarray(drawn[:, :, nearest] & (apart <= usual / 2))
    lower, upper = (depth_inside(np.pad(drawn[:, :, at], 1), np.ones(2)) for at in (above - 1, above))
    share = (heights[above] - level) / gap
    return np.asarray(share * lower + (1 - share) * upper > 0)[1:-1, 1:-1]
