"""Writing markups that 3D Slicer, geomorph and Morpho all read."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shapecov._errors import culprits
from shapecov._typing import Floats
from shapecov.io.assembly.units import HALF_TURN, MILLIMETRES
from shapecov.io.formats.free_text import append
from shapecov.io.formats.slicer.reading import COLUMNS, ESTIMATED, FRAMES
from shapecov.io.outgoing import Outgoing, one_line
from shapecov.io.tables.cells import FORMULA

_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)


@dataclass
class _Markup:
    """One specimen as Slicer will see it."""

    points: Floats  # (k, 3), with a missing point all NaN
    labels: list[str]
    descriptions: list[str]
    frame: str
    unit: str


def _prepare(
    shapes: Outgoing, specimen: int, stem: str, *, native_blocks: bool = False, native_unit: bool = False
) -> _Markup:
    fields = shapes.fields(specimen)
    points = np.pad(shapes.values[specimen], ((0, 0), (0, 3 - shapes.d)))
    points[np.isnan(points).any(axis=1)] = np.nan
    from_slicer, stated = fields.get("frame", "") in FRAMES, fields.pop("unit", "")
    frame, unit = FRAMES.get(fields.pop("frame", ""), "LPS"), stated or "mm"
    file_frame, file_unit = FRAMES.get(fields.pop("file_frame", ""), frame), fields.pop("file_unit", "")
    points *= 1 if file_frame == frame else HALF_TURN
    # Slicer loads any unit as millimetres, so another is right only beside images that were in it too.
    wanted = (file_unit or unit) if from_slicer and native_unit else "mm"
    if {unit, wanted} <= MILLIMETRES.keys() and not fields.get("unapplied_scale"):
        points, unit = points * MILLIMETRES[unit] / MILLIMETRES[wanted] if unit != wanted else points, wanted
    fields["unit"] = unit if stated and (shapes.d == 2 or (not native_unit and unit != "mm")) else ""
    descriptions = list(shapes.descriptions[specimen]) if shapes.descriptions else [""] * shapes.k
    if shapes.estimated is not None:
        for landmark in np.flatnonzero(shapes.estimated[specimen].any(axis=1)):
            own = ESTIMATED.sub("", descriptions[landmark])
            descriptions[landmark] = f"{own} (estimated)" if own else "estimated"
    fields |= shapes.layout(native_blocks=native_blocks) | {"dimensions": "2" if shapes.d == 2 else ""}
    if stem != shapes.ids[specimen]:
        fields |= {"id": shapes.ids[specimen], "file": stem}
    descriptions[0] = append(descriptions[0], fields)
    labels = shapes.names or [str(number + 1) for number in range(shapes.k)]
    return _Markup(points, labels, descriptions, file_frame, unit)


def render_fcsv(shapes: Outgoing, specimen: int, stem: str) -> Iterator[str]:
    """Write one specimen as a point list."""
    markup = _prepare(shapes, specimen, stem)
    yield f"# Markups fiducial file version = 5.0\n# CoordinateSystem = {markup.frame}\n"
    yield f"# columns = {COLUMNS}\n"
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for i, point in enumerate(markup.points):
        label, description = (_fcsv_text(texts[i]) for texts in (markup.labels, markup.descriptions))
        status = 3 if np.isnan(point[0]) else 2
        place = np.nan_to_num(point).tolist()
        writer.writerow([i + 1, *place, 0, 0, 0, 1, 1, 1, 0, label, description, "", status, 0])
    yield text.getvalue()


def _fcsv_text(text: str) -> str:
    """Text for a cell. For each line that holds a #, geomorph skips one at the top."""
    text = one_line(text).replace("#", "%23")
    return f"'{text}" if FORMULA.match(text) else text


def json_doubts(shapes: Outgoing) -> Iterator[str]:
    """What is lost in Slicer's formats."""
    gaps = np.isnan(shapes.values).sum(axis=2)
    if (partly := (gaps % shapes.d).sum(axis=1)).any():
        yield f"Partly missing points of {culprits(shapes.ids, partly)} were written as missing, for Slicer."


def fcsv_doubts(shapes: Outgoing) -> Iterator[str]:
    """Slicer refuses a row without numbers, and R does not read the column that marks it as missing."""
    yield from json_doubts(shapes)
    if (gaps := np.isnan(shapes.values).sum(axis=(1, 2))).any():
        yield (
            f"Points are missing in {culprits(shapes.ids, gaps)}. Slicer will see that, but R (geomorph and "
            "Morpho) takes a missing fcsv point for one at (0,0,0). For R, write .csv, .tps or .mrk.json."
        )


def render_json(shapes: Outgoing, specimen: int, stem: str) -> Iterator[str]:
    """Write one specimen as a point list, followed by the curves that it came with."""
    blocks = shapes.trailing_blocks
    markup = _prepare(shapes, specimen, stem, native_blocks=bool(blocks), native_unit=True)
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
    placed = not np.isnan(point[0])
    return {
        "id": str(landmark + 1),
        "label": markup.labels[landmark],
        "description": markup.descriptions[landmark],
        **({"position": point.tolist()} if placed else {}),
        # Slicer's default, which is the identity in RAS. Morpho fails without one.
        "orientation": np.diag(HALF_TURN if markup.frame == "LPS" else np.ones(3)).ravel().tolist(),
        "positionStatus": "defined" if placed else "undefined",
    }
