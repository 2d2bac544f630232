"""The markups of 3D Slicer: .fcsv and .mrk.json."""

import csv
import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapecov._errors import listing, warn
from shapecov._typing import Floats
from shapecov.io.assembly.fields import make_distinct
from shapecov.io.assembly.units import HALF_TURN, MILLIMETRES
from shapecov.io.formats.free_text import pack, unpack
from shapecov.io.formats.json_points import is_json, member, positions
from shapecov.io.outgoing import Outgoing, one_line
from shapecov.io.records import Block, Record, split_name
from shapecov.io.source import Line, Source, tidy
from shapecov.io.tables.cells import FORMULA, cell_text

_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_FRAMES = {"0": "RAS", "RAS": "RAS", "1": "LPS", "LPS": "LPS"}
_SETTING = re.compile(r"\"?#\s*(\w[\w ]*?)\s*=\s*(.*?)[\",;\s]*")
# What Slicer has no place for goes after this mark, in the description of the first point.
_MARK = "shapecov: "


def recognise_fcsv(source: Source) -> bool:
    """Whether the comments are those of Slicer."""
    pattern = r"\"?#\s*(Markups fiducial file|CoordinateSystem\s*=|columns\s*=\s*id\W)"
    return any(re.match(pattern, text, re.IGNORECASE) for _, text in source.lines[:5])


def parse_fcsv(source: Source) -> list[Record]:
    """Read one list of points. Those not placed are missing, whatever coordinates they keep."""
    found = (_SETTING.fullmatch(text) for _, text in source.lines[:20] if len(text) < 1000)
    settings = {setting[1].lower(): setting[2] for setting in found if setting}
    delimiter = ";" if ";" in settings.get("columns", "") else ","
    columns = [name.strip().lower() for name in settings.get("columns", _COLUMNS).split(delimiter)]
    if not {"x", "y", "z"} <= set(columns):
        raise source.error("its line '# columns' does not name x, y and z. Export it again.")
    record = Record(source.path, fields={"frame": _frame(source, settings.get("coordinatesystem", "RAS"))})
    rows, points = [], []
    for line, text in _fcsv_rows(source):
        try:
            cells = [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter))]
        except csv.Error as error:
            raise source.error(f"the row is damaged ({error}). Export the file again.", line) from None
        row = dict(zip(columns, cells, strict=False))
        if len(cells) > len(columns) + 2 or not row.keys() >= {"x", "y", "z"}:
            raise source.error(
                f"the row has {len(cells)} cells for {len(columns)} columns. Correct it.", line
            )
        unplaced = len(cells) == len(columns) + 2 and cells[-2] in ("0", "1", "3")
        points.append(source.numbers(["" if unplaced else row[axis] for axis in "xyz"], [line]))
        rows.append(row)
    record.points = np.reshape(points, (-1, 3))
    _label(record, [cell_text(row.get("label", "")) for row in rows], [row.get("desc", "") for row in rows])
    return [_restore(record, [row.get("desc", "") for row in rows])]


def _fcsv_rows(source: Source) -> list[Line]:
    rows: list[Line] = []
    for line, text in source.lines:
        # Slicer may leave a line break before the last two columns.
        if rows and re.fullmatch(r",\d,\d", text):
            rows[-1] = rows[-1][0], rows[-1][1] + text
        elif not text.lstrip('"').startswith("#") and text.strip(",; "):
            rows.append((line, text))
    return rows


def recognise_json(source: Source) -> bool:
    """Whether the JSON holds markups."""
    return is_json(source) and isinstance(source.json, dict) and "markups" in source.json


