"""Formats that are recognised but not read as landmarks, each with a way out."""

import re
from pathlib import Path

from shapecov.io.records import ForeignError
from shapecov.io.source import Source, plain_floats

OUTLINES = "For masks and outlines, use read_outlines and then from_outlines."
SURFACES = "For meshes and 3D masks, use read_surfaces and then from_surfaces."
_AS_TABLE = "a table headed specimen,landmark,x,y"
_AS_COCO = f"Convert it to COCO keypoints, or to {_AS_TABLE}."
_VTK = "a VTK file", f"{SURFACES} If its points are landmarks, save them as rows of x y z."
_ASF = (
    "an ASF file of the AAM-API",
    f"Copy its third and fourth columns, times the image's width and height, into {_AS_TABLE}.",
)

_SUFFIXES = [
    (r"png|tiff?|jpe?g|bmp|gif", "an image", OUTLINES),
    (r"roi", "an ImageJ selection", f"{OUTLINES} For points, save ImageJ's Measure table."),
    (r"stl|ply|obj|off", "a mesh", SURFACES),
    (r"vt[kpu]", *_VTK),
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
    (r"\A# vtk DataFile|<VTKFile", *_VTK),
    (
        r"^Stratovan Checkpoint",
        "a Stratovan Checkpoint file",
        "In Checkpoint, export the landmarks as NTS or CSV.",
    ),
    (r"AAM Shape File|^#\s*number of model points", *_ASF),
    (
        r"\AMNI Tag Point File",
        "an MNI tag file",
        "Keep the first three numbers of each point, as rows of x y z.",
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
        raise ForeignError(source.path, *_ASF)
    if source.path.name.lower().endswith("wptsfeatures.particles"):
        raise ForeignError(source.path, "a feature file of ShapeWorks", "Name the _local.particles files.")
    if not source.layout and _is_yolo(source):
        remedy = f"Its points are shares of an image size that it does not give. {_AS_COCO}"
        raise ForeignError(source.path, "a YOLO label file", remedy)


def _is_yolo(source: Source) -> bool:
    """Whether each row is a class and then a box, keypoints or a polygon in the unit square."""
    rows = [text.split() for _, text in source.lines[:50]]
    # Rows numbered 1, 2, 3 are specimens, whereas classes repeat.
    if not rows or len({row[0] for row in rows}) == len(rows) > 2:
        return False
    if not all(len(row) > 4 and row[0].isdecimal() and len(row[0]) < 3 for row in rows):
        return False
    values = plain_floats([word for row in rows for word in row[1:]])
    # A 2 says that a keypoint is visible.
    return values is not None and bool(
        (((values >= 0) & (values <= 1)) | (values == 2)).all() and (values % 1).any()
    )
