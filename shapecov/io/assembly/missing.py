"""Numbers that stand for a missing landmark, told apart from real coordinates."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Bools, Floats
from shapecov._words import plural
from shapecov.io.records import Log, Record

# Codes that no format declares but many people use, each with the factor by which it must exceed every
# real coordinate. A whole landmark at 9999 is hardly chance, whereas pixels often come near 999.
_CUSTOMARY = {9999: 1, -9999: 1, 99999: 1, -99999: 1, -999: 1, 999: 2}
# A code in a single coordinate has no other coordinate to confirm it.
_LONE_MARGIN = 3
# A landmark that usually lies within this share of the shape's radius from 0 may really be there.
# Chosen by judgement.
_NEAR_ORIGIN = 0.1


def holds_codes(values: Floats) -> bool:
    """Whether a reader might take some real coordinate for a code."""
    points, log = values.reshape(-1, values.shape[-1]).copy(), Log()
    _mask_customary(points, log)
    _mask_minus_one(points, np.ones(len(points), dtype=bool), log)
    return bool(log) or bool((values == 0).all(axis=-1).any())


def without_codes(matrix: Floats, code: float | None) -> Floats:
    """A matrix with NaN wherever a value may be a code, before it is known which values form a point."""
    suspect = np.isin(matrix, [*_CUSTOMARY, -1, 0, np.nan if code is None else code])
    # An axis that is flat, or a landmark pinned to the origin, is 0 throughout.
    zero = matrix == 0
    flat = (zero.all(axis=0) & (len(matrix) > 1)) | zero.all(axis=1, keepdims=True)
    return np.where(suspect & ~flat, np.nan, matrix)


def drop_placeholders(records: Sequence[Record], log: Log) -> list[Record]:
    """Leave out the specimens that were never digitised."""
    blank = [not record.fault and all(map(_is_blank, record.arrays)) for record in records]
    if any(blank):
        names = listing(record.label for record, empty in zip(records, blank, strict=True) if empty)
        log.note(f"Skipped {plural(sum(blank), 'specimen')} with nothing digitised: {names}.", doubt=True)
    return [record for record, empty in zip(records, blank, strict=True) if not empty]


def mask_codes(records: Sequence[Record], code: float | None, log: Log) -> None:
    """Put NaN for the user's `code` or, without one, for the codes that the data seem to use."""
    records = [record for record in records if code is not None or record.fields.get("missing") != "none"]
    for d in (2, 3):
        owned = [(r, array) for r in records for array in r.arrays if len(array) and array.shape[1] == d]
        if not owned:
            continue
        points = np.concatenate([array for _, array in owned])
        lengths = [len(array) for _, array in owned]
        if code is None:
            _mask_customary(points, log)
            _mask_minus_one(points, np.repeat([record.minus_one for record, _ in owned], lengths), log)
        else:
            _mask(points, code, _coded(points, code, [code]), log)
        for (_, array), masked in zip(owned, np.split(points, np.cumsum(lengths)[:-1]), strict=True):
            array[:] = masked
    if code is None:
        _mask_origin([record for record in records if not all(map(_is_blank, record.arrays))], log)


def _is_blank(points: Floats) -> bool:
    return not np.nan_to_num(points).any()


def _coded(points: Floats, code: float, codes: Sequence[float]) -> Bools:
    """Where `code` stands for a whole landmark, or for one coordinate if it cannot be a real one."""
    hits: Bools = points == code
    remote = abs(code) >= 99 and _beyond(points, code, codes, _LONE_MARGIN)
    return hits if remote else hits & hits.all(axis=1, keepdims=True)


def _beyond(points: Floats, code: float, codes: Sequence[float], margin: float) -> bool:
    """Whether `code` lies further from 0, on its own side, than `margin` times any real coordinate."""
    real = points[~np.isin(points, codes)]
    return bool(abs(code) / margin > np.nanmax(real * np.sign(code), initial=0))


def _mask(points: Floats, code: float, hits: Bools, log: Log) -> None:
    if count := int(hits.any(axis=1).sum()):
        log.note(f"Took {code:g} to mean missing, in {plural(count, 'landmark')}.")
    points[hits] = np.nan