def parse_json(source: Source) -> list[Record]:
    """Read the point lists and curves of one specimen."""
    record = Record(source.path, points=np.empty((0, 3)))
    labels: list[str] = []
    descriptions: list[str] = []
    markups = member(source, source.json, "markups", list)
    kinds = [member(source, markup, "type", str, "Fiducial") for markup in markups]
    # Lines and angles are measurements. Their points are landmarks only if there is nothing else.
    wanted = {"Fiducial", "Curve", "ClosedCurve"} & set(kinds) or {"Line", "Angle"}
    if ignored := sorted(set(kinds) - wanted):
        source.note(f"Passed over markups of the type {listing(ignored)}.")
    if kinds.count("Fiducial") > 1:
        source.note("Several point lists were joined into one specimen.", doubt=True)
    remarks = []
    for markup, kind in zip(markups, kinds, strict=True):
        if kind not in wanted:
            continue
        entries = member(source, markup, "controlPoints", list, [])
        points = positions(source, [_position(source, entry) for entry in entries], 3)
        points = _into_frame(source, record, markup, points)
        remarks += [str(entry.get("description") or "") for entry in entries]
        if kind.endswith("Curve"):
            record.blocks.append(Block(f"curve{len(record.blocks) + 1}", points, kind == "ClosedCurve"))
        else:
            record.points = np.concatenate([record.points, points])
            labels += [tidy(str(entry.get("label") or "")).strip() for entry in entries]
            descriptions += remarks[len(remarks) - len(entries) :]
    _label(record, labels, descriptions)
    return [_restore(record, remarks)]


def _position(source: Source, entry: Any) -> Any:
    status = member(source, entry, "positionStatus", str, "defined").strip().lower()
    if status not in ("defined", "undefined", "preview", "missing", ""):
        raise source.error(f"the positionStatus {status[:40]!r} is unknown. Export the file again.")
    return entry.get("position") or None if status in ("defined", "") else None


def _frame(source: Source, stated: str) -> str:
    if stated.strip().upper() not in _FRAMES:
        raise source.error(f"the coordinate system {stated[:40]!r} is neither RAS nor LPS. Export it again.")
    return _FRAMES[stated.strip().upper()]


def _into_frame(source: Source, record: Record, markup: Any, points: Floats) -> Floats:
    """Bring a markup to the frame and unit of the first in its file."""
    frame = _frame(source, member(source, markup, "coordinateSystem", str, "LPS"))
    stated = markup.get("coordinateUnits") or "mm"
    # A coded unit is [value, scheme, meaning].
    unit = str(stated[0] if isinstance(stated, list) else stated).strip()
    first = record.fields.setdefault("unit", unit)
    if unit != first:
        if not {unit, first} <= MILLIMETRES.keys():
            raise source.error(f"it mixes the units {first!r} and {unit!r}. Export it in one unit.")
        points = points * MILLIMETRES[unit] / MILLIMETRES[first]
    return points if record.fields.setdefault("frame", frame) == frame else points * HALF_TURN


def _label(record: Record, labels: list[str], descriptions: list[str]) -> None:
    """Name the points. Slicer's own labels, F-1 and so on, only count clicks and cannot match points."""
    stem = split_name(record.path)[0]
    if all(label.startswith(stem) for label in labels):
        labels = [label.removeprefix(stem).lstrip("-_ ") for label in labels]
    described = [text.strip() for text in descriptions if _MARK not in text and "estimated" not in text]
    for names in (labels, described):
        if len(set(names) - {""}) == len(labels) and len({name.rstrip("0123456789") for name in names}) > 1:
            record.names, record.match = names, "label"
            return
    record.names = labels if all(labels) else None


def _restore(record: Record, descriptions: list[str]) -> Record:
    """Take back what `_prepare` put in the first description."""
    fields = unpack(descriptions[0].partition(_MARK)[2]) if descriptions else None
    record.fields |= fields or {}
    if record.fields.pop("file", None) == split_name(record.path)[0]:
        record.id = record.fields.get("id", "")
    record.fields.pop("id", None)
    if record.fields.pop("dimensions", "") == "2" and not any(
        np.nan_to_num(a[:, 2]).any() for a in record.arrays
    ):
        record.points = record.points[:, :2]
        for block in record.blocks:
            block.points = block.points[:, :2]
        record.fields = {key: text for key, text in record.fields.items() if key not in ("frame", "unit")}
    return record


@dataclass
class _Markup:
    """One specimen as Slicer will see it."""

    points: Floats  # (k, 3), with a missing point all NaN
    labels: list[str]
    descriptions: list[str]
    frame: str
    unit: str


