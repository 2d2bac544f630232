"""Excel sheets as rows of cells, as Excel shows them."""

import datetime
import io
import re
import threading
import warnings
import zipfile
from typing import Any

from shapecov.io.source import COMPUTE, MAX_BYTES, Source, tidy
from shapecov.io.tables.cells import Row

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s[^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"')
# Warning filters belong to the process, and overlapping threads would restore each other's.
_ONE_WORKBOOK_AT_A_TIME = threading.Lock()


def sheet_rows(source: Source) -> list[tuple[str, list[Row]]]:
    """The name and the rows of each sheet of an Excel workbook, visible ones first."""
    try:
        import openpyxl
    except ImportError:
        raise source.error("Excel files need openpyxl: pip install 'shapecov[excel]'.") from None
    try:
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
        with _ONE_WORKBOOK_AT_A_TIME, warnings.catch_warnings():
            # They concern styles and other things that hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True)
            sheets = []
            for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
                table = _cells(source, sheet, formulas[sheet.title])
                # A sheet that is opened only for reading does not list its merged cells.
                _fill_merged(table, archive.read(sheet._worksheet_path))  # type: ignore[attr-defined]
                sheets.append((sheet.title, [(line, row) for line, row in enumerate(table, 1) if any(row)]))
    except Exception as error:  # openpyxl lets the errors of its XML and zip readers through.
        raise source.error(
            f"it is not a readable Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return sheets


def _cells(source: Source, sheet: Any, twin: Any) -> list[list[str]]:
    """The text of a sheet, whose `twin` has formulas where it has results."""
    for view in (sheet, twin):
        view.reset_dimensions()
    table: list[list[str]] = []
    formulas = []
    for cells, written in zip(sheet.iter_rows(), twin.iter_rows(), strict=False):
        table.append([_text(cell.value) for cell in cells])
        formulas += [
            (table[-1], column, cell, str(getattr(formula.value, "text", formula.value)))
            for column, (cell, formula) in enumerate(zip(cells, written, strict=False))
            if formula.data_type == "f"
        ]
    # Some libraries store 0 for every formula, and leave the computing to Excel.
    deferred = getattr(sheet.parent.calculation, "fullCalcOnLoad", False)
    placeholders = deferred and all(cell.value == 0 for _, _, cell, _ in formulas)
    for row, column, cell, formula in formulas:
        # A result of "" is marked as text. A formula with no result must not pass for a missing value.
        if placeholders or (cell.value is None and cell.data_type != "str"):
            row[column] = formula
            source.note(
                f"The sheet {sheet.title!r} has formulas that were never computed. {COMPUTE}", doubt=True
            )
    width = max(map(len, table), default=0)
    return [row + [""] * (width - len(row)) for row in table]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value)).strip()


def _fill_merged(table: list[list[str]], xml: bytes) -> None:
    """Repeat a merged cell in each of its rows. Across columns it is a title, and stays on the left."""
    from openpyxl.utils.cell import range_boundaries

    for merged in _MERGED.findall(xml):
        left, top, _, bottom = (edge or 1 for edge in range_boundaries(merged.decode()))
        if top <= len(table) and left <= len(table[0]):
            for row in table[top:bottom]:
                row[left - 1] = table[top - 1][left - 1] if any(row) else ""