def _mask_customary(points: Floats, log: Log) -> None:
    present = [code for code in _CUSTOMARY if (points == code).any()]
    for code in present:
        if _beyond(points, code, present, _CUSTOMARY[code]):
            _mask(points, code, _coded(points, code, present), log)
        left = points == code
        if left.any() and (left.all(axis=1).sum() > 1 or _beyond(points, code, present, 1.1)):
            _doubt(code, left, log)


def _mask_minus_one(points: Floats, customary: Bools, log: Log) -> None:
    """Take -1 as tpsDig's code among pixels, but not among centred coordinates."""
    hits = _coded(points, -1, [])
    if not hits.any():
        return
    others = points[~hits]
    negative = float(np.mean(others < 0)) if others.size else 0
    # A few landmarks may lie off the edge of a large image.
    pixels = negative == 0 or (negative < 0.05 and np.nanmax(points) > 100)
    if pixels and customary.any():
        _mask(points, -1, hits & customary[:, None], log)
    elif pixels or customary.any():
        _doubt(-1, hits, log)


def _mask_origin(records: Sequence[Record], log: Log) -> None:
    """Take 0, 0 as a code, unless the landmark belongs there."""
    groups = defaultdict(list)
    for record in records:
        for position, array in enumerate(record.arrays):
            groups[position, array.shape].append((record, array))
    coded: list[str] = []
    unsure: list[str] = []
    for (position, (k, _)), members in groups.items():
        if k < 3 or not any((array == 0).all(axis=1).any() for _, array in members):
            continue
        code, doubtful = _judge_origin(np.array([array for _, array in members]))
        for (record, array), own, open_cases in zip(members, code, doubtful, strict=True):
            array[own] = np.nan
            # A traced curve may well start at the origin in every specimen.
            for found, flags in ((coded, own), (unsure, open_cases & (position == 0))):
                found += [
                    f"{record.label} {record.blocks[position - 1].name} point {i + 1}"
                    if position
                    else record.landmark(i)
                    for i in np.flatnonzero(flags).tolist()
                ]
    if coded:
        log.note(
            f"Took {plural(len(coded), 'landmark')} at 0 as missing: {listing(coded, 5)}. missing=0 "
            "(--missing 0) confirms it, and missing='none' keeps them.",
            doubt=True,
        )
    if unsure:
        log.note(
            f"Took {plural(len(unsure), 'landmark')} at 0 as real: {listing(unsure, 5)}. If that marks a "
            "missing one, say so with missing=0 (--missing 0).",
            doubt=True,
        )


def _judge_origin(shapes: Floats) -> tuple[Bools, Bools]:
    """Which landmarks (n, k) of shapes (n, k, d) are 0 as a code, and which of the rest may be."""
    hits: Bools = (shapes == 0).all(axis=2)
    placed = ~hits & ~np.isnan(shapes).any(axis=2)
    others = np.where(placed[..., None], shapes, np.nan)
    radius = np.sqrt(np.nanvar(others[placed.any(axis=1)], axis=1).sum(axis=1)).mean() if placed.any() else 0
    # Where the other specimens have each landmark. On a coarse grid, a step or two is near.
    away = np.where(placed, np.linalg.norm(np.nan_to_num(others), axis=2), 0).sum(axis=0) / placed.sum(
        axis=0
    ).clip(1)
    near = max(_NEAR_ORIGIN * radius, 0 if np.nansum(others % 1) else 3)
    # Two points in one place are no chance, unless they are the ends of a closed line.
    crowded = hits[:, :-1].sum(axis=1, keepdims=True) + (hits[:, -1:] & ~hits[:, :1]) > 1
    code = hits & ((away > near) | (crowded & ~placed.any(axis=0)))
    # A frame built on a landmark puts it at 0 in every specimen, and the others around it or on an axis.
    pixels = bool((shapes[placed] > 0).all())
    alone = len(shapes) == 1 and not (shapes[placed] == 0).any()
    return code, hits & ~code & ~placed.any(axis=0) & (pixels or alone)


def _doubt(code: float, hits: Bools, log: Log) -> None:
    log.note(
        f"Took {plural(int(hits.any(axis=1).sum()), 'landmark')} at {code:g} as real. If that marks a "
        f"missing one, say so with missing={code:g} (--missing={code:g}).",
        doubt=True,
    )
