"""ImageJ's regions of interest: one in a .roi file, or a set of them in a .zip."""

import re
import zipfile
from collections import defaultdict
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.io.extras import require
from shapecov.io.outlines.drawing import Choice, Contour, Drawing
from shapecov.io.outlines.polygons import collect, ellipse, polygon
from shapecov.io.source import MAX_BYTES, Source
from shapecov.shapes.outlines import ONLY_CURVE

# ImageJ names a region after its slice and place, as in 0003-0145-0279. Scripts count them, as in roi_7.
_UNNAMED = re.compile(r"(roi[ _-]?)?[\d-]*", re.IGNORECASE)
# From so many unnamed regions on, a set is a sample of cells or seeds, not one specimen's parts. A judgement.
_SPECIMENS_AT_LEAST = 5


def is_roi_set(path: Path) -> bool:
    """Whether a file is an archive of ROIs."""
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_members(archive))
    except (OSError, zipfile.BadZipFile):
        return False


def read_rois(source: Source, choice: Choice) -> list[Drawing]:
    """Read one specimen from each slice, or from each of many unnamed regions."""
    slices = defaultdict(list)
    for name, roi in _load(source):
        if contours := _contours(roi):
            slices[roi.position or roi.z_position, roi.t_position].append((name, contours))
        else:
            source.note("Passed over ROIs that are no outlines, such as points, angles and text.")
    drawings = []
    for place, named in slices.items():
        stem = "_".join([source.path.stem, *(str(number) for number in place if number and len(slices) > 1)])
        alone = source.path.suffix.lower() != ".zip" and named[0][0] not in choice.names
        marked = [
            (
                ONLY_CURVE if alone or (_UNNAMED.fullmatch(name) and name not in choice.names) else name,
                contours,
            )
            for name, contours in named
        ]
        if len(marked) >= _SPECIMENS_AT_LEAST and all(label == ONLY_CURVE for label, _ in marked):
            source.note("The regions have no names of their own, so each was taken as a specimen.")
            groups = [(f"{stem}_{name}", [(ONLY_CURVE, contours)]) for name, contours in named]
        else:
            groups = [(stem, marked)]
        drawings += [collect(Drawing(source.path, id=name, y_down=True), own, choice) for name, own in groups]
    return drawings or [Drawing(source.path)]


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    # macOS adds a hidden twin of each file.
    listed = [(Path(member.filename), member) for member in archive.infolist()]
    return [member for path, member in listed if path.suffix.lower() == ".roi" and path.name[0] != "."]


def _load(source: Source) -> list[tuple[str, Any]]:
    roifile = require("roifile", "masks")
    try:
        contents = [(source.path.name, source.data)]
        if source.data.startswith(b"PK"):
            with zipfile.ZipFile(BytesIO(source.data)) as archive:
                if sum(member.file_size for member in _members(archive)) > MAX_BYTES:
                    raise source.error(f"it unpacks to over the limit of {MAX_BYTES >> 20} MiB. Split it.")
                contents = [(member.filename, archive.read(member)) for member in _members(archive)]
        rois = [(name, roifile.ImagejRoi.frombytes(data)) for name, data in contents]
    except ShapecovError:
        raise
    except Exception as error:  # Neither parser has one error of its own.
        raise source.error("it is damaged, or holds no ImageJ ROI. Save it again from ImageJ.") from error
    return [(roi.name or Path(name).stem, roi) for name, roi in rois]


def _contours(roi: Any) -> list[Contour]:
    kind = roi.roitype.name
    lines = [np.asarray(line, dtype=float) for line in roi.coordinates(multi=True) if len(line) > 1]
    if kind in ("POINT", "ANGLE") or roi.subtype.name in ("TEXT", "ARROW", "IMAGE") or not lines:
        return []
    if kind in ("LINE", "FREELINE", "POLYLINE"):
        return [Contour(lines[0], closed=False)]
    if kind == "OVAL":
        corners = np.array([[roi.left, roi.top], [roi.right, roi.bottom]], dtype=float)
        lines = [ellipse(corners.mean(axis=0), np.ptp(corners, axis=0) / 2)]
    if kind == "TRACED":  # The wand follows the pixels' edges, and the middles of those lie nearer the truth.
        lines = [(line + np.roll(line, -1, axis=0)) / 2 if len(line) > 8 else line for line in lines]
    return _nest([loop for line in lines for loop in polygon(line)])


def _nest(loops: list[Contour]) -> list[Contour]:
    """Make holes of the loops of a composite region that lie inside an odd number of others."""
    around = [[j for j, other in enumerate(loops) if _encloses(other, loop)] for loop in loops]
    return [
        Contour(
            loop.points,
            holes=tuple(
                hole
                for hole, outer in zip(loops, around, strict=True)
                if i in outer and len(outer) == len(around[i]) + 1
            ),
        )
        for i, loop in enumerate(loops)
        if len(around[i]) % 2 == 0
    ]


def _encloses(outer: Contour, inner: Contour) -> bool:
    """Whether one loop is the larger, and winds round a point of the other."""
    offsets: Floats = outer.points - inner.points[:2].mean(axis=0)
    angles = np.unwrap(np.arctan2(*offsets.T))
    return outer.size > inner.size and bool(abs(angles[-1] - angles[0]) > np.pi)
