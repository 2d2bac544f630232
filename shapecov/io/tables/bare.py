"""Tables with no header: coordinate lists, ShapeWorks particles, scalismo and MorphoJ text."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise, takewhile

from shapecov._errors import listing
from shapecov._words import plural
from shapecov.io.assembly.readings import BY_ROWS, LAYOUTS, Comparison, adopt
from shapecov.io.records import Record
from shapecov.io.source import Source, is_number
from shapecov.io.tables.cells import Row, whole_number
from shapecov.io.tables.columns import Table
from shapecov.io.tables.headers import frame_letters
from shapecov.io.tables.long import read_long
from shapecov.io.tables.wide import read_unnamed


def read_bare(source: Source, rows: list[Row], *, wide: bool = False) -> list[Record]:
    """Tell the layout from the cells. With `wide`, each row is an id and that specimen's coordinates."""
    rows = _without_trailer(source, [(line, cells) for line, cells in rows if not cells[0].startswith("#")])
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(source, cells)), None)
    if first is None or 2 * sum(_is_data(source, cells) for _, cells in rows[first:]) <= len(rows) - first:
        raise source.not_landmarks("no header names x and y, and the rows are not plain coordinates")
    above, rows = rows[:first], _trim(rows[first:])
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    table = Table(source, [""] * width, rows, headed=False)
    columns = [table.column(column) for column in range(min(width, 6))]
    labels = 1 if wide else _count_labels(source, columns, width)
    matrix = wide or width - labels > 3 or (source.layout is not None and width > labels)
    titles = list(filter(None, above[-1][1])) if above else []
    if matrix and width - labels <= len(titles) <= width and not wide:
        table.header[labels:] = titles[labels - width :]
    # Under an unknown header, or in a few columns, numbers are coordinates only if their shapes show it.
    if matrix and not (wide or source.layout) and (width < 6 or len(titles) == width):
        winner = Comparison(source, table.numbers(range(labels, width)), LAYOUTS, source.dimensions).winner
        if winner and winner.layout not in BY_ROWS and len(winner.shapes) > 2:
            return read_unnamed(table, range(labels, width), adopt(source, winner))
    if above and not wide and not (source.layout and len(titles) == width):
        _check_titles(source, above, rows, width)
    if matrix:
        if width < 6 and not (wide or source.layout):
            raise source.error(
                f"the meaning of its {width} columns is unclear. Add a header such as specimen,landmark,x,y."
            )
        return _read_matrix(table, labels, guessed=not wide)
    if labels > 2 or width - labels < 2:
        raise source.not_landmarks("no header names x and y", "Add one such as specimen,landmark,x,y.")
    repeats = labels and len(set(columns[0])) < len(rows)
    in_runs = labels == 2 or (repeats and len(list(groupby(columns[0]))) < len(rows))
    table.header = [*["specimen", "landmark"][0 if in_runs else 1 :][:labels], *"xyz"[: width - labels]]
    if labels:
        source.note(f"There is no header, so the columns were taken as {', '.join(table.header)}.")
        return read_long(table, range(labels, width))
    return read_lists(table, range(width))


def _read_matrix(table: Table, labels: int, *, guessed: bool) -> list[Record]:
    """Read many coordinates a row. If the `labels` were `guessed` and are numbers, they may be a specimen."""
    source, first, width = table.source, table.column(0), len(table.header)
    numeric = guessed and all(is_number(cell) or source.is_missing(cell) for cell in first)
    if numeric and labels and not _counts(first):
        whole = Comparison(source, table.numbers(range(width)), LAYOUTS, source.dimensions).winner
        labels *= (source.layout or (whole.layout if whole else "rows")) in BY_ROWS
    records = read_unnamed(table, range(labels, width))
    if numeric and records[0].line and not source.layout:
        start = "its id" if labels else "a coordinate"
        source.note(f"With no header, each row was taken as a specimen that starts with {start}.", doubt=True)
    return records


def _without_trailer(source: Source, rows: list[Row]) -> list[Row]:
    """Pass over single values below a list of points, such as the classes that follow a cephalogram's."""
    single = [list(filter(None, cells)) for _, cells in rows]
    count = sum(1 for _ in takewhile(lambda cells: len(cells) == 1, reversed(single)))
    # One lone number at the end is more likely a row cut short, unless it is a single digit.
    cut = count == 1 and len(single[-1][0]) > 1 and is_number(single[-1][0])
    if not count or cut or count > len(rows) - 3 or len(single[-count - 1]) > 4:
        return rows
    if any(source.is_missing(cells[0]) for cells in single[-count:]):
        return rows
    source.note(f"Passed over the last {plural(count, 'row')}, with one value and so no point.", doubt=True)
    return rows[:-count]


def _is_data(source: Source, cells: list[str]) -> bool:
    """Whether a row ends in two values, or is all missing."""
    filled = list(filter(None, cells))
    if source.layout and len(cells) == 1:
        return is_number(cells[0]) or source.is_missing(cells[0])
    if len(cells) > 1 and all(map(source.is_missing, cells)):
        return True
    return len(filled) > 1 and all(is_number(cell) or source.is_missing(cell) for cell in filled[-2:])


