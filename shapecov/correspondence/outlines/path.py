"""One curve of one specimen, by its share of the arc length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from shapecov._typing import Bools, Floats
from shapecov.shapes.traces import Polyline

# Curves are compared at this many points. Found by trial: twice as many gained nothing.
SAMPLES = 256


def grid(closed: bool) -> Floats:
    """The places (SAMPLES,) at which curves are compared."""
    return np.linspace(0, 1, SAMPLES, endpoint=not closed)


def interpolate(values: Floats, places: Floats, closed: bool) -> Floats:
    """Values (SAMPLES, c) on the grid, at other places (m,)."""
    steps = places * SAMPLES if closed else np.clip(places, 0, 1) * (SAMPLES - 1)
    before = np.floor(steps).astype(np.intp)
    share = (steps - before)[:, None]
    return np.asarray((1 - share) * values[before % SAMPLES] + share * values[(before + 1) % SAMPLES])


def smooth(values: Floats, width: float, closed: bool) -> Floats:
    """Blur values (SAMPLES, c) along a curve, by a Gaussian whose width is a share of its length."""
    return gaussian_filter1d(values, width * SAMPLES, axis=0, mode="wrap" if closed else "nearest")


def derivative(values: Floats, closed: bool) -> Floats:
    """How values (SAMPLES, c) change with the place."""
    if closed:
        return (np.roll(values, -1, axis=0) - np.roll(values, 1, axis=0)) * (SAMPLES / 2)
    return np.asarray(np.gradient(values, axis=0) * (SAMPLES - 1))


@dataclass(frozen=True)
class Path:
    """A curve without breaks. Its places run from 0 to 1, and on round a loop."""

    line: Polyline  # a loop repeats its first vertex
    closed: bool
    gaps: tuple[tuple[float, float], ...] = ()  # the stretches that were not traced, but filled in

    def at(self, places: Floats) -> Floats:
        """The points (m, d) at places (m,)."""
        return self.line.at((places % 1 if self.closed else places) * self.line.length)

    def is_traced(self, places: Floats) -> Bools:
        """Which places (m,) lie in no gap."""
        traced = np.ones(len(places), dtype=bool)
        for start, end in self.gaps:
            traced &= (places % 1 <= start) | (places % 1 >= end)
        return traced

    @cached_property
    def points(self) -> Floats:
        """The points (SAMPLES, d) on the grid."""
        return self.at(grid(self.closed))

    @cached_property
    def tangents(self) -> Floats:
        """The unit tangents (SAMPLES, d) on the grid."""
        velocity = derivative(self.points, self.closed)
        return np.asarray(velocity / np.maximum(np.linalg.norm(velocity, axis=1, keepdims=True), 1e-300))
