"""Reading outlines, whatever holds them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._words import plural
from shapecov.io.assembly.assemble import settle_faults
from shapecov.io.assembly.fields import name_specimens
from shapecov.io.assembly.slices import check_slices
from shapecov.io.assembly.units import MILLIMETRES, check_y_direction
from shapecov.io.files import Sources
from shapecov.io.outlines.drawing import Choice, Contour, Drawing, Labels
from shapecov.io.outlines.files import Reader, list_drawn
from shapecov.io.outlines.naming import name_curves
from shapecov.io.outlines.tables import merge_numbered, tabled_outline
from shapecov.io.reading import load_records
from shapecov.io.records import LineError, Log, Record
from shapecov.io.source import Source, is_number
from shapecov.shapes.outlines import ONLY_CURVE, Outline, Outlines, join_pieces

# The values that mark the inside of a binary mask, in one program or another.
_FOREGROUNDS = {"1", "255", "65535"}


def read_outlines(
    source: Sources,
    labels: Labels = None,
    *,
    format: str | None = None,
    missing: float | str | None = None,
    dimensions: int | None = None,
    skip_invalid: bool = False,
    layout: str | None = None,
    min_confidence: float | None = None,
) -> Outlines:
    """Read the outlines in 2D masks, in drawn regions or in tables, for `from_outlines`.

    Parameters
    ----------
    source : path, or list of paths
        Files or folders of PNG or TIFF masks, single slices in NIfTI or NRRD, ImageJ ROIs, LabelMe or COCO
        polygons, or anything that `read` takes. An image may have up to 64 million pixels.
    labels : int, str, a list of them, or a mapping from label to name, optional
        Which pixel values, colours such as "#ff0000", or named regions to read. The default is all.
        Labels of a mask that get the same name are merged.
    format, missing, dimensions, layout, min_confidence
        For tables, as in `read`.
    skip_invalid : bool
        Leave out faulty specimens with a warning, instead of refusing them.

    Returns
    -------
    dict of str to dict of str to ndarray, shape (points, d)
        Each specimen's curves by name, in physical units if the file has them. A loop repeats its first
        point. One that the image's border cuts is open, with a row of NaN between any pieces. A structure
        that a specimen lacks is absent. The attribute ``notes`` lists what was read and assumed.
    """
    log, choice = Log(), Choice.of(labels)
    drawn, others = list_drawn(source, log)
    if drawn and others:
        log.note(
            f"Passed over what holds no masks or regions: {listing(path.name for path in others)}.",
            doubt=True,
        )
    if drawn:
        records: list[Record] = [*_read_drawings(drawn, choice, log)]
    else:
        records = load_records(
            others, log, format, missing, dimensions, layout=layout, min_confidence=min_confidence
        )[0]
        for record in records:
            if np.isnan(np.concatenate([points.sum(axis=1) for points in record.arrays])).all():
                record.refuse("each of its points lacks a coordinate. Check for an empty column.")
    records = settle_faults(records, log, skip_invalid)
    if not drawn:
        check_slices(records, as_lines=True)
    drawings = [record for record in records if isinstance(record, Drawing)]
    ids = name_specimens(records, log)
    found = _drawn_outlines(drawings, ids, choice, log) if drawn else _tabled_outlines(records, choice)
    for outline, record in zip(found, records, strict=True):
        outline.source = str(record.path.absolute())
        outline.y_down = record.has_y_down
    check_y_direction(records, log)
    _check_spellings(found, log)
    outlines = Outlines(zip(ids, found, strict=True))
    outlines.notes = [_summary(found), *log.publish()]
    return outlines


def _read_drawings(files: dict[Path, Reader], choice: Choice, log: Log) -> list[Drawing]:
    drawings = []
    for path, reader in progress(files.items(), "Tracing masks"):
        try:
            found = reader(Source(path, log), choice)
        except LineError as error:
            drawings.append(Drawing(path, error.line, fault=error.fault))
            continue
        for drawing in found:
            drawing.id = drawing.id or re.sub(r"(\.nii|\.seg|\.ome)$", "", path.stem, flags=re.IGNORECASE)
        drawings += found
    _check_labels(choice, {label for drawing in drawings for label in drawing.offered})
    for drawing in drawings:
        if not drawing.contours and drawing.offered and not choice.group(drawing.offered):
            drawing.refuse(f"it has none of the labels asked for, but {listing(sorted(drawing.offered))}.")
        elif not drawing.contours:
            drawing.refuse("it is empty, or holds only specks. Segment it, or leave it out.")
    return drawings


def _check_labels(choice: Choice, offered: set[str]) -> None:
    if offered and (unknown := [label for label in choice.names if label not in offered]):
        raise ShapecovError(
            f"No file has the label {listing(unknown)}. Choose among {listing(_in_order(offered), 20)}."
        )


def _in_order(labels: set[str]) -> list[str]:
    return sorted(labels, key=lambda label: (len(label) if label.isdecimal() else np.inf, label))


def _drawn_outlines(drawings: list[Drawing], ids: list[str], choice: Choice, log: Log) -> list[Outline]:
    _unify_units(drawings, log)
    labels = {label for drawing in drawings for label in drawing.contours}
    binary = all(len(drawing.contours) == 1 for drawing in drawings) and not choice.names
    binary &= labels <= _FOREGROUNDS or (len(labels) == 1 and _is_value(*labels))
    labelled: dict[str, dict[str, list[Contour]]] = defaultdict(dict)
    for label in dict.fromkeys(choice.names.values()) or _in_order(labels):
        name = ONLY_CURVE if binary else f"label_{label.lstrip('#')}" if _is_value(label) else label
        for specimen, drawing in zip(ids, drawings, strict=True):
            if label in drawing.contours:
                labelled[name][specimen] = drawing.contours[label]
    curves, outlines = name_curves(labelled, log), []
    for specimen, drawing in zip(ids, drawings, strict=True):
        own = {name: found[specimen] for name, found in curves.items() if specimen in found}
        outline = Outline({name: join_pieces(each.visible or [each.points]) for name, each in own.items()})
        outline.cut = frozenset(name for name, each in own.items() if each.visible)
        outline.spare = frozenset(name for name, each in own.items() if each.spare)
        outline.unit = drawing.fields.get("unit") or "px"
        outlines.append(outline)
    if cut := [specimen for specimen, outline in zip(ids, outlines, strict=True) if outline.cut]:
        log.note(f"Specimen {listing(cut)}: the image's border cuts off a part, which counts as missing.")
    return outlines


def _is_value(label: str) -> bool:
    return is_number(label) or bool(re.fullmatch("#[0-9a-f]{6}", label))


def _unify_units(drawings: Sequence[Drawing], log: Log) -> None:
    units = {drawing.fields.get("unit", "") for drawing in drawings}
    if len(units) > 1 and units <= MILLIMETRES.keys():
        log.note(f"The units differ ({listing(sorted(units))}), so all were brought to mm.")
        for drawing in drawings:
            drawing.move(MILLIMETRES[drawing.fields["unit"]] * np.eye(2))
            drawing.fields["unit"] = "mm"
    elif len(units) > 1:
        named = listing(sorted(unit or "pixels" for unit in units))
        log.note(f"The units differ ({named}). Shapes can be compared, but sizes cannot.", doubt=True)


def _tabled_outlines(records: Sequence[Record], choice: Choice) -> list[Outline]:
    outlines = [tabled_outline(record) for record in records]
    if not choice.names:
        merge_numbered(outlines)
        return outlines
    _check_labels(choice, {name for outline in outlines for name in outline})
    groups = [(outline, choice.group(outline)) for outline in outlines]
    return [
        Outline({name: join_pieces([outline[label] for label in labels]) for name, labels in group.items()})
        for outline, group in groups
    ]


def _check_spellings(outlines: Sequence[Outline], log: Log) -> None:
    """Doubt names such as Heart and heart, unless every specimen has both."""
    counts = Counter(name for outline in outlines for name in outline)
    alike = defaultdict(list)
    for name in counts:
        alike["".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))].append(name)
    for names in alike.values():
        if len(names) > 1 and min(counts[name] for name in names) < len(outlines):
            log.note(
                f"The names {listing(map(repr, names))} were taken as different curves. If they mean one "
                "structure, spell them alike in the files.",
                doubt=True,
            )


def _summary(outlines: Sequence[Outline]) -> str:
    names = list(
        dict.fromkeys(name for each in sorted(outlines, key=lambda each: -len(each)) for name in each)
    )
    units = {outline.unit for outline in outlines}
    unit = f", in {units.pop()}" if len(units) == 1 and "" not in units else ""
    return (
        f"Read the outlines of {plural(len(outlines), 'specimen')}{unit}, "
        f"with {plural(len(names), 'curve')}: {listing(names)}."
    )
