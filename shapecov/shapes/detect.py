"""Guessing curves from the order and the mean positions of landmarks."""

from collections.abc import Iterator

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Bools, Floats
from shapecov.shapes.curves import Curve
from shapecov.shapes.frame import procrustes_frame
from shapecov.shapes.pose import whole_landmarks

_SAMPLE = 50  # specimens that suffice for a mean
_FEWEST = 7  # landmarks on a curve: loose ones line up by chance in shorter runs
_GENTLE = np.radians(50)  # the sharpest turn that is not a corner
_JUMP = 3.0  # a step this many times its neighbours leaves the curve
_SIDESTEP = 1.7  # so does a step this many times its neighbours, between two corners
_CLOSING = 1.7  # a gap of up to this many steps closes a curve


def detect_curves(values: Floats) -> tuple[Curve, ...]:
    """Find runs of consecutive landmarks that trace smooth lines in the mean shape.

    Parameters
    ----------
    values : ndarray, shape (n, k, d)
        Shapes in any pose. NaN is missing.

    Returns
    -------
    tuple of Curve
        Landmarks that follow no line are on none.
    """
    mean = _mean_shape(values)
    seen = np.flatnonzero(whole_landmarks(mean))
    points = mean[seen]
    if len(np.unique(points, axis=0)) < _FEWEST:
        return ()
    # Where points are very dense, turns only show the noise of digitising.
    fine = 0.02 * float(np.linalg.norm(np.ptp(points, axis=0)))
    curves = []
    for start, stop in _runs(points):
        run = points[start:stop]
        if len(run) < _FEWEST:
            continue
        smooth = _smooth(run, fine)
        if smooth.sum() >= max(0.6 * len(smooth), _FEWEST - 2) and looks_closed(run):
            curves.append(Curve(range(seen[start], seen[stop - 1] + 1), closed=True))
        else:
            curves += [Curve(range(seen[start + a], seen[start + b] + 1)) for a, b in _stretches(smooth)]
    return tuple(curves)


def looks_closed(points: Floats) -> bool:
    """Whether a polyline (m, d) ends about a step from its start."""
    points = points[whole_landmarks(points)]
    if len(points) < 4:
        return False
    with np.errstate(all="ignore"):
        steps = _steps(points)
        gap = np.linalg.norm(points[-1] - points[0])
        usual = max(steps[0], steps[-1], np.median(steps), steps.sum() / 100)
        return bool(gap <= _CLOSING * usual and gap < 0.34 * steps.sum())


def _mean_shape(values: Floats) -> Floats:
    """The mean (k, d) of the most complete specimens, with NaN for landmarks that none of them has."""
    whole = whole_landmarks(values)
    chosen = np.argsort(-whole.sum(axis=1), kind="stable")[:_SAMPLE]
    seen = whole[chosen].any(axis=0)
    mean = np.full(values.shape[1:], np.nan)
    if seen.sum() < _FEWEST:
        return mean
    sample = np.where(whole[chosen, :, None], values[chosen], np.nan)[:, seen]
    sample /= max(np.nanmax(np.abs(sample)), np.finfo(float).tiny)
    extent = np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1)
    usable = (extent.max(axis=1) > 1e-12) & (whole[chosen].sum(axis=1) > values.shape[2])
    try:
        mean[seen] = (
            procrustes_frame(sample[usable], reflect=True).reference if usable.sum() > 1 else sample[0]
        )
    except (ShapecovError, np.linalg.LinAlgError):  # Shapes that cannot be aligned can still be read.
        mean[seen] = sample[0]
    return mean


def _steps(points: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return lengths


def _turns(points: Floats) -> Floats:
    """The angle at each inner point, or 0 beside a repeated point."""
    moves = np.diff(points, axis=0)
    lengths = _steps(points)
    product = lengths[:-1] * lengths[1:]
    dot = (moves[:-1] * moves[1:]).sum(axis=1)
    angles: Floats = np.arccos(np.divide(dot, product, out=np.ones_like(dot), where=product > 0).clip(-1, 1))
    return angles


def _runs(points: Floats) -> Iterator[tuple[int, int]]:
    """Cut the sequence where it jumps, steps aside, or has come back to the start of the run."""
    steps = _steps(points)
    around = np.pad(steps, 2)
    beside = np.maximum(around[1:-3], around[3:-1])
    # Judging by the finer side alone lets a curve part from loose landmarks next to it.
    sides = np.minimum(around[:-4] + around[1:-3], around[3:-1] + around[4:]) / 2
    corner = np.pad(_turns(points) > _GENTLE, 1, constant_values=True)
    cut = (steps > _JUMP * beside) | (corner[:-1] & corner[1:] & (steps > _SIDESTEP * beside))
    cut |= (steps > 2 * _JUMP * sides) & (sides > 0) & (corner[:-1] | corner[1:])
    start = 0
    for last, step in enumerate(steps):
        run = points[start : last + 1]
        # An outline ends where its start is nearer than the next point, if there is room for another.
        room = min(len(run), len(steps) - last) >= _FEWEST and corner[last : last + 2].any()
        if cut[last] or (room and np.linalg.norm(run[-1] - run[0]) < step and looks_closed(run)):
            yield start, last + 1
            start = last + 1
    yield start, len(points)


def _smooth(run: Floats, fine: float) -> Bools:
    """Which inner points of a run lie on a gently bending, evenly sampled line."""
    steps = _steps(run)
    longer, shorter = np.maximum(steps[:-1], steps[1:]), np.minimum(steps[:-1], steps[1:])
    smooth: Bools = ((_turns(run) <= _GENTLE) & (longer <= _JUMP * shorter)) | (longer < fine)
    return smooth


def _stretches(smooth: Bools) -> Iterator[tuple[int, int]]:
    """The first and last points of smooth stretches, which may hold corners of up to three points."""
    inner = np.flatnonzero(smooth)
    for part in np.split(inner, np.flatnonzero(np.diff(inner) > 4) + 1):
        # One smooth point among corners is chance, so a stretch begins and ends with two.
        paired = part[:-1][np.diff(part) == 1]
        if not len(paired):
            continue
        first, stop = int(paired[0]), int(paired[-1]) + 2
        if smooth[first:stop].sum() + 2 >= _FEWEST and smooth[first:stop].mean() >= 0.5:
            # A corner next to the end of a run still belongs to it.
            yield (0 if first <= 1 else first), (len(smooth) if stop >= len(smooth) - 1 else stop) + 1
