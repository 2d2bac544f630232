"""Bridging what was not traced with the template's own stretch, so that the rest matches as a whole curve.

The bridges only give the gaps their lengths. Landmarks that fall on them are missing.
"""

from collections.abc import Sequence

import numpy as np

from shapecov._typing import Floats
from shapecov.correspondence.outlines.matching import correlate, cosines, started
from shapecov.correspondence.outlines.path import SAMPLES, Path, grid, interpolate
from shapecov.correspondence.outlines.template import MeanCurve, Warped
from shapecov.shapes.pose import nearest_rotation, superimpose
from shapecov.shapes.traces import Polyline

# The largest share of a curve that gaps are thought to take, and how many shares are tried. Judgements.
_MISSING_AT_MOST, _SHARES_TRIED = 0.65, 20
_BRIDGE_POINTS = 64


def bridge(pieces: Sequence[Floats], mean: MeanCurve, *, upright: bool) -> Path:
    """Join successive pieces (m, d) of a curve. If `upright`, they probably lie as the template does."""
    chords = _join(pieces, [np.empty((0, pieces[0].shape[1]))] * (len(pieces) - 1 + mean.closed), mean.closed)
    ends = np.array(chords.gaps).ravel()
    least = max(float(np.diff(chords.gaps).sum()), 1e-9)
    knots, found = np.concatenate([[0], ends, [1]]), []
    for share in np.linspace(least, max(least, _MISSING_AT_MOST), _SHARES_TRIED):
        # The places that the ends would have, if the gaps took this share.
        rates = np.where(np.arange(len(knots) - 1) % 2, share / least, (1 - share) / (1 - least))
        stretched = np.append(0, (np.diff(knots) * rates).cumsum())
        distance, option = _best_start(chords, np.interp(grid(mean.closed), stretched, knots), mean, upright)
        found.append((distance, option, stretched))
    _, option, stretched = min(found, key=lambda each: each[0])
    turns, within = np.divmod(started(chords, option).places, 1 if mean.closed else 2)
    return rebridge(pieces, Warped(chords, turns + np.interp(within, stretched, knots)), mean)


def rebridge(pieces: Sequence[Floats], curve: Warped, mean: MeanCurve) -> Path:
    """Bridge the gaps anew, with the stretches of the template to which they now correspond."""
    traced = curve.path.is_traced(curve.places)
    if traced.sum() < 3:
        return curve.path
    pose = superimpose(mean.points[None, traced], curve.path.at(curve.places[traced]))
    bridges, along = [], np.linspace(0, 1, _BRIDGE_POINTS)
    for gap in map(np.array, curve.path.gaps):
        start, end = curve.on_template(gap)
        span = curve.way * (curve.way * (end - start) % 1) if mean.closed else end - start
        points = pose.apply(interpolate(mean.points, start + along * span, mean.closed)[None])[0]
        misses = curve.path.at(gap) - points[[0, -1]]
        bridges.append((points + np.column_stack([1 - along, along]) @ misses)[1:-1])
    return _join(pieces, bridges, mean.closed)


def _join(pieces: Sequence[Floats], bridges: Sequence[Floats], closed: bool) -> Path:
    parts = [part for pair in zip(pieces, bridges, strict=False) for part in pair]
    parts.append(pieces[0][:1] if closed else pieces[-1])
    line, stops = Polyline(np.concatenate(parts)), np.cumsum([len(part) for part in parts])
    places = line.places / line.length
    gaps = zip(places[stops[:-1:2] - 1], places[stops[1::2]], strict=True)
    return Path(line, closed, tuple(gaps))


def _best_start(path: Path, places: Floats, mean: MeanCurve, upright: bool) -> tuple[float, int]:
    """The least share of the traced variance that the template leaves, and its option of `correlate`."""
    traced = path.is_traced(places)[:, None]
    own, d = path.at(places), mean.points.shape[1]
    own = traced * (own - own.mean(axis=0, where=traced))
    squares = (mean.points**2).sum(axis=1, keepdims=True)
    sums = correlate(np.hstack([own, traced]), np.hstack([mean.points, squares]), mean.closed)
    sizes = sums[:, d, d] - (sums[:, d, :d] ** 2).sum(axis=1) / traced.sum()
    rotations = nearest_rotation(sums[:, :d, :d])
    explained = np.einsum("sij,sij->s", rotations, sums[:, :d, :d]) ** 2 / sizes / (own**2).sum()
    # A short plain stretch fits in many places, so a turn of over 60 degrees must fit many times better.
    distances = (1 - explained + 1 / SAMPLES**2) * np.where(upright & (cosines(rotations) < 0.5), 10, 1)
    return float(distances.min()), int(distances.argmin())
