"""Tables in text and in Excel: finding the header and the layout, and writing the long form."""

import re
from collections.abc import Iterator
from itertools import combinations, dropwhile, zip_longest

import numpy as np
import pandas as pd

from shapecov._errors import listing
from shapecov.io.outgoing import Outgoing
from shapecov.io.records import Record
from shapecov.io.source import Source, is_number
from shapecov.io.tables import headers
from shapecov.io.tables.bare import read_bare, read_lists
from shapecov.io.tables.cells import FORMULA, Row, text_rows
from shapecov.io.tables.columns import Table
from shapecov.io.tables.excel import sheet_rows
from shapecov.io.tables.implied import spell_out_header
from shapecov.io.tables.long import read_long
from shapecov.io.tables.wide import read_unnamed, read_wide
from shapecov.shapes.layout import AXES

_HEADER_ROWS = 100
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)


def parse(source: Source) -> list[Record]:
    """Read a text table of any layout."""
    return _read_rows(source, text_rows(source))


def parse_morphoj(source: Source) -> list[Record]:
    """Read rows of an id and coordinates, whatever the header says."""
    return _read_rows(source, text_rows(source), wide=True)


def parse_excel(source: Source) -> list[Record]:
    """Read the first sheet that holds landmarks."""
    sheets = [(name, rows) for name, rows in sheet_rows(source) if rows]
    headed = [(name, rows) for name, rows in sheets if _find_header(rows) is not None]
    name, rows = (headed or sheets or [("", [])])[0]
    if len(sheets) > 1:
        others = listing(repr(other) for other, _ in sheets if other != name)
        source.note(f"Read the sheet {name!r}, and not {others}.", doubt=len(headed) != 1)
    return _read_rows(source, rows)


def _find_header(rows: list[Row]) -> int | None:
    for i, (_, cells) in enumerate(rows[:_HEADER_ROWS]):
        if sum(map(is_number, cells)) > len(cells) / 2:
            continue
        named = (
            headers.axis_columns(cells) or headers.landmark_columns(cells) or headers.numbered_columns(cells)
        )
        # A title such as "x, y in pixels" is followed by the real header, and not by numbers.
        below = rows[i + 1][1] if i + 1 < len(rows) else []
        if named and (any(map(is_number, below)) or _find_header(rows[i + 1 : i + 2]) is None):
            return i
    return None


def _read_rows(source: Source, rows: list[Row], *, wide: bool = False) -> list[Record]:
    if not rows:
        raise source.not_landmarks("it is empty", "Check that it was saved.")
    if {"before", "slide", "after"} <= set(map(headers.simplify, rows[0][1])):
        raise source.not_landmarks("it is a table of sliders", "Pass it as curves= (--curves).")
    if len(rows) > 2 and _TOTAL.fullmatch(rows[-1][1][0]) and _is_footer(rows[-1][1], rows[-2][1]):
        source.note(f"Passed over line {rows[-1][0]}, which holds no landmark.", doubt=True)
        rows = rows[:-1]
    top = _find_header(rows)
    headed = top is not None and bool(
        headers.axis_columns(rows[top][1]) or headers.landmark_columns(rows[top][1])
    )
    if not headed and (turned := _transposed(rows)):
        source.note("The first column names the coordinates, so specimens were taken from the columns.")
        rows, top, headed = *turned, True
    if top is not None:
        header = headers.join_rows([cells for _, cells in rows[:top]], rows[top][1])
    elif implied := spell_out_header(rows):
        top, header = implied
        source.note(f"Took line {rows[top][0]} as a header, and not as coordinates.")
    else:
        return read_bare(source, rows, wide=wide)
    table = _cut_table(source, header, [row for row in rows[top + 1 :] if row[1] != rows[top][1]])
    table.headed, table.transposed = headed, not rows[top][0]
    axes, landmarks = headers.axis_columns(table.header), headers.landmark_columns(table.header)
    if axes and not (len(landmarks) > 2 and not headers.find(table.header, headers.LANDMARK)):
        if repeated := [column for columns in axes if len(columns) > 1 for column in columns]:
            names = listing(table.header[column] for column in repeated)
            raise source.error(
                f"several columns could be the coordinates ({names}). Keep one set.", rows[top][0]
            )
        if len(axes) == len(list(filter(None, table.header))) == len(table.header):
            return read_lists(table, [columns[0] for columns in axes])
        return read_long(table, [columns[0] for columns in axes])
    if landmarks:
        return read_wide(table, landmarks)
    columns = headers.numbered_columns(table.header)[0]
    return read_unnamed(table, columns) if len(columns) > 3 or source.layout else read_long(table, columns)


def _transposed(rows: list[Row]) -> tuple[list[Row], int] | None:
    """The columns as rows with no line numbers, and the header among them, if one names the coordinates."""
    body = [cells for _, cells in rows if len(cells) > 1]
    body = list(dropwhile(lambda cells: not any(cells[1:]), body))  # a title
    for top in range(3):
        labels = [cells[top] if top < len(cells) else "" for cells in body]
        named = sum(map(len, headers.axis_columns(labels))) or sum(
            map(len, headers.landmark_columns(labels).values())
        )
        if named >= max(4, len(body) / 2):
            columns = [(0, list(cells)) for cells in zip_longest(*body, fillvalue="")]
            return columns[: top + 1] + [column for column in columns[top + 1 :] if any(column[1])], top
    return None


