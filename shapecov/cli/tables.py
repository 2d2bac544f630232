"""Tables and sentences that fit a terminal."""

import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from shapecov._words import number_list, runs

WIDTH = 100
_GAP = "  "
_NUMBER = re.compile(r"[-+<]?[\d.,]+(e[-+]\d+)?%?|nan|")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns of text, with numbers to four digits. The widest columns wrap until the table fits."""
    cells = [header, *([f"{x:.4g}" if isinstance(x, float) else str(x) for x in row] for row in rows)]
    columns = list(zip(*cells, strict=True))
    widths = [max(1, *map(len, column)) for column in columns]
    for _ in range(sum(widths) + len(_GAP) * (len(widths) - 1) - WIDTH):
        widths[widths.index(max(widths))] -= 1
    pads = [str.rjust if all(map(_NUMBER.fullmatch, column[1:])) else str.ljust for column in columns]
    pads[0] = str.ljust
    return "\n".join(
        _GAP.join(pad(part, width) for pad, part, width in zip(pads, line, widths, strict=True)).rstrip()
        for row in cells
        for line in zip_longest(*map(_wrap, row, widths), fillvalue="")
    )


def figure(value: float) -> str:
    """A length to three significant digits, or whole if it has more. Only a tiny one gets an exponent."""
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def ranges(numbers: Sequence[int], room: int) -> str:
    """Landmarks as ranges, and a count of those for which there is no `room`."""
    texts = (number_list(numbers, most) for most in range(min(len(runs(numbers)), room), 0, -1))
    return next((text for text in texts if len(text) <= room), number_list(numbers, 1) or "none")


def is_row(line: str) -> bool:
    """Whether a line belongs to a table, going by the gaps in it."""
    return _GAP in line.strip()


def fit_prose(line: str) -> str:
    """Break a long sentence into lines. A row of a table stays as it is."""
    width = min(WIDTH, shutil.get_terminal_size((WIDTH, 0)).columns)
    if len(line) <= width or is_row(line):
        return line
    return textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)


def _wrap(cell: str, width: int) -> list[str]:
    return textwrap.wrap(cell, width, break_on_hyphens=False) or [""]
