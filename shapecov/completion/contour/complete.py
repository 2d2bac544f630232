"""Completion of traced contours, which come without landmark numbers.

This module runs the steps, decides when to warn or refuse, and labels the result. A landmark's covariance is
``c max(misfit, 1) C + B + S``, with C from `anchoring`, c the calibration for the landmarks not covered,
B what sliding round a bend adds, and S the scatter between placements from `averaging`.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, listing, warn
from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats
from shapecov.completion.calibration import Calibration
from shapecov.completion.contour.anchoring import draw_onto, find_anchors
from shapecov.completion.contour.averaging import average_placements
from shapecov.completion.contour.coarse_search import Pins
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fine_search import Search, search, search_in_detail
from shapecov.completion.contour.fragment import Fragment, UnplaceableError, as_fragment
from shapecov.covariance.estimate import Estimate
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import DIMS, coordinates_of, get_curves
from shapecov.shapes.symmetry import flip
from shapecov.shapes.traces import Traces, split_at_jumps, split_trace
from shapecov.stats.checks import real_number, whole_number

# Where a warning begins, and where a refusal does. All are judgements.
_SHORT, _TOO_SHORT = 0.25, 0.15  # shares of the curve
_POOR_FIT, _NO_FIT = 6, 25  # misfits, of which an ordinary shape's is 1
_UNSURE = 0.8  # a confidence
_MIRROR_EVIDENCE = 15  # the log Bayes factor by which a mirror image must fit better

_PIN = "Trace more of it, or pin its ends with start= and end= (--start, --end)."
_CHECK = "Check that it shows this curve, is not mirrored, and has its noise stated."
_JUMP = (
    "the trace jumps, which was taken as a gap. If the curve runs straight there, trace a few points of it."
)
_SHORT_REFUSAL = f"the trace is too short or too plain to place, or is like no long part of the curve. {_PIN}"


@dataclass(frozen=True)
class Contour:
    """One completed contour, in its fragment's frame."""

    position: Floats  # (k, d)
    covariance: Floats  # (k, d, d)
    covered: Bools  # (k,)
    ends: Floats  # (pieces, 2), as fractional landmark numbers
    misfit: float
    confidence: float
    doubts: tuple[str, ...]


def complete_contours(
    traces: Traces,
    labels: xr.Dataset,
    estimate: Estimate,
    calibration: Calibration,
    *,
    curve: str | None,
    pins: tuple[int | None, int | None],
    noise: float | None,
    reflect: bool,
) -> xr.Dataset:
    """Do the work of `Model.complete_contour`."""
    mean, chosen = calibration.sample.mean, _choose_curve(labels, curve)
    if noise is not None and real_number(noise, "noise") < 0:
        raise ShapecovError(f"noise must be a standard deviation of 0 or more, got {noise:g}.")
    named = traces if isinstance(traces, Mapping) else {"0": traces}
    if not named:
        raise ShapecovError("There are no traces to complete. Give at least one.")
    pieces, contours, faults, doubts = {}, {}, defaultdict(list), defaultdict(list)
    for name, trace in named.items():
        lines = split_trace(trace, name)
        pieces[str(name)] = [piece for line in lines for piece in split_at_jumps(line)]
        if len(pieces[str(name)]) > len(lines):
            doubts[_JUMP].append(str(name))
    with threads_for(mean.size):
        variance = calibration.scale(np.zeros(len(mean), dtype=bool)).usual_misfit
        model = CurveModel(chosen, mean, estimate, variance, calibration.sample.frame.scale)
        places = _pinned_places(model, *pins)
        for name in progress(pieces, "Completing traces"):
            try:
                fragment = as_fragment(pieces[name], mean.shape[1], noise, len(chosen.landmarks))
                contours[name] = _complete(model, calibration, fragment, places, reflect)
            except UnplaceableError as fault:
                faults[str(fault)].append(name)
    if faults:
        raise ShapecovError("\n".join(_address(faults)))
    for name, contour in contours.items():
        for doubt in contour.doubts:
            doubts[doubt].append(name)
    for message in _address(doubts):
        warn(message)
    return _label(contours, labels)


def _address(remarks: Mapping[str, list[str]]) -> list[str]:
    return [f"Specimen {listing(names)}: {remark}" for remark, names in remarks.items()]


def _choose_curve(labels: xr.Dataset, name: str | None) -> Curve:
    curves = {curve.name: curve for curve in get_curves(labels)}
    if not curves:
        raise ShapecovError(
            "The model has no curve to lay a trace along. Fit it to shapes with curves (--curves), "
            "or to shapecov.from_outlines."
        )
    if name is None and len(curves) > 1:
        raise ShapecovError(f"Say which curve was traced, with curve= (--curve): {listing(curves)}.")
    if name is not None and name not in list(curves):
        raise ShapecovError(f"The model has no curve named {name!r}. Choose among {listing(curves)}.")
    return next(iter(curves.values())) if name is None else curves[name]