def _cut_table(source: Source, header: list[str], rows: list[Row]) -> Table:
    """Leave out what people put among the data: units, comments and footers."""
    header = [header[0].removeprefix("#").strip(), *header[1:]]
    # R writes no header over its row names.
    longer = all(len(cells) == len(header) + 1 and cells[-1] for _, cells in rows)
    if header[0] and longer and len({cells[0] for _, cells in rows}) == len(rows):
        header = ["", *header]
    kept, passed = [], []
    for i, (line, cells) in enumerate(rows):
        if cells[0].startswith("#") and not any(map(is_number, cells[1:])):
            continue
        units = i == 0 and not any(re.search(r"\d", cell) for cell in cells)
        dashes = len(cells) > 3 and set(cells) <= {"", "-"}
        if units and (dashes or any(re.fullmatch(r"\W*(px|pixels?|[cmuµ]m)\W*", cell) for cell in cells)):
            passed.append(line)
        else:
            kept.append((line, cells))
    while len(kept) > 1 and _is_footer(kept[-1][1], kept[-2][1]):
        passed.append(kept.pop()[0])
    if passed:
        source.note(f"Passed over line {listing(sorted(passed))}, which holds no landmark.", doubt=True)
    if not kept:
        raise source.error("the table has a header but no rows. Check that it was saved in full.")
    return Table(source, header, kept)


def _is_footer(cells: list[str], previous: list[str]) -> bool:
    """Whether a last row is a total or a sentence."""
    first, *rest = filter(None, cells)
    sentence = not rest and first == cells[0] and " " in first
    return first not in previous and (sentence or bool(_TOTAL.fullmatch(first)))


def csv_text(table: pd.DataFrame, delimiter: str = ",") -> str:
    """A table as CSV in which no text can run as a formula. The index is left out."""

    def defuse(cell: object) -> object:
        if isinstance(cell, bool | np.bool_):
            return "TRUE" if cell else "FALSE"  # R takes Python's spelling for text.
        return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell

    safe = table.copy()
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind not in "iufmM":
            safe.isetitem(position, column.astype(object).map(defuse).to_numpy())
    names = [str(defuse(str(name))) for name in table.columns]
    # CRLF makes the writer quote a cell that holds either character.
    text = safe.to_csv(index=False, header=names, sep=delimiter, lineterminator="\r\n")
    # Excel takes a file without the mark for a legacy code page.
    return text if text.isascii() else "\ufeff" + text


def _long_form(shapes: Outgoing) -> pd.DataFrame:
    """One row for each landmark, counted from 1."""
    axes = AXES[: shapes.d]
    table: dict[str, object] = {
        "specimen": np.repeat(np.array(shapes.ids, dtype=object), shapes.k),
        "landmark": np.tile(np.arange(1, shapes.k + 1), shapes.n),
    }
    if shapes.names:
        table["landmark_name"] = shapes.names * shapes.n
    table |= dict(zip(axes, shapes.values.reshape(-1, shapes.d).T, strict=True))
    if shapes.descriptions:
        table["landmark_description"] = [text for own in shapes.descriptions for text in own]
    if shapes.estimated is not None:
        table["estimated"] = shapes.estimated.any(axis=2).ravel()
    if shapes.covariance is not None:
        covariance = shapes.covariance.reshape(-1, shapes.d, shapes.d)
        table |= {f"sd_{axis}": np.sqrt(covariance[:, i, i].clip(0)) for i, axis in enumerate(axes)}
        table |= {f"cov_{axes[i]}{axes[j]}": covariance[:, i, j] for i, j in combinations(range(shapes.d), 2)}
    if not np.isnan(shapes.scales).all():
        pixels = shapes.stored.reshape(-1, shapes.d)
        table |= {f"{axis}_pixel": column for axis, column in zip(axes, pixels.T, strict=True)}
        table["applied_scale"] = np.repeat(shapes.scales, shapes.k)
    for name, texts in shapes.columns.items():
        column = shapes.shapes.coords.get(name)
        numeric = column is not None and column.dtype.kind in "iuf"
        cells = column.values if column is not None and numeric else np.array(texts, dtype=object)
        table[f"{name}_column" if name in table or name in AXES else name] = np.repeat(cells, shapes.k)
    for name, text in shapes.layout().items():
        if text:
            table[name] = ([text] + [""] * (shapes.k - 1)) * shapes.n
    return pd.DataFrame(table)


def render_csv(shapes: Outgoing) -> Iterator[str]:
    """Write the long form with commas."""
    yield csv_text(_long_form(shapes))


def render_tsv(shapes: Outgoing) -> Iterator[str]:
    """Write the long form with tabs."""
    yield csv_text(_long_form(shapes), "\t")
