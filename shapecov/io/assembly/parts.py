"""Several files for one subject, such as ShapeWorks' domains or Slicer's points and curves."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.assembly.joining import join_records
from shapecov.io.assembly.order import settle_order
from shapecov.io.assembly.resemblance import resemblance
from shapecov.io.records import Log, Record, split_name

Grid = dict[str, dict[str, Record]]  # by part, then by subject

# Files of these programs share their subject's frame. Those of others may be different views of it.
_ONE_FRAME = (".particles", ".lpts", ".wpts", ".mrk.json", ".json", ".fcsv")
# Parts differ if mixing them makes shapes this many times less alike, and by more than related species
# do. Chosen by judgement.
_TIMES_LESS_ALIKE = 3
_LEAST_DISTANCE = 0.2
_SAMPLE = 20  # subjects that suffice to tell
_PARTS_COMPARED = 4
_MOST_PARTS = 50


def join_parts(records: list[Record], join: bool | None, log: Log) -> list[Record]:
    """Make one record of each subject's files, if their names form a grid of subjects and unlike parts."""
    if join is False or len(records) < 2 or len({record.path for record in records}) < len(records):
        return records
    # All files are one subject's only as a last resort, and unasked only if they are its points and curves.
    lists = sum(bool(len(record.points)) for record in records)
    grids = sorted(_grids(records), key=lambda grid: len(_subjects(grid)) == 1)
    grids = [grid for grid in grids if len(_subjects(grid)) > 1 or join or lists == 1]
    grid = next((grid for grid in grids if _differ(grid)), grids[0] if join and grids else None)
    if grid is None:
        if join:
            raise ShapecovError(
                "Cannot tell which files belong together. Name them after subject and part, as in "
                "s01_femur and s01_pelvis."
            )
        return records
    subjects = _subjects(grid)
    found = (
        f"The files hold {len(grid)} different parts ({listing(part or '(no name)' for part in grid)}) of "
        f"{plural(len(subjects), 'subject')}."
    )
    if join or all(split_name(record.path)[1] in _ONE_FRAME for record in records):
        log.note(
            f"{found} Each subject's parts were joined into one specimen. For one part, name only its files; "
            "join=False (--no-join) makes each file a specimen.",
            doubt=not join,
        )
        return list(_joined(subjects, grid, log))
    remedy = " Name the files of one part or, if the parts share one frame, say join=True (--join)."
    if len({_content(_usual(files)) for files in grid.values()}) > 1:
        raise ShapecovError(found + remedy)
    log.note(f"{found} Each file was taken as a specimen.{remedy}", doubt=True)
    return records


def _subjects(grid: Grid) -> list[str]:
    return list(dict.fromkeys(subject for files in grid.values() for subject in files))


def _joined(subjects: Sequence[str], grid: Grid, log: Log) -> Iterator[Record]:
    usual = {part: _usual(files) for part, files in grid.items()}
    for part, files in grid.items():
        for record in files.values():
            if not record.fault and not _same_kind(record, usual[part]):
                record.refuse(
                    f"it has {plural(len(record.points), 'point')} and "
                    f"{plural(len(record.blocks), 'curve')}, unlike the other files of {part!r}. Correct it."
                )
        settle_order(
            [record for record in files.values() if not record.fault and record.match == "order"], log
        )
        if lacking := [subject for subject in subjects if subject not in files]:
            log.note(f"There is no file of {part!r} for {listing(lacking)}: taken as missing.", doubt=True)
    for subject in subjects:
        parts = {part: files[subject] for part, files in grid.items() if subject in files}
        faulty = next((record for record in parts.values() if record.fault), None)
        yield replace(faulty, id=subject) if faulty else join_records(subject, parts, usual)


def _grids(records: Sequence[Record]) -> Iterator[Grid]:
    """The ways to cut file names into subject and part so that most subjects have each part."""
    for cuts in dict.fromkeys(map(tuple, _cuts([record.path for record in records]))):
        grid: Grid = defaultdict(dict)
        for record, (subject, part) in zip(records, cuts, strict=True):
            grid[part][subject] = record
        subjects = {subject for subject, _ in cuts}
        full = all(2 * len(files) >= len(subjects) + (len(subjects) > 2) for files in grid.values())
        shared = len(subjects) < len(cuts) == len(set(cuts))
        if full and shared and 1 < len(grid) <= _MOST_PARTS and "" not in subjects:
            yield dict(grid)


