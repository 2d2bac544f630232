"""Whether files hold landmarks, outlines, surfaces or a model, when no option says."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from shapecov._errors import ShapecovError, collect_doubts

if TYPE_CHECKING:
    from shapecov._typing import Floats

Kind = Literal["landmarks", "outlines", "surfaces"]

# A traced line has at least this many points, and nine in ten of its steps are shorter than this many RMS
# radii. Found by trial: a circle of 20 points steps by 0.31, and loose landmarks by about 1.
_LINE_POINTS, _LINE_STEP = 20, 0.35
# With more 2D images than this to each surface, the images are the data. A judgement.
_PICTURES_A_MESH = 4


def is_model(path: Path) -> bool:
    """Whether a file starts as a saved model does, even if the rest is damaged."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return head.startswith(b"CDF") and b'{"format_version"' in head


def kind_of(paths: Sequence[Path], options: Mapping[str, Any]) -> Kind:
    """What the names and headers of files show. A table counts as landmarks, unless --outlines is given."""
    from shapecov.io.outlines import holds_outlines
    from shapecov.io.surfaces import holds_surfaces

    if options["format"]:
        return "outlines" if options["outlines"] else "landmarks"
    if solid := [path for path in paths if holds_surfaces(path)]:
        # One 3D or damaged file among slices is a faulty specimen. But a mesh may have several textures.
        surfaces = sum(map(holds_surfaces, files_in(solid)))
        if sum(map(holds_outlines, files_in(paths))) > _PICTURES_A_MESH * surfaces:
            return "outlines"
        if any(options[name] for name in ("labels", "landmarks", "guides")) or not _annotated(paths):
            return "surfaces"
    drawn = [holds_outlines(path) for path in paths]  # The shell's masks/* also names notes and tables.
    return "outlines" if options["outlines"] or 2 * sum(drawn) > len(drawn) else "landmarks"


def files_in(paths: Sequence[Path]) -> list[Path]:
    """The files that are named, and those in the folders that are named."""
    return [file for path in paths for file in (path.iterdir() if path.is_dir() else [path])]


def are_lines(paths: Sequence[Path], reading: Mapping[str, Any], *, equal_too: bool = False) -> bool:
    """Whether tables hold traced lines, most of them of another length than the rest unless `equal_too`.

    Landmarks of which one specimen has too few are no lines: that is a fault, and must be named.
    """
    from shapecov.io.outlines import read_outlines

    try:
        with collect_doubts():
            outlines = read_outlines(paths, **reading).values()
    except ShapecovError:
        return False
    lengths = Counter(sum(map(len, outline.values())) for outline in outlines)
    unequal = len(lengths) > 2 and 2 * max(lengths.values()) <= len(outlines)
    lines = [_is_line(max(outline.values(), key=len)) for outline in outlines]
    return (unequal or equal_too) and 2 * sum(lines) > len(lines)


def _is_line(points: "Floats") -> bool:
    import numpy as np

    from shapecov.shapes.pose import rms_radius

    if len(points) < _LINE_POINTS:
        return False
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return bool(np.nanquantile(steps, 0.9) < _LINE_STEP * rms_radius(points))


def _annotated(paths: Sequence[Path]) -> bool:
    """Whether meshes or scans only lie beside the landmarks that were placed on them.

    One or two tables in a folder of meshes are about the meshes. A file for each, or a TPS file, is the data.
    """
    from shapecov.io import read
    from shapecov.io.formats.registry import SUFFIXES
    from shapecov.io.records import NotLandmarksError, split_name

    formats = [SUFFIXES.get(split_name(file)[1]) for file in files_in(paths) if not file.name.startswith(".")]
    if "tps" in formats or "nts" in formats:
        return True
    if 3 * sum(map(bool, formats)) < len(formats) or sum(map(bool, formats)) < 3:
        return False
    try:
        with collect_doubts():
            read(paths)
    except ShapecovError as error:
        return not isinstance(error, NotLandmarksError)  # Scans often come with a JSON file each.
    return True
