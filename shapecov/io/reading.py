"""Reading landmark files."""

import os
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, listing
from shapecov._files import user_path
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.assembly.assemble import Curves, assemble, settle_faults
from shapecov.io.assembly.confidence import mask_unsure, split_confidence
from shapecov.io.assembly.fields import name_specimens
from shapecov.io.assembly.missing import drop_placeholders, mask_codes
from shapecov.io.assembly.parts import join_parts
from shapecov.io.assembly.readings import LAYOUTS, pooled_winner
from shapecov.io.assembly.slices import SLICES_REMEDY, describe_slices, split_slices
from shapecov.io.files import Sources, list_files, read_records
from shapecov.io.formats.arrays import with_saved_labels
from shapecov.io.formats.registry import format_name
from shapecov.io.records import Log, Record
from shapecov.io.source import Source, is_number
from shapecov.io.specimens import SpecimenTable, join_table
from shapecov.shapes.layout import get_curves

# Beyond this, squared distances overflow.
_LARGEST = 1e100


def read(
    source: Sources,
    *,
    format: str | None = None,
    curves: Curves = None,
    missing: float | str | None = None,
    dimensions: int | None = None,
    skip_invalid: bool = False,
    layout: str | None = None,
    min_confidence: float | None = None,
    join: bool | None = None,
    table: SpecimenTable | None = None,
) -> xr.DataArray:
    """Read one set of shapes from landmark files.

    Parameters
    ----------
    source : path, or list of paths
        Files or folders.
    format : str, optional
        Such as "tps", "nts" or "csv". By default each file's content decides.
    curves : sequence of Curve, str or path, optional
        A text such as "1-44:closed,45-60" (counted from 1), "none", "open" or "closed" (all landmarks
        form one curve), or a geomorph sliders table. By default curves come from the file, or else
        are guessed from the mean shape.
    missing : float or str, optional
        The number or word that marks a missing landmark. A number replaces the customary codes,
        such as -1 in TPS, and "none" turns them off.
    dimensions : {2, 3}, optional
        For a file that does not say. 2 also drops a constant third axis.
    skip_invalid : bool
        Leave out faulty specimens with a warning, instead of refusing them.
    layout : {"rows", "rows-xxyy", "columns", "columns-xxyy", "side-by-side", "stacked"}, optional
        How a table is laid out if its header does not say. By default, the layout in which the shapes
        clearly resemble each other most.
    min_confidence : float, optional
        A point whose visibility or likelihood is below this is missing. The default is 0.6.
    join : bool, optional
        Whether several files of one subject, or several animals in one row, make one specimen. By default
        the files of ShapeWorks and 3D Slicer do if they hold different parts, and animals do not.
    table : path or pandas.DataFrame, optional
        One row for each specimen, with its id. The other columns become specimen coordinates, and a
        warning names whatever fails to match.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        NaN is missing. ``attrs["notes"]`` says what was read and assumed, one remark a line, and
        ``attrs["y_down"]`` is 1 if the format has y pointing down. The coordinate ``source`` holds
        each specimen's file, and others hold whatever else the files say of the specimens.
    """
    log = Log()
    records, titles = load_records(
        source,
        log,
        format,
        missing,
        dimensions,
        layout=layout,
        min_confidence=min_confidence,
        join=join,
        table=table,
    )
    records = records if titles == ["netCDF"] else join_parts(records, join, log)
    shapes = assemble(records, log, curves=curves, dimensions=dimensions, skip_invalid=skip_invalid)
    if titles == ["netCDF"]:
        shapes = with_saved_labels(shapes, [record for record in records if not record.fault])
    shapes = shapes.assign_attrs(notes="\n".join([_summary(shapes, titles), *log.publish()]))
    return shapes if table is None else join_table(shapes, table)


