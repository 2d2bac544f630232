"""Which files hold outlines, and of what kind."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from shapecov._errors import ShapecovError, listing
from shapecov.io.files import Sources, named_paths, note_other_kinds, visible_files
from shapecov.io.formats.registry import SUFFIXES
from shapecov.io.outlines.drawing import Choice, Drawing
from shapecov.io.outlines.imagej import is_roi_set, read_rois
from shapecov.io.outlines.images import load_picture, read_picture, read_slice
from shapecov.io.outlines.labels import find_labels
from shapecov.io.outlines.polygons import has_points, has_regions, read_polygons
from shapecov.io.records import Log, split_name
from shapecov.io.source import Source
from shapecov.io.surfaces.volumes import VOLUME_SUFFIXES, volume_shape

Reader = Callable[[Source, Choice], list[Drawing]]

_LOSSLESS, _JPEG = (".png", ".tif", ".tiff", ".bmp", ".gif"), (".jpg", ".jpeg")


def holds_outlines(sources: Sources) -> bool:
    """Whether files or folders hold 2D masks or drawn regions, as opposed to landmarks or surfaces."""
    try:
        path = named_paths(sources)[0]
        first = next(iter(_in_folder(path, Log()) if path.is_dir() else [path]), None)
        if first is None or (reader := reader_of(first)) is None:
            return False
        if reader is read_slice:
            return min(volume_shape(first)) == 1
        return reader is not read_polygons or not has_points(Source(first).json)
    except (ShapecovError, OSError):  # The reader that comes next will name the fault.
        return False


def list_drawn(sources: Sources, log: Log) -> tuple[dict[Path, Reader], list[Path]]:
    """The masks and drawn regions, each with its reader, and the paths left for the table readers."""
    drawn: dict[Path, Reader] = {}
    others = []
    for path in named_paths(sources, "from_outlines"):
        files = _in_folder(path, log) if path.is_dir() else [path]
        if found := {file: reader for file in files if (reader := reader_of(file))}:
            drawn |= found
        else:
            others.append(path)
    return drawn, others


def reader_of(path: Path) -> Reader | None:
    """What reads a file, if it is a mask or holds drawn regions."""
    suffix = path.suffix.lower()
    if suffix in (*_LOSSLESS, *_JPEG):
        return read_picture
    if path.name.lower().endswith(VOLUME_SUFFIXES):
        return read_slice
    if suffix == ".roi" or (suffix == ".zip" and is_roi_set(path)):
        return read_rois
    with suppress(ShapecovError):
        if suffix == ".json" and has_regions(Source(path).json):
            return read_polygons
    return None


def _in_folder(folder: Path, log: Log) -> list[Path]:
    """A folder's outlines. Pictures count only if they are not the photographs that other files annotate."""
    visible = visible_files(folder)
    readers = {path: reader_of(path) for path in visible}
    chosen = [path for path in visible if readers[path] in (read_polygons, read_rois)]
    if chosen:  # A damaged or empty annotation must be named, not passed over.
        annotated = {path.stem for path in visible if readers[path] is read_picture}
        stray = [path for path in visible if path.suffix.lower() == ".json" and not readers[path]]
        if blank := [path.name for path in stray if path.stem in annotated or not _is_json(path)]:
            log.note(f"Passed over {listing(blank)}, which is damaged or outlines nothing.", doubt=True)
    else:
        chosen = [path for path in visible if readers[path] and path.suffix.lower() not in _JPEG]
        chosen = chosen or [path for path in visible if readers[path]]
        landmarks = [path for path in visible if SUFFIXES.get(split_name(path)[1]) and not readers[path]]
        if landmarks and not _outweigh(chosen, landmarks):
            return []
    if chosen:
        note_other_kinds(chosen, visible, log)
    return chosen


def _outweigh(images: list[Path], others: list[Path]) -> bool:
    """Whether images are a folder's data, and its other files no more than tables or notes about them."""
    tables = (".csv", ".tsv", ".txt", ".xlsx", ".json", ".nc")
    if len(images) <= len(others) or any(split_name(path)[1] not in tables for path in others):
        return False
    return _any_mask(images[:3])


def _any_mask(paths: Iterable[Path]) -> bool:
    for source in map(Source, paths):
        with suppress(ShapecovError):
            if (
                reader_of(source.path) is read_slice
                or find_labels(load_picture(source, source.data)[0]).names
            ):
                return True
    return False


def _is_json(path: Path) -> bool:
    try:
        return Source(path).json is not None
    except ShapecovError:
        return False
