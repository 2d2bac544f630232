"""Bringing records to one list of landmarks, and finding those that do not fit it."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.assembly.order import settle_order
from shapecov.io.records import Block, Log, Record, by_number
from shapecov.io.source import MAX_VALUES
from shapecov.shapes.detect import looks_closed
from shapecov.shapes.resample import resample_polyline

# Dense traces have a point for each pixel, far more than their shape needs.
_MOST_RESAMPLED = 100
_TRACE_REMEDY = (
    "If each specimen is one traced line, curves='open' or 'closed' (--curves) resamples them, and "
    "from_outlines (--outlines) also matches their starts and directions."
)


def valid(records: Sequence[Record]) -> list[Record]:
    """The records without a fault so far."""
    return [record for record in records if not record.fault]


def match_dimensions(records: Sequence[Record]) -> None:
    """Fault the records whose number of axes is not the usual one."""
    for record in valid(records):
        widths = {array.shape[1] for array in record.arrays if len(array)}
        if len(widths) > 1:
            record.refuse("it mixes 2D and 3D points. Correct them.")
        else:
            d = widths.pop()
            record.points = record.points.reshape(-1, d)
            for block in record.blocks:
                block.points = block.points.reshape(-1, d)
    _refuse_unusual(records, lambda record: record.points.shape[1], "coordinates for each landmark")


def match_landmarks(records: Sequence[Record], log: Log) -> None:
    """Give all records the same landmarks in the same order: by name if names decide, else by count."""
    records = valid(records)
    if not records:
        return
    fullest = max(records, key=lambda record: len(record.points))
    known = set(fullest.names or ())
    modes = {record.match for record in records}
    same = all(record.names == fullest.names for record in records)
    agreed = "order" not in modes and all(known.issuperset(record.names or ()) for record in records)
    if not same and (agreed or modes == {"name"}):
        _match_names(records, fullest, log)
        return
    _refuse_unusual(records, lambda record: len(record.points), "landmarks")
    if not same:
        settle_order(valid(records), log)
    if not same and modes != {"order"}:
        log.note("The files name their landmarks differently, so they were matched by order.", doubt=True)


def _match_names(records: Sequence[Record], fullest: Record, log: Log) -> None:
    uses = Counter(name for record in records for name in record.names or ())
    for record in records:
        own = [name for name in record.names or () if uses[name] == 1]
        if own and (len(records) > 2 or len(own) == len(record.points) > 0):
            record.refuse(f"no other specimen has the landmark {listing(own)}. Rename or remove it.")
        # A mistyped id makes a specimen of a single row.
        if len(record.points) == 1 and len(fullest.points) > 2 and not record.blocks:
            record.refuse(f"it has 1 of the {len(fullest.points)} landmarks. Check how its id is spelt.")
    records = valid(records)
    if not records:
        return
    fullest = max(records, key=lambda record: len(record.points)) if fullest.fault else fullest
    names = list(dict.fromkeys(name for record in [fullest, *records] for name in record.names or ()))
    if len(names) > len(fullest.points) and all(name.isdecimal() for name in names):
        names.sort(key=by_number)
    _check_size(len(records) * len(names) * fullest.points.shape[1])
    if short := [record.label for record in records if len(record.points) < len(names)]:
        log.note(f"Landmarks left out of {listing(short)} were taken as missing.", doubt=True)
    log.note("Landmarks were matched by name.")
    index = {name: i for i, name in enumerate(names)}
    for record in records:
        points = np.full((len(names), record.points.shape[1]), np.nan)
        points[[index[name] for name in record.names or ()]] = record.points
        if record.descriptions:
            described = dict(zip(record.names or (), record.descriptions, strict=True))
            record.descriptions = [described.get(name, "") for name in names]
        if record.names != names:
            record.curves = ()
        record.points, record.names = points, names


def match_blocks(records: Sequence[Record], log: Log) -> None:
    """Give all records the same curve blocks, each with one point count."""
    ordered = [record for record in records if record.match != "name"]
    _refuse_unusual(ordered, lambda record: len(record.blocks), "curves")
    _refuse_unusual(
        ordered, lambda record: sum(b.name.startswith("outline") for b in record.blocks), "outlines"
    )
    records = valid(records)
    if not any(record.blocks for record in records):
        return
    fullest = max(records, key=lambda record: len(record.blocks))
    for record in valid(ordered):
        _name_like(record.blocks, fullest.blocks)
    names = list(dict.fromkeys(block.name for record in [fullest, *records] for block in record.blocks))
    _check_size(len(records) * len(names) * _MOST_RESAMPLED)
    for record in records:
        own = {block.name: block for block in record.blocks}
        record.blocks = [own.get(name) or Block(name, record.points[:0]) for name in names]
    for position in range(len(names)):
        _match_block(records, position, log)


def _name_like(blocks: list[Block], models: list[Block]) -> None:
    if {block.name for block in blocks} != {model.name for model in models}:
        for block, model in zip(blocks, models, strict=False):
            block.name = model.name


def _match_block(records: Sequence[Record], position: int, log: Log) -> None:
    blocks = [record.blocks[position] for record in records]
    name = blocks[0].name
    lengths = Counter(len(block.points) for block in blocks)
    # A missing curve has no code: people put a stub of two points in its place.
    stubs = 2 * sum(times for length, times in lengths.items() if length > 4) >= len(blocks) - lengths[0]
    least = 3 if stubs and max(lengths) > 4 else min(1, max(lengths))
    traced = [block for block in blocks if len(block.points) >= least]
    count, times = Counter(len(block.points) for block in traced).most_common(1)[0]
    if 2 * times <= len(traced):
        count = min(int(np.median([len(block.points) for block in traced])), _MOST_RESAMPLED)
    votes = [looks_closed(block.points) if block.closed is None else block.closed for block in traced]
    closed = count > 2 and 2 * sum(votes) > len(votes)
    # Curves of the usual length stay as they were digitised, unless their spacing is uneven.
    usual = [block for block in traced if len(block.points) == count]
    redo_all = times < len(traced) and not (2 * times > len(traced) and _evenly_spaced(usual))
    if times < len(traced):
        sizes = [len(block.points) for block in traced]
        log.note(
            f"Curve {name!r} has from {min(sizes)} to {max(sizes)} points, so it was resampled by arc length "
            f"to {count} in {plural(len(traced) - (0 if redo_all else times), 'specimen')}."
        )
    if absent := [r.label for r, block in zip(records, blocks, strict=True) if len(block.points) < least]:
        log.note(f"Curve {name!r} is absent or a stub in {listing(absent)}: taken as missing.", doubt=True)
    for record, block in zip(records, blocks, strict=True):
        block.closed = closed
        if len(block.points) < least or np.isnan(block.points).all():
            block.points = np.full((count, block.points.shape[1]), np.nan)
        elif redo_all or len(block.points) != count:
            block.points = _resampled(record, block, count)


def _evenly_spaced(blocks: Sequence[Block]) -> bool:
    steps = np.nan_to_num(np.linalg.norm(np.diff([block.points for block in blocks], axis=1), axis=2))
    return not steps.size or bool(np.mean(steps.std(axis=1) <= 0.2 * steps.mean(axis=1)) > 0.5)


def _resampled(record: Record, block: Block, count: int) -> Floats:
    try:
        return resample_polyline(block.points, count, closed=bool(block.closed))
    except ShapecovError:
        if len(block.points) != count:
            record.refuse(
                f"curve {block.name!r} has a gap or no length, so its {plural(len(block.points), 'point')} "
                f"cannot be resampled to {count}. Trace it again."
            )
        return block.points


def _refuse_unusual(records: Sequence[Record], measure: Callable[[Record], Hashable], things: str) -> None:
    records = valid(records)
    tally = Counter(map(measure, records))
    if len(tally) > 1:
        usual, times = tally.most_common(1)[0]
        for record in records:
            if measure(record) != usual:
                record.refuse(
                    f"it has {measure(record)} {things}, but {plural(times, 'other')} "
                    f"{'has' if times == 1 else 'have'} {usual}. "
                    + (_TRACE_REMEDY if things == "landmarks" and len(tally) > 2 else "Correct it.")
                )


def _check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise ShapecovError(
            f"Matching by name would give {values:,} coordinates, over the limit of {MAX_VALUES:,}. "
            "Check that the specimens share their landmark names."
        )
