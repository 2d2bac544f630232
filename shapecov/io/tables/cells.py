"""Delimited text as rows of cells, and numbers as spreadsheets spell them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence

from shapecov.io.records import LineError
from shapecov.io.source import Source, is_number, split_numbers

Row = tuple[int, list[str]]

# A spreadsheet runs a cell that starts with one of these, so writers put an apostrophe before it.
FORMULA = re.compile(r"'*[\s]*[-=+@]|'*[\t\r\n]")
_DELIMITERS = "\t;,|"
_SNIFFED_LINES = 200
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_AS_FLOAT = re.compile(r"[0-9]+\.0+|[0-9](\.[0-9]+)?[eE]\+0[0-9]")
_COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_SPACE_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}([\s'\u2019]\d{3})+([.,]\d*)?")


def text_rows(source: Source) -> list[Row]:
    """The rows of a text table that hold anything, with cells stripped."""
    text = source.text
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = _find_delimiter(source)
    if delimiter is None:
        return [(line, cells) for line, row in source.lines if any(cells := _words(row))]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    line = 1
    try:
        for cells in reader:
            if cells and reader.line_num > line and cells[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise source.error(f"the table is damaged ({error}). Check its quotation marks.", line) from None
    return rows


def _words(row: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(row)] if '"' in row else row.split()


def _find_delimiter(source: Source) -> str | None:
    """The delimiter that gives most lines one width, or None for white space."""
    lines = source.text[:1_000_000].split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    lines = [re.sub(r'"[^"]*"', "q", line) for line in lines if line.strip() and line[0] != "#"]
    shares = {}
    for delimiter in _DELIMITERS:
        widths = Counter(line.count(delimiter) for line in lines if delimiter in line.strip())
        shares[delimiter] = widths.total() + max(widths.values(), default=0)
    # Decimal commas are as regular as the delimiter between them, so the comma yields.
    shares[","] = shares[","] * 2 // 3
    best = max(shares, key=shares.__getitem__)
    if 2 * sum(best in line for line in lines) < len(lines) - 10 or not shares[best]:
        return None
    if best == "," and all(_spaced(line) for line in lines[-5:] if "," in line):
        return None
    return best


def _spaced(line: str) -> bool:
    """Whether a line ends in numbers with decimal commas that spaces separate."""
    words = line.split()[-2:]
    numbers = all(is_number(word) and word[-1] != "," for word in words)
    return len(split_numbers(" ".join(words))) == len(words) == 2 and numbers


def cell_text(cell: str) -> str:
    """Undo what keeps a spreadsheet from running or converting a text."""
    if cell.startswith("'") and FORMULA.match(cell):
        return cell[1:]
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell


def whole_number(cell: str) -> str:
    """7 for 7.0 or for numpy's 7.000e+00. Any other text stays."""
    return f"{float(cell):.0f}" if _AS_FLOAT.fullmatch(cell) and float(cell).is_integer() else cell


def ungroup(source: Source, words: list[str], lines: Sequence[int]) -> list[str]:
    """Remove thousands separators, going by how all of a table's numbers are written."""
    words = [cell_text(word).removeprefix("'") for word in words]
    words = [re.sub(r"[\s'\u2019]", "", word) if _SPACE_GROUPS.fullmatch(word) else word for word in words]
    if not any("," in word for word in words):
        return words
    comma = any(_shows_decimal(word, ",", _COMMA_GROUPS) for word in words)
    point = any(_shows_decimal(word, ".", _POINT_GROUPS) for word in words)
    unclear = _POINT_GROUPS if comma else _COMMA_GROUPS
    suspect = next((i for i, word in enumerate(words) if unclear.fullmatch(word)), None)
    if suspect is None:
        return words
    if comma != point:
        return [
            word.replace("." if comma else ",", "") if unclear.fullmatch(word) else word for word in words
        ]
    if not comma and all("," in word or source.is_missing(word) for word in words):
        source.note(f"Took the comma in numbers such as {words[suspect]} as a decimal mark.")
        return words
    raise _ambiguous(source, words, lines, suspect)


def refuse_point_groups(source: Source, words: list[str], lines: Sequence[int]) -> None:
    """Refuse 1.200 beside 850 where semicolons suggest a language that groups thousands with points."""
    if source.data.startswith(b"PK") or source.text.count(";") < len(lines):
        return
    dotted = [i for i, word in enumerate(words) if "." in word]
    hundreds = any(len(word) == 3 and word.isdecimal() for word in words)
    if dotted and hundreds and all(_POINT_GROUPS.fullmatch(words[i]) for i in dotted):
        raise _ambiguous(source, words, lines, dotted[0])


def _ambiguous(source: Source, words: list[str], lines: Sequence[int], suspect: int) -> LineError:
    return source.error(
        f"{words[suspect]!r} may have a decimal mark or a thousands separator. "
        "Save the table with one kind of decimal mark and no thousands separators.",
        lines[suspect * len(lines) // len(words)],
    )


def _shows_decimal(word: str, mark: str, groups: re.Pattern[str]) -> bool:
    return mark in word and word[-1].isdigit() and not groups.fullmatch(word)
