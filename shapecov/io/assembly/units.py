"""Bringing specimens to one scale, one unit and one frame, and taking them back."""

from collections.abc import Sequence

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov.io.records import Log, Record

# RAS and LPS differ by a half turn about z.
HALF_TURN = np.array([-1.0, -1.0, 1.0])
MILLIMETRES = {"nm": 1e-6, "um": 1e-3, "\u00b5m": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4}


def apply_scales(values: Floats, records: Sequence[Record], log: Log) -> None:
    """Scale `values` (n, k, d) in place if every specimen has a scale, and record which was the case."""
    unscaled = [record.label for record in records if record.scale is None]
    if len(unscaled) == len(records):
        return
    if unscaled:
        log.note(
            f"No scale was applied, because {len(unscaled)} of {len(records)} specimens lack one: "
            f"{listing(unscaled)}. Shapes can be compared, but sizes cannot.",
            doubt=True,
        )
    else:
        log.note("Each specimen was multiplied by its scale.")
    for points, record in zip(values, records, strict=True):
        if record.scale is not None:
            record.fields["unapplied_scale" if unscaled else "applied_scale"] = repr(record.scale)
            points *= 1 if unscaled else record.scale


def unify_units(values: Floats, records: Sequence[Record], log: Log) -> None:
    """Bring `values` (n, k, d) to millimetres in place, if the specimens state different units."""
    units = {record.fields.get("unit", "") for record in records} - {""}
    if len(units) < 2 or any("unapplied_scale" in record.fields for record in records):
        return
    if not units <= MILLIMETRES.keys() or not all(record.fields.get("unit") for record in records):
        log.note(f"The units differ ({listing(sorted(units))}), so sizes cannot be compared.", doubt=True)
        return
    log.note(f"The units differ ({listing(sorted(units))}), so all were brought to mm.")
    for points, record in zip(values, records, strict=True):
        factor = MILLIMETRES[record.fields["unit"]]
        points *= factor
        record.fields |= {"file_unit": record.fields["unit"], "unit": "mm"}
        if "applied_scale" in record.fields:
            record.fields["applied_scale"] = repr(float(record.fields["applied_scale"]) * factor)


def unify_frames(values: Floats, records: Sequence[Record], log: Log) -> None:
    """Bring `values` (n, k, d) to LPS in place, if some specimens are in RAS and others in LPS."""
    frames = [record.fields.get("frame") for record in records]
    if "RAS" in frames and "LPS" in frames:
        turned = [record.label for record in records if record.fields.get("frame") == "RAS"]
        log.note(f"The files mix the RAS and LPS frames, so these were brought to LPS: {listing(turned)}.")
        for points, record, frame in zip(values, records, frames, strict=True):
            record.fields["file_frame"] = frame or ""
            if frame == "RAS":
                points *= HALF_TURN[: points.shape[1]]
                record.fields["frame"] = "LPS"


def check_y_direction(records: Sequence[Record], log: Log) -> None:
    """Doubt a mix of image formats, whose y points down, with others."""
    if len({record.has_y_down for record in records}) > 1:
        log.note("y points down in some of these formats and up in others: check for mirroring.", doubt=True)


def flatten_plane(values: Floats, dimensions: int | None, log: Log) -> Floats:
    """Drop an axis on which each specimen is flat, if the user asked for two dimensions."""
    d = values.shape[2]
    spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    flat = [axis for axis in range(d) if d == 3 and not (spread[:, axis] > 0).any()]
    if dimensions == 2 and flat:
        log.note(f"Dropped {'xyz'[flat[-1]]}, which is constant in each specimen.")
        return np.delete(values, flat[-1], axis=2)
    if dimensions not in (None, d):
        raise ShapecovError(
            f"The landmarks are {d}D, not {dimensions}D. Leave out dimensions= (--dimensions)."
        )
    if dimensions is None and flat and values.shape[1] > 3:
        log.note(f"{'xyz'[flat[-1]]} is constant in each specimen. dimensions=2 (--dimensions 2) drops it.")
    return values
