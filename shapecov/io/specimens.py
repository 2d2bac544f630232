"""Joining a table of specimens to shapes, by their ids."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from shapecov._errors import ShapecovError, culprits, listing
from shapecov._files import PathLike, user_path
from shapecov._words import plural
from shapecov.io.assembly.fields import LAYOUT, coordinate_name, field_name, make_distinct, typed_column
from shapecov.io.records import Log
from shapecov.io.source import Source, tidy
from shapecov.io.tables import headers
from shapecov.io.tables.cells import Row, cell_text, text_rows
from shapecov.io.tables.excel import sheet_rows
from shapecov.shapes.layout import as_shapes, get_ids

SpecimenTable = PathLike | pd.DataFrame

# Fewer words than for coordinates: "none" and "-" may well name a treatment.
_NO_VALUE = frozenset(["na", "nan", "n/a", "#n/a", "<na>", "nat"])
# The weight of a match with numbers that may not be ids. Chosen by judgement.
_CHANCE = 0.5
# Coordinates that decide how shapes are written, and that a table must not change.
_OF_THE_FILES = re.compile(r"(un)?applied_scale|file_(frame|unit)|pose_[xyzt][xyz]|" + "|".join(LAYOUT))
_FILE_ENDING = re.compile(
    r"(\.(jpe?g|png|tiff?|bmp|dcm|nii|gz|nrrd|ply|stl|obj|off|vt[kp]"
    r"|mrk|json|f?csv|txt|[np]ts|tps|pp|particles))+$"
)


def join_table(shapes: xr.DataArray, table: SpecimenTable) -> xr.DataArray:
    """Give shapes the columns of a table with one row for each specimen.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis)
    table : path or pandas.DataFrame
        Text or Excel, with a header. The column that holds most of the ids, or image names, is the key.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        With a specimen coordinate for each other column, and more lines in ``attrs["notes"]``. A warning
        names the specimens without a row, whose values are "" or NaN, and the rows without a specimen.
    """
    shapes, log = as_shapes(shapes), Log()
    ids = get_ids(shapes)
    if isinstance(table, pd.DataFrame):
        title, sheets = "the table", [_frame_rows(table)]
    else:
        source = Source(user_path(table), log)
        title = source.path.name
        workbook = source.data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))
        sheets = [rows for _, rows in sheet_rows(source)] if workbook else [text_rows(source)]
        shapes = shapes.assign_attrs(table=str(source.path.absolute()))
    # tpsDig's ids only count, and tables then name the images.
    pictured = "image" in shapes.coords and shapes["image"].dims == ("specimen",)
    labels = [ids, *([list(map(str, shapes["image"].values))] if pictured else [])]
    options = [option for names in labels for rows in sheets for option in _keyed(rows, names)]
    header, rows, key, matches = max(
        options,
        key=lambda each: sum(map(bool, each[3])) * (_CHANCE if _by_chance(*each[:3]) else 1),
        default=([], [], 0, []),
    )
    if not any(matches):
        seen = listing((repr(row[key]) for _, row in rows), 3)
        raise ShapecovError(
            f"No column of {title} holds the ids of the specimens, such as {listing(map(repr, ids), 3)}"
            + (f": its column {header[key]!r} has {seen}" if rows else "")
            + ". Give it a header, and one row for each specimen with its id."
        )
    _check_rows(title, header, rows, key, ids, matches)
    _report_matches(log, title, [row[key] for _, row in rows], ids, matches)
    kept = [column for column, name in enumerate(header) if column != key and re.search(r"\w", name)]
    names = make_distinct([_free_name(header[column], shapes) for column in kept])
    for column, name in zip(kept, names, strict=True):
        cells = [rows[found[0]][1][column] if found else "" for found in matches]
        values = typed_column(name, ["" if cell.lower() in _NO_VALUE else cell for cell in cells])
        shapes = _replace(shapes, name, values, log, title)
    unsure = _by_chance(header, rows, key)
    log.note(
        f"Took {listing(names, 20) or 'nothing'} from {title}, by its column {header[key] or key + 1!r}."
        + " If those numbers are the ids, head it 'id'." * unsure,
        doubt=unsure,
    )
    notes = [*filter(None, [shapes.attrs.get("notes")]), *log.publish()]
    return shapes.assign_attrs(notes="\n".join(notes))


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    """A DataFrame as its file would be read. An index that only counts the rows holds no ids."""
    counting = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    index = [] if counting else [frame.index.name or ""]
    cells = [[*index, *frame.columns], *frame.itertuples(index=not counting)]
    return [
        (line, ["" if pd.isna(cell) is True else tidy(str(cell)).strip() for cell in row])
        for line, row in enumerate(cells, 1)
    ]


def _keyed(rows: list[Row], ids: Sequence[str]) -> list[tuple[list[str], list[Row], int, list[list[int]]]]:
    """The header, the rows, a column and each specimen's rows in it, for every column, likeliest first."""
    rows = [(line, list(map(cell_text, cells))) for line, cells in rows]
    filled = [sum(map(bool, cells)) for _, cells in rows]
    # A title fills fewer cells than the header, which may lack only the one above R's row names.
    usual = int(np.median(filled)) if rows else 0
    tops = [i for i, count in enumerate(filled[:-1]) if count >= max(usual - 1, 1)]
    if not tops:
        return []
    top = next((i for i in tops[:5] if headers.find(rows[i][1], headers.SPECIMEN)), tops[0])
    header = rows[top][1]
    body = [(line, cells) for line, cells in rows[top + 1 :] if cells != header]
    if header[0] and all(len(cells) == len(header) + 1 and cells[-1] for _, cells in body):
        header = ["", *header]
    body = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in body]
    columns = dict.fromkeys([*headers.find(header, headers.SPECIMEN), *range(len(header))])
    return [(header, body, key, _match(ids, [cells[key] for _, cells in body])) for key in columns]


