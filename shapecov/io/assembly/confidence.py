"""A visibility or a likelihood beside each point, and the points that it marks as missing."""

from collections.abc import Sequence

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.records import Log, Record

# DeepLabCut's own cut-off. It also parts COCO's 0, not labelled, from its 1 and 2.
DEFAULT_CONFIDENCE = 0.6
# A shape this wide, in pixels or any other unit, is hardly a solid 1 or 2 thick. Chosen by judgement.
_WIDE = 20
AS_CONFIDENCE = (
    "The last value of each point looks like a visibility flag or a likelihood, and was not taken as a "
    "coordinate. If it is z, say dimensions=3 (--dimensions 3)."
)


def ends_in_confidence(specimens: Sequence[Floats]) -> bool:
    """Whether the last column of specimens' points (k, d + 1) is a flag of 0, 1 or 2, or a likelihood."""
    points = np.concatenate(specimens)
    points = points[np.isfinite(points).all(axis=1)]
    places, last = points[:, :-1], points[:, -1]
    if len(points) < 4 or last.min() == last.max() or last.min() < 0:
        return False
    wide = np.ptp(places, axis=0).min() > _WIDE
    if not np.isin(last, (0, 1, 2)).all():
        return bool(wide and last.max() <= 1)
    unplaced = (places <= 0).all(axis=1) & (places[:, 0] == places[:, 1]) & (last == 0)
    # The numbers of slices rise or fall through each specimen.
    steps = [np.diff(each[:, -1]) for each in specimens]
    slices = all(step.any() and ((step >= 0).all() or (step <= 0).all()) for step in steps)
    return bool(
        (unplaced.any() and (wide or (places % 1).any()) and unplaced.sum() == (last == 0).sum())
        or (wide and not slices)
    )


def split_confidence(records: Sequence[Record], log: Log) -> None:
    """Take the third column of plain lists of points as their confidence, if all together suggest it."""
    lists = [record for record in records if record.unnamed_axes and record.points.shape[1] == 3]
    if lists and ends_in_confidence([record.points for record in lists]):
        log.note(AS_CONFIDENCE, doubt=True)
        for record in lists:
            record.points, record.confidence = record.points[:, :2].copy(), record.points[:, 2]


def mask_unsure(records: Sequence[Record], least: float | None, log: Log) -> None:
    """Put NaN for the points whose confidence is below `least`."""
    rated = [(record, record.confidence) for record in records if record.confidence is not None]
    if not rated:
        if least is not None:
            log.note("min_confidence had no effect: the files give no visibility or likelihood.", doubt=True)
        return
    points = np.concatenate([np.nan_to_num(record.points).any(axis=1) for record, _ in rated])
    levels = np.concatenate([confidence for _, confidence in rated])
    threshold = DEFAULT_CONFIDENCE if least is None else least
    # Some programs write 0 for a visible point, or likelihoods on another scale.
    if least is None and 2 * (levels[points] < threshold).sum() > points.sum():
        log.note(
            f"Most points have a visibility or likelihood below {threshold:g}, so it was not used. "
            "min_confidence= (--min-confidence) sets the level below which a point is missing.",
            doubt=True,
        )
        return
    lost = []
    for record, confidence in rated:
        low = np.flatnonzero((confidence < threshold) & ~np.isnan(record.points).all(axis=1))
        lost += [record.landmark(landmark) for landmark in low.tolist()]
        record.points[low] = np.nan
    if lost:
        log.note(
            f"Took {plural(len(lost), 'point')} with a visibility or likelihood below {threshold:g} as "
            f"missing: {listing(lost, 5)}. min_confidence= (--min-confidence) sets that level.",
            # A flag leaves no doubt, but the cut-off for a likelihood is ours.
            doubt=least is None and bool(np.nansum(levels % 1)),
        )
