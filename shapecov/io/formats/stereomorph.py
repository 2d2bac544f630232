"""StereoMorph shape files, which look like XML but are not."""

import re
from dataclasses import dataclass, field

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.records import Block, Record
from shapecov.io.source import Line, Source

_OPEN = re.compile(r"<([^<>/=][^<>=]*?)((?:\s+[\w.]+=[^<>]*)?)\s*>([^<>]*)(</[^<>]*>)?")


@dataclass
class _Element:
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    rows: list[Line] = field(default_factory=list)
    children: dict[str, "_Element"] = field(default_factory=dict)

    def text(self, name: str) -> str:
        child = self.children.get(name)
        return child.rows[0][1] if child and child.rows else ""


def recognise(source: Source) -> bool:
    """Whether the file opens with StereoMorph's root."""
    return source.text.lstrip().startswith("<shapes")


def parse(source: Source) -> list[Record]:
    """Read the pixels and their scale if there are any, else the scaled or the 3D coordinates."""
    root = _tree(source)
    record = Record(source.path, root.line, names=[], match="name")
    endings = (".pixel", ".scaled", "")
    ending = next((e for e in endings if root.children.keys() & {f"landmarks{e}", f"curves{e}"}), None)
    if landmarks := root.children.get(f"landmarks{ending}"):
        record.names, record.points = _matrix(source, landmarks)
        if record.names is None:
            record.match = "order"
        elif len(set(record.names)) < len(record.names):
            record.refuse("it has a landmark twice. Remove the repeated row.", landmarks.line)
    if curves := root.children.get(f"curves{ending}"):
        record.blocks = [Block(name, _matrix(source, curve)[1]) for name, curve in curves.children.items()]
    controlled = root.children["curves.control"].children if "curves.control" in root.children else {}
    if lacking := [name for name in controlled if name not in {block.name for block in record.blocks}]:
        source.note(
            f"The curves {listing(lacking)} hold control points only, and were left out. "
            "To read them, let StereoMorph save the curve points.",
            doubt=True,
        )
    if ending == ".pixel":
        scale = source.number(root.text("scaling"), None)
        record.scale, record.y_down = (scale if scale > 0 else None), True
    if not source.is_missing(unit := root.text("scaling.units")):
        record.fields["unit"] = unit
    return [record]


def _tree(source: Source) -> _Element:
    path = [_Element(0)]
    for line, text in source.lines:
        if found := _OPEN.fullmatch(text):
            element = _Element(line, dict(re.findall(r"([\w.]+)=(\S+)", found[2])))
            element.rows += [(line, found[3].strip())] if found[3].strip() else []
            path[-1].children[found[1]] = element
            path += [] if found[4] else [element]
        elif text.startswith("</") and len(path) > 1:
            path.pop()
        else:
            path[-1].rows.append((line, text))
    if len(path) > 1 or "shapes" not in path[0].children:
        raise source.error("a tag is never closed. Check that the file is whole.", path[-1].line)
    return path[0].children["shapes"]


def _matrix(source: Source, element: _Element) -> tuple[list[str] | None, Floats]:
    stated = element.attributes
    if stated.get("type") != "matrix":
        if any(not source.is_missing(text) for _, text in element.rows) or element.children:
            raise source.error("expected one matrix of points. Save one shape to a file.", element.line)
        return [], source.points([])
    rows = element.rows[stated.get("colnames") == "TRUE" :]
    # Older versions state neither size, and separate cells with tabs.
    if "nrow" in stated and source.count(stated["nrow"], element.line) != len(rows):
        raise source.error(
            f"nrow={stated['nrow']} is followed by {plural(len(rows), 'row')}. Correct it.",
            element.line,
        )
    first = (
        rows[0][1].split("\t" if "\t" in rows[0][1] else None)
        if rows
        else ["", "", ""][stated.get("rownames") != "TRUE" :]
    )
    d = source.count(stated.get("ncol", str(len(first) - (stated.get("rownames") == "TRUE"))), element.line)
    if d not in (2, 3):
        raise source.error(f"ncol={d} is neither 2 nor 3. Correct it.", element.line)
    if stated.get("rownames") != "TRUE":
        return None, source.points(rows, d)
    cells = [(line, text.rsplit(maxsplit=d)) for line, text in rows]
    return [row[0] for _, row in cells], source.points([(line, " ".join(row[1:])) for line, row in cells], d)
