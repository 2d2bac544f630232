"""The text format of Morphologika."""

import re

from shapecov._words import plural
from shapecov.io.records import Record
from shapecov.io.source import Line, Source

_SECTION = re.compile(r"\[\s*([A-Za-z ]+?)\s*\]\s*(.*)")
_RAWPOINTS = re.compile(r"^[^\S\n]*\[rawpoints\]", re.IGNORECASE | re.MULTILINE)


def recognise(source: Source) -> bool:
    """Whether there is a section of points."""
    return bool(_RAWPOINTS.search(source.text))


def parse(source: Source) -> list[Record]:
    """Read every specimen, with its labels and group."""
    sections = _split(source)
    n, k, d = (_count(source, sections, name) for name in ("individuals", "landmarks", "dimensions"))
    if d not in (2, 3) or not k:
        raise source.error(f"it declares {k} landmarks in {d} dimensions. Correct the header.")
    specimens = _specimens(sections.get("rawpoints", []), k)
    names = [text for _, text in _plain(sections, "names")]
    if len(specimens) != n or (names and len(names) != n):
        raise source.error(
            f"[individuals] declares {n}, but there are {plural(len(specimens), 'specimen')} and "
            f"{plural(len(names), 'name')}. Correct the count.",
            sections["individuals"][0][0],
        )
    records = []
    for i, ((line, title), rows) in enumerate(specimens):
        record = Record(source.path, line, names[i] if names else title.lstrip("'# "))
        if len(rows) != k:
            record.refuse(f"[landmarks] declares {k}, but it has {plural(len(rows), 'row')}. Correct it.")
        with record.catching():
            record.points = source.points(rows, d)
        records.append(record)
    _describe(source, sections, records)
    return records


def _split(source: Source) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {}
    rows: list[Line] = []
    for line, text in source.lines:
        if found := _SECTION.fullmatch(text):
            rows = sections.setdefault(found[1].lower(), [])
            rows += [(line, found[2])] if found[2] else []
        else:
            rows.append((line, text))
    return sections


def _plain(sections: dict[str, list[Line]], name: str) -> list[Line]:
    """A section without its comments."""
    return [(line, text) for line, text in sections.get(name, []) if text[0] != "'"]


def _count(source: Source, sections: dict[str, list[Line]], name: str) -> int:
    if not (rows := _plain(sections, name)):
        raise source.error(f"the section [{name}] is absent or empty. Add it.")
    return source.count(rows[0][1], rows[0][0])


def _specimens(rows: list[Line], k: int) -> list[tuple[Line, list[Line]]]:
    """Each specimen's title and rows. Titles are comments, so a file may have none."""
    if not any(text[0] == "'" for _, text in rows):
        return [((rows[i][0], ""), rows[i : i + k]) for i in range(0, len(rows), k)]
    specimens: list[tuple[Line, list[Line]]] = [((rows[0][0], ""), [])]
    for line, text in rows:
        if text[0] == "'":
            specimens.append(((line, text), []))
        else:
            specimens[-1][1].append((line, text))
    return [specimen for specimen in specimens if specimen[1]]


def _describe(source: Source, sections: dict[str, list[Line]], records: list[Record]) -> None:
    labels, values, groups = (
        [word for _, text in _plain(sections, name) for word in text.split()]
        for name in ("labels", "labelvalues", "groups")
    )
    lines = [text for _, text in _plain(sections, "labelvalues")]
    if len(values) != len(labels) * len(records) and len(lines) == len(records):
        # Values may hold spaces if each specimen has one, or if tabs or quotation marks part them.
        rows = [[text] if len(labels) == 1 else _cells(text) for text in lines]
        if all(len(row) == len(labels) for row in rows):
            values = [value for row in rows for value in row]
    if len(values) == len(labels) * len(records):
        for i, record in enumerate(records):
            record.fields |= zip(
                map(str.lower, labels), values[i * len(labels) : (i + 1) * len(labels)], strict=True
            )
    else:
        source.note("[labelvalues] does not fit [labels] and was left out.", doubt=True)
    sizes = [int(word) for word in groups[1::2] if word.isdecimal() and len(word) < 9]
    if 2 * len(sizes) == len(groups) and sum(sizes) == len(records):
        members = (name for name, size in zip(groups[::2], sizes, strict=True) for _ in range(size))
        for record, name in zip(records, members, strict=True):
            record.fields["group"] = name
    elif groups:
        source.note("[groups] does not add up to the specimens and was left out.", doubt=True)


def _cells(text: str) -> list[str]:
    cells = text.split("\t") if "\t" in text else re.findall(r'"[^"]*"|\S+', text)
    return [cell.strip('" ') for cell in cells]
