"""Headers that only imply their axes: counted columns, or one name over each two or three columns."""

import re
from collections import Counter

import numpy as np

from shapecov.io.source import is_number, plain_floats
from shapecov.io.tables.cells import Row

_TITLE_ROWS = 10
_R_ARRAY = re.compile(r"[XV]?([123])\.(.+)")


def spell_out_header(rows: list[Row]) -> tuple[int, list[str]] | None:
    """The place of such a header, and what it would be if it named its columns V1, V2 or nose_x, nose_y."""
    width = Counter(_width(cells) for _, cells in rows).most_common(1)[0][0]
    for top, (_, cells) in enumerate(rows[: min(_TITLE_ROWS, len(rows) - 1)]):
        below = [row for _, row in rows[top + 1 : top + 20]]
        cells = cells[: _width(cells)]
        if header := _counted(cells, below) or _grouped(cells, width, below) or _from_r(cells):
            return top, header
        if sum(map(is_number, cells)) > 1:
            break
    return None


def _width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def _counts(cells: list[str]) -> bool:
    values = plain_floats(cells)
    return values is not None and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _unlike_data(cells: list[str], start: int, below: list[list[str]]) -> bool:
    """Whether small whole numbers stand out from the coordinates under them."""
    under = [cell for row in below for cell in row[start : start + len(cells)] if is_number(cell)]
    return 2 * sum(not cell.isdecimal() or len(cell) > len(cells[-1]) for cell in under) > len(under)


def _counted(cells: list[str], below: list[list[str]]) -> list[str] | None:
    """0, 1, 2 as pandas writes it, or 1, 2, 3."""
    numbers = [i for i, cell in enumerate(cells) if is_number(cell)]
    run = cells[numbers[0] : numbers[-1] + 1] if numbers else []
    if len(run) < 2 or not _counts(run):
        return None
    start = numbers[0]
    corner = start > 0 and not cells[0] and all(row[0] for row in below)
    # A short row such as "1, 2" or "nose, 0, 1" may well be a point.
    possible = len(run) > 3 or (run[0] == "0" and run[1] == "1" and not start)
    if not corner and not (possible and _unlike_data(run, start, below)):
        return None
    return [*cells[:start], *(f"V{i + 1}" for i in range(len(run))), *cells[start + len(run) :]]


def _grouped(cells: list[str], width: int, below: list[list[str]]) -> list[str] | None:
    """1, , , 2, , , or nose, nose, ear, ear: each name followed by blanks or by itself."""
    cells = cells + [""] * (width - len(cells))
    for start in range(min(len(cells), 30)):
        for d in (3, 2):
            stop = start
            while (
                stop + d <= len(cells)
                and cells[stop]
                and set(cells[stop + 1 : stop + d]) in ({""}, {cells[stop]})
            ):
                stop += d
            names = cells[start:stop:d]
            if (
                len(set(names)) < max(len(names), 3)
                or any(map(is_number, cells[:start] + cells[stop:]))
                or "" in cells[stop:]
            ):
                continue
            filled = any(all(map(is_number, row[start:stop])) and len(row) >= stop for row in below)
            spaced = not cells[start + 1]
            if filled and (
                not any(map(is_number, names))
                or (spaced and all(map(str.isdecimal, names)))
                or (_counts(names) and _unlike_data(cells[start:stop], start, below))
            ):
                return [
                    *cells[:start],
                    *(f"{name}_{axis}" for name in names for axis in "xyz"[:d]),
                    *cells[stop:],
                ]
    return None


def _from_r(cells: list[str]) -> list[str] | None:
    """1.a, 2.a, 1.b, 2.b, as R heads an array whose specimens have names and whose axes have none."""
    start = int(len(cells) > 0 and not _R_ARRAY.fullmatch(cells[0]))
    found = [match for cell in cells[start:] if (match := _R_ARRAY.fullmatch(cell))]
    if len(found) < max(len(cells) - start, 4):
        return None
    for d in (2, 3):
        if [match.groups() for match in found] == [(axis, m[2]) for m in found[::d] for axis in "123"[:d]]:
            return [*cells[:start], *(f"{'xyz'[int(match[1]) - 1]}.{match[2]}" for match in found)]
    return None
