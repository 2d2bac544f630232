"""Checked access to JSON, and the small formats built on it: menpo's LJSON and scalismo's lists."""

import re
from typing import Any, TypeVar

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov.io.assembly.curves import chain_edges
from shapecov.io.records import Record
from shapecov.io.source import Source

T = TypeVar("T")

_KINDS: dict[type, str] = {list: "a list", dict: "an object", str: "a text"}


def is_json(source: Source) -> bool:
    """Whether the text opens an object or a list of them, perhaps after a comment."""
    start = re.sub(r"//.*|\s", "", source.text[:1000])
    return start.startswith(('{"', "{'", "[{", "{}"))


def member(source: Source, holder: Any, key: str, kind: type[T], default: T | None = None) -> T:
    """The value of `key` in a JSON object. It may be absent only if there is a default."""
    value = holder.get(key) if isinstance(holder, dict) else ...
    value = default if value is None else value
    if not isinstance(value, kind):
        raise source.error(f"expected {key!r} to hold {_KINDS[kind]}. Export the file again.")
    return value


def positions(source: Source, rows: list[Any], d: int | None = None) -> Floats:
    """Turn lists of numbers into points (k, d). A null is missing."""
    d = d or next((len(row) for row in rows if isinstance(row, list) and len(row) in (2, 3)), 2)
    for number, row in enumerate(rows, 1):
        if row is not None and (not isinstance(row, list) or len(row) != d):
            raise source.error(f"point {number} is {str(row)[:60]}, and not {d} coordinates. Correct it.")
    words = [str(value) for row in rows for value in row or [None] * d]
    return source.numbers(words, [None]).reshape(-1, d)


def recognise_ljson(source: Source) -> bool:
    """Whether the JSON has menpo's groups or landmarks."""
    return (
        is_json(source)
        and isinstance(source.json, dict)
        and bool(source.json.keys() & {"groups", "landmarks"})
    )


def parse_ljson(source: Source) -> list[Record]:
    """Read the first group, and its connectivity as curves."""
    groups = member(source, source.json, "groups", dict, {}) or {"": source.json}
    name, *others = groups
    if others:
        source.note(f"Read the group {name!r}, and not {listing(map(repr, others))}.", doubt=True)
    landmarks = member(source, groups[name], "landmarks", dict)
    points = positions(source, member(source, landmarks, "points", list))
    edges = member(source, landmarks, "connectivity", list, [])
    for edge in edges:
        if not (isinstance(edge, list) and len(edge) == 2 and all(_is_index(i, len(points)) for i in edge)):
            raise source.error(
                f"the connection {str(edge)[:40]} does not join two of its points. Correct it."
            )
    flat = points.shape[1] == 2  # menpo holds image points as (y, x).
    points = np.ascontiguousarray(points[:, ::-1]) if flat else points
    return [Record(source.path, points=points, curves=chain_edges(edges), y_down=flat)]


def _is_index(value: object, count: int) -> bool:
    return isinstance(value, int) and 0 <= value < count


def recognise_scalismo(source: Source) -> bool:
    """Whether the JSON is a list of points with coordinates."""
    return is_json(source) and isinstance(source.json, list) and "coordinates" in str(source.json[:1])


def parse_scalismo(source: Source) -> list[Record]:
    """Read a list of named points."""
    entries = member(source, {"the file": source.json}, "the file", list)
    points = positions(source, [member(source, entry, "coordinates", list) for entry in entries])
    names = [member(source, entry, "id", str) for entry in entries]
    distinct = len(set(names)) == len(names)
    return [Record(source.path, points=points, names=names, match="name" if distinct else "order")]
