"""Contours that were traced slice by slice, and must not pass for one line."""

from collections.abc import Sequence

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.records import Record

# A line through voxels also rests in one slice, but then moves on, whereas contours have more points than
# this and overlap. Both chosen by judgement.
_FEWEST = 3
_WIDER_THAN_APART = 1.5
SLICES_REMEDY = (
    "For a model of outlines, keep one slice of each specimen, or name the slices in a column headed "
    "'curve'. For one of the whole surface, give meshes or masks to read_surfaces."
)


def check_slices(records: Sequence[Record], *, as_lines: bool) -> None:
    """Refuse stacks of contours that would be resampled `as_lines`, or that cannot be landmarks."""
    ragged = len({len(record.points) for record in records}) > 2
    loose = [record for record in records if not record.curves] if as_lines or ragged else []
    if found := describe_slices([record.label for record in loose], [[record.points] for record in loose]):
        raise ShapecovError(f"{found} {SLICES_REMEDY}")


def split_slices(points: Floats) -> list[Floats]:
    """Cut a line (m, d) where it leaves one plane of constant x, y or z for the next, if it is all such."""
    found = _slices(points)
    return found[1] if found else [points]


def describe_slices(names: Sequence[str], lines: Sequence[Sequence[Floats]]) -> str:
    """Say which specimens' lines are stacks of contours. If none is, this is empty."""
    stacks = [
        (name, found) for name, own in zip(names, lines, strict=True) for found in map(_slices, own) if found
    ]
    if not stacks:
        return ""
    name, (axis, contours) = stacks[0]
    stacked = listing(dict.fromkeys(name for name, _ in stacks))
    levels = listing(f"{contour[0, axis]:g}" for contour in contours)
    return (
        f"The points of {stacked} are contours in separate slices, and not one line: "
        f"{name} has {plural(len(contours), 'loop')}, at {'xyz'[axis]} = {levels}."
    )


def _slices(points: Floats) -> tuple[int, list[Floats]] | None:
    if points.shape[1] < 3 or np.isnan(points).any():
        return None
    for axis in (2, 1, 0):
        jumps = np.flatnonzero(np.diff(points[:, axis])) + 1
        if not 0 < len(jumps) < len(points) / (_FEWEST + 1):
            continue
        contours = np.split(points, jumps)
        extents = np.array([np.linalg.norm(np.ptp(contour, axis=0)) for contour in contours])
        centres = np.delete([contour.mean(axis=0) for contour in contours], axis, axis=1)
        overlap = _WIDER_THAN_APART * np.linalg.norm(np.diff(centres, axis=0), axis=1) < np.maximum(
            extents[1:], extents[:-1]
        )
        if np.median(list(map(len, contours))) > _FEWEST and overlap.mean() > 0.75:
            return axis, contours
    return None
