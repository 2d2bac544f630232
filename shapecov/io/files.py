"""From what the user named to the records of its files."""

import gc
import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from shapecov._errors import ShapecovError, listing
from shapecov._files import PathLike, user_path
from shapecov._progress import progress
from shapecov.io.formats.registry import FORMATS, SUFFIXES, detect, format_name
from shapecov.io.records import LineError, Log, NotLandmarksError, Record, split_name
from shapecov.io.source import Source

Sources = PathLike | Iterable[PathLike]

_WORLD = re.compile(r"(.*[._])world(\.particles)", re.IGNORECASE)


def list_files(sources: Sources, format: str | None, log: Log) -> dict[Path, bool]:
    """The files to read, each with whether the user named it or only its folder."""
    try:
        named = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
        paths = [user_path(name) for name in named]
    except TypeError:
        raise ShapecovError(
            "Name a file, a folder or a list of them. For an array, use from_array."
        ) from None
    if not paths:
        raise ShapecovError("The list of files is empty. Name at least one.")
    files: dict[Path, bool] = {}
    for path in paths:
        try:
            files |= _expand(path, format, log)
        except (OSError, ValueError) as error:
            if isinstance(error, ShapecovError):
                raise
            raise ShapecovError(f"Cannot read {path}: {error}. Check the name.") from None
    return files


def _expand(path: Path, format: str | None, log: Log) -> dict[Path, bool]:
    if path.is_dir():
        return dict.fromkeys(_folder(path, format, log), False)
    if path.exists():
        return {path: True}
    # Windows leaves patterns for the program to expand.
    if matches := sorted(glob.glob(str(path))):  # noqa: PTH207 (the pattern may be absolute)
        return {Path(match): True for match in matches}
    raise ShapecovError(f"There is no file or folder {path}. Check the name.")


def _folder(folder: Path, format: str | None, log: Log) -> list[Path]:
    # Hidden files and the lock files of Office are no one's data.
    visible = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))]
    visible.sort(key=lambda path: path.name)
    known = [path for path in visible if split_name(path)[1] in SUFFIXES]
    if format:
        own = [path for path in known if SUFFIXES[split_name(path)[1]] == format_name(format)]
        known = own or known or visible
    if not known:
        raise ShapecovError(
            f"The folder {folder} holds no landmark files. Subfolders are not searched, so name them. "
            "If the files have an unusual suffix, name them or their format."
        )
    names = {path.name for path in known}
    twins = {p for p in known if (m := _WORLD.fullmatch(p.name)) and f"{m[1]}local{m[2]}" in names}
    if twins:
        log.note("Read each subject's local particles, and not its world particles.")
    if len(known) < len(visible):
        ignored = sorted({path.suffix.lower() or path.name for path in set(visible) - set(known)})
        log.note(f"Passed over other kinds of file in the folder: {listing(ignored)}.")
    return [path for path in known if path not in twins]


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
    files: dict[Path, bool], log: Log, *, format: str | None, missing_word: str, dimensions: int | None
) -> tuple[list[Record], list[str]]:
    """Parse the files. Return their records, including faulty ones, and the titles of their formats."""
    records: list[Record] = []
    titles: dict[str, None] = {}
    strangers = []
    for path, named in progress(files.items(), "Reading"):
        source = Source(path, log, missing_word, dimensions)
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
        raise strangers[0][1]
    if strangers:
        names = listing(path.name for path, _ in strangers)
        log.note(f"Passed over files that hold no landmarks: {names}.", doubt=True)
    return records, list(titles)