def _pinned_places(model: CurveModel, start: int | None, end: int | None) -> Pins:
    def place(landmark: int | None, name: str) -> float | None:
        if landmark is None:
            return None
        if (landmark := whole_number(landmark, name, 0)) not in model.curve.landmarks:
            raise ShapecovError(
                f"{name} is landmark {landmark + 1} (counted from 1), which is not on the curve "
                f"{model.curve.name!r}. Python counts landmarks from 0, and the command line from 1."
            )
        return float(model.places[model.curve.landmarks.index(landmark)])

    if start is not None and start == end and not model.curve.closed:
        raise ShapecovError("start and end are the same landmark, but the curve is open. Pin them apart.")
    return place(start, "start"), place(end, "end")


def _complete(
    model: CurveModel, calibration: Calibration, fragment: Fragment, pins: Pins, reflect: bool
) -> Contour:
    found = search_in_detail(model, fragment, pins, reflect)
    if found.misfit > _NO_FIT:
        units = "" if model.scaled else " This model keeps size, so the units must be those of its training."
        pinned = "" if pins == (None, None) else " Check the pinned landmarks too."
        raise UnplaceableError(
            f"the trace fits nowhere on the curve {model.curve.name!r}. {_CHECK}{pinned}{units}"
        )
    if found.share < _TOO_SHORT and pins == (None, None):
        raise UnplaceableError(_SHORT_REFUSAL)
    average = average_placements(found)
    fragment, shape = found.fragment.mirrored(average.signs), average.shape * average.signs
    pose = calibration.sample.frame.pose(shape[None])
    anchors = find_anchors(model, fragment, average.places, average.fixed, shape, pose.scale[0])
    covered = np.isin(np.arange(len(shape)), np.concatenate([each.landmarks for each in anchors]))
    if covered.sum() < 3:
        raise UnplaceableError("the trace is too short, as it covers under 3 landmarks. Trace more of it.")
    try:
        position, covariance = draw_onto(model, anchors, shape, pose)
        scale = calibration.scale(~covered)
    except np.linalg.LinAlgError:  # What it covers does not fix a pose.
        raise UnplaceableError(_SHORT_REFUSAL) from None
    covariance *= scale.of(np.array(found.misfit))
    for each in anchors:
        covariance[each.landmarks] += each.bending(covariance[each.landmarks])
    covariance = covariance * np.outer(average.signs, average.signs) + average.scatter
    return Contour(
        position * average.signs,
        (covariance + covariance.mT) / 2,
        covered,
        model.numbers(average.places[fragment.tips]),
        found.misfit,
        average.confidence,
        tuple(_doubts(found, average.confidence, pins, reflect)),
    )


def _doubts(found: Search, confidence: float, pins: Pins, reflect: bool) -> Iterator[str]:
    if found.share < _SHORT and None in pins:
        yield f"the trace is short, so it may well belong elsewhere on the curve. {_PIN}"
    elif confidence < _UNSURE:
        yield f"several placements fit about equally well, and the regions span them all. {_PIN}"
    if not reflect and _seems_mirrored(found, pins):
        yield "mirrored with respect to the model. Fit it with reflect=True (--reflect) to accept both hands."
    elif found.misfit > _POOR_FIT:
        yield f"the trace fits far worse than an ordinary shape, so do not rely on its completion. {_CHECK}"


def _seems_mirrored(found: Search, pins: Pins) -> bool:
    if found.misfit <= 1:
        return False
    image = found.fragment.mirrored(flip(np.ones(found.model.mean.shape[1])))
    other = search(found.model, image, pins, reflect=False)
    return other.misfit < _POOR_FIT and other.evidence > found.evidence + _MIRROR_EVIDENCE


def _label(contours: Mapping[str, Contour], labels: xr.Dataset) -> xr.Dataset:
    found = list(contours.values())
    position, covered = np.array([c.position for c in found]), np.array([c.covered for c in found])
    ends = np.full((len(found), max(len(c.ends) for c in found), 2), np.nan)
    for row, contour in zip(ends, found, strict=True):
        row[: len(contour.ends)] = contour.ends
    variables = {
        "position": (DIMS, position),
        "covariance": ((*DIMS, "axis2"), np.array([c.covariance for c in found])),
        "observed": (DIMS, np.repeat(covered[..., None], position.shape[2], axis=2)),
        "misfit": ("specimen", np.array([c.misfit for c in found])),
        "covered": (DIMS[:2], covered),
        "start": (("specimen", "piece"), ends[..., 0]),
        "end": (("specimen", "piece"), ends[..., 1]),
        "confidence": ("specimen", np.array([c.confidence for c in found], dtype=float)),
    }
    orientation = {name: value for name, value in labels.attrs.items() if name == "y_down"}
    done = xr.Dataset(variables, coordinates_of(labels, "landmark", "axis"), orientation)
    done = done.assign_coords(specimen=np.array(list(contours)), axis2=labels["axis"].values.copy())
    done["position"].attrs.update(orientation)
    return done
