"""Tables with one specimen a row."""

from collections.abc import Sequence

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov.io.assembly.dimensions import fold
from shapecov.io.records import Record
from shapecov.io.tables import headers
from shapecov.io.tables.columns import Table


def read_wide(table: Table, landmarks: dict[str, dict[str, list[int]]]) -> list[Record]:
    """Read a table whose headers give each column's landmark and axis."""
    axes = "xyz" if any("z" in columns and len(columns) > 1 for columns in landmarks.values()) else "xy"
    # A lone "x_offset" is no landmark, but a lone "x7" has lost its partner.
    landmarks = {name: own for name, own in landmarks.items() if len(own) > 1 or name[-1].isdigit()}
    if odd := [name for name, own in landmarks.items() if any(len(own[axis]) != 1 for axis in axes)]:
        raise table.source.error(
            f"landmark {listing(odd)} needs exactly one column for each of {', '.join(axes)}. "
            "Correct the header."
        )
    names = list(landmarks)
    if all(name.isdecimal() for name in names):
        names.sort(key=lambda name: (len(name), name))
    columns = [landmarks[name][axis][0] for name in names for axis in axes]
    records = _records(table, columns, table.numbers(columns).reshape(-1, len(names), len(axes)))
    for record in records:
        record.names, record.match = names, "label"
    return records


def read_unnamed(table: Table, columns: Sequence[int]) -> list[Record]:
    """Read a table whose `columns` are x1, y1, x2, y2 and so on, as in MorphoJ."""
    return _records(table, columns, fold(table.source, table.numbers(columns)))


def _records(table: Table, columns: Sequence[int], values: Floats) -> list[Record]:
    others = sorted(set(range(len(table.header))) - set(columns))
    known = headers.find(table.header, headers.SPECIMEN)
    # The first column that tells all rows apart, but a column of text before R's or Excel's row numbers.
    unique = [column for column in known + others if len(set(table.column(column))) == len(table.rows)]
    unique.sort(key=lambda column: column not in known and "".join(table.column(column)).isdecimal())
    plain = headers.find(table.header, ["specimen", "specimenid", "id"])
    chosen = (plain + [column for column in unique if column in known or column < columns[0]] + known)[:1]
    ids = table.column(chosen[0]) if chosen else [""] * len(values)
    records = [
        Record(table.source.path, line, name, points)
        for (line, _), name, points in zip(table.rows, ids, values, strict=True)
    ]
    table.describe(records, [[row] for row in range(len(records))], {*columns, *chosen})
    return records