def _trim(rows: list[Row]) -> list[Row]:
    """Remove the empty columns on either side."""
    start = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows)
    stop = max(max(i for i, cell in enumerate(cells) if cell) for _, cells in rows) + 1
    return [(line, cells[start:stop]) for line, cells in rows]


def _check_titles(source: Source, above: list[Row], rows: list[Row], width: int) -> None:
    """Pass over titles, but not over a damaged first row or the header of some other table."""
    line, cells = above[-1][0], list(filter(None, above[-1][1]))
    if len(cells) == 1 and cells[0].isdecimal():
        if source.count(cells[0], line) != len(rows):
            raise source.error(f"it declares {cells[0]} points, but {len(rows)} follow. Correct it.", line)
    elif len(cells) <= width and is_number(cells[0]):
        raise source.error(f"{' '.join(cells)[:60]!r} is not a row of coordinates. Correct it.", line)
    elif len(cells) == width:
        if any(map(is_number, cells)):
            raise source.error(f"{' '.join(cells)[:60]!r} is neither a header nor data. Correct it.", line)
        raise source.not_landmarks(
            f"its header ({', '.join(cells)[:80]}) names no coordinates",
            "Head them x, y or x1, y1, x2, y2."
            + " If each row is a specimen, layout='rows' (--layout rows) also reads them." * (width > 4),
        )
    else:
        source.note(f"Passed over the text above line {rows[0][0]}.")


def _count_labels(source: Source, columns: list[list[str]], width: int) -> int:
    """How many leading columns name specimens or landmarks."""
    wordy = [
        2 * sum(not is_number(cell) and not source.is_missing(cell) for cell in cells) > len(cells)
        for cells in columns
    ]
    labels = max((i + 1 for i, is_wordy in enumerate(wordy) if is_wordy), default=0)
    if labels == len(columns):
        return labels
    if labels == 0 and width > 5:
        if not all(is_number(cell) or source.is_missing(cell) for cell in columns[0]):
            return 1
        # Rows of x1 y1 x2 y2 rarely start with distinct whole numbers unless all values are whole.
        whole = all(map(str.isdecimal, columns[0])) and len(set(columns[0])) == len(columns[0])
        fractions = not all(map(str.isdecimal, columns[1] + columns[2]))
        odd = width % (source.dimensions or 2) == 1 and (source.dimensions or width % 3)
        return int(whole and bool(fractions or odd or _counts(columns[0])))
    if width - labels > 2 and source.dimensions != width - labels and _counts(columns[labels]):
        return labels + 1
    if labels == 0 and width > 3 and _counts(columns[1]):
        return 2
    runs = {len(list(run)) for _, run in groupby(columns[0])}
    if labels == 0 and width > 2 and source.dimensions != width and "".join(columns[0]).isdecimal():
        return int(len(runs) == 1 and 2 < min(runs) < len(columns[0]))
    return labels


def _counts(cells: list[str]) -> bool:
    """Whether a column counts 1, 2, 3 or 0, 1, 2, perhaps starting again for each specimen."""
    if len(cells) > 4 and whole_number(cells[0]) in ("0", "1"):  # Fewer could be coordinates by chance.
        cells = list(map(whole_number, cells))
    if len(cells) < 3 or cells[0] not in ("0", "1") or not all(c.isdecimal() and len(c) < 9 for c in cells):
        return False
    numbers = list(map(int, cells))
    rising = numbers[1:3] == [numbers[0] + 1, numbers[0] + 2]
    return rising and all(b in (a + 1, numbers[0]) for a, b in pairwise(numbers))


def read_lists(table: Table, axes: Sequence[int]) -> list[Record]:
    """Read nothing but coordinates: one specimen, or several of equal length between blank lines."""
    _restore_empty_rows(table)
    values = table.numbers(axes)
    runs = groupby(range(len(table.rows)), lambda row: table.rows[row][0] - row)
    members = [list(rows) for _, rows in runs]
    if len(members) > 1 and len(set(map(len, members))) == 1 and len(members[0]) > 2:
        table.source.note("Took the equal runs of rows between blank lines as specimens.", doubt=True)
    else:
        if 1 < len(members) < len(values) / 2:
            table.source.note("Blank lines were ignored, and all rows taken as one specimen.", doubt=True)
        members = [list(range(len(values)))]
    records = [
        Record(table.source.path, table.rows[rows[0]][0], points=values[rows], unnamed_axes=not table.headed)
        for rows in members
    ]
    table.describe(records, members, set(axes))
    if frame := frame_letters(table.header):
        for record in records:
            record.fields["frame"] = frame.upper()
    return records


def _restore_empty_rows(table: Table) -> None:
    """With no other column, a missing landmark leaves only its separators behind."""
    first, last = table.rows[0][0], table.rows[-1][0]
    if last - first < len(table.rows) or table.source.data.startswith(b"PK"):
        return
    lines = table.source.text.split("\n")
    empty = [line for line in range(first, last) if re.fullmatch(r" *[,;\t][,;\t ]*", lines[line - 1])]
    if empty:
        table.source.note(f"Took the empty cells of line {listing(empty)} as a missing point.", doubt=True)
        table.rows = sorted(table.rows + [(line, [""] * len(table.header)) for line in empty])
