"""Outlines in the tables and landmark files that `read` takes."""

import re
from collections import defaultdict

from shapecov._typing import Floats
from shapecov.io.records import Record
from shapecov.shapes.outlines import ONLY_CURVE, Outline, join_pieces


def tabled_outline(record: Record) -> Outline:
    """A record's curve blocks, or else its curves, or else all its points as one line."""
    lines: dict[str, list[Floats]] = defaultdict(list)
    for number, block in enumerate(record.blocks, 1):
        points = block.points[[*range(len(block.points)), 0]] if block.closed else block.points
        lines[block.name or f"curve{number}"].append(points)
    for number, curve in enumerate(() if lines else record.curves, 1):
        lines[curve.name or f"curve{number}"].append(record.points[list(curve.landmarks)])
    return Outline({name: join_pieces(own) for name, own in lines.items()} or {ONLY_CURVE: record.points})


def merge_numbered(outlines: list[Outline]) -> None:
    """If most specimens have one line, take the numbered lines of the others as pieces of it."""
    unnamed = all(re.fullmatch(rf"curve\d+|{ONLY_CURVE}", name) for each in outlines for name in each)
    if unnamed and sum(len(each) == 1 for each in outlines) > len(outlines) / 2:
        for outline in outlines:
            whole = join_pieces(list(outline.values()))
            outline.clear()
            outline[ONLY_CURVE] = whole
