"""The two unrelated formats named .pts: that of menpo and BoneFinder, and that of IDAV Landmark."""

import re
from collections import defaultdict

from shapecov._words import plural
from shapecov.io.records import Record
from shapecov.io.source import Source
from shapecov.shapes.curves import Curve
from shapecov.shapes.detect import looks_closed

_COUNT = re.compile(r"n_points\s*:\s*(\S*)\s*\{?", re.IGNORECASE)
_VERSION = re.compile(r"version\s+\d[\d.,]*", re.IGNORECASE)


def recognise_braces(source: Source) -> bool:
    """Whether the header counts the points."""
    return any(_COUNT.fullmatch(text) for _, text in source.lines[:20])


def parse_braces(source: Source) -> list[Record]:
    """Read the pixels as they are written, whether they count from 0 or from 1."""
    declared = next(((line, found) for line, text in source.lines if (found := _COUNT.fullmatch(text))), None)
    opening = next((i for i, (_, text) in enumerate(source.lines) if text.endswith("{")), None)
    closing = next((i for i, (_, text) in enumerate(source.lines) if text.endswith("}")), None)
    if not declared or opening is None or closing is None:
        raise source.error("expected 'n_points:' and then rows between { and }. Check that it is whole.")
    rows = [(line, text.rstrip("} \t")) for line, text in source.lines[opening + 1 : closing + 1]]
    rows = [(line, text) for line, text in rows if text]
    if any(_COUNT.fullmatch(text) for _, text in source.lines[closing:]):
        raise source.error("it holds several sets of points. Give each specimen its own file.")
    _check_count(source, declared[1][1], declared[0], len(rows))
    return [Record(source.path, declared[0], points=source.points(rows), y_down=True)]


def recognise_idav(source: Source) -> bool:
    """Whether a version and a count open the file."""
    lines = source.lines
    return len(lines) > 1 and bool(_VERSION.fullmatch(lines[0][1])) and lines[1][1].isdecimal()


def parse_idav(source: Source) -> list[Record]:
    """Read labelled points. Labels such as C002-007 put a point on a curve."""
    if not recognise_idav(source):
        raise source.error("expected 'Version 1.0' and then the number of points.")
    (line, declared), *rows = source.lines[1:]
    _check_count(source, declared, line, len(rows))
    names = [text.split()[0] for _, text in rows]
    points = source.points([(n, text[len(name) :]) for (n, text), name in zip(rows, names, strict=True)], 3)
    points[points == 9999] = float("nan")
    members = defaultdict(list)
    for landmark, name in enumerate(names):
        if found := re.fullmatch(r"(C\d+)-\d+", name):
            members[found[1]].append(landmark)
    curves = [Curve(own, looks_closed(points[own]), name) for name, own in members.items() if len(own) > 1]
    return [Record(source.path, line, points=points, names=names, curves=tuple(curves))]


def _check_count(source: Source, declared: str, line: int, rows: int) -> None:
    if source.count(declared, line) != rows:
        raise source.error(f"it declares {declared} points, but has {plural(rows, 'row')}. Correct it.", line)
