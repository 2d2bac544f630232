"""Resampling of polylines by arc length."""

import numpy as np
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.shapes.traces import Polyline


def resample_polyline(points: ArrayLike, count: int, *, closed: bool) -> Floats:
    """Place points at equal distances along a polyline.

    Parameters
    ----------
    points : array_like, shape (m, d)
        The vertices. Repeated ones, and a last one that repeats the first, make no difference.
    count : int
        How many points to place.
    closed : bool
        Whether the last vertex joins the first.

    Returns
    -------
    ndarray, shape (count, d)
        It starts at the first vertex. An open line ends at the last, and a closed one a step
        short of its start.
    """
    vertices = np.asarray(points, dtype=float)
    if vertices.ndim != 2 or not np.isfinite(vertices).all():
        raise ShapecovError("A polyline must be laid out (points, axes), with no missing or infinite value.")
    if count < 2:
        raise ShapecovError(f"Cannot resample a polyline to {count} points. Ask for at least 2.")
    line = Polyline(np.concatenate([vertices, vertices[:1]]) if closed else vertices)
    if not line.length:
        raise ShapecovError("A polyline has no length. Trace at least two distinct points.")
    return line.at(np.linspace(0, line.length, count, endpoint=not closed))
