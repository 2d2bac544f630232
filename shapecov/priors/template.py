"""The geometry that priors are built on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from shapecov._typing import Floats, Ints
from shapecov.priors.network import CurveProcess, Network
from shapecov.shapes.curves import Curve, curve_edges
from shapecov.shapes.pose import rms_radius
from shapecov.shapes.symmetry import Mirror

T = TypeVar("T")

_REMEMBERED_UP_TO = 500  # landmarks, so that what is kept stays within a few megabytes
# This cap on exponents keeps clear of subnormal numbers, which are slow to compute with.
_NEGLIGIBLE = 100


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
    def spacing(self) -> float:
        """The median distance from a landmark to the nearest that lies elsewhere, in RMS radii."""
        points = np.unique(self.mean, axis=0)
        return float(np.median(np.asarray(KDTree(points).query(points, [2])[0]))) / self.radius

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

    @cached_property
    def network(self) -> Network:
        """Where the landmarks lie on the curves."""
        return Network(self.curves, len(self.mean))

    def distances(self, landmarks: Ints) -> Floats:
        """Distances (s, s) between landmarks of the mean shape, in RMS radii."""
        points = self.mean[landmarks] / self.radius
        return np.asarray(cdist(points, points))

    def in_space(self, length: float, landmarks: Ints) -> Floats:
        """A Matern-3/2 correlation (s, s) that decays with distance, over `length` RMS radii."""
        if length == np.inf:
            return np.ones((len(landmarks),) * 2)
        return matern(self.latest(Template.distances, landmarks) / length)

    def along_curves(self, length: float, smoothness: float, landmarks: Ints) -> Floats:
        """A correlation (s, s) that decays along the curves. Loose landmarks have no variance."""
        process = self.remember(
            ("along curves", length, smoothness),
            lambda: CurveProcess(self.network, partial(_decay, length, smoothness)),
        )
        return process.correlation(landmarks, self.latest(_lags, landmarks))

    def runs(self, landmarks: Ints) -> list[tuple[int, Ints, Ints]]:
        """Each curve through some sorted `landmarks`: its number, which of them it has, and at what steps."""
        return self.latest(_runs, landmarks)

    def latest(self, measure: Callable[["Template", Ints], T], landmarks: Ints) -> T:
        """``measure(self, landmarks)``. Parts ask in turn for the same, so the last is kept."""
        if len(landmarks) > _REMEMBERED_UP_TO:
            return measure(self, landmarks)
        key, known = landmarks.tobytes(), self._known.get(measure.__name__)
        if not known or known[0] != key:
            known = self._known[measure.__name__] = key, measure(self, landmarks)
        return cast(T, known[1])


def _lags(template: Template, landmarks: Ints) -> Ints:
    return template.network.lags(landmarks)


def _runs(template: Template, landmarks: Ints) -> list[tuple[int, Ints, Ints]]:
    return template.network.runs(landmarks)


def _decay(length: float, smoothness: float, steps: Floats) -> Floats:
    return matern(steps / length, smoothness)


def matern(distance: Floats, smoothness: float = 1.5) -> Floats:
    """The Matern correlation of smoothness 0.5, 1.5 or infinity, at distances in units of its length."""
    if smoothness == 0.5:
        return np.exp(-np.minimum(distance, _NEGLIGIBLE))
    if smoothness == 1.5:
        scaled = np.minimum(3**0.5 * distance, _NEGLIGIBLE)
        return np.asarray((1 + scaled) * np.exp(-scaled))
    return np.asarray(np.exp(-np.minimum(distance**2 / 2, _NEGLIGIBLE)))


def correlation(covariance: Floats) -> Floats:
    """Scale a covariance to a unit diagonal."""
    spread = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(spread, spread))


def unit(vectors: Floats) -> Floats:
    """Scale vectors (..., d) to length one. Those of no length, to rounding, become zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 1e-9 * lengths.max(initial=0), lengths, np.inf))