def _cuts(paths: Sequence[Path]) -> Iterator[list[tuple[str, str]]]:
    """Each file's subject and part: first with the part at the end of the name, then at its start."""
    stems = [re.sub(r"[._](local|world)$", "", split_name(path)[0]) for path in paths]
    if len({path.parent for path in paths}) > 1:
        yield [(stem, path.parent.name) for stem, path in zip(stems, paths, strict=True)]
        yield [(path.parent.name, stem) for stem, path in zip(stems, paths, strict=True)]
    for separator in (r"([-_. ]+)", r"([-_. ]+|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d))"):
        words = [re.split(separator, stem) for stem in stems]  # with the separators between them
        longest = max(map(len, words))
        places = [*range(-2, -longest, -2), *range(1, longest, 2)]
        halves = [[("".join(each[:at]), "".join(each[at:][1:])) for each in words] for at in places]
        yield from halves
        yield from ([(subject, part) for part, subject in cuts] for cuts in halves)


def _content(record: Record) -> tuple[int, int]:
    return len(record.points), len(record.blocks)


def _usual(files: dict[str, Record]) -> Record:
    """A sound record with what most files of a part hold."""
    sound = [record for record in files.values() if not record.fault] or list(files.values())
    content = Counter(map(_content, sound)).most_common(1)[0][0]
    return next(record for record in sound if _content(record) == content)


def _differ(grid: Grid) -> bool:
    """Whether the files of each part are alike, and unlike those of some other part."""
    usual = {part: _usual(files) for part, files in grid.items()}
    if any(record.fault for record in usual.values()):
        return False
    kinds = {
        part: [bool(len(r.points)) for r in files.values() if not r.fault] for part, files in grid.items()
    }
    if any(len(set(kind)) > 1 for kind in kinds.values()):
        return False
    if len({kind[0] for kind in kinds.values()}) > 1:  # points in some files, and only curves in others
        return True
    alike = {
        part: [record for record in files.values() if not record.fault and _same_kind(record, usual[part])]
        for part, files in grid.items()
    }
    if any(len(alike[part]) < 2 or 2 * len(alike[part]) <= len(files) for part, files in grid.items()):
        return False
    pairs = list(combinations(list(alike.values())[:_PARTS_COMPARED], 2))
    return 2 * sum(_unlike(a[:_SAMPLE], b[:_SAMPLE]) for a, b in pairs) > len(pairs)


def _same_kind(record: Record, other: Record) -> bool:
    named = record.match != "order" != other.match and not set(record.names or ()).isdisjoint(
        other.names or ()
    )
    return record.arrays[-1].shape[1] == other.arrays[-1].shape[1] and (
        named or _content(record) == _content(other)
    )


def _unlike(first: list[Record], second: list[Record]) -> bool:
    a, b = first[0], second[0]
    if a.match != "order" != b.match:
        return set(a.names or ()).isdisjoint(b.names or ())
    if _content(a) != _content(b):
        return True
    sketches = [[_sketch(record) for record in records] for records in (first, second)]
    if len({each.shape for own in sketches for each in own}) > 1 or len(sketches[0][0]) < 3:
        return False
    shapes = list(map(np.array, sketches))
    within = max(resemblance(each).distance for each in shapes)
    mixed = float(resemblance(np.concatenate(shapes)).distances.mean())
    if mixed > max(_TIMES_LESS_ALIKE * within, _LEAST_DISTANCE):
        return True
    # Left and right may be alike, but domains lie apart in the same way in every subject.
    if split_name(a.path)[1] != ".particles" or any(np.isnan(each).any() for each in shapes):
        return False
    centres = [each.mean(axis=1) for each in shapes]
    scatter = max(np.linalg.norm(each.std(axis=0)) for each in centres)
    radius = np.linalg.norm(shapes[0].std(axis=1), axis=1).mean()
    gap = np.linalg.norm(centres[0].mean(axis=0) - centres[1].mean(axis=0))
    return bool(gap > max(radius, _TIMES_LESS_ALIKE * scatter))


def _sketch(record: Record) -> Floats:
    """Its landmarks or, if it has none, a few points of each curve, since their counts may differ."""
    curves = [block.points for block in record.blocks if len(block.points)]
    picks = [points[np.linspace(0, len(points) - 1, 8).astype(int)] for points in curves]
    return record.points if len(record.points) else np.concatenate(picks)
