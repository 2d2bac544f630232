"""Completion of traced contours, which come without landmark numbers.

This module runs the steps for each specimen, and labels the result. A landmark's covariance is
``c max(misfit, 1) C + B + S``, with C from `anchoring`, c the calibration for the landmarks not covered,
B what sliding round a bend adds, and S the scatter between placements from `averaging`. A draw takes one
placement by its weight, and adds the same terms.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, address, refuse_or_skip, warn
from shapecov._memory import require_memory
from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats, Seed
from shapecov.completion.calibration import Calibration
from shapecov.completion.contour.anchoring import draw_onto, find_anchors
from shapecov.completion.contour.coarse_search import NO_PINS, Pins
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fragment import UnplaceableError
from shapecov.completion.contour.inputs import as_parts, by_specimen, choose_curve
from shapecov.completion.contour.verdict import TOO_PLAIN, Verdict, place_parts
from shapecov.correspondence.outlines.inputs import origin_coordinates
from shapecov.covariance.estimate import Estimate
from shapecov.shapes.layout import DIMS, coordinates_of, get_curves
from shapecov.shapes.traces import Traces
from shapecov.stats.checks import generator, real_number, whole_number


@dataclass(frozen=True)
class Contour:
    """One completed contour, in its fragment's frame."""

    position: Floats  # (k, d)
    covariance: Floats  # (k, d, d)
    draws: Floats  # (count, k, d)
    covered: Bools  # (k,)
    ends: Floats  # (pieces, 2), as fractional landmark numbers
    curves: list[str]  # of each piece
    misfit: float
    confidence: float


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
    draws: int,
    seed: Seed,
    skip_invalid: bool,
) -> xr.Dataset:
    """Do the work of `Model.complete_contour`."""
    mean, curves = calibration.sample.mean, get_curves(labels)
    curve, names = choose_curve(curves, curve, *pins), [each.name for each in curves]
    if noise is not None and real_number(noise, "noise") < 0:
        raise ShapecovError(f"noise must be a standard deviation of 0 or more, got {noise:g}.")
    specimens, draws = by_specimen(traces, names, curve), whole_number(draws, "draws", 0)
    require_memory(32.0 * draws * len(specimens) * mean.size, f"Making {draws:,} draws", "Ask for fewer.")
    streams = dict(zip(specimens, generator(seed).spawn(len(specimens)), strict=True))
    contours, faults, doubts = {}, defaultdict(list), defaultdict(list)
    with threads_for(mean.size):
        variance = calibration.scale(np.zeros(len(mean), dtype=bool)).usual_misfit
        scaled = calibration.sample.frame.scale
        models = {each.name: CurveModel(each, mean, estimate, variance, scaled) for each in curves}
        places = NO_PINS if curve is None else _pinned_places(models[curve], *pins)
        for name in progress(specimens, "Completing traces"):
            try:
                parts, remarks = as_parts(specimens[name], name, names, curve)
                verdict = place_parts(parts, models, places, noise, reflect)
                contours[name] = _complete(verdict, calibration, draws, streams[name])
            except UnplaceableError as fault:
                faults[str(fault)].append(name)
                continue
            for doubt in (*remarks, *verdict.doubts):
                doubts[doubt].append(name)
    skipped = refuse_or_skip(address(faults), skip=skip_invalid, others_left=bool(contours))
    for message in skipped + address(doubts):
        warn(message)
    return _label(contours, labels).assign_coords(origin_coordinates([specimens[name] for name in contours]))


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
        raise ShapecovError(
            "start and end are the same landmark, but the curve is open. Give two different ones."
        )
    return place(start, "start"), place(end, "end")


def _complete(verdict: Verdict, calibration: Calibration, draws: int, rng: np.random.Generator) -> Contour:
    found, average = verdict.search, verdict.average
    curves, signs = found.model.of_pieces, average.signs
    fragment, shape = found.fragment.mirrored(signs), average.shape * signs
    pose = calibration.sample.frame.pose(shape[None])
    anchors = find_anchors(curves, fragment, average.places, average.fixed, shape, pose.scale[0])
    covered = np.isin(np.arange(len(shape)), np.concatenate([each.landmarks for each in anchors]))
    if covered.sum() < 3:
        raise UnplaceableError("the trace is too short, as it covers under 3 landmarks. Trace more of it.")
    try:
        position, conditional = draw_onto(anchors, shape, pose)
        scale = calibration.scale(~covered)
    except np.linalg.LinAlgError:  # What it covers does not fix a pose.
        raise UnplaceableError(TOO_PLAIN) from None
    back = pose.inverse().linear[0] * np.sqrt(scale.of(np.array(found.misfit)))
    covariance = back.T @ conditional.blocks @ back
    moves = conditional.draw(draws, rng).reshape(-1, *shape.shape) @ back if draws else shape[None][:0]
    for each in anchors:
        covariance[each.landmarks] += each.bending(covariance[each.landmarks])
        moves[:, each.landmarks] += each.swerves((moves[:, each.landmarks] * each.tangents).sum(axis=2))
    covariance = covariance * np.outer(signs, signs) + average.scatter
    return Contour(
        position * signs,
        (covariance + covariance.mT) / 2,
        (position + moves) * signs + rng.choice(average.others, draws, p=average.chances),
        covered,
        np.array(
            [own.numbers(average.places[tips]) for own, tips in zip(curves, fragment.tips, strict=True)]
        ),
        [own.curve.name for own in curves],
        found.misfit,
        verdict.confidence,
    )


def _label(contours: Mapping[str, Contour], labels: xr.Dataset) -> xr.Dataset:
    found = list(contours.values())
    position, covered = np.array([c.position for c in found]), np.array([c.covered for c in found])
    ends = np.full((len(found), max(len(c.ends) for c in found), 2), np.nan)
    for row, contour in zip(ends, found, strict=True):
        row[: len(contour.ends)] = contour.ends
    names = [contour.curves + [""] * (ends.shape[1] - len(contour.curves)) for contour in found]
    variables = {
        "position": (DIMS, position),
        "covariance": ((*DIMS, "axis2"), np.array([c.covariance for c in found])),
        "observed": (DIMS, np.repeat(covered[..., None], position.shape[2], axis=2)),
        "misfit": ("specimen", np.array([c.misfit for c in found])),
        "covered": (DIMS[:2], covered),
        "start": (("specimen", "piece"), ends[..., 0]),
        "end": (("specimen", "piece"), ends[..., 1]),
        "confidence": ("specimen", np.array([c.confidence for c in found], dtype=float)),
        "traced_curve": (("specimen", "piece"), np.array(names)),
    }
    if len(found[0].draws):
        variables["draws"] = (("draw", *DIMS), np.stack([c.draws for c in found], axis=1))
    orientation = {name: value for name, value in labels.attrs.items() if name == "y_down"}
    done = xr.Dataset(variables, coordinates_of(labels, "landmark", "axis"), orientation)
    done = done.assign_coords(specimen=np.array(list(contours)), axis2=labels["axis"].values.copy())
    done["position"].attrs.update(orientation)
    return done
