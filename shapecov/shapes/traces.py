"""Traced lines: how callers may give them, and their geometry by arc length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError
from shapecov._typing import Floats, Ints

Trace = ArrayLike | Sequence[ArrayLike]
Curves = Trace | Mapping[str, Trace]  # one specimen's line, or its lines by name
Traces = Trace | Mapping[str, Curves]

SCRAMBLED = "jumps back and forth. Give its points in their order along the line."

# Steps below this share of a line's extent are repeated points, up to rounding.
_SAME_POINT = 1e-9
# A jump is longer than this share of its line, and than so many of its longer ordinary steps.
_JUMP_SHARE, _JUMP_STEPS = 0.08, 6
# The median size of half a third difference of white noise, in standard deviations.
_MEDIAN_WOBBLE = 0.6745 * 20**0.5 / 2


@dataclass(frozen=True)
class Polyline:
    """Straight segments through vertices (m, d). Its places are distances from the first vertex."""

    vertices: Floats

    @cached_property
    def places(self) -> Floats:
        """The place (m,) of each vertex."""
        return np.concatenate([[0], np.linalg.norm(np.diff(self.vertices, axis=0), axis=1).cumsum()])

    @property
    def length(self) -> float:
        """The arc length."""
        return float(self.places[-1])

    def locate(self, places: Floats) -> tuple[Ints, Floats]:
        """The segment of each place, and the fraction of it. The first and last segment have no end."""
        segment = np.clip(np.searchsorted(self.places, places, "right") - 1, 0, len(self.places) - 2)
        return segment, (places - self.places[segment]) / np.diff(self.places)[segment]

    def at(self, places: Floats) -> Floats:
        """The points (..., d) at places (...), which stop at the ends."""
        return np.stack([np.interp(places, self.places, axis) for axis in self.vertices.T], axis=-1)

    def velocity(self, places: Floats, reach: Floats | float) -> Floats:
        """The mean tangent (..., d) within `reach` of each place."""
        inside = np.clip(places, 0, self.length)
        before, after = np.maximum(inside - reach, 0), np.minimum(inside + reach, self.length)
        return np.asarray((self.at(after) - self.at(before)) / (after - before)[..., None])

    def sag(self, places: Floats) -> Floats:
        """How far a smooth curve through the vertices would pass from the line, at each place."""
        if len(self.vertices) < 3:
            return np.zeros_like(places)
        segment, fraction = self.locate(np.clip(places, 0, self.length))
        return self._sags[segment] * 4 * fraction * (1 - fraction)

    @cached_property
    def jitter(self) -> float:
        """The standard deviation of tracing error, judged by how the bend wavers from vertex to vertex."""
        if len(self.vertices) < 8:
            return 0.0
        steps = np.diff(self.places)
        wobble = np.linalg.norm(np.diff(self._bends, axis=0), axis=1) * steps[1:-1] ** 2 / 2
        return float(np.median(wobble) / _MEDIAN_WOBBLE)

    @property
    def is_scrambled(self) -> bool:
        """Whether its points come in no order: the usual step is then about as long as the line is wide."""
        if len(self.vertices) < 20:
            return False
        return bool(np.median(np.diff(self.places)) ** 2 > self.vertices.var(axis=0).sum())

    @cached_property
    def _bends(self) -> Floats:
        """The curvature vector (m - 2, d) at each inner vertex."""
        steps = np.diff(self.places)[:, None]
        turns = np.diff(np.diff(self.vertices, axis=0) / steps, axis=0)
        return np.asarray(2 * turns / (steps[1:] + steps[:-1]))

    @cached_property
    def _sags(self) -> Floats:
        bends = np.pad(np.linalg.norm(self._bends, axis=1), 1, "edge")
        return np.asarray((bends[1:] + bends[:-1]) * np.diff(self.places) ** 2 / 16)


def split_trace(trace: Curves, name: str) -> list[Floats]:
    """The pieces (m, d) of one specimen's trace, without repeated points. A missing point ends a piece."""
    traces = trace.values() if isinstance(trace, Mapping) else [trace]
    lines = [line for each in traces for line in _as_lines(each, name)]
    if len({line.shape[1] for line in lines}) > 1:
        raise ShapecovError(f"Specimen {name}: some pieces are 2D and some 3D. Trace them all alike.")
    if any(np.isinf(line).any() for line in lines):
        raise ShapecovError(f"Specimen {name}: Infinite coordinates. Mark a break in the trace with NaN.")
    pieces = []
    for line in lines:
        breaks = [-1, *np.flatnonzero(np.isnan(line).any(axis=1)), len(line)]
        pieces += [_without_repeats(line[a + 1 : b]) for a, b in pairwise(breaks) if b > a + 1]
    return pieces


def split_at_jumps(points: Floats) -> list[Floats]:
    """Cut a finely traced line (m, d) where it leaps, as nothing is known of the curve there."""
    steps = np.diff(Polyline(points).places)
    long = steps > _JUMP_SHARE * steps.sum()
    if (~long).sum() < 10:
        return [points]
    return np.split(points, 1 + np.flatnonzero(long & (steps > _JUMP_STEPS * np.quantile(steps[~long], 0.9))))


def _as_lines(trace: Trace, name: str) -> list[Floats]:
    try:
        parts: list[Any] = list(trace) if isinstance(trace, Sequence) else []
        parts = parts if any(np.ndim(part) > 1 for part in parts) else [trace]
        lines: list[Floats] = [np.ma.filled(np.ma.asarray(part, dtype=float), np.nan) for part in parts]
    except (TypeError, ValueError):
        raise ShapecovError(
            f"Specimen {name}: a trace must be an array of points, or a list of such pieces. "
            "Read a file with shapecov.read_traces."
        ) from None
    # OpenCV lays contours out (points, 1, axes).
    lines = [line[:, 0] if line.ndim == 3 and line.shape[1] == 1 else line for line in lines]
    for line in lines:
        if line.size and (line.ndim != 2 or line.shape[1] not in (2, 3)):
            raise ShapecovError(
                f"Specimen {name}: a trace needs the layout (points, 2 or 3 axes), but got {line.shape}. "
                "Give several specimens as a mapping from id to points."
            )
    return [np.array(line) for line in lines if line.size]


def _without_repeats(points: Floats) -> Floats:
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    moves = steps > _SAME_POINT * np.ptp(points, axis=0).max()
    return np.asarray(points[np.concatenate([[True], moves])])
