"""Where one specimen's trace belongs, how sure that is, and when to warn or refuse."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from shapecov._errors import listing
from shapecov.completion.contour.assignment import rank_assignments
from shapecov.completion.contour.averaging import Average, average_placements, tempering
from shapecov.completion.contour.coarse_search import NO_PINS, Pins
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fine_search import Search, search, search_in_detail
from shapecov.completion.contour.fragment import Fragment, UnplaceableError, as_fragments
from shapecov.completion.contour.inputs import Part
from shapecov.shapes.symmetry import flip

# Where a warning begins, and where a refusal does. All are judgements.
_SHORT, _TOO_SHORT = 0.25, 0.15  # shares of the curve
_POOR_FIT, _NO_FIT = 6, 25  # misfits, of which an ordinary shape's is 1
_UNSURE = 0.8  # a confidence
_MIRROR_EVIDENCE = 15  # the log Bayes factor by which a mirror image must fit better
_NAME_ODDS = 20  # that the caller named the right curve, against any one other

_PIN = "Trace more of it, or pin its ends to known landmarks with start= and end= (--start, --end)."
_CHECK = (
    "Check that it shows this curve and is not mirrored. If it was traced roughly, say how roughly with "
    "noise= (--noise)."
)
_MIRRORED = (
    "mirrored with respect to the model. To use left and right specimens with one model, fit it with "
    "reflect=True (--reflect)."
)
TOO_PLAIN = f"the trace is too short or too plain to tell where on the curve it belongs. {_PIN}"


@dataclass(frozen=True)
class Verdict:
    """The placement of a trace."""

    search: Search
    average: Average
    confidence: float  # in its curves, and in its place on them
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class _Choice:
    """The curves that were chosen for the parts of a trace."""

    search: Search
    chance: float = 1.0
    rival: Search | None = None  # other curves, if they are likely enough to mention
    misnamed: bool = False  # whether the rival contradicts the caller


def place_parts(
    parts: Sequence[Part], models: Mapping[str, CurveModel], pins: Pins, noise: float | None, reflect: bool
) -> Verdict:
    """Place the parts of one trace on a model's curves, or raise `UnplaceableError`."""
    curves = list(models.values())
    fragments = as_fragments([part.pieces for part in parts], curves[0].mean.shape[1], noise)
    if len(curves) == 1:
        choice = _Choice(found := search_in_detail(curves[0], fragments[0], pins, reflect))
    else:
        choice = _choose_curves(parts, fragments, models, reflect)
        found = choice.search
        if len(parts) == 1:
            found = search_in_detail(found.model.curves[0], fragments[0], pins, reflect)
    _refuse_hopeless(found, choice, pins, all(part.curve for part in parts))
    average = average_placements(found)
    mirrored = not reflect and _seems_mirrored(found, choice, fragments, pins, models, parts)
    doubts = _doubts(found, choice, average.confidence, pins, mirrored)
    return Verdict(found, average, average.confidence * choice.chance, tuple(doubts))


def _rank(
    names: Sequence[str | None],
    fragments: Sequence[Fragment],
    models: Mapping[str, CurveModel],
    reflect: bool,
) -> list[Search]:
    options = [list(models.values()) if name is None else [models[name]] for name in names]
    detail = min(len(model.curve.landmarks) for model in models.values())
    return rank_assignments(fragments, options, reflect, detail)


def _choose_curves(
    parts: Sequence[Part], fragments: Sequence[Fragment], models: Mapping[str, CurveModel], reflect: bool
) -> _Choice:
    """The likeliest curves that agree with the caller's names, weighed against all others."""
    names = [part.curve for part in parts]
    best, *rivals = _rank(names, fragments, models, reflect)
    odds = [1.0] * len(rivals)
    for other in _rank([None] * len(parts), fragments, models, reflect) if any(names) else ():
        agrees = all(name in (None, own) for name, own in zip(names, other.model.names, strict=True))
        favoured = tempering(best) * (other.evidence - best.evidence) > np.log(_NAME_ODDS)
        if favoured and not agrees and other.misfit < _POOR_FIT:
            rivals, odds = [*rivals, other], [*odds, 1 / _NAME_ODDS]
    chances = softmax(
        tempering(best) * np.array([each.evidence for each in (best, *rivals)]) + np.log([1, *odds])
    )
    if chances[0] >= _UNSURE:
        return _Choice(best, float(chances[0]))
    likeliest = int(chances[1:].argmax())
    return _Choice(best, float(chances[0]), rivals[likeliest], odds[likeliest] < 1)


def _refuse_hopeless(found: Search, choice: _Choice, pins: Pins, named: bool) -> None:
    plain = found.share < _TOO_SHORT and pins == NO_PINS
    if choice.misnamed and (plain or found.misfit > _NO_FIT):
        raise UnplaceableError(_other_curve(choice))
    if found.misfit > _NO_FIT:
        names = listing(map(repr, dict.fromkeys(found.model.names)))
        where = f"the curve {names}" if named else "the model's curves"
        units = " This model keeps size, so use the units that it was fitted in." * (not found.model.scaled)
        pinned = " Check the landmarks that its ends are pinned to." * (pins != NO_PINS)
        raise UnplaceableError(f"the trace fits nowhere on {where}. {_CHECK}{pinned}{units}")
    if plain:
        raise UnplaceableError(TOO_PLAIN)


def _doubts(found: Search, choice: _Choice, confidence: float, pins: Pins, mirrored: bool) -> Iterator[str]:
    if choice.misnamed:  # Any other doubt would only follow from this one.
        yield _other_curve(choice) + " If the name is right, the trace may be a mirror image." * mirrored
        return
    if choice.rival:
        yield _other_curve(choice)
    if found.share < _SHORT and None in pins:
        yield f"the trace is short, so it may well belong elsewhere on the curve. {_PIN}"
    elif confidence < _UNSURE:
        yield f"several placements fit about equally well, and the 95% regions span them all. {_PIN}"
    if mirrored:
        yield _MIRRORED
    elif found.misfit > _POOR_FIT:
        yield f"the trace fits far worse than an ordinary shape, so do not rely on its completion. {_CHECK}"


def _other_curve(choice: _Choice) -> str:
    pairs = zip(choice.search.model.names, (choice.rival or choice.search).model.names, strict=True)
    own, other = (
        listing(map(repr, names)) for names in zip(*(p for p in pairs if p[0] != p[1]), strict=True)
    )
    if choice.misnamed:
        return f"the trace was given as {own}, but fits {other} far better. Check the name of its curve."
    return (
        f"the trace was taken as {own}, but fits {other} nearly as well, which the regions do not allow for. "
        "Name its curve, in the data or with curve= (--curve)."
    )


def _seems_mirrored(
    found: Search,
    choice: _Choice,
    fragments: Sequence[Fragment],
    pins: Pins,
    models: Mapping[str, CurveModel],
    parts: Sequence[Part],
) -> bool:
    if found.misfit <= 1:
        return False
    signs = flip(np.ones(found.model.mean.shape[1]))
    if len(parts) == 1 and parts[0].curve:
        other = search(found.model.curves[0], found.fragment.mirrored(signs), pins, reflect=False)
    else:
        images = [fragment.mirrored(signs) for fragment in fragments]
        found, other = choice.search, _rank([part.curve for part in parts], images, models, reflect=False)[0]
    return other.misfit < _POOR_FIT and other.evidence > found.evidence + _MIRROR_EVIDENCE
