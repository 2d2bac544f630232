"""A table's cells under its header, and the reading that long and wide tables share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov.io.assembly.fields import field_name, make_distinct
from shapecov.io.records import LineError, Record
from shapecov.io.source import Source, is_number, plain_floats
from shapecov.io.tables import headers
from shapecov.io.tables.cells import Row, cell_text, refuse_point_groups, ungroup

_UNITS_PER_PIXEL = ("units_per_pixel", "mm_per_pixel", "cm_per_pixel")
_PIXELS_PER_UNIT = ("pixels_per_unit", "pixels_per_mm", "pixels_per_cm")
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass
class Table:
    """Rows of cells, and the faults found in them so far."""

    source: Source
    header: list[str]
    rows: list[Row]
    faults: dict[int, str] = field(default_factory=dict)  # by row
    headed: bool = True  # whether the file names the axes
    transposed: bool = False  # whether its rows were the columns of the file

    def column(self, column: int) -> list[str]:
        """The text of one column."""
        cells = [row[column] if column < len(row) else "" for _, row in self.rows]
        return [cell_text(cell) if cell.startswith(("'", "=")) else cell for cell in cells]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """The values (rows, columns). A row that cannot be read gives NaN, and its fault is kept."""
        words: list[str] = []
        width, first, last = len(self.header), min(columns), max(columns)
        for i, (_, row) in enumerate(self.rows):
            if any(row[width:]) or first < len(row) <= last:
                self.faults[i] = (
                    f"the row has {len(row)} cells, but the table has {width} columns. " + _cause(row, width)
                )
            words += [row[column] for column in columns] if len(row) > last else [""] * len(columns)
        values = plain_floats([word or "nan" for word in words])
        if values is not None:
            refuse_point_groups(self.source, words, [line for line, _ in self.rows])
            return values.reshape(-1, len(columns))
        lines = [line for line, _ in self.rows]
        words = ungroup(self.source, words, lines)
        values = np.full((len(lines), len(columns)), np.nan)
        for i, line in enumerate(lines):
            try:
                values[i] = self.source.numbers(words[i * len(columns) : (i + 1) * len(columns)], [line])
            except LineError as error:
                self.faults.setdefault(i, error.fault)
        return values

    def confidences(self, columns: Sequence[int]) -> Floats:
        """Visibilities or likelihoods (rows, columns). Whatever is no number or truth value gives NaN."""
        words = np.transpose([self.column(column) for column in columns])
        if (values := plain_floats([word or "nan" for word in words.flat])) is None:
            values = np.array(
                [
                    self.source.number(word, None) if is_number(word) else _TRUTH.get(word.lower(), np.nan)
                    for word in words.flat
                ]
            )
        return values.reshape(words.shape)

    def describe(self, records: Sequence[Record], members: Sequence[Sequence[int]], used: set[int]) -> None:
        """Give each record its rows' faults, and the other columns that hold one value a specimen."""
        for record, rows in zip(records, members, strict=True):
            for row in rows if self.faults else ():
                if row in self.faults:
                    record.refuse(self.faults[row], self.rows[row][0])
        others = [i for i, name in enumerate(self.header) if headers.simplify(name) and i not in used]
        names = make_distinct([field_name(self.header[column]) for column in others])
        varying = {}  # whether a column changes so seldom that it may tell specimens apart
        for column, name in zip(others, names, strict=True):
            cells = self.column(column)
            held = [{cells[row] for row in rows} - {""} for rows in members]
            if all(len(texts) <= 1 for texts in held):
                for record, texts in zip(records, held, strict=True):
                    record.fields[name] = "".join(texts)
            else:
                varying[self.header[column]] = 3 * sum(map(len, held)) <= len(cells)
        if varying:
            self.source.note(
                f"Ignored columns that vary within a specimen: {listing(varying)}.",
                doubt=any(varying.values()),
            )
        self._take_scales(records)

    def _take_scales(self, records: Sequence[Record]) -> None:
        if any(record.fields.get("scale") for record in records):
            self.source.note(
                "The column 'scale' was not applied, because it may be units per pixel or its inverse. "
                "To apply it, rename it units_per_pixel or pixels_per_unit.",
                doubt=True,
            )
        for record in records:
            for name in record.fields.keys() & {*_UNITS_PER_PIXEL, *_PIXELS_PER_UNIT}:
                with record.catching():
                    value = self.source.number(record.fields.pop(name), record.line)
                    if value > 0:
                        record.scale = value if name in _UNITS_PER_PIXEL else 1 / value


def _cause(row: list[str], width: int) -> str:
    """Why a row may have the wrong number of cells, and what to do."""
    if (
        len(row) > width
        and sum(map(str.isdecimal, row)) > len(row) - width
        and not any("." in c for c in row[1:] if is_number(c))
    ):
        return (
            "Decimal commas are the likely cause: save it with decimal points, or semicolons between cells."
        )
    return "Check for a lost cell, or for a separator inside one."