def file_stems(shapes: Outgoing) -> list[str]:
    """A file name for each specimen that is safe and distinct on every system."""
    stems = [re.sub(r'[<>:"/\\|?*]|^[.\s~]|[.\s]$', "_", one_line(name))[:60] or "_" for name in shapes.ids]
    stems = [
        f"_{stem}" if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", stem) else stem
        for stem in stems
    ]
    folded = [stem.casefold() for stem in stems]
    return [
        stem + new[len(old) :] for stem, old, new in zip(stems, folded, make_distinct(folded), strict=True)
    ]


def _prepare(shapes: Outgoing, specimen: int, stem: str, *, native_blocks: bool = False) -> _Markup:
    fields = shapes.fields(specimen)
    points = np.pad(shapes.values[specimen], ((0, 0), (0, 3 - shapes.d)))
    absent = np.isnan(points).any(axis=1)
    if (absent & ~np.isnan(shapes.values[specimen]).all(axis=1)).any():
        warn(f"Slicer has no partly missing points, so {shapes.ids[specimen]!r} lost what it had of them.")
    points[absent] = np.nan
    frame, unit = _FRAMES.get(fields.pop("frame", ""), "LPS"), fields.pop("unit", "") or "mm"
    file_frame, file_unit = _FRAMES.get(fields.pop("file_frame", ""), frame), fields.pop("file_unit", "")
    points *= 1 if file_frame == frame else HALF_TURN
    if file_unit in MILLIMETRES:
        points, unit = points / MILLIMETRES[file_unit], file_unit
    descriptions = [""] * shapes.k
    for landmark in (
        np.flatnonzero(shapes.estimated[specimen].any(axis=1)) if shapes.estimated is not None else ()
    ):
        descriptions[landmark] = "estimated"
    fields |= shapes.layout(native_blocks=native_blocks) | {"dimensions": "2" if shapes.d == 2 else ""}
    if stem != shapes.ids[specimen]:
        fields |= {"id": shapes.ids[specimen], "file": stem}
    descriptions[0] = f"{descriptions[0]} {_MARK}{pack(fields)}".strip()
    labels = shapes.names or [str(number + 1) for number in range(shapes.k)]
    return _Markup(points, labels, descriptions, file_frame, unit)


def render_fcsv(shapes: Outgoing, specimen: int, stem: str) -> Iterator[str]:
    """Write one specimen as a point list."""
    markup = _prepare(shapes, specimen, stem)
    # The format has no units, and Slicer takes it as millimetres.
    points = markup.points * MILLIMETRES.get(markup.unit, 1)
    yield f"# Markups fiducial file version = 5.0\n# CoordinateSystem = {markup.frame}\n"
    yield f"# columns = {_COLUMNS}\n"
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for i, point in enumerate(points):
        label = one_line(markup.labels[i])
        label = f"'{label}" if FORMULA.match(label) else label
        status = 3 if np.isnan(point[0]) else 2
        place = np.nan_to_num(point).tolist()
        writer.writerow([i + 1, *place, 0, 0, 0, 1, 1, 1, 0, label, markup.descriptions[i], "", status, 0])
    yield text.getvalue()


def render_json(shapes: Outgoing, specimen: int, stem: str) -> Iterator[str]:
    """Write one specimen as a point list, followed by the curves that it came with."""
    blocks = shapes.trailing_blocks
    markup = _prepare(shapes, specimen, stem, native_blocks=bool(blocks))
    fixed = shapes.k - sum(len(block.landmarks) for block in blocks)
    parts = [("Fiducial", tuple(range(fixed)))] if fixed else []
    parts += [("ClosedCurve" if block.closed else "Curve", block.landmarks) for block in blocks]
    markups = [
        {
            "type": kind,
            "coordinateSystem": markup.frame,
            "coordinateUnits": markup.unit
            if markup.unit in ("mm", "um")
            else [markup.unit, "UCUM", markup.unit],
            "controlPoints": [_control_point(markup, landmark) for landmark in landmarks],
        }
        for kind, landmarks in parts
    ]
    yield json.dumps({"@schema": _SCHEMA, "markups": markups}, indent=2) + "\n"


def _control_point(markup: _Markup, landmark: int) -> dict[str, object]:
    point = markup.points[landmark]
    return {
        "id": str(landmark + 1),
        "label": markup.labels[landmark],
        "description": markup.descriptions[landmark],
        "position": np.nan_to_num(point).tolist(),
        "positionStatus": "missing" if np.isnan(point[0]) else "defined",
    }
