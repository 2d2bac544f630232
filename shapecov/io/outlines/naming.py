"""Names for the parts and holes of labels, such that one name is one structure in every specimen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median_high

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.outlines.drawing import Contour
from shapecov.io.records import Log

# More parts than a spine has vertebrae are no one structure. A judgement.
_PARTS_AT_MOST = 32
# A hole is another label's outline if their areas and centres agree to this share. A judgement.
_SAME_CONTOUR = 0.05
_MATCHING_ROUNDS = 3

# By specimen id.
Found = Mapping[str, Contour]
Several = Mapping[str, Sequence[Contour]]


def name_curves(labelled: Mapping[str, Several], log: Log) -> dict[str, Found]:
    """From each label's contours to each curve's."""
    parts: dict[str, Found] = {}
    for label, contours in labelled.items():
        parts |= _number(contours, label, "part", log)
    curves: dict[str, Found] = {}
    for name, found in parts.items():
        curves[name] = found
        holes = {specimen: contour.holes for specimen, contour in found.items() if not contour.spare}
        for hole_name, hole in _number(holes, name, "hole", log).items():
            if filler := next((other for other in parts if _coincide(hole, parts[other])), None):
                log.note(f"The hole in {name} is the outline of {filler}, so it is listed once, as that.")
            else:
                curves[hole_name] = hole
    return curves


def _number(contours: Several, owner: str, thing: str, log: Log) -> dict[str, Found]:
    """Match as many parts or holes as most specimens have by place and size. Smaller ones are spare."""
    usual = median_high([*map(len, contours.values())] or [0])
    if usual > _PARTS_AT_MOST:
        raise ShapecovError(
            f"{owner} has {usual} separate {thing}s in a typical specimen, and the limit is "
            f"{_PARTS_AT_MOST}. Clean the masks, or save each object as a specimen of its own."
        )
    if fewer := [specimen for specimen, own in contours.items() if len(own) < usual]:
        log.note(
            f"Specimen {listing(fewer)}: {owner} has fewer than the usual {plural(usual, thing)}, so the "
            f"rest count as missing. If {'two have merged' if thing == 'part' else 'a ring is broken'}, "
            "correct the segmentation.",
            doubt=True,
        )
    largest = {name: sorted(own, key=lambda each: -each.size) for name, own in contours.items() if own}
    slots = [{specimen: own[0] for specimen, own in largest.items()}] * usual
    if usual > 1:
        slots, axis = _match({specimen: own[:usual] for specimen, own in largest.items()}, usual)
        log.note(f"{owner} has {usual} {thing}s, which are numbered by increasing {'xy'[axis]}.")
    # A model may have what most of these specimens lack, so nothing is dropped yet.
    for rank in range(usual, min(max(map(len, largest.values()), default=0), _PARTS_AT_MOST)):
        slots.append({name: replace(own[rank], spare=True) for name, own in largest.items() if own[rank:]})
    names = [f"{owner}_{thing}{number + 1}" for number in range(len(slots))]
    if names and usual < 2:
        names[0] = owner if thing == "part" else f"{owner}_hole"
    return dict(zip(names, slots, strict=True))


def _match(contours: Several, count: int) -> tuple[list[dict[str, Contour]], int]:
    """Deal each specimen's contours to `count` slots, which are in order along the axis returned."""
    features = {specimen: _features(own) for specimen, own in contours.items()}
    full = np.array([each for each in features.values() if len(each) == count])
    axis = int(np.ptp(full[..., :2], axis=1).mean(axis=0).argmax())
    centre = full.mean(axis=(0, 1))
    # A full set of parts is compared about its own middle. Fewer can only go by their place in the image.
    features = {
        specimen: each - (each.mean(axis=0) if len(each) == count else centre)
        for specimen, each in features.items()
    }
    complete = [each for each in features.values() if len(each) == count]
    typical = np.median([each[np.argsort(each[:, axis])] for each in complete], axis=0)
    for _ in range(_MATCHING_ROUNDS):
        typical = np.median([each[np.argsort(_assign(each, typical))] for each in complete], axis=0)
    typical = typical[np.argsort(typical[:, axis])]
    slots: list[dict[str, Contour]] = [{} for _ in range(count)]
    for specimen, own in contours.items():
        for contour, slot in zip(own, _assign(features[specimen], typical), strict=True):
            slots[slot][specimen] = contour
    return slots, axis


def _features(contours: Sequence[Contour]) -> Floats:
    """The centre and the width (contours, 3) of each, all as lengths."""
    return np.array([[*each.centre, np.linalg.norm(np.ptp(each.points, axis=0))] for each in contours])


def _assign(features: Floats, typical: Floats) -> list[int]:
    from scipy.optimize import linear_sum_assignment  # slow to load

    return list(linear_sum_assignment(((features[:, None] - typical) ** 2).sum(axis=2))[1])


def _coincide(holes: Found, others: Found) -> bool:
    """Whether, in most specimens, a hole is filled by another curve's region."""
    same = sum(
        abs(hole.size - other.size) <= _SAME_CONTOUR * hole.size
        and bool(np.linalg.norm(hole.centre - other.centre) <= _SAME_CONTOUR * hole.size**0.5)
        for specimen, hole in holes.items()
        if (other := others.get(specimen))
    )
    return same > len(holes) / 2
