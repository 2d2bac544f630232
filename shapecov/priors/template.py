"""The geometry that priors are built on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from shapecov._typing import Floats, Ints
from shapecov.shapes.curves import Curve, curve_edges
from shapecov.shapes.pose import rms_radius
from shapecov.shapes.symmetry import Mirror

T = TypeVar("T")


@dataclass(frozen=True)
class Template:
    """A mean shape with its curves, its symmetry and the landmarks that alignment pins."""

    mean: Floats  # (k, d)
    curves: tuple[Curve, ...] = ()
    mirror: Mirror | None = None
    pinned: tuple[int, ...] = ()
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def remember(self, key: Hashable, build: Callable[[], T]) -> T:
        """What `build` derives from this template, built only the first time that `key` is asked for."""
        if key not in self._known:
            self._known[key] = build()
        return cast(T, self._known[key])

    @property
    def landmarks(self) -> Ints:
        """All of them."""
        return np.arange(len(self.mean))

    @cached_property
    def radius(self) -> float:
        """The RMS radius of the mean."""
        return float(rms_radius(self.mean))

    @cached_property
    def edges(self) -> Ints:
        """Pairs of neighbours on curves, shape (edges, 2)."""
        return curve_edges(self.curves)

    @cached_property
    def loose(self) -> Ints:
        """The landmarks on no curve."""
        return np.setdiff1d(self.landmarks, self.edges)

    @cached_property
    def tangents(self) -> Floats:
        """Unit vectors along the curves, shape (k, d). Zero at loose landmarks."""
        total = np.zeros_like(self.mean)
        np.add.at(total, self.edges.T, unit(self.mean[self.edges[:, 1]] - self.mean[self.edges[:, 0]]))
        return unit(total)

    def distances(self, landmarks: Ints) -> Floats:
        """Distances (s, s) between landmarks of the mean shape, in RMS radii."""
        points = self.mean[landmarks] / self.radius
        return np.asarray(cdist(points, points))

    def along_curves(self, length: float, smoothness: float, landmarks: Ints) -> Floats:
        """A correlation (s, s) that decays along the curves. Loose landmarks have no variance."""
        joined = self.remember((length, smoothness), lambda: self._join_curves(length, smoothness))
        return joined[np.ix_(landmarks, landmarks)]

    def _join_curves(self, length: float, smoothness: float) -> Floats:
        joined = np.zeros((len(self.mean),) * 2)
        if not self.curves:
            return joined
        steps = [step_distances(len(curve.landmarks), curve.closed) for curve in self.curves]
        apart = block_diag(*(matern(distance / length, smoothness) for distance in steps))
        places = np.concatenate([curve.landmarks for curve in self.curves])
        members, first, owner = np.unique(places, return_index=True, return_inverse=True)
        repeats = np.setdiff1d(np.arange(len(places)), first)
        if repeats.size:  # Condition the curves on agreeing where they share a landmark.
            twins = first[owner[repeats]]
            cross = apart[repeats] - apart[twins]
            apart -= cross.T @ np.linalg.pinv(cross[:, repeats] - cross[:, twins], 1e-8, True) @ cross
        joined[np.ix_(members, members)] = correlation(apart[np.ix_(first, first)])
        return joined


def matern(distance: Floats, smoothness: float = 1.5) -> Floats:
    """The Matern correlation of smoothness 0.5, 1.5 or infinity, at distances in units of its length."""
    if smoothness == 0.5:
        return np.exp(-distance)
    if smoothness == 1.5:
        scaled = np.sqrt(3) * distance
        return np.asarray((1 + scaled) * np.exp(-scaled))
    # The cap keeps clear of subnormal numbers, which are slow to compute with.
    return np.asarray(np.exp(-np.minimum(distance**2 / 2, 100)))


def step_distances(count: int, closed: bool) -> Floats:
    """Distances (count, count) between equal steps on a line or, as chords, on a circle."""
    steps = np.abs(np.subtract.outer(np.arange(count), np.arange(count)), dtype=float)
    # Unlike arcs, chords keep every Matern kernel positive definite.
    return np.asarray(count / np.pi * np.sin(np.pi * steps / count) if closed else steps)


def correlation(covariance: Floats) -> Floats:
    """Scale a covariance to a unit diagonal."""
    spread = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(spread, spread))


def unit(vectors: Floats) -> Floats:
    """Scale vectors (..., d) to length one. Those of no length, to rounding, become zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 1e-9 * lengths.max(initial=0), lengths, np.inf))
