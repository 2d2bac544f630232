"""Making one record of a subject's parts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from shapecov._typing import Floats
from shapecov.io.assembly.fields import make_distinct
from shapecov.io.assembly.units import HALF_TURN, MILLIMETRES
from shapecov.io.records import Block, Record


def join_records(subject: str, parts: Mapping[str, Record], usual: Mapping[str, Record]) -> Record:
    """Join the `parts` that a subject has. One that it lacks is missing, in the form of the `usual` one."""
    first, *others = parts.values()
    whole = Record(first.path, id=subject, y_down=first.y_down, scale=first.scale, points=first.points[:0])
    whole.other_paths = [record.path for record in others]
    several = sum(bool(len(record.points)) for record in usual.values()) > 1
    names: list[str] = []
    descriptions: list[str] = []
    for part, model in usual.items():
        record = parts.get(part) or _absent(model)
        factor = _into_frame(record, whole)
        whole.blocks += [
            Block(part or "curve", block.points * factor, block.closed) for block in record.blocks
        ]
        if not len(record.points):
            continue
        if names and record.points.shape[1] != whole.points.shape[1]:
            whole.refuse("its files mix 2D and 3D points. Read them apart.")
            break
        for curve in record.curves:
            whole.curves += (replace(curve, landmarks=tuple(len(names) + i for i in curve.landmarks)),)
        whole.points = (
            np.concatenate([whole.points, record.points * factor]) if names else record.points * factor
        )
        own = (model.names if record.match == "order" else record.names) or range(1, len(record.points) + 1)
        names += [f"{part}_{name}" if several and part else str(name) for name in own]
        descriptions += record.descriptions or [""] * len(record.points)
        whole.match = "label" if record.match != "order" else whole.match
    whole.names, whole.descriptions = names or None, descriptions or None
    for block, name in zip(whole.blocks, make_distinct([block.name for block in whole.blocks]), strict=True):
        block.name = name
    return whole


def _absent(model: Record) -> Record:
    blocks = [Block(block.name, block.points[:0], block.closed) for block in model.blocks]
    return replace(model, points=model.points * np.nan, blocks=blocks, descriptions=None, fields={})


def _into_frame(record: Record, whole: Record) -> Floats | float:
    """The factors that bring a part to the frame, unit and scale of the first. Its other fields are kept."""
    whole.fields = {k: v for k, v in record.fields.items() if k not in ("curves", "blocks")} | whole.fields
    frame, unit = (record.fields.get(key, whole.fields.get(key, "")) for key in ("frame", "unit"))
    factor = MILLIMETRES.get(unit, 1) / MILLIMETRES.get(whole.fields.get("unit", ""), 1)
    factor *= record.scale / whole.scale if record.scale and whole.scale else 1
    return (
        factor if frame == whole.fields.get("frame", "") else factor * HALF_TURN[: record.arrays[-1].shape[1]]
    )
