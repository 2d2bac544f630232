"""The last step of completing a contour: the shape is conditioned on the trace.

Each covered landmark x is projected onto the trace, at a point a with the unit tangent t. That anchor is an
observation of x, sharp across the trace and vague along it, with the precision

    W = (I - t t') / s^2 + t t' / (s^2 + v)

where s is the tracing error and v the variance of a slide. With P the model's precision and W block diagonal,
the shape moves by ``inv(P + W) W (a - x)`` and has the covariance ``inv(P + W)``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.contour.coarse_search import NODE_SD
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fragment import Fragment
from shapecov.covariance.precision import Conditional
from shapecov.shapes.layout import flatten, unflatten
from shapecov.shapes.pose import Pose
from shapecov.shapes.traces import Polyline

# A landmark counts as covered up to this many spacings beyond the end of a piece. Derived: the landmark
# nearest to an end is then always covered.
_OVERHANG = 0.5
# Beyond its end, a piece is taken to run straight on, give or take this many radians. A judgement.
_EXTENSION_ANGLE = 0.2
# Newton steps toward the nearest point of a piece, each of at most one spacing. A judgement.
_PROJECTION_STEPS = 3
# Over a landmark's slide. A corner may lie far out in its tails, where a few points would miss it.
_QUADRATURE_POINTS = 24


@dataclass(frozen=True)
class Anchors:
    """What one piece says about the c landmarks that it covers, in the fragment's frame."""

    curve: CurveModel
    piece: Polyline
    landmarks: Ints  # (c,)
    along: Floats  # (c,), their places on the piece
    points: Floats  # (c, d)
    tangents: Floats  # (c, d), of unit length; zero for a landmark that may not slide
    errors: Floats  # (c,), the standard deviation across the piece

    def bending(self, covariance: Floats) -> Floats:
        """What to add to their covariances (c, d, d), because a landmark that slides follows the bends."""
        with_slide = np.einsum("cij,cj->ci", covariance, self.tangents)
        deviations = np.sqrt(np.vecdot(with_slide, self.tangents))
        nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_POINTS)
        straight = nodes[:, None, None] * with_slide / np.where(deviations > 0, deviations, 1)[:, None]
        bent = straight + self.swerves(np.outer(nodes, deviations))
        before, after = (np.einsum("s,sci,scj->cij", weights, each, each) for each in (straight, bent))
        return np.asarray((after - before) / weights.sum())

    def swerves(self, slides: Floats) -> Floats:
        """How far (s, c, d) the piece leaves its tangents, after slides (s, c) along it."""
        moves = self.piece.at(self.along + slides) - self.piece.at(self.along)
        return np.asarray(moves - (moves * self.tangents).sum(axis=2, keepdims=True) * self.tangents)


def find_anchors(
    curves: Sequence[CurveModel],
    fragment: Fragment,
    places: Floats,
    fixed: Bools,
    shape: Floats,
    scale: float,
) -> list[Anchors]:
    """Anchor a fitted shape (k, d), given each piece's curve, the probes' places (n,) and `fixed` ends."""
    found = []
    for number, (model, piece) in enumerate(zip(curves, fragment.pieces, strict=True)):
        marks = model.places[: len(model.curve.landmarks)]
        spacing, own = model.spacing(marks), fragment.owners == number
        first, last = places[own][[0, -1]]
        middle, way = (first + last) / 2, 1 if last >= first else -1
        offsets = model.apart(marks, np.array(middle))
        beyond = (np.abs(offsets) - abs(last - first) / 2) / spacing
        steps = np.flatnonzero(beyond <= max(_OVERHANG, beyond.min()))
        onward = np.maximum.accumulate(way * (places[own] - middle))
        along = np.interp(way * offsets[steps], onward, fragment.fractions[own] * piece.length)
        anchors = _project_onto(
            model,
            fragment,
            piece,
            model.curve.path[steps],
            shape,
            along,
            spacing[steps] * model.length / scale,
        )
        for side in np.flatnonzero(fixed[number]):
            at = np.abs(model.apart(marks[steps], (first, last)[side])).argmin()
            anchors.points[at], anchors.tangents[at] = fragment.ends[number, side], 0
            anchors.errors[at] = fragment.error(piece, np.zeros(1))[0]
        found.append(anchors)
    return found


def draw_onto(anchors: list[Anchors], shape: Floats, pose: Pose) -> tuple[Floats, Conditional]:
    """Move a shape (k, d) onto its anchors. Also gives its uncalibrated law, in the model's frame."""
    k, d = shape.shape
    evidence, misses = np.zeros((k, d, d)), np.zeros((k, d))
    for each in anchors:
        model = each.curve
        # All slides along a curve together leave as much room as one candidate of the search has.
        sliding = sum(len(other.landmarks) for other in anchors if other.curve is model)
        slide_variance = (NODE_SD * model.length) ** 2 * sliding
        tangents = each.tangents @ pose.rotation[0]
        along = tangents[:, :, None] * tangents[:, None]
        across = (model.resolution**2 + (pose.scale * each.errors) ** 2)[:, None, None]
        evidence[each.landmarks] = model.variance * (
            (np.eye(d) - along) / across + along / (across + slide_variance)
        )
        misses[each.landmarks] = (each.points - shape[each.landmarks]) @ pose.linear[0]
    conditional = model.estimate.precision.hide(np.arange(k), evidence)
    moves = unflatten(conditional.solve(flatten(np.einsum("kij,kj->ki", evidence, misses)[None])), d)[0]
    return shape + moves @ pose.inverse().linear[0], conditional


def _project_onto(
    model: CurveModel,
    fragment: Fragment,
    piece: Polyline,
    landmarks: Ints,
    shape: Floats,
    along: Floats,
    spacing: Floats,
) -> Anchors:
    """Anchor landmarks at their nearest points. A search from `along` cannot jump to a nearby strand."""
    if not piece.length:  # A lone point may lie anywhere between two landmarks.
        return Anchors(
            model, piece, landmarks, along, piece.at(along), np.zeros_like(shape[landmarks]), spacing / 3
        )
    ahead = np.zeros_like(along)
    for _ in range(_PROJECTION_STEPS):
        along = np.clip(along + np.clip(ahead, -spacing, spacing), 0, piece.length)
        velocity = piece.velocity(along, spacing / 2)
        tangents = velocity / np.maximum(np.linalg.norm(velocity, axis=1, keepdims=True), 1e-300)
        ahead = ((shape[landmarks] - piece.at(along)) * tangents).sum(axis=1)
    overhang = ahead * ((along == 0) | (along == piece.length))
    errors = np.hypot(fragment.error(piece, along), _EXTENSION_ANGLE * overhang)
    return Anchors(
        model, piece, landmarks, along, piece.at(along) + overhang[:, None] * tangents, tangents, errors
    )
