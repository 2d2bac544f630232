"""Tables with one specimen a row, and those that only look so."""

import re
from collections.abc import Sequence

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov.io.assembly.confidence import AS_CONFIDENCE, ends_in_confidence
from shapecov.io.assembly.readings import BY_ROWS, LAYOUTS, Comparison, Reading, adopt, arrange, unfold
from shapecov.io.records import Record, by_number
from shapecov.io.source import Source, is_number
from shapecov.io.tables import headers
from shapecov.io.tables.columns import Table
from shapecov.io.tables.individuals import split_individuals

_ENOUGH = 300  # specimens or landmarks to tell one from the other


def read_wide(table: Table, landmarks: dict[str, dict[str, list[int]]]) -> list[Record]:
    """Read a table whose headers give each column's landmark and axis."""
    axes = "xyz" if any("z" in columns and len(columns) > 1 for columns in landmarks.values()) else "xy"
    # A lone "x_offset" is no landmark, but a lone "x7" has lost its partner.
    landmarks = {name: own for name, own in landmarks.items() if len(own) > 1 or name[-1].isdigit()}
    if odd := [name for name, own in landmarks.items() if any(len(own[axis]) != 1 for axis in axes)]:
        raise table.source.error(
            f"landmark {listing(odd)} needs exactly one column for each of {', '.join(axes)}. "
            "Correct the header or, if it has several sets of coordinates, keep one."
        )
    names = list(landmarks)
    if all(name.isdecimal() for name in names):
        names.sort(key=by_number)
    columns = [landmarks[name][axis][0] for name in names for axis in axes]
    matrix = table.numbers(columns)
    rated = headers.confidence_columns(table.header, names)
    if not rated and (turned := _side_by_side(table, columns, matrix, len(axes))):
        return _turned_records(table, columns, turned, names)
    records = _records(table, columns, matrix.reshape(-1, len(names), len(axes)), rated)
    for record in records:
        record.names, record.match = names, "label"
    for record, confidence in zip(records, table.confidences(rated), strict=True) if rated else ():
        record.confidence = confidence
    return split_individuals(table.source, records, names)


def _side_by_side(table: Table, columns: list[int], matrix: Floats, d: int) -> Reading | None:
    """The reading in which the names over the columns are those of specimens, if that is the right one."""
    source, layouts = table.source, ("rows", "side-by-side")
    if source.layout == "rows":
        return None
    if source.layout not in (None, *layouts):
        if table.transposed or _names_specimens(table):
            return None
        raise source.error(f"its header names the axes, which rules out the layout {source.layout!r}.")
    turned = Reading("side-by-side", np.asarray(unfold(matrix, "side-by-side", d)))
    if source.layout:
        return turned
    comparison = Comparison(source, matrix[:_ENOUGH, : _ENOUGH * d], layouts, d)
    if not comparison.winner:
        return None
    # R heads an array x.a, y.a, x.b, y.b. Any other header yields only if its own shapes are unusual.
    from_r = bool(re.match(r"[xyz]\.", table.header[columns[0]], re.IGNORECASE))
    suspect = from_r or table.transposed or headers.find(table.header, headers.LANDMARK)
    better = comparison.is_usual(turned) > comparison.is_usual(comparison.of("rows")[0])
    if (suspect or better) and not _names_specimens(table):
        return adopt(source, turned)
    if comparison.is_usual(turned):
        source.note(
            f"Took each row as a specimen, but the values fit better if {turned}. "
            f"If so, say {turned.option}.",
            doubt=True,
        )
    return None


def _names_specimens(table: Table) -> bool:
    """Whether a header says that the rows are specimens. "name" and "label" could head landmarks too."""
    return bool(
        headers.find(table.header, [name for name in headers.SPECIMEN if name not in ("name", "label")])
    )


def read_unnamed(table: Table, columns: Sequence[int], reading: Reading | None = None) -> list[Record]:
    """Read a table whose `columns` hold coordinates, and do not say which. `reading` settles it."""
    source, matrix = table.source, table.numbers(columns)
    confidence = None
    if not reading and (rated := _rated_points(source, matrix)) is not None:
        reading, confidence = Reading("rows", rated[..., :-1].copy()), rated[..., -1]
    layouts = BY_ROWS if _names_specimens(table) and not source.layout else tuple(LAYOUTS)
    reading = reading or arrange(source, matrix, layouts=layouts)
    if reading.layout not in BY_ROWS:
        titles = [table.header[column] for column in columns]
        step = 1 if reading.layout.startswith("columns") else reading.shapes.shape[2]
        return _turned_records(table, columns, reading, titles[::step])
    records = _records(table, columns, reading.shapes)
    for i, record in enumerate(records):
        record.unnamed_layout = confidence is None and reading.layout == "rows"
        record.confidence = confidence[i] if confidence is not None and np.ptp(confidence) else None
    return records


def _rated_points(source: Source, matrix: Floats) -> Floats | None:
    """The rows as points (n, k, d + 1), if each point is followed by its visibility or likelihood."""
    for d in [source.dimensions] if source.dimensions else [2, 3]:
        if matrix.shape[1] % (d + 1) or matrix.shape[1] < 3 * (d + 1) or source.layout not in (None, "rows"):
            continue
        points = matrix.reshape(len(matrix), -1, d + 1)
        if source.dimensions and np.ptp(points[..., d]) == 0:
            source.note(f"Left out the constant value that follows each point's {d} coordinates.")
            return points
        if ends_in_confidence(list(points)):
            source.note(
                AS_CONFIDENCE if d == 2 else AS_CONFIDENCE.partition(" If")[0], doubt=not source.dimensions
            )
            return points
    return None


def _records(table: Table, columns: Sequence[int], values: Floats, used: Sequence[int] = ()) -> list[Record]:
    others = sorted(set(range(len(table.header))) - {*columns, *used})
    known = headers.find(table.header, headers.SPECIMEN)
    # The first column that tells all rows apart, but a column of text before R's or Excel's row numbers.
    unique = [column for column in known + others if len(set(table.column(column))) == len(table.rows)]
    unique.sort(key=lambda column: column not in known and all(map(is_number, table.column(column))))
    plain = headers.find(table.header, ["specimen", "specimenid", "id"])
    plain += [0] * (columns[0] > 0 and not any(table.header[: columns[0]]) and not unique)
    chosen = (plain + [column for column in unique if column in known or column < min(columns)] + known)[:1]
    ids = table.column(chosen[0]) if chosen else [""] * len(values)
    records = [
        Record(table.source.path, line, name, points)
        for (line, _), name, points in zip(table.rows, ids, values, strict=True)
    ]
    table.describe(records, [[row] for row in range(len(records))], {*columns, *chosen, *used})
    return records


def _turned_records(
    table: Table, columns: Sequence[int], reading: Reading, titles: list[str]
) -> list[Record]:
    """Specimens that are not rows. `titles` stand over them, if they are in columns."""
    # Every specimen has a share in a faulty row.
    for row, fault in sorted(table.faults.items()):
        raise table.source.error(fault, table.rows[row][0])
    n, k, d = reading.shapes.shape
    labels = table.column(min(columns) - 1) if min(columns) else []
    ids = table.column(0)[::d] * bool(labels) if reading.layout == "stacked" else titles
    ids = ids if len(set(ids) - {""}) == n and not re.fullmatch(r"(?i)[VX]1", ids[0]) else [""] * n
    names = labels if reading.layout == "side-by-side" and len(set(labels) - {""}) == k else None
    return [
        Record(table.source.path, None, name, points, names)
        for name, points in zip(ids, reading.shapes, strict=True)
    ]
