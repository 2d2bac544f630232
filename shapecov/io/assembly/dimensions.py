"""Whether rows of coordinates that do not say so are 2D or 3D."""

import numpy as np

from shapecov._typing import Floats
from shapecov.io.source import Source


def fold(source: Source, rows: Floats, d: int | None = None) -> Floats:
    """Turn rows (n, k * d), ordered x1 y1 x2 y2, into shapes (n, k, d). `d` is what the file states."""
    n, width = rows.shape
    stated = d or source.dimensions
    options = [option for option in ([stated] if stated else [2, 3]) if width and width % option == 0]
    if not options:
        raise source.error(
            f"{width} values for each specimen do not make whole landmarks in {stated or '2 or 3'} "
            "dimensions. Check for a lost or an extra column."
        )
    d = options[0] if len(options) == 1 else _guess(source, rows)
    if not stated:
        source.note(
            f"The number of dimensions is not stated, so {width} values were taken as {width // d} landmarks "
            f"in {d}D. dimensions= (--dimensions) sets it.",
            doubt=len(options) > 1,
        )
    return rows.reshape(n, width // d, d)


def _guess(source: Source, rows: Floats) -> int:
    """Values on the same axis are alike, or sum to zero if the shapes were centred."""
    whole = rows[~np.isnan(rows).any(axis=1)]
    rows = whole if len(whole) else np.nan_to_num(rows)
    rows = rows / (np.abs(rows).max(initial=0) or 1)
    centred = {d: np.abs(rows.reshape(len(rows), -1, d).mean(axis=1)).max(initial=0) < 1e-3 for d in (2, 3)}
    if centred[2] != centred[3]:
        return 2 if centred[2] else 3
    if rows.shape[1] > 6 and len(rows):
        apart = {d: np.abs(rows[:, d:] - rows[:, :-d]).mean() for d in (2, 3)}
        if min(apart.values()) < 0.6 * max(apart.values()):
            return min(apart, key=apart.__getitem__)
    raise source.error(
        f"its {rows.shape[1]} values for each specimen could be 2D or 3D landmarks, and the file does not "
        "say. State which with dimensions= (--dimensions)."
    )
