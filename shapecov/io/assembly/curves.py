"""Curves as people state them: a short text, or a table of neighbours."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from urllib.parse import unquote

from shapecov._errors import ShapecovError
from shapecov._words import runs
from shapecov.io.source import Source
from shapecov.shapes.curves import Curve

_RUN = r"\d{1,9}(?:-\d{1,9})?"
_CURVE = re.compile(rf"(?:(?P<name>[^=]+)=)?(?P<runs>{_RUN}(?:\+{_RUN})*)(?::(?P<end>closed|open))?", re.I)


def parse_spec(spec: str, count: int) -> tuple[Curve, ...]:
    """Read a text such as ``1-44:closed,jaw=3+45-60``, which counts `count` landmarks from 1."""
    if spec.strip().lower() == "none":
        return ()
    curves = []
    for part in spec.replace("\u2013", "-").strip(", ").split(","):
        name, sign, rest = part.rpartition("=")
        found = _CURVE.fullmatch(name.strip() + sign + "".join(rest.split()))
        if not found:
            raise ShapecovError(
                f"Cannot understand the curve {part[:60]!r}. Give landmarks counted from 1, as in "
                "1-44:closed,45-60, or none, or the name of an existing sliders file."
            )
        landmarks: list[int] = []
        for run in found["runs"].split("+"):
            first, last = int(run.partition("-")[0]), int(run.rpartition("-")[2])
            if min(first, last) < 1 or max(first, last) > count:
                raise ShapecovError(
                    f"The curve {part[:60]!r} reaches outside the landmarks, which run from 1 to {count}. "
                    "State the curves with curves= (--curves)."
                )
            step = 1 if last >= first else -1
            landmarks += range(first - 1, last - 1 + step, step)
        closed = (found["end"] or "").lower() == "closed"
        curves.append(Curve(landmarks, closed, unquote(found["name"] or "")))
    return tuple(curves)


def format_spec(curves: Sequence[Curve]) -> str:
    """Invert `parse_spec`. Each curve says "open" or "closed", so no spreadsheet takes it for a date."""
    parts = []
    for number, curve in enumerate(curves, 1):
        members = "+".join(runs(landmark + 1 for landmark in curve.landmarks))
        name = "" if curve.name in ("", f"curve{number}") else escape(curve.name, ",=") + "="
        parts.append(f"{name}{members}:{'closed' if curve.closed else 'open'}")
    return ",".join(parts) or "none"


def escape(text: str, reserved: str) -> str:
    """Percent-encode what is reserved or unprintable, and spaces at the ends. `unquote` inverts it."""
    return "".join(
        "".join(f"%{byte:02X}" for byte in letter.encode(errors="replace"))
        if letter in f"%{reserved}" or not letter.isprintable() or (letter == " " and i in (0, len(text) - 1))
        else letter
        for i, letter in enumerate(text)
    )


def read_sliders(source: Source, count: int) -> tuple[Curve, ...]:
    """Chain the rows (before, slide, after) of a geomorph sliders table into curves."""
    rows = [(line, re.findall(r"[^\s,;\"']+", text)) for line, text in source.lines]
    rows = [(line, words) for line, words in rows if words]
    columns = [0, 1, 2]
    if rows and not rows[0][1][-1].isdecimal():
        header = [word.lower() for word in rows.pop(0)[1][-3:]]
        if set(header) == {"before", "slide", "after"}:
            columns = [header.index(word) for word in ("before", "slide", "after")]
    between: dict[int, tuple[int, int]] = {}
    edges = []
    for line, words in rows:
        # R puts a row name first.
        triple = [int(word) - 1 for word in words[-3:] if re.fullmatch(r"[0-9]{1,9}", word)]
        if len(words) > 4 or len(set(triple)) != 3 or min(triple) < 0 or max(triple) >= count:
            raise source.error(
                f"a row of sliders needs three different landmarks from 1 to {count}: before, slide, after.",
                line,
            )
        before, slide, after = (triple[column] for column in columns)
        between[slide] = before, after
        edges += [(before, slide), (slide, after)]
    if not edges:
        raise source.error("it holds no sliders. Give rows of before, slide, after.")
    return _chain(edges, between)


def chain_edges(edges: Sequence[tuple[int, int]]) -> tuple[Curve, ...]:
    """Join pairs of landmarks into curves that end wherever the path ends or forks."""
    edges = [(a, b) for a, b in edges if a != b]
    neighbours: dict[int, set[int]] = defaultdict(set)
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return _chain(edges, {a: (min(near), max(near)) for a, near in neighbours.items() if len(near) == 2})


def _chain(edges: Iterable[tuple[int, int]], between: dict[int, tuple[int, int]]) -> tuple[Curve, ...]:
    """Grow each unused edge both ways, passing through a landmark only between its two neighbours."""
    used: set[frozenset[int]] = set()
    curves = []
    for edge in edges:
        if frozenset(edge) in used:
            continue
        used.add(frozenset(edge))
        path, visited = list(edge), set(edge)
        for _ in range(2):
            while path[0] != path[-1] and path[-2] in between.get(path[-1], ()):
                onward = sum(between[path[-1]]) - path[-2]
                step = frozenset((path[-1], onward))
                if step in used or (onward in visited and onward != path[0]):
                    break
                used.add(step)
                visited.add(onward)
                path.append(onward)
            path.reverse()
        curves.append(Curve(path))
    return tuple(curves)
