"""Formats that are recognised but not read as landmarks, each with a way out."""

import re
from pathlib import Path

import numpy as np

from shapecov.io.records import ForeignError
from shapecov.io.source import Source, plain_floats

OUTLINES = "For masks and outlines, use read_outlines and then from_outlines."
SURFACES = "For meshes and 3D masks, use read_surfaces and then from_surfaces."
_AS_TABLE = "a table headed specimen,landmark,x,y"
_AS_COCO = f"Convert it to COCO keypoints, or to {_AS_TABLE}."

_SUFFIXES = [
    (r"png|tiff?|jpe?g|bmp|gif", "an image", OUTLINES),
    (r"roi", "an ImageJ selection", f"{OUTLINES} For points, save ImageJ's Measure table."),
    (r"stl|ply|obj|off", "a mesh", SURFACES),
    (r"vt[kpu]", "a VTK file", f"{SURFACES} If its points are landmarks, save them as rows of x y z."),
    (
        r"nii|nii\.gz|nrrd|nhdr|mha|mhd|dcm",
        "a medical image",
        f"{SURFACES} For a single slice, use read_outlines.",
    ),
    (r"rds|rdata|rda", "a file of R", "Write the landmarks from R with write.csv or writeland.tps."),
    (r"mat", "a MATLAB file", "Write the landmarks with writematrix, or pass the array to from_array."),
    (r"h5|hdf5|slp", "an HDF5 file, as DeepLabCut and SLEAP write", "Export it as CSV."),
]
# Each pattern is searched for at the start of the text.
_CONTENTS = [
    (r"\A# vtk DataFile|<VTKFile", "a VTK file", _SUFFIXES[3][2]),
    (
        r"^Stratovan Checkpoint",
        "a Stratovan Checkpoint file",
        "In Checkpoint, export the landmarks as NTS or CSV.",
    ),
    (
        r"AAM Shape File|^#\s*number of model points",
        "an ASF file of the AAM-API",
        f"Copy its third and fourth columns, times the image's width and height, into {_AS_TABLE}.",
    ),
    (r"<dataset[\s>][\s\S]*<images[\s>/]", "imglab XML, as dlib uses", _AS_COCO),
    (
        r"<annotations>[\s\S]*<(version|meta|image|track)[\s>]",
        "CVAT XML",
        "Export the task from CVAT as COCO Keypoints.",
    ),
    (
        r"\A# (Amira|Avizo|HyperSurface)",
        "an Amira or Avizo file with no landmark set",
        f"Save a surface as PLY or STL. {SURFACES}",
    ),
    (r"\A\s*<(\?xml|!DOCTYPE|\w+[\s>])", "XML of an unknown kind", f"Export the landmarks as {_AS_TABLE}."),
]


def by_suffix(path: Path) -> ForeignError | None:
    """The refusal that a file's name calls for, if it turns out to be nothing that is read."""
    found = (
        (kind, remedy) for ends, kind, remedy in _SUFFIXES if re.search(rf"\.({ends})$", path.name.lower())
    )
    return next((ForeignError(path, *each) for each in found), None)


def refuse_foreign(source: Source) -> None:
    """Refuse by its name a text that would be misread as a table, or called damaged."""
    head = source.text[:20_000]
    for pattern, kind, remedy in _CONTENTS:
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            raise ForeignError(source.path, kind, remedy)
    if source.path.suffix.lower() == ".asf":
        raise ForeignError(source.path, *_CONTENTS[2][1:])
    if source.path.name.lower().endswith("wptsfeatures.particles"):
        raise ForeignError(source.path, "a feature file of ShapeWorks", "Name the _local.particles files.")
    if not source.layout and _is_yolo(source):
        remedy = f"Its points are shares of an image size that it does not give. {_AS_COCO}"
        raise ForeignError(source.path, "a YOLO label file", remedy)


def _is_yolo(source: Source) -> bool:
    """Whether each row is a class, a box within the unit square, and perhaps keypoints in that box."""
    rows = [text.split() for _, text in source.lines[:50]]
    if (
        not rows
        or len(set(map(len, rows))) > 1
        or len(rows[0]) < 5
        or not all(r[0].isdecimal() for r in rows)
    ):
        return False
    if (values := plain_floats([word for row in rows for word in row[1:]])) is None:
        return False
    values = values.reshape(len(rows), -1)
    box, rest = values[:, None, :4], values[:, 4:]
    if not (((values >= 0) & (values <= 1)) | (values == 2)).all() or not (box % 1).any():
        return False
    # Rows numbered 1, 2, 3 are specimens, whereas classes repeat or start at 0.
    if len({row[0] for row in rows}) == len(rows) > 2:
        return False
    for step in (3, 2):
        if rest.size and rest.shape[1] % step == 0:
            points = rest.reshape(len(rows), -1, step)[..., :2]
            inside = (np.abs(points - box[..., :2]) <= 0.55 * box[..., 2:]).all(axis=2)
            if (inside | ~points.any(axis=2)).mean() >= 0.8:
                return True
    return not rest.size
