"""Points picked on a surface: MeshLab's .pp, and the landmark sets of Amira and Avizo."""

import re
from xml.etree import ElementTree

import numpy as np

from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.records import Record, split_name
from shapecov.io.source import Source

_AMIRA = re.compile(r"\W*#\s*(?:AmiraMesh|Avizo|HyperMesh)\b(.*)", re.IGNORECASE)
_MARKERS = re.compile(r"^\s*(?:define\s+|n)Markers\s+(\S+)", re.IGNORECASE | re.MULTILINE)
_SETS = re.compile(
    r"Markers\s*\{\s*(float|double)\s*\[3\]\s*Coordinates\d*\s*\}\s*=?\s*(@\d+)", re.IGNORECASE
)


def recognise_meshlab(source: Source) -> bool:
    """Whether the XML holds picked points."""
    return "<pickedpoints" in source.text[:2000].lower()


def parse_meshlab(source: Source) -> list[Record]:
    """Read one specimen. A point that is not active is missing, whatever coordinates it keeps."""
    try:
        entries = [
            entry.attrib for entry in ElementTree.fromstring(source.text.strip()).findall(".//{*}point")
        ]
    except ElementTree.ParseError as error:
        raise source.error(f"the XML is damaged ({error}). Save it again from MeshLab.") from None
    if not all(entry.keys() >= set("xyz") for entry in entries):
        raise source.error("a point lacks x, y or z. Save it again from MeshLab.")
    placed = [entry.get("active", "1").strip().lower() not in ("0", "false") for entry in entries]
    words = [
        entry[axis].strip() * active for entry, active in zip(entries, placed, strict=True) for axis in "xyz"
    ]
    record = Record(source.path, points=source.numbers(words, [None]).reshape(-1, 3))
    record.label_points([entry.get("name", "").strip() for entry in entries])
    return [record]


def _amira_header(source: Source) -> tuple[str, bool] | None:
    """The text before the data, and whether those are binary."""
    binary = b"BINARY" in source.data[:60].partition(b"\n")[0]
    head = source.data[:20_000].decode("latin-1") if binary else source.text[:20_000]
    return (head, binary) if _AMIRA.match(head) else None


def recognise_amira(source: Source) -> bool:
    """Whether a file of Amira or Avizo defines markers."""
    header = _amira_header(source)
    return bool(header and _MARKERS.search(header[0]))


def parse_amira(source: Source) -> list[Record]:
    """Read each set of markers as a specimen."""
    head, binary = _amira_header(source) or ("", False)
    markers, sets = _MARKERS.search(head), _SETS.findall(head)
    if not markers or not sets:
        raise source.error("expected 'define Markers' and their coordinates. Save the landmarks again.")
    count = source.count(markers[1], None)
    unit = re.search(r'Units\s*\{[^}]*Coordinates\s+"([^"]+)"', head)
    records = []
    for number, (kind, mark) in enumerate(sets, 1):
        record = Record(source.path, id=f"{split_name(source.path)[0]}_{number}" * (len(sets) > 1))
        code = ("<" if "LITTLE" in head.partition("\n")[0] else ">") + kind[0].lower()
        record.points = _binary_set(source, mark, code, count) if binary else _text_set(source, mark)
        if len(record.points) != count:
            record.refuse(
                f"it defines {plural(count, 'marker')}, but {mark} has {len(record.points)}. Correct it."
            )
        record.fields = {"unit": unit[1]} if unit else {}
        records.append(record)
    if len(sets) > 1:
        source.note(f"Took the {len(sets)} sets of this Amira file as {len(sets)} specimens.")
    return records


def _text_set(source: Source, mark: str) -> Floats:
    rows, inside = [], False
    for line, text in source.lines:
        if text[0] == "@":
            inside = text.split()[0] == mark
        elif inside and text[0] != "#":
            rows.append((line, text))
    return source.points(rows, 3)


def _binary_set(source: Source, mark: str, code: str, count: int) -> Floats:
    found = re.search(rb"\n" + mark.encode() + rb"\r?\n", source.data)
    size = 3 * np.dtype(code).itemsize
    data = source.data[found.end() : found.end() + count * size] if found else b""
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data[: len(data) // size * size], code).astype(float).reshape(-1, 3)
