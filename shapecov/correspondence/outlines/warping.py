"""Stretching a curve's arc length, so that its bends fall on the template's.

The place t on the specimen advances with the template's place u at the speed ``exp(sum_h a_h b_h(u))``,
scaled to cover the curve once, where the b_h are a few harmonics. So landmarks cannot change their order.
With T the unit tangent and x the point of the rotated specimen, at unit RMS radius, Gauss-Newton steps
minimise

    mean over u of |T(t) - mean T(u)|^2 + w |x(t) - mean x(u)|^2,  plus  s sum_h (1 + (h / h0)^2) a_h^2

over the a_h and a loop's start. The tangents are blurred widely at first, and then less, so that a finger is
drawn to the right finger before its tip is drawn to the tip.
"""

from functools import cache

import numpy as np

from shapecov._typing import Floats
from shapecov.correspondence.outlines.matching import unit_size
from shapecov.correspondence.outlines.path import SAMPLES, derivative, grid, interpolate, smooth
from shapecov.correspondence.outlines.template import MeanCurve, Warped

# All found by trial, on how far landmarks that people had marked on real outlines were carried from their
# counterparts: the number of harmonics, w, s and h0, and the blurs, as shares of the curve.
_HARMONICS = 12
_POINT_WEIGHT = 1.5
_STIFFNESS, _SUPPLE_HARMONICS = 0.25, 8.0
_BLURS = (0.04, 0.02, 0.01, 0.005)
_STEPS = 2
# No step moves a place by more than this many blurs, beyond which the linearisation fails. A judgement.
_STEP_AT_MOST = 1.5


def warp(curve: Warped, rotation: Floats, mean: MeanCurve, *, even: bool) -> Warped:
    """Fit a curve, from its present start. If `even`, only a loop's start moves, and only points count."""
    path, way, closed = curve.path, curve.way, mean.closed
    if even and not closed:
        return curve
    basis, penalty = _harmonics(closed, 0 if even else _HARMONICS)
    weight = (_POINT_WEIGHT * SAMPLES) ** 0.5
    points, mean_points = weight * unit_size(path.points @ rotation), weight * unit_size(mean.points)
    # The first parameter moves the start. The rest are the a_h.
    parameters = np.zeros(len(penalty))
    origin = curve.places[0] + closed * np.mean(curve.places - curve.places[0] - way * grid(closed))
    for blur in _BLURS:
        own = np.hstack([points, (not even) * way * smooth(path.tangents @ rotation, blur, closed)])
        target = np.hstack([mean_points, (not even) * smooth(mean.tangents, blur, closed)])
        table = np.hstack([own, derivative(own, closed)])
        for _ in range(_STEPS):
            onward, jacobian = _advance(parameters, basis, closed)
            places = origin + way * onward
            values, slopes = np.hsplit(interpolate(table, places, closed), 2)
            traced = path.is_traced(places) / SAMPLES
            gradient = way * traced * (slopes * (values - target)).sum(axis=1) @ jacobian
            hessian = jacobian.T * (traced * (slopes**2).sum(axis=1)) @ jacobian
            step = np.linalg.solve(hessian + np.diag(penalty), gradient + penalty * parameters)
            parameters -= step / max(1, np.abs(jacobian @ step).max() / (_STEP_AT_MOST * blur))
    return Warped(path, origin + way * _advance(parameters, basis, closed)[0])


def _advance(parameters: Floats, basis: Floats, closed: bool) -> tuple[Floats, Floats]:
    """How far (SAMPLES,) the specimen has advanced at each place, and its Jacobian (SAMPLES, parameters)."""
    steps = np.exp(basis @ parameters[1:])
    steps /= steps.sum()
    sums = np.zeros((len(steps) + 1, len(parameters)))
    sums[1:, 0], sums[1:, 1:] = steps.cumsum(), (steps[:, None] * basis).cumsum(axis=0)
    onward, jacobian = sums[:SAMPLES, 0].copy(), sums[:SAMPLES] - sums[:SAMPLES, :1] * sums[-1]
    jacobian[:, 0] = closed
    return onward + closed * parameters[0], jacobian


@cache
def _harmonics(closed: bool, count: int) -> tuple[Floats, Floats]:
    """The b_h (segments, 2 * count), and the penalty (2 * count + 1,) of each parameter."""
    segments = SAMPLES - (not closed)
    orders = np.repeat(np.arange(1.0, count + 1), 2) if closed else np.arange(1, 2 * count + 1) / 2
    phases = np.tile([0, np.pi / 2], count) * closed
    basis = np.cos(2 * np.pi * np.outer((np.arange(segments) + 0.5) / segments, orders) - phases)
    return basis, np.append(1e-9, _STIFFNESS * (1 + (orders / _SUPPLE_HARMONICS) ** 2))
