"""The scene of one completed shape, in its own frame."""

from dataclasses import replace

import numpy as np
import xarray as xr

from shapecov._typing import Bools, Floats
from shapecov.completion.calibration import region_bound
from shapecov.completion.uncertainty import landmark_errors
from shapecov.plot.facts import known_landmarks
from shapecov.plot.scenes.parts import NUMBERED_AT_MOST, Joints, extent, magnification, magnified
from shapecov.plot.scenes.scene import ColourScale, Layer, Scene
from shapecov.plot.scenes.units import Units
from shapecov.plot.style import GREY, GUESS, SEEN, TRUE

# By trial: a region that reaches less than half this share of the shape's length hides behind its dot.
_VISIBLE = 0.02
_OUTLINED_AT_MOST = 40


def completion_scene(
    one: xr.Dataset, *, truth: Floats | None = None, trace: Floats | None = None, magnify: float | None = None
) -> Scene:
    """What was observed and what was estimated, beside any `truth` (k, d) or `trace` (m, d).

    In 3D, colour gives the reach of the 95% regions. `magnify` enlarges the regions.
    """
    shape, known, joints, units = one["position"].values, known_landmarks(one), Joints.of(one), Units.of(one)
    reach, solid = np.where(known, np.nan, landmark_errors(one)[1]), shape.shape[1] == 3
    usual = float(np.median(reach[~known])) if not known.all() else 0
    factor, (seen, guessed) = magnification(magnify, _VISIBLE * extent(shape), usual), joints.stretches(known)
    observed = "traced" if "covered" in one and not joints.is_mesh else "observed"
    title = "95% margin of the estimate" if joints.is_mesh else "Reach of the 95% region"
    scale = ColourScale.covering(title, reach, units) if solid and not known.all() else None
    true = []
    if truth is not None:
        true = [joints.lines(truth, TRUE, "true", paths=guessed)]
        true += [joints.dots(truth, joints.loose & ~known, TRUE, "true")]
    if joints.is_mesh:
        return Scene([joints.mesh(shape, observed, values=reach), *true], units, scale)

    pen = replace(SEEN, colour=GREY, width=1.0) if solid else SEEN
    spread = factor**2 * one["covariance"].values[~known]
    regions = Layer("regions", shape[~known], GUESS, f"95% region{magnified(factor)}", covariance=spread)
    numbered = np.flatnonzero(~known & joints.loose & ((~known).sum() <= NUMBERED_AT_MOST))
    layers = [
        replace(regions, outlined=_uncrowded(shape[~known], spread)),
        joints.lines(shape, pen if trace is None else replace(pen, width=0.8), observed, paths=seen),
        joints.dots(shape[known] if trace is None else trace, slice(None), pen, observed),
        joints.lines(shape, replace(GUESS, width=1.0) if solid else GUESS, "estimated", paths=guessed),
        joints.dots(shape, ~known, GUESS, "estimated", values=reach if solid else None),
        *true,
        Layer("numbers", shape[numbered], SEEN, numbers=(numbered + 1).tolist()),
    ]
    return Scene(layers, units, scale)


def _uncrowded(centres: Floats, covariance: Floats) -> Bools:
    """Which regions (m,) to outline: the widest first, and then those whose centres lie in none of these."""
    d, sizes = centres.shape[1], np.einsum("mii->m", covariance)
    chosen, free = np.zeros(len(centres), dtype=bool), sizes > 0
    while free.any() and chosen.sum() < _OUTLINED_AT_MOST:
        widest = np.argmax(sizes * free)
        offsets = centres - centres[widest]
        precision = np.linalg.inv(covariance[widest] + 1e-6 * sizes[widest] * np.eye(d))
        chosen[widest] = True
        free &= ((offsets @ precision) * offsets).sum(axis=1) > region_bound(d)
    return chosen
