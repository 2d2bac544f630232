"""The template that gives new outlines the landmarks of a model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.correspondence.outlines.matching import unit_size
from shapecov.correspondence.outlines.path import Path, grid
from shapecov.correspondence.outlines.template import ATTRIBUTE, Template, Warped, mean_curve
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import get_curves
from shapecov.shapes.outlines import ONLY_CURVE
from shapecov.shapes.traces import Polyline

# Landmarks were placed evenly if a shape's median step is this share of its longest, which cuts no corner.
# Found by trial on vertebrae, hands and lungs.
_EVEN = 0.95
_SHAPES_AT_MOST = 100


def template_of(aligned: xr.DataArray) -> Template:
    """The template that placed some aligned shapes' landmarks, or else one that their curves give."""
    curves = get_curves(aligned)
    if not curves:
        raise ShapecovError(
            "The model has no curve to lay an outline along. Fit it to outlines, or to shapes with curves "
            "(--curves)."
        )
    # Landmarks may have been dropped since, or the attribute be someone else's.
    with suppress(KeyError, TypeError, ValueError):
        stored = Template.decode(aligned.attrs[ATTRIBUTE])
        if {c.name: len(c.landmarks) for c in curves} == {n: len(p) for n, p in stored.landmarks.items()}:
            return stored
    values = aligned.values[:: -(-len(aligned) // _SHAPES_AT_MOST)]
    return _rebuild(np.where(np.isnan(values), np.nanmean(aligned.values, axis=0), values), curves)


def _rebuild(shapes: Floats, curves: Sequence[Curve]) -> Template:
    """A template from the polygons through the landmarks of aligned shapes (n, k, d)."""
    n, _, d = shapes.shape
    steps = np.linalg.norm(np.diff(shapes[:, curves[0].path], axis=1), axis=2)
    even = [curve.name for curve in curves] == [ONLY_CURVE]
    even &= bool(np.median(np.median(steps, axis=1) / steps.max(axis=1)) > _EVEN)
    means, landmarks, samples = {}, {}, []
    for curve in curves:
        paths = [Path(Polyline(shape[curve.path]), curve.closed) for shape in shapes]
        own = [path.line.places / path.line.length for path in paths]
        places = np.linspace(0, 1, len(curve.path)) if even else np.mean(own, axis=0)
        warped = [
            Warped(p, np.interp(grid(curve.closed), places, at)) for p, at in zip(paths, own, strict=True)
        ]
        means[curve.name] = mean_curve(warped, [np.eye(d)] * n, [np.zeros(d)] * n)
        landmarks[curve.name] = places[: len(curve.landmarks)]
        samples.append([path.points for path in paths])
    template = Template(means, 0, common_frame=True, even=even, landmarks=landmarks)
    mean = unit_size(np.array([curve.points for curve in means.values()]))
    distances = [((unit_size(each) - mean) ** 2).sum() for each in np.swapaxes(samples, 0, 1)]
    return replace(template, scatter=float(np.median(distances)))
