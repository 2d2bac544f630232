"""From what the user named to the records of its files."""

import gc
import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from shapecov._errors import ShapecovError, listing
from shapecov._files import PathLike, user_path
from shapecov._progress import progress
from shapecov.io.formats import foreign
from shapecov.io.formats.registry import FORMATS, SUFFIXES, detect, format_name
from shapecov.io.records import ForeignError, LineError, Log, NotLandmarksError, Record, split_name
from shapecov.io.source import Source

Sources = PathLike | Iterable[PathLike]

# ShapeWorks writes each subject's particles in its own frame, aligned, and aligned with features.
_PARTICLES = re.compile(r"(.*[._])(?:(local|world|wptsFeatures)\.particles|([lw]pts))", re.IGNORECASE)
_ABOUT = re.compile(r"read_?me|licen[cs]e|notes?\b", re.IGNORECASE)


def named_paths(sources: Sources, for_arrays: str = "from_array") -> list[Path]:
    """The files and folders that the user named, with patterns expanded. Arrays go to `for_arrays`."""
    try:
        named = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
        paths = [user_path(name) for name in named]
    except TypeError:
        raise ShapecovError(
            f"Name a file, a folder or a list of them. For an array, use {for_arrays}."
        ) from None
    if not paths:
        raise ShapecovError("The list of files is empty. Name at least one.")
    found = []
    for path in paths:
        with _refusing(path):
            # Windows leaves patterns for the program to expand.
            matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise ShapecovError(f"There is no file or folder {path}. Check the name.")
        found += matches
    return found


def list_files(sources: Sources, format: str | None, log: Log) -> dict[Path, bool]:
    """The files to read, each with whether the user named it or only its folder."""
    files: dict[Path, bool] = {}
    for path in named_paths(sources):
        with _refusing(path):
            files |= dict.fromkeys(_folder(path, format, log), False) if path.is_dir() else {path: True}
    return {path: files[path] for path in _without_twins(list(files), log)}


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except ShapecovError:
        raise
    except (OSError, ValueError) as error:
        raise ShapecovError(f"Cannot read {path}: {error}. Check the name.") from None


def visible_files(folder: Path) -> list[Path]:
    """A folder's files by name, without hidden files and the lock files of Office."""
    with _refusing(folder):
        files = [
            path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))
        ]
    return sorted(files, key=lambda path: path.name)


def note_other_kinds(chosen: Iterable[Path], visible: Iterable[Path], log: Log) -> None:
    """Say which kinds of a folder's files were not chosen."""
    if ignored := sorted({path.suffix.lower() or path.name for path in set(visible) - set(chosen)}):
        log.note(f"Passed over other kinds of file in the folder: {listing(ignored)}.")


def _folder(folder: Path, format: str | None, log: Log) -> list[Path]:
    visible = visible_files(folder)
    known = [path for path in visible if split_name(path)[1] in SUFFIXES]
    if format:
        own = [path for path in known if SUFFIXES[split_name(path)[1]] == format_name(format)]
        known = own or known or visible
    elif all(_ABOUT.match(path.name) for path in known):
        # With no telling suffix, content decides. One image or mesh is enough to say what the folder holds.
        unknown = [path for path in visible if not foreign.by_suffix(path) and not _ABOUT.match(path.name)]
        known = unknown or [path for path in visible if foreign.by_suffix(path)][:1] or known
    if not known:
        raise ShapecovError(
            f"The folder {folder} holds no landmark files. Subfolders are not searched, so name them."
        )
    note_other_kinds(known, visible, log)
    return known


def _without_twins(paths: list[Path], log: Log) -> list[Path]:
    """Keep one of a ShapeWorks subject's files: the first by name, which is the local one."""
    subjects = defaultdict(list)
    for path in paths:
        if found := _PARTICLES.fullmatch(path.name):
            subjects[path.parent, found[1]].append(((found[2] or found[3]).lower(), path))
    twins = set()
    for (kept, _), *others in map(sorted, subjects.values()):
        twins |= {path for _, path in others}
        if others:
            kinds = " or ".join(kind.replace("wptsfeatures", "feature") for kind, _ in others)
            log.note(f"Read each subject's {kept} particles, and not its {kinds} particles.")
    return [path for path in paths if path not in twins]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Parsing makes a list for each row, and searching those for cycles would take most of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def read_records(
    files: dict[Path, bool], settings: Source, format: str | None
) -> tuple[list[Record], list[str]]:
    """Parse each file as `settings` say. Return the records, even faulty ones, and their formats' titles."""
    records: list[Record] = []
    titles: dict[str, None] = {}
    strangers = []
    for path, named in progress(files.items(), "Reading"):
        source = replace(settings, path=path)
        try:
            entry = FORMATS[format_name(format) if format else detect(source)]
            if not (found := entry.parse(source)):
                raise source.not_landmarks(f"nothing in it reads as {entry.title}")
        except NotLandmarksError as error:
            if named:
                raise
            strangers.append((path, error))
        except LineError as error:
            records.append(Record(path, error.line, fault=error.fault))
        else:
            records += found
            titles[entry.title] = None
    if strangers and not records:
        raise next((error for _, error in strangers if isinstance(error, ForeignError)), strangers[0][1])
    for path, reason in strangers:
        if isinstance(reason, ForeignError):
            settings.log.note(f"Passed over, as {reason.kind}. {reason.remedy}", path, doubt=True)
    if names := [path.name for path, reason in strangers if not isinstance(reason, ForeignError)]:
        tabular = any(name.lower().endswith((".csv", ".tsv", ".xlsx")) for name in names)
        hint = " If one describes the specimens, name it with table= (--table)." * tabular
        settings.log.note(f"Passed over files that hold no landmarks: {listing(names)}.{hint}", doubt=True)
    return records, list(titles)
