"""Contours of a mask, to a fraction of a pixel. The first pixel's centre is (0, 0), and x counts columns.

Marching squares puts each vertex between a pixel inside and a pixel outside. On a mask with hard edges that
is a staircase, and the true edge crosses each such step anywhere within half a pixel. So the vertices are
smoothed twice, and each time put back within that half pixel. The filter is ``2 G - G G`` for a Gaussian G
(Tukey's twicing), which leaves a circle its size, and the limit keeps tips and thin walls.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapecov._typing import Bools, Floats
from shapecov.io.outlines.drawing import Contour
from shapecov.shapes.outlines import signed_area

# A region or hole is a speck below this share of the area of its label's largest region, or below this many
# pixels. Judgements.
_SPECK_SHARE, _SPECK_PIXELS = 0.01, 4
# The width of G, in vertices, and how often it is applied. Found by trial on drawn ellipses and vertebrae.
_SMOOTHING, _ROUNDS = 3.0, 2
# A region only touches the border if its contact is this short, in pixels, or if it is this many times as
# wide at this depth. Derived: a disc passes while it sticks out by under two pixels.
_TOUCH, _WIDENING, _DEPTH = 3.0, 1.6, 3.0
# Resizing or drawing often leaves a mask's outermost pixels blank, so the border lies this share of the image
# inside it, and at least a pixel. Found by trial on lung masks.
_MARGIN = 0.004


@dataclass(frozen=True)
class Traced:
    """The regions of one label, and how many specks and pinholes were passed over."""

    regions: list[Contour]
    specks: int


def trace_mask(inside: NDArray[Any]) -> Traced:
    """Trace an image (rows, columns) of how far each pixel lies inside, from 0 to 1."""
    from contourpy import contour_generator

    rows, columns = (np.flatnonzero((inside >= 0.5).any(axis=axis)) for axis in (1, 0))
    if not rows.size:
        return Traced([], 0)
    top, left = max(rows[0] - 1, 0), max(columns[0] - 1, 0)
    window = np.pad(inside[top : rows[-1] + 2, left : columns[-1] + 2].astype(float), 1)
    # Just under a half, so that pixels that touch at a corner are connected.
    filled: Any = contour_generator(z=window, fill_type="OuterOffset").filled(0.5 - 1e-9, 2)
    corner = np.array([left - 1, top - 1])
    nests = [np.split(points + corner, at[1:-1]) for points, at in zip(*filled, strict=True)]
    least = max(_SPECK_SHARE * max(abs(signed_area(nest[0])) for nest in nests), _SPECK_PIXELS)
    kept = [[loop for loop in nest if abs(signed_area(loop)) >= least] for nest in nests]
    size = np.array(inside.shape[::-1], dtype=float)
    regions = [_region(outer, holes, size) for outer, *holes in filter(None, kept)]
    return Traced(regions, sum(map(len, nests)) - sum(map(len, kept)))


def visible_pieces(loop: Floats, depths: Floats) -> tuple[Floats, ...]:
    """What the image's border leaves of a closed loop (m, 2), or nothing if it does not cut the loop.

    `depths` (m, 4) is how far each vertex lies inside each border. A segment is on a border if both its ends
    have no depth there.
    """
    on_border = np.asarray(((depths[1:] <= 0) & (depths[:-1] <= 0)).any(axis=1))
    if not on_border.any() or on_border.all():
        return ()
    # Start where a contact begins, so that none straddles the start.
    first = int((on_border & ~np.roll(on_border, 1)).argmax())
    order = np.roll(np.arange(len(loop) - 1), -first)
    order, on_border = np.append(order, order[0]), on_border[order]
    loop, deep = loop[order], depths[order].min(axis=1) >= _DEPTH
    contacts = np.flatnonzero(np.diff(on_border, prepend=False, append=False)).reshape(-1, 2)
    cuts = [(start, end) for start, end in contacts if _is_cut(loop[:-1], deep[:-1], start, end)]
    ends = [start for start, _ in cuts[1:]] + [start + len(loop) - 1 for start, _ in cuts[:1]]
    return tuple(
        loop[np.arange(start, end + 1) % (len(loop) - 1)] for (_, start), end in zip(cuts, ends, strict=True)
    )


def _is_cut(ring: Floats, deep: Bools, start: int, end: int) -> bool:
    """Whether the contact from one vertex to another hides something, or only touches the border."""
    count = len(ring)
    contact = np.linalg.norm(ring[end % count] - ring[start])
    ahead, behind = (end + np.arange(count)) % count, (start - np.arange(count)) % count
    ways = [ring[way[deep[way].argmax()]] - ring[way[0]] for way in (ahead, behind)]
    # A polygon's next vertex may lie far inside, so scale each way back to the depth in question.
    along = (ring[end % count] - ring[start]) / max(contact, 1e-300)
    widening = sum(
        sign * (way @ along) * _DEPTH / max(abs(way[0] * along[1] - way[1] * along[0]), _DEPTH)
        for sign, way in zip((1, -1), ways, strict=True)
    )
    return bool(contact > _TOUCH and contact + widening < _WIDENING * contact)


def _region(outer: Floats, holes: list[Floats], size: Floats) -> Contour:
    margin = np.maximum(np.round(_MARGIN * size), 1)
    depths = np.column_stack([outer - margin, size - 1 - margin - outer]) + 1e-6
    pieces = [piece[1:-1] for piece in visible_pieces(outer, depths)]
    visible = tuple(_smooth(piece, closed=False) for piece in pieces if len(piece) > 2)
    smooth_holes = tuple(Contour(_smooth(hole, closed=True)) for hole in holes)
    return Contour(_smooth(outer, closed=True), True, visible, smooth_holes)


def _smooth(vertices: Floats, *, closed: bool) -> Floats:
    """Take the staircase out of a line (m, 2) from marching squares."""
    vertices = vertices[np.append(np.abs(np.diff(vertices, axis=0)).max(axis=1) > 1e-6, True)]
    start = vertices[:-1] if closed else vertices
    # Each vertex lies between two pixel centres, on one axis. Grey pixels have already told where.
    offsets = np.abs(start - start.round())
    across = offsets >= offsets.max(axis=1, keepdims=True)
    play = np.where(np.abs(offsets.max(axis=1, keepdims=True) - 0.5) < 1e-6, 0.5, 0.15)
    limit = np.where(across, play, 0.5)
    points, width = start, min(_SMOOTHING, len(start) / 16)
    for _ in range(_ROUNDS):
        once = _blur(points, width, closed)
        points = np.clip(once + _blur(points - once, width, closed), start - limit, start + limit)
    return np.concatenate([points, points[:1]]) if closed else points


def _blur(points: Floats, width: float, closed: bool) -> Floats:
    from scipy.ndimage import gaussian_filter1d  # slow to load

    if closed:
        return gaussian_filter1d(points, width, axis=0, mode="wrap")
    margin = int(4 * width) + 1
    extended = np.pad(points, [(margin, margin), (0, 0)], "reflect", reflect_type="odd")
    return gaussian_filter1d(extended, width, axis=0)[margin:-margin]
