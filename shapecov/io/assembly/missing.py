"""Numbers that stand for a missing landmark, told apart from real coordinates."""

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


def holds_codes(values: Floats) -> bool:
    """Whether a reader might take some real coordinate for a code."""
    points, log = values.reshape(-1, values.shape[-1]).copy(), Log()
    _mask_customary(points, log)
    _mask_minus_one(points, np.ones(len(points), dtype=bool), log)
    return bool(log)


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


def _doubt(code: float, hits: Bools, log: Log) -> None:
    log.note(
        f"Took {plural(int(hits.any(axis=1).sum()), 'landmark')} at {code:g} as real. If that marks a "
        f"missing one, say so with missing={code:g} (--missing={code:g}).",
        doubt=True,
    )
