"""Reading the markups of 3D Slicer, from version 3 on."""

import csv
import re
from typing import Any

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov.io.assembly.units import HALF_TURN, MILLIMETRES
from shapecov.io.formats.free_text import detach
from shapecov.io.formats.json_points import is_json, member, positions
from shapecov.io.records import Block, Record, split_name
from shapecov.io.source import Line, Source, is_number, tidy
from shapecov.io.tables.cells import cell_text

COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
FRAMES = {"0": "RAS", "RAS": "RAS", "1": "LPS", "LPS": "LPS"}
_SETTING = re.compile(r"\"?#\s*(\w[\w ]*?)\s*=\s*(.*?)[\",;\s]*")
_SLICER_3_COLUMNS = "label,x,y,z,sel,vis"
# How the description of a point ends if a completion filled it in.
ESTIMATED = re.compile(r"^estimated$| \(estimated\)$")


def recognise_fcsv(source: Source) -> bool:
    """Whether the comments are those of Slicer."""
    pattern = r"\"?#\s*(Markups fiducial file|Fiducial List file|CoordinateSystem\s*=|columns\s*=\s*id\W)"
    if any(re.match(pattern, text, re.IGNORECASE) for _, text in source.lines[:5]):
        return True
    # Slicer 3 did without comments too.
    rows = (text.split(",") for _, text in source.lines if text[0] != "#")
    first = next(rows, [])
    return split_name(source.path)[1] == ".fcsv" and len(first) == 6 and all(map(is_number, first[1:]))


def parse_fcsv(source: Source) -> list[Record]:
    """Read one list of points. Those not placed are missing, whatever coordinates they keep."""
    found = (_SETTING.fullmatch(text) for _, text in source.lines[:40] if len(text) < 1000)
    settings = {setting[1].lower(): setting[2] for setting in found if setting}
    delimiter = ";" if ";" in settings.get("columns", "") else ","
    usual = (
        COLUMNS
        if settings.keys() & {"markups fiducial file version", "coordinatesystem"}
        else _SLICER_3_COLUMNS
    )
    columns = [name.strip().lower() for name in settings.get("columns", usual).split(delimiter)]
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
        unplaced = len(cells) == len(columns) + 2 > 8 and cells[-2] in ("0", "1", "3")
        points.append(source.numbers(["" if unplaced else row[axis] for axis in "xyz"], [line]))
        rows.append(row)
    record.points = np.reshape(points, (-1, 3))
    labels, remarks = (
        [cell_text(row.get(key, "")).replace("%23", "#") for row in rows] for key in ("label", "desc")
    )
    _label(record, labels, remarks)
    return [_restore(record, remarks)]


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
    if stated.strip().upper() not in FRAMES:
        raise source.error(f"the coordinate system {stated[:40]!r} is neither RAS nor LPS. Export it again.")
    return FRAMES[stated.strip().upper()]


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


def _label(record: Record, labels: list[str], remarks: list[str]) -> None:
    """Name the points by their labels or, if those only count, by their descriptions."""
    record.descriptions = [tidy(detach(text)[0]).strip() for text in remarks]
    record.label_points(labels, [ESTIMATED.sub("", text) for text in record.descriptions])


def _restore(record: Record, descriptions: list[str]) -> Record:
    """Take back what shapecov put in the first description."""
    fields = detach(descriptions[0])[1] if descriptions else {}
    record.fields |= fields
    if record.fields.pop("file", None) == split_name(record.path)[0]:
        record.id = record.fields.get("id", "")
    record.fields.pop("id", None)
    if record.fields.pop("dimensions", "") == "2" and not any(
        np.nan_to_num(a[:, 2]).any() for a in record.arrays
    ):
        record.points = record.points[:, :2]
        for block in record.blocks:
            block.points = block.points[:, :2]
        record.fields = {
            key: text for key, text in record.fields.items() if key in fields or key not in ("frame", "unit")
        }
    return record
