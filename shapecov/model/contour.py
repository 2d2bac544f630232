"""Completion of traced contours, which come without landmark numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, listing, warn
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats
from shapecov.model.calibration import Calibration
from shapecov.model.candidates import Candidates, Pins, find_candidates
from shapecov.model.estimate import Estimate
from shapecov.model.fragment import Fragment
from shapecov.model.placement import lay_on, place
from shapecov.model.sliding import slide
from shapecov.model.track import Track
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import DIMS, coordinates_of, get_curves
from shapecov.shapes.traces import Polyline, Traces, split_trace
from shapecov.stats.checks import real_number, whole_number

NEAR = 0.1
MODE = "slide"
_FEWEST_POINTS = 5


@dataclass(frozen=True)
class Contour:
    """One completed contour, in its fragment's frame."""

    position: Floats  # (k, d)
    covariance: Floats  # (k, d, d)
    covered: Bools  # (k,)
    ends: Floats  # (pieces, 2), as fractional landmark numbers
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
) -> xr.Dataset:
    """Do the work of `Model.complete_contour`."""
    sample = calibration.sample
    chosen = _choose_curve(labels, curve)
    fragments = _as_fragments(traces, sample.mean.shape[1], noise)
    with threads_for(sample.mean.size):
        variance = calibration.scale(np.zeros(len(sample.mean), dtype=bool)).usual_misfit
        track = Track(chosen, sample.mean, estimate, variance, sample.frame.scale)
        places = _pinned_place(track, pins[0], "start"), _pinned_place(track, pins[1], "end")
        contours = {
            name: _complete(track, calibration, each, places, reflect) for name, each in fragments.items()
        }
    return _label(contours, labels)


def _choose_curve(labels: xr.Dataset, name: str | None) -> Curve:
    curves = {curve.name: curve for curve in get_curves(labels)}
    if not curves:
        raise ShapecovError(
            "The model has no curve to lay a trace along. Fit it to shapes with curves (--curves), "
            "or to shapecov.from_outlines."
        )
    if name is None and len(curves) > 1:
        raise ShapecovError(f"Say which curve was traced, with curve= (--curve): {listing(curves)}.")
    if name is not None and name not in curves:
        raise ShapecovError(f"The model has no curve {name!r}. Choose among {listing(curves)}.")
    return next(iter(curves.values())) if name is None else curves[name]


def _as_fragments(traces: Traces, d: int, noise: float | None) -> dict[str, Fragment]:
    if noise is not None and real_number(noise, "noise") < 0:
        raise ShapecovError(f"noise must be a standard deviation of 0 or more, got {noise:g}.")
    named = traces if isinstance(traces, Mapping) else {"0": traces}
    fragments = {}
    for name, trace in named.items():
        pieces = split_trace(trace, name)
        if sum(map(len, pieces)) < _FEWEST_POINTS:
            raise ShapecovError(f"Specimen {name}: the trace is too short to place. Trace more of it.")
        if pieces[0].shape[1] != d:
            raise ShapecovError(f"Specimen {name}: the trace is {pieces[0].shape[1]}D, but the model {d}D.")
        fragments[str(name)] = Fragment([Polyline(piece) for piece in pieces], noise)
    return fragments


def _pinned_place(track: Track, landmark: int | None, name: str) -> float | None:
    if landmark is None:
        return None
    landmark = whole_number(landmark, name, 0)
    if landmark not in track.curve.landmarks:
        raise ShapecovError(
            f"{name} is landmark {landmark + 1} (counted from 1), which is not on the curve "
            f"{track.curve.name!r}. Python counts landmarks from 0, and the command line from 1."
        )
    return float(track.places[track.curve.landmarks.index(landmark)])


def _complete(
    track: Track, calibration: Calibration, fragment: Fragment, pins: Pins, reflect: bool
) -> Contour:
    k, d = track.mean.shape
    candidates, fits = place(track, fragment, find_candidates(track, fragment, pins, reflect))
    weights = fits.weights
    shapes = track.mean + (fits.pull @ track.reach).reshape(-1, k, d)
    probes = fragment.probes * candidates.signs[:, None]
    shapes = lay_on(fits.points, probes, track.scaled).apply(shapes) * candidates.signs[:, None]
    offsets = track.apart(fits.places[:, None], fits.places)
    near = (np.abs(offsets).max(axis=2) < NEAR) & (candidates.signs[:, None, 0] == candidates.signs[:, 0])
    best = 0
    share = weights * near[best] / (weights @ near[best])
    places = fits.places[best] + share @ offsets[:, best]
    signs = candidates.signs[best]
    start = np.einsum("b,bkd->kd", share, shapes)
    own = Fragment([Polyline(p.vertices * signs) for p in fragment.pieces], fragment.noise)
    slid = slide(track, calibration.sample.frame, own, places, candidates.slack[best], start * signs)
    position = slid.position * signs if MODE == "slide" else start
    covered = np.isin(np.arange(k), slid.landmarks)
    back = slid.back * signs
    factor = calibration.scale(~covered).factor * max(fits.misfit[best], 1) ** 0.5
    covariance = factor * back.T @ slid.conditional.blocks @ back
    covariance += np.einsum("b,bki,bkj->kij", weights, shapes - start, shapes - start)
    tips = np.array([places[fragment.owners == j][[0, -1]] for j in range(len(fragment.pieces))])
    return Contour(
        position, covariance, covered, track.numbers(tips), fits.misfit[best], weights @ near[best]
    )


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
        "confidence": ("specimen", np.array([c.confidence for c in found])),
    }
    coordinates = coordinates_of(labels, "landmark", "axis")
    extra = {"specimen": np.array(list(contours)), "axis2": labels["axis"].values}
    orientation = {name: value for name, value in labels.attrs.items() if name == "y_down"}
    done = xr.Dataset(variables, coordinates | extra, orientation)
    done["position"].attrs.update(orientation)
    return done
