"""From records to one labelled set of shapes."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, listing
from shapecov._files import PathLike, user_path
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.assembly import matching, units
from shapecov.io.assembly.curves import format_spec, parse_spec, read_sliders
from shapecov.io.assembly.fields import field_columns, name_specimens
from shapecov.io.assembly.slices import check_slices
from shapecov.io.records import Block, Log, Record
from shapecov.io.source import Source
from shapecov.shapes.curves import Curve
from shapecov.shapes.detect import detect_curves
from shapecov.shapes.layout import from_array, refuse_infinities

Curves = Sequence[Curve] | Curve | PathLike | None


def assemble(
    records: list[Record], log: Log, *, curves: Curves, dimensions: int | None, skip_invalid: bool
) -> xr.DataArray:
    """Check, match, scale and label the specimens of one or more files."""
    matching.match_dimensions(records)
    one_line = isinstance(curves, str) and curves.lower() in ("open", "closed")
    check_slices(matching.valid(records), as_lines=one_line)
    if one_line:
        _as_single_curves(matching.valid(records), closed=str(curves).lower() == "closed")
    matching.match_landmarks(records, log)
    matching.match_blocks(records, log)
    records = settle_faults(records, log, skip_invalid)
    ids = name_specimens(records, log)
    values = np.stack([np.concatenate(record.arrays) for record in records])
    values = units.flatten_plane(values, dimensions, log)
    with np.errstate(over="ignore"):
        units.apply_scales(values, records, log)
        units.unify_units(values, records, log)
    units.unify_frames(values, records, log)
    refuse_infinities(values, ids)
    stated = given_curves(curves, values.shape[1])
    if stated is None:
        stated = _stored_curves(records, values.shape[1], log)
    settled = settle_curves(stated, values, log)
    shapes = from_array(values, ids=ids, names=_landmark_names(records[0]), curves=settled)
    shapes.attrs |= {"curves_guessed": 1} if settled and stated is None else {}
    shapes = shapes.assign_coords(
        {name: ("specimen", texts) for name, texts in field_columns(records).items()}
    )
    shapes.coords["source"] = "specimen", [str(record.path.absolute()) for record in records]
    if any(record.other_paths for record in records):
        paths = [[str(path.absolute()) for path in record.other_paths] for record in records]
        shapes.coords["other_sources"] = "specimen", list(map("\n".join, paths))
    if any(any(record.descriptions or ()) for record in records):
        described = [
            (r.descriptions or [""] * len(r.points)) + ["" for b in r.blocks for _ in b.points]
            for r in records
        ]
        shapes.coords["landmark_description"] = ("specimen", "landmark"), described
    if ids != [record.id for record in records]:
        shapes.coords["file_id"] = "specimen", [record.id for record in records]
    if any(blocks := _block_names(records[0], values.shape[1])):
        shapes.coords["block"] = "landmark", blocks
    units.check_y_direction(records, log)
    return shapes.assign_attrs(y_down=1) if all(record.has_y_down for record in records) else shapes


def settle_faults(records: list[Record], log: Log, skip_invalid: bool) -> list[Record]:
    """Refuse the reading if a record has a fault, or leave such records out and list them."""
    faulty = [record for record in records if record.fault]
    sound = matching.valid(records)
    if faulty and not (skip_invalid and sound):
        others = f" Also invalid: {listing(r.label for r in faulty[1:])}." if faulty[1:] else ""
        remedy = " To read the rest, use skip_invalid=True (--skip-invalid)." if sound else ""
        raise ShapecovError(faulty[0].complaint() + others + remedy)
    for record in faulty:
        log.note(f"Skipped {record.complaint()}", doubt=True)
    return sound


def given_curves(curves: Curves, count: int) -> tuple[Curve, ...] | None:
    """The curves that the caller stated, in any of the accepted ways."""
    if curves is None:
        return None
    if isinstance(curves, Curve):
        return (curves,)
    if isinstance(curves, str) and curves.lower() in ("open", "closed"):
        return (Curve(range(count), closed=curves.lower() == "closed"),)
    if isinstance(curves, str) and not _is_file(curves):
        return parse_spec(curves, count)
    if isinstance(curves, str | os.PathLike):
        return read_sliders(Source(user_path(curves)), count)
    if not isinstance(curves, Iterable):
        raise ShapecovError("curves takes a list of Curve, a text such as '1-60:closed', or a path.")
    return tuple(curves)


def settle_curves(stated: tuple[Curve, ...] | None, values: Floats, log: Log) -> tuple[Curve, ...]:
    """The stated curves, or else those that the mean of `values` (n, k, d) shows."""
    if stated is not None:
        return stated
    found = detect_curves(values)
    guess = "None seem to, so all were taken as separate points."
    if found:
        guess = f"Some follow smooth lines, and were taken as curves: {format_spec(found)} (counted from 1)."
    log.note(
        f"The data do not say which landmarks lie along curves. {guess} "
        "If that is wrong, state the curves with curves= (--curves)."
    )
    return found


def _is_file(text: str) -> bool:
    try:
        return user_path(text).is_file()
    except OSError:  # A long list of curves is too long for a file name.
        return False


def _as_single_curves(records: Sequence[Record], *, closed: bool) -> None:
    """Let traces of unequal length be resampled."""
    if len({len(record.points) for record in records}) > 1 and not any(r.blocks for r in records):
        for record in records:
            record.blocks = [Block("curve1", record.points, closed)]
            record.points, record.names, record.match = record.points[:0], None, "order"


def _stored_curves(records: Sequence[Record], count: int, log: Log) -> tuple[Curve, ...] | None:
    specs = list(dict.fromkeys(record.fields["curves"] for record in records if record.fields.get("curves")))
    if len(specs) > 1:
        log.note(f"The specimens state different curves. The first, {specs[0]}, was used.", doubt=True)
    if specs:
        try:
            return parse_spec(specs[0], count)
        except ShapecovError as error:
            raise ShapecovError(f"{records[0].path} states curves that do not fit it. {error}") from None
    curves = list(next((record.curves for record in records if record.curves), ()))
    start = len(records[0].points)
    for block in records[0].blocks:
        if len(block.points) > 1:
            curves.append(Curve(range(start, start + len(block.points)), bool(block.closed), block.name))
        start += len(block.points)
    if curves:
        ends = Counter("closed" if curve.closed else "open" for curve in curves)
        counted = " and ".join(plural(count, f"{end} curve") for end, count in ends.items())
        log.note(f"Took {counted} from the data.")
    return tuple(curves) or None


def _landmark_names(record: Record) -> list[str] | None:
    """The names, unless they only count the landmarks."""
    names = record.names
    if not names or any(names == [str(i + first) for i in range(len(names))] for first in (0, 1)):
        return None
    return names + [f"{block.name}_{i + 1}" for block in record.blocks for i in range(len(block.points))]


def _block_names(record: Record, count: int) -> list[str]:
    names = [""] * len(record.points) + [block.name for block in record.blocks for _ in block.points]
    try:
        stated = parse_spec(record.fields.get("blocks") or "none", count)
    except ShapecovError:  # Landmarks were removed since, or the column means something else.
        stated = ()
    for number, block in enumerate(stated, 1):
        for landmark in block.landmarks:
            names[landmark] = block.name or f"curve{number}"
    return names
