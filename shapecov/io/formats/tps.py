"""TPS, the format of tpsDig, geomorph and ktch."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

import numpy as np

from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.formats.free_text import append, detach, pack, unpack
from shapecov.io.outgoing import Outgoing, decimal, one_line
from shapecov.io.records import Block, Record
from shapecov.io.source import Line, Source

_OPENING = re.compile(r"^[^\S\n]*LM3?[^\S\n]*=", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"([A-Za-z]\w*)\s*=\s*(.*)")
_OUTLINE = re.compile(r"outline\d+")


@dataclass
class _Entry:
    """A line ``KEY=value`` and the rows under it."""

    line: int
    key: str
    value: str
    rows: list[Line] = field(default_factory=list)


def recognise(source: Source) -> bool:
    """Whether a line opens a record."""
    return bool(_OPENING.search(source.text))


def parse(source: Source) -> list[Record]:
    """Read every record."""
    records = []
    for entries in _split(source):
        record = Record(source.path, entries[0].line, minus_one=True)
        _read_labels(record, entries)
        with record.catching():
            _read_points(source, record, entries)
            _refuse_conflicts(source, entries)
        records.append(record)
    return records


def _split(source: Source) -> Iterator[list[_Entry]]:
    entries: list[_Entry] = []
    for line, text in source.lines:
        if text[0] == "#":
            continue
        found = _KEY.fullmatch(text) if "=" in text else None
        key = found[1].upper() if found else ""
        if key in ("LM", "LM3") and entries:
            yield entries
            entries = []
        if found and (entries or key in ("LM", "LM3")):
            entries.append(_Entry(line, key, found[2]))
        elif entries:
            entries[-1].rows.append((line, text))
        elif key in ("ID", "IMAGE", "SCALE", "POINTS") or re.fullmatch(r"[-+\d.,\s]+", text):
            raise source.error(f"{text[:40]!r} stands before the first LM= line. Restore that line.", line)
    if entries:
        yield entries


def _read_labels(record: Record, entries: list[_Entry]) -> None:
    record.id = "".join(entries[0].value.split(maxsplit=1)[1:])
    for entry in entries:
        if entry.key == "ID":
            record.id = entry.value
        elif entry.key in ("IMAGE", "VARIABLES"):
            record.fields[entry.key.lower()] = entry.value
        elif entry.key in ("COMMENT", "COMMENTS"):
            text, fields = detach(" ".join([entry.value, *(row for _, row in entry.rows)]))
            if not fields and (fields := unpack(text) or {}):
                text = ""
            record.fields |= fields
            if text:
                record.fields["comment"] = f"{record.fields.get('comment', '')} {text}".strip()
    record.id = record.id or PureWindowsPath(record.fields.get("image", "")).stem


def _read_points(source: Source, record: Record, entries: list[_Entry]) -> None:
    d = 3 if entries[0].key == "LM3" else None
    record.points = _read_rows(source, entries[0], d)
    d = record.points.shape[1] if len(record.points) else d
    kind = "curve"
    counts = {"curve": 0, "outline": 0}
    declared: dict[str, _Entry] = {}
    for entry in entries[1:]:
        if entry.key in ("CHAIN", "RADII", "RADIIXY"):
            source.note("Outlines stored as chain codes or radii were left out.", doubt=True)
            counts[kind] += 1
        elif entry.key == "POINTS":
            counts[kind] += 1
            record.blocks.append(Block(f"{kind}{counts[kind]}", _read_rows(source, entry, d)))
        elif entry.rows and (entry.key not in ("COMMENT", "COMMENTS") or _has_numbers(entry)):
            line, text = entry.rows[0]
            raise source.error(f"{text[:40]!r} follows no LM= or POINTS= line. Add it, or delete this.", line)
        elif entry.key in ("CURVES", "OUTLINES"):
            kind = entry.key.lower()[:-1]
            declared[kind] = entry
        elif entry.key == "SCALE":
            scale = source.number(entry.value, entry.line)
            if scale < 0:
                raise source.error(f"SCALE={entry.value} is negative. Correct it.", entry.line)
            record.scale = scale if scale > 0 else None
    for kind, entry in declared.items():
        surplus = counts[kind] - source.count(entry.value, entry.line)
        mismatch = f"{entry.key}={entry.value} stands over {plural(counts[kind], 'POINTS block')}"
        if surplus < 0:
            raise source.error(f"{mismatch}. Correct the count, or restore the curves.", entry.line)
        if surplus:
            source.note(f"{mismatch} at line {entry.line}. All were read.", doubt=True)


def _refuse_conflicts(source: Source, entries: list[_Entry]) -> None:
    seen: dict[str, str] = {}
    for entry in entries:
        if entry.key in ("ID", "SCALE") and seen.setdefault(entry.key, entry.value) != entry.value:
            raise source.error(f"it has a second, different {entry.key}= line. Delete one.", entry.line)


def _has_numbers(entry: _Entry) -> bool:
    return any(re.fullmatch(r"[-+\d.,eE\s]+", text) for _, text in entry.rows)


def _read_rows(source: Source, entry: _Entry, d: int | None) -> Floats:
    count = source.count("".join(entry.value.split()[:1]), entry.line)
    if count != len(entry.rows):
        raise source.error(
            f"{entry.key}={count} is followed by {plural(len(entry.rows), 'row')}. "
            "Correct the count or the rows.",
            entry.line,
        )
    return source.points(entry.rows, d)


def doubts(shapes: Outgoing) -> Iterator[str]:
    """What other programs will make of the file."""
    if shapes.d == 2 and shapes.dataset.attrs.get("y_down"):
        yield (
            "y points down in these shapes and up in TPS, so tpsDig and geomorph will show a mirror image. "
            "To overlay the images there, replace y with the image's height minus y."
        )
    if any(np.isnan(shapes.values[:, list(block.landmarks)]).any() for block in shapes.trailing_blocks):
        yield "A curve has a gap, written as nan. geomorph reads that, but ktch does not."


def render(shapes: Outgoing) -> Iterator[str]:
    """Write each specimen in the pixels and the blocks that it came in."""
    blocks = shapes.trailing_blocks
    fixed = shapes.k - sum(len(block.landmarks) for block in blocks)
    layout = shapes.layout(native_blocks=bool(blocks))
    for i, name in enumerate(shapes.file_ids):
        fields = shapes.fields(i)
        scale = shapes.scales[i]
        rows = [" ".join(map(decimal, point)) for point in shapes.stored[i].tolist()]
        lines = [f"LM{'3' if shapes.d == 3 else ''}={fixed}", *rows[:fixed]]
        for key in ("CURVES", "OUTLINES"):
            members = [b for b in blocks if bool(_OUTLINE.fullmatch(b.name)) == (key == "OUTLINES")]
            lines += [f"{key}={len(members)}"] if members else []
            for block in members:
                lines += [f"POINTS={len(block.landmarks)}", *(rows[j] for j in block.landmarks)]
        keys = {"IMAGE": fields.pop("image", ""), "ID": name, "VARIABLES": fields.pop("variables", "")}
        keys["SCALE"] = fields.pop("unapplied_scale", "") if math.isnan(scale) else decimal(scale)
        comment = fields.pop("comment", "")
        keys["COMMENT"] = append(comment, fields | layout) if comment else pack(fields | layout)
        lines += [f"{key}={one_line(value)}" for key, value in keys.items() if value]
        yield "\n".join(lines) + "\n"
