"""Tables with one landmark a row."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from shapecov._typing import Floats
from shapecov.io.records import Block, Record
from shapecov.io.tables import headers
from shapecov.io.tables.cells import whole_number
from shapecov.io.tables.columns import Table
from shapecov.shapes.curves import Curve
from shapecov.shapes.detect import looks_closed

# What shapecov's own tables say about single landmarks.
_PER_LANDMARK = re.compile(r"estimated|defined|selected|visible|locked|sd[xyz]|cov[xyz]{2}|[xyz]pixel")
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")
# ImageJ labels a point with its image and then its selection, as in "wing.tif:0123-0456".
_IMAGEJ_LABEL = re.compile(r"(.+\.\w{3,4}):\d[\d-]*$")


def read_long(table: Table, axes: Sequence[int]) -> list[Record]:
    """Group the rows into specimens."""
    own = {i for i, name in enumerate(table.header) if _PER_LANDMARK.fullmatch(headers.simplify(name))}
    named = headers.find(table.header, headers.LANDMARK_NAME)
    landmark = next(iter(headers.find(table.header, headers.LANDMARK) + named), None)
    # ImageJ's unnamed row numbers start again when the results of several images are pasted together.
    if (
        landmark is None
        and not table.header[0]
        and table.column(0).count("1") > 1
        and table.column(0)[1] == "2"
    ):
        landmark = 0
    curve = next(iter(headers.find(table.header, headers.CURVE)), None)
    described = headers.find(table.header, ["landmarkdescription"])
    used = {*axes, *own, *named, *described, *(column for column in (landmark, curve) if column is not None)}
    specimen, landmark = _find_specimens(table, landmark, used)
    used |= {column for column in (specimen, landmark) if column is not None}
    values = table.numbers(axes)
    if len(axes) == 3 and np.isnan(values[:, 2]).all():
        table.source.note("The column of z is empty, so the landmarks were taken as 2D.")
        values = values[:, :2]
    _mark_states(table, values)
    labels, pieces, names = (_cells(table, column) for column in (landmark, curve, next(iter(named), None)))
    labels = list(map(whole_number, labels))
    ids = _specimen_cells(table, specimen)
    members = _group(table, ids, labels, pieces, specimen is not None)
    rated = _confidence_column(table, axes, members)
    confidence = table.confidences(rated).ravel() if rated else None
    descriptions = _cells(table, next(iter(described), None))
    keyed = landmark is not None and _labels_match(labels, members)
    own_lengths = not keyed or curve in headers.find(table.header, ["piece"])
    as_blocks = any(pieces) and (own_lengths or not _pieces_agree(labels, pieces))
    frame = headers.frame_letters([table.header[column] for column in axes])
    imagej = not table.header[0] and bool({"Area", "Mean", "Slice", "Label"} & set(table.header))
    records = []
    for rows in members:
        record = Record(table.source.path, table.rows[rows[0]][0], ids[rows[0]], y_down=imagej)
        if frame:
            record.fields["frame"] = frame.upper()
        if as_blocks:
            _fill_blocks(record, values, rows, pieces, labels)
        else:
            rows = _in_order(rows, labels)
            record.points = values[rows]
            record.confidence = None if confidence is None else confidence[rows]
            record.descriptions = [descriptions[row] for row in rows] if described else None
            record.unnamed_axes = not table.headed
            record.curves = _curves(record.points, [pieces[row] for row in rows])
            if keyed:
                _name(table, record, rows, labels, names)
        records.append(record)
    _suspect_traces(records)
    table.describe(records, members, used | set(rated))
    return records


def _cells(table: Table, column: int | None) -> list[str]:
    return [""] * len(table.rows) if column is None else table.column(column)


def _find_specimens(table: Table, landmark: int | None, used: set[int]) -> tuple[int | None, int | None]:
    """The columns of the specimens and of the landmarks: "id" and "label" can head either."""
    columns = {c: _specimen_cells(table, c) for c in range(len(table.header)) if c not in used}
    columns = {column: cells for column, cells in columns.items() if any(cells)}
    runs = {column: [len(list(run)) for _, run in groupby(cells)] for column, cells in columns.items()}
    named = [column for column in headers.find(table.header, headers.SPECIMEN) if column in columns]
    slices = [column for column in headers.find(table.header, ["slice", "frame"]) if column in columns]
    unique = [column for column in named if len(set(columns[column])) == len(table.rows) > 1]
    repeating = [column for column in named if column not in unique]
    # Without a column of landmarks, one whose value changes in every row is more likely to be that.
    likely = [column for column in repeating if landmark is not None or max(runs[column]) > 1]
    if not any("specimen" in headers.simplify(table.header[column]) for column in likely[:1]):
        # Images within a subject, or slices within a stack, are the specimens.
        finer = likely + slices
        finer = [c for c in finer if len(table.rows) / 2 > len(runs[c]) == len(set(columns[c])) > 1]
        likely = sorted(likely[:1] + finer, key=lambda column: -len(set(columns[column])))
    if not likely:
        # With no telling header, take the column that cuts the rows into the most equal runs.
        equal = [column for column, sizes in runs.items() if len(sizes) > 1 and min(sizes) == max(sizes) > 2]
        likely = sorted(equal, key=lambda column: -len(runs[column])) + repeating
    if not likely:
        return None, next(iter(unique), None) if landmark is None else landmark
    specimen = likely[0]
    if named[:1] != [specimen]:
        title = table.header[specimen] or specimen + 1
        table.source.note(
            f"Took the column {title!r} to name the specimens.", doubt=specimen not in named + slices
        )
    return specimen, _find_landmarks(table, specimen, named) if landmark is None else landmark


def _specimen_cells(table: Table, column: int | None) -> list[str]:
    """A column as ids. Hand-made sheets name a specimen on its first row only."""
    cells = _cells(table, column)
    if all(map(_IMAGEJ_LABEL.match, cells)):
        cells = [found[1] for cell in cells if (found := _IMAGEJ_LABEL.match(cell))]
    last = ""
    return [last := cell or last for cell in cells]


def _find_landmarks(table: Table, specimen: int, candidates: list[int]) -> int | None:
    """A column with an unspecific header whose values differ within a specimen and recur in the next."""
    ids = _specimen_cells(table, specimen)
    vague = headers.find(table.header, ["index", "number", "no", "nr", "n", "order"])
    for column in candidates + vague:
        cells = table.column(column)
        if all(cells) and len(set(zip(ids, cells, strict=True))) == len(cells) > len(set(cells)) > 1:
            return column if len(set(cells)) <= max(Counter(ids).values()) else None
    return None


def _mark_states(table: Table, values: Floats) -> None:
    for column in headers.find(table.header, ["defined"]):
        values[[cell.lower() in ("0", "false") for cell in table.column(column)]] = np.nan
    for column in headers.find(table.header, ["estimated"]):
        if count := sum(cell.lower() in ("1", "true") for cell in table.column(column)):
            table.source.note(f"{count} landmarks are marked as estimated, and were read like the others.")


def _confidence_column(table: Table, axes: Sequence[int], members: list[list[int]]) -> list[int]:
    """The column of visibilities or likelihoods, if there is one: it runs from 0 to 2 within specimens."""
    # Slicer's "visible" only says whether a point is drawn.
    if headers.find(table.header, ["locked", "defined"]):
        return []
    for column in headers.find(table.header, headers.CONFIDENCE):
        levels = np.nan_to_num(table.confidences([column]).ravel(), nan=1)
        bounded = len(table.header[column]) > 5 or (levels.min() >= 0 and levels.max() <= 2)
        if column not in axes and bounded and any(np.ptp(levels[rows]) for rows in members):
            return [column]
    return []


def _group(
    table: Table, ids: list[str], labels: list[str], pieces: list[str], named: bool
) -> list[list[int]]:
    """The rows of each specimen. An id that starts its landmarks again belongs to another specimen."""
    by_id: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(ids):
        by_id[name].append(row)
    if not any(labels):
        runs = [list(run) for _, run in groupby(range(len(ids)), ids.__getitem__)]
        usual = Counter(map(len, runs)).most_common(1)[0][0]
        return runs if usual > 2 and not any(pieces) else list(by_id.values())
    members: list[list[int]] = []
    for rows in by_id.values():
        copies: dict[int, list[int]] = defaultdict(list)
        seen: Counter[tuple[str, str]] = Counter()
        for row in rows:
            copies[seen[pieces[row], labels[row]]].append(row)
            seen[pieces[row], labels[row]] += 1
        if len(set(seen.values())) > 1:
            table.faults.setdefault(
                copies[len(copies) - 1][0],
                f"landmark {labels[copies[len(copies) - 1][0]]!r} occurs more often than the others. "
                + ("Remove the repeated row." if named else "Add a column headed 'specimen'."),
            )
        members += [rows] if len(set(seen.values())) > 1 else copies.values()
    if not named and len(members) > 1:
        table.source.note("No column names the specimens, so a new one starts where the landmarks repeat.")
    return sorted(members)


def _labels_match(labels: list[str], members: list[list[int]]) -> bool:
    """Whether labels name the landmarks, as opposed to counting all rows of the table."""
    return any(labels) and (len(members) == 1 or len(set(labels)) < sum(map(len, members)))


def _pieces_agree(labels: list[str], pieces: list[str]) -> bool:
    """Whether each landmark is on one curve throughout, and the curves have fixed lengths."""
    uses = Counter(labels)
    on_one = len(set(zip(labels, pieces, strict=True))) == len(uses)
    return on_one and (len(set(pieces)) > 1 or len(set(uses.values())) == 1)


def _in_order(rows: list[int], labels: list[str]) -> list[int]:
    """Sort rows by their landmarks, if those are numbered as 7 or LM7."""
    found = [_NUMBERED.fullmatch(labels[row]) for row in rows]
    numbers = [int(match[2]) for match in found if match]
    if len(numbers) < len(rows) or len({match[1].casefold() for match in found if match}) > 1:
        return rows
    return [row for _, row in sorted(zip(numbers, rows, strict=True))]


def _name(table: Table, record: Record, rows: list[int], labels: list[str], names: list[str]) -> None:
    shown = [names[row] for row in rows]
    record.names = shown if all(shown) and len(set(shown)) == len(shown) else [labels[row] for row in rows]
    record.match = "name"
    if "" in record.names:
        line = table.rows[rows[record.names.index("")]][0]
        record.refuse("the row names no landmark. Fill it in, or delete the row.", line)


def _fill_blocks(
    record: Record, values: Floats, rows: list[int], pieces: list[str], labels: list[str]
) -> None:
    by_piece: dict[str, list[int]] = defaultdict(list)
    for row in rows:
        by_piece[pieces[row]].append(row)
    record.points = values[_in_order(by_piece.pop("", []), labels)]
    for piece, own in by_piece.items():
        record.blocks.append(Block(_curve_name(piece), values[_in_order(own, labels)]))


def _curves(points: Floats, pieces: list[str]) -> tuple[Curve, ...]:
    by_piece: dict[str, list[int]] = defaultdict(list)
    for landmark, piece in enumerate(pieces):
        by_piece[piece].append(landmark)
    return tuple(
        Curve(own, looks_closed(points[own]), _curve_name(piece))
        for piece, own in by_piece.items()
        if piece.lower() not in ("", "na", "none") and len(own) > 1
    )


def _curve_name(piece: str) -> str:
    return f"curve{piece}" if piece.isdecimal() else piece


def _suspect_traces(records: list[Record]) -> None:
    """Numbers that only count each specimen's own points do not make those points correspond."""
    lengths = Counter(len(record.points) for record in records)
    fullest = max(records, key=lambda record: len(record.points)).names or []
    counting = all(name.isdecimal() for name in fullest)
    ragged = len(lengths) > 1 and 2 * lengths[max(lengths)] <= len(records)
    if counting and ragged and all(record.names == fullest[: len(record.points)] for record in records):
        for record in records:
            record.names, record.match = None, "order"
