"""NTS, the matrix format of NTSYSpc, IDAV Landmark (.dta) and Checkpoint."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Floats
from shapecov.io.assembly.readings import BY_ROWS, arrange
from shapecov.io.records import Record
from shapecov.io.source import Line, Source, is_number

_HEADER = re.compile(
    r"1\s+(?P<rows>\d+)(?P<row_labels>[LBE]?)\s+(?P<columns>\d+)(?P<column_labels>[LBE]?)\s+"
    r"(?:0(?:\s+-?[\d.]+)?|1\s+(?P<code>[^\sD]\S*))(?:\s+DIM\s*=\s*(?P<d>\d+))?",
    re.IGNORECASE,
)
# Fixed-width values touch where a minus sign takes the place of the space.
_GLUED = re.compile(r"(?<=[\d.])(?=-[\d.])")


@dataclass
class _Matrix:
    source: Source
    line: int
    rows: int
    columns: int
    placing: str  # of the row labels: "L" before all data, "B" and "E" at either end of each row
    labels: list[str]
    words: list[Line]

    @property
    def width(self) -> int:
        return self.columns + (self.placing in ("B", "E"))

    def row(self, i: int) -> tuple[str, list[Line]]:
        words = self.words[i * self.width : (i + 1) * self.width]
        if self.placing == "B" and words:
            return words[0][1], words[1:]
        if self.placing == "E" and len(words) == self.width:
            return words[-1][1], words[:-1]
        return (self.labels[i] if i < len(self.labels) else ""), words

    def values(self, words: list[Line], code: str | None) -> Floats:
        values = self.source.numbers([word for _, word in words], [line for line, _ in words])
        if code and is_number(code):
            values[values == self.source.number(code, self.line)] = np.nan
        return values


def recognise(source: Source) -> bool:
    """Whether the first line after the comments is a header."""
    text = next((text for _, text in source.lines if text[0] not in "\"'"), "")
    # "1 1 20 0" could also be the first row of a table with no header.
    marked = source.path.suffix.lower() in (".nts", ".dta") or re.search("[A-Za-z]", text)
    lengths = {len(row.split()) for _, row in source.lines[:5]}
    return bool(_header(text) and (marked or len(lengths) > 1))


def parse(source: Source) -> list[Record]:
    """Read one specimen a row or, from a matrix of 2 or 3 columns, one landmark a row."""
    comments = [text.strip("\"' \t") for _, text in source.lines if text[0] in "\"'"]
    start = next((i for i, (_, text) in enumerate(source.lines) if text[0] not in "\"'"), None)
    header = None if start is None else _header(source.lines[start][1])
    if start is None or not header:
        raise source.error("expected an NTS header such as '1 20L 90 0 DIM=3' after the comments.")
    if header["d"] not in (None, "2", "3"):
        raise source.error(f"DIM={header['d']} is neither 2 nor 3. Correct it.", source.lines[start][0])
    matrix = _split(source, header, start)
    if matrix.columns in (2, 3):
        return [_read_single(matrix, header["code"], comments)]
    if header["column_labels"] and not header["d"] and not source.dimensions:
        source.note("Labelled columns may be covariates, but were taken as coordinates.", doubt=True)
    return _read_many(matrix, header["code"], int(header["d"] or 0) or _line_width(matrix))


def _header(text: str) -> re.Match[str] | None:
    """DIM= may stand before the missing code or after it."""
    return _HEADER.fullmatch(re.sub(r"(?i)(\s+DIM\s*=\s*\d+)(\s.+)", r"\2\1", text))


def _split(source: Source, header: re.Match[str], start: int) -> _Matrix:
    line = source.lines[start][0]
    rows, columns = source.count(header["rows"], line), source.count(header["columns"], line)
    if not rows or columns < 2:
        raise source.not_landmarks(f"its matrix has {rows} rows and {columns} columns")
    placing = header["row_labels"].upper()
    body = [(number, text) for number, text in source.lines[start + 1 :] if text[0] != '"']
    labels = []
    # Names on lines of their own may hold spaces.
    named = body[:rows] if placing == "L" and not header["column_labels"] and len(body) > rows else []
    if named and not any(all(map(is_number, text.split())) and " " in text for _, text in named):
        rest = sum(len(_GLUED.sub(" ", text).split()) for _, text in body[rows:])
        if rest == rows * columns:
            labels, body = [text for _, text in named], body[rows:]
    words = [(number, word) for number, text in body for word in text.split()]
    skip = rows if placing == "L" and not labels else 0
    labels = labels or [word for _, word in words[:skip]]
    words = words[skip + (columns if header["column_labels"] else 0) :]
    if len(words) != rows * (columns + (placing in ("B", "E"))):
        words = [(number, part) for number, word in words for part in _unglue(word)]
    return _Matrix(source, line, rows, columns, placing, labels, words)


def _unglue(word: str) -> list[str]:
    parts = _GLUED.split(word)
    return parts if all(map(is_number, parts)) else [word]


def _line_width(matrix: _Matrix) -> int | None:
    """The dimensions, if the data stand one landmark to a line."""
    numeric = Counter(line for line, word in matrix.words if is_number(word))
    widths = set(numeric.values()) - {1}
    return widths.pop() if widths in ({2}, {3}) else None


def _mismatch(matrix: _Matrix) -> str:
    return (
        f"the header declares {matrix.rows} rows of {matrix.width} values, {matrix.rows * matrix.width} in "
        f"all, but the file holds {len(matrix.words)}. Correct the header, or restore the data."
    )


def _read_single(matrix: _Matrix, code: str | None, comments: list[str]) -> Record:
    source = matrix.source
    words = [word for _, word in matrix.words]
    if matrix.columns == 2 and words and all(word.isdecimal() and len(word) < 9 for word in words):
        numbers = set(map(int, words))
        linked = min(numbers) == 1 and max(numbers) <= 1.25 * len(numbers) and len(numbers) < len(words)
        if linked or any(re.search(r"\blinks?\b", text, re.IGNORECASE) for text in comments):
            raise source.not_landmarks("it is a list of links between landmarks", "Pass the landmark file.")
    if len(words) != matrix.rows * matrix.width:
        raise source.error(_mismatch(matrix), matrix.line)
    rows = [matrix.row(i) for i in range(matrix.rows)]
    name = comments[0] if len(comments) == 1 and " " not in comments[0] else ""
    record = Record(source.path, matrix.line, name)
    record.points = matrix.values([word for _, row in rows for word in row], code).reshape(matrix.rows, -1)
    record.names = [label for label, _ in rows] if matrix.placing else None
    return record


def _read_many(matrix: _Matrix, code: str | None, d: int | None) -> list[Record]:
    source = matrix.source
    whole, rest = divmod(len(matrix.words), matrix.width)
    ends = [i * matrix.width for i in range(1, whole + bool(rest))]
    # A file cut short keeps its first specimens only if they still begin on lines of their own.
    aligned = all(matrix.words[end - 1][0] != matrix.words[end][0] for end in ends)
    if (whole, rest) != (matrix.rows, 0) and (whole >= matrix.rows or not whole or not aligned):
        raise source.error(_mismatch(matrix), matrix.line)
    records = []
    values = np.full((whole, matrix.columns), np.nan)
    for i in range(whole):
        label, words = matrix.row(i)
        records.append(Record(source.path, words[0][0], label))
        with records[-1].catching():
            values[i] = matrix.values(words, code)
    for record, points in zip(
        records, arrange(source, values, d, BY_ROWS if source.layout else BY_ROWS[:1]).shapes, strict=True
    ):
        record.points = points
    if whole < matrix.rows:
        if rest and _line_width(matrix) and not matrix.placing == "B":
            raise source.error(_mismatch(matrix), matrix.line)  # A landmark may be lost anywhere.
        records.append(Record(source.path, id=matrix.row(whole)[0] or f"row {whole + 1}"))
        records[-1].refuse(f"the data end early: {_mismatch(matrix)}", matrix.words[-1][0])
    return records