def read_traces(
    source: Sources,
    *,
    format: str | None = None,
    missing: float | str | None = None,
    dimensions: int | None = None,
    skip_invalid: bool = False,
    layout: str | None = None,
    min_confidence: float | None = None,
) -> dict[str, list[Floats]]:
    """Read traced lines of any lengths, as they stand: neither matched, scaled nor resampled.

    The parameters are those of `read`.

    Returns
    -------
    dict of str to list of ndarray, shape (points, d)
        Each specimen's pieces. A missing point, a curve block, a column named ``piece`` or another
        slice starts a new one. A specimen that has curve blocks gives those alone, without its landmarks.
    """
    log = Log()
    records, _ = load_records(
        source, log, format, missing, dimensions, layout=layout, min_confidence=min_confidence
    )
    records = settle_faults(records, log, skip_invalid)
    traces = {}
    for name, record in zip(name_specimens(records, log), records, strict=True):
        lines = [block.points for block in record.blocks] or _along_curves(record)
        traces[name] = [piece for line in lines for piece in _split_at_gaps(line)]
    if found := describe_slices(list(traces), list(traces.values())):
        log.note(f"{found} Each was taken as a piece. {SLICES_REMEDY}", doubt=True)
    log.publish()
    return {name: [piece for line in lines for piece in split_slices(line)] for name, lines in traces.items()}


def load_records(
    source: Sources,
    log: Log,
    format: str | None,
    missing: float | str | None,
    dimensions: int | None,
    *,
    layout: str | None = None,
    min_confidence: float | None = None,
    join: bool | None = None,
    table: SpecimenTable | None = None,
) -> tuple[list[Record], list[str]]:
    """The records of some files, with missing points masked, and the titles of their formats."""
    if dimensions not in (None, 2, 3):
        raise ShapecovError(f"Landmarks have 2 or 3 dimensions, not {dimensions!r}.")
    if layout not in (None, *LAYOUTS):
        raise ShapecovError(f"Unknown layout {layout!r}. Choose from {', '.join(LAYOUTS)}.")
    if not (min_confidence is None or (isinstance(min_confidence, Real) and np.isfinite(min_confidence))):
        raise ShapecovError(f"min_confidence takes a number such as 0.6, not {min_confidence!r}.")
    format = format and format_name(format)
    word = "" if missing is None else str(missing).strip()
    code = Source(Path()).number(word, None) if is_number(word) else None
    files = list_files(source, format, log)
    if isinstance(table, str | os.PathLike):  # It may lie in the folder that is read.
        own = user_path(table).resolve()
        files = {path: named for path, named in files.items() if path.resolve() != own} or files
    word = "" if code is not None else word
    settings = Source(Path(), Log(), word, dimensions, code, layout, join)
    records, titles = read_records(files, settings, format)
    if winner := pooled_winner(settings, [record for record in records if not record.fault]):
        log.note(winner.remark, doubt=True)
        settings = replace(settings, log=Log(), layout=winner.layout, dimensions=winner.shapes.shape[2])
        records, titles = read_records(files, settings, format)
    log.extend(settings.log)
    sound = [record for record in records if not record.fault]
    if dimensions != 3:
        split_confidence(sound, log)
    mask_unsure(sound, min_confidence, log)
    if word.lower() != "none":
        mask_codes(sound, code, log)
    for record in records:
        if any((np.abs(points) > _LARGEST).any() for points in record.arrays):
            record.refuse(
                f"a coordinate is over {_LARGEST:g}. If it marks a gap, name it with missing= (--missing)."
            )
    if not (records := drop_placeholders(records, log)):
        raise ShapecovError(f"Nothing is digitised in {listing(files)}. Place the landmarks first.")
    return records, titles


def _summary(shapes: xr.DataArray, titles: list[str]) -> str:
    n, k, d = shapes.shape
    gaps = np.isnan(shapes.values).any(axis=2)
    lacking = f"{gaps.sum()} missing in {plural(int(gaps.any(axis=1).sum()), 'specimen')}"
    return (
        f"Read {plural(n, 'specimen')} of {plural(k, 'landmark')} in {d}D ({', '.join(titles)}), "
        f"with {plural(len(get_curves(shapes)), 'curve')} and {lacking if gaps.any() else 'none missing'}."
    )


def _along_curves(record: Record) -> list[Floats]:
    return [record.points[list(curve.landmarks)] for curve in record.curves] or [record.points]


def _split_at_gaps(points: Floats) -> list[Floats]:
    gaps = np.isnan(points).any(axis=1)
    parts = zip(np.split(points, np.flatnonzero(gaps)), np.split(gaps, np.flatnonzero(gaps)), strict=True)
    return [part[~absent] for part, absent in parts if not absent.all()]