def _by_chance(header: list[str], rows: list[Row], key: int) -> bool:
    """Whether a column may only number the rows, beside another that is headed as the ids."""
    named = headers.find(header, headers.SPECIMEN)
    return bool(named) and key not in named and all(cells[key].isdecimal() for _, cells in rows)


def _match(ids: Sequence[str], keys: Sequence[str]) -> list[list[int]]:
    """Each specimen's rows: those with its very id, or else with a spelling that no other specimen has."""
    exact, claims = defaultdict(list), defaultdict(list)
    loose: dict[str, list[int]] = defaultdict(list)
    for row, key in enumerate(keys):
        exact[key].append(row)
    for key in exact.keys() - {"", *ids}:
        loose[_loosely(key)] += exact[key]
    for name in ids:
        claims[_loosely(name)].append(name)
    return [
        exact.get(name) or (loose.get(_loosely(name), []) if len(claims[_loosely(name)]) == 1 else [])
        for name in ids
    ]


def _loosely(name: str) -> str:
    """An id without its case, folder and file ending, or the zeros that a spreadsheet adds and drops."""
    name = name.casefold()
    if _FILE_ENDING.search(name):
        name = _FILE_ENDING.sub("", PureWindowsPath(name).name)
    name = re.sub(r"[._](local|world)$", "", name)
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", re.sub(r"[\s_-]+", "_", name))


def _check_rows(
    title: str, header: list[str], rows: list[Row], key: int, ids: Sequence[str], matches: list[list[int]]
) -> None:
    for name, found in zip(ids, matches, strict=True):
        own = [rows[row] for row in sorted(found)]
        if long := [line for line, cells in own if any(cells[len(header) :])]:
            raise ShapecovError(
                f"Line {long[0]} of {title} has more cells than the header. Check for a separator inside one."
            )
        if len({(*cells[:key], *cells[key + 1 : len(header)]) for _, cells in own}) > 1:
            raise ShapecovError(
                f"Specimen {name!r} has different rows in {title}, at lines "
                f"{listing(line for line, _ in own)}. Keep one."
            )


def _report_matches(
    log: Log, title: str, keys: list[str], ids: Sequence[str], matches: list[list[int]]
) -> None:
    pairs = [(name, keys[found[0]]) for name, found in zip(ids, matches, strict=True) if found]
    respelt = [pair for pair in pairs if len({_FILE_ENDING.sub("", text) for text in pair}) > 1]
    if inexact := [f"{name!r} as {key!r}" for name, key in respelt]:
        log.note(f"Some ids are spelt differently in {title}: {listing(inexact, 3)}.")
    if len(pairs) < len(ids):
        log.note(
            f"Found no row in {title} for {plural(len(ids) - len(pairs), 'specimen')}: "
            f"{culprits(ids, (not found for found in matches))}. Their values were left empty.",
            doubt=True,
        )
    used = {row for found in matches for row in found}
    if spare := [key or "(no id)" for row, key in enumerate(keys) if row not in used]:
        log.note(
            f"Found no specimen for {plural(len(spare), 'row')} of {title}: {listing(spare)}.", doubt=True
        )


def _free_name(header: str, shapes: xr.DataArray) -> str:
    name = coordinate_name(header)
    stated = name.lower() in ("frame", "unit") and name.lower() in shapes.coords
    taken = name in shapes.coords and shapes[name].dims != ("specimen",)
    return f"{name}_column" if stated or taken or _OF_THE_FILES.fullmatch(name.lower()) else name


def _replace(shapes: xr.DataArray, name: str, values: NDArray[Any], log: Log, title: str) -> xr.DataArray:
    """Set a coordinate. What the landmark files said of it stays only where the table says nothing."""
    for old in {name, field_name(name)} & set(map(str, shapes.coords)):
        theirs, ours = (
            ["" if cell != cell else str(cell).removesuffix(".0") for cell in column.tolist()]
            for column in (shapes[old].values, values)
        )
        if any(clash := [bool(a and b and a != b) for a, b in zip(theirs, ours, strict=True)]):
            log.note(
                f"The landmark files and {title} disagree on {name!r} for "
                f"{culprits(get_ids(shapes), clash)}. The table was followed.",
                doubt=True,
            )
        values = typed_column(name, [b or a for a, b in zip(theirs, ours, strict=True)])
        shapes = shapes.drop_vars(old)
    return shapes.assign_coords({name: ("specimen", values)})
