"""A prior under which curves bend and keep the spacing of their landmarks."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.linalg import solve_banded, toeplitz

from shapecov._typing import Floats, Ints
from shapecov.priors.base import Part
from shapecov.priors.kernels import steer, steering, step_ladder, taper
from shapecov.priors.network import step_distances
from shapecov.priors.template import Template, matern
from shapecov.shapes.layout import coordinate_index

T = TypeVar("T")

# Up to this many entries in all, looking them up in a matrix for each curve is the faster. Found by timing.
_WRITTEN_OUT_UP_TO = 1e6


@dataclass(frozen=True, repr=False)
class Bending(Part):
    """Curves turn their segments without changing their lengths, as evenly spaced semilandmarks do.

    Parameters
    ----------
    length : float, optional
        How far a turn reaches, in segments. By default several lengths are blended.
    alpha : float, optional
        Its weight in psi.
    stretch : bool
        Whether the segments change their lengths and keep their directions instead.
    by_arc : bool
        Whether distance round a closed curve counts as in `BlockAR1`, and not by chords. The two barely
        differ on a long curve, but only this costs no more than the curve is long, so
        `fit` turns it on there.
    """

    length: float | None = None
    alpha: float | None = None
    _: KW_ONLY
    stretch: bool = False
    by_arc: bool = False

    _family = "bending"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_between("length")

    def _variants(self, template: Template) -> Sequence[Part]:
        entries = sum((len(curve.landmarks) * template.mean.shape[1]) ** 2 for curve in template.curves)
        part = replace(self, by_arc=self.by_arc or entries > _WRITTEN_OUT_UP_TO)
        return [part] if self.length else [replace(part, length=length) for length in step_ladder(template)]

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        assert self.length
        length, stretch, size = self.length, self.stretch, len(landmarks) * template.mean.shape[1]

        def on_each_curve(build: Callable[[Floats, bool, float, bool], T]) -> list[T]:
            segments = (np.diff(template.mean[curve.path], axis=0) for curve in template.curves)
            both = zip(segments, template.curves, strict=True)
            return [build(each / template.radius, curve.closed, length, stretch) for each, curve in both]

        key = "bending", length, stretch, self.by_arc
        targets, sources = template.latest(_entries_on_curves, landmarks)
        if self.by_arc:
            curves = template.remember(key, lambda: on_each_curve(_Recursive))
            blocks = [curves[number].among(steps) for number, _, steps in template.runs(landmarks)]
            values = _end_to_end(blocks)
        else:
            values = template.remember(key, lambda: _end_to_end(on_each_curve(_written_out))).take(sources)
        return np.bincount(targets, values, size**2).reshape(size, size).astype(float, copy=False)


def _entries_on_curves(template: Template, landmarks: Ints) -> tuple[Ints, Ints]:
    """Each pair of coordinates on one curve: its place in a flat matrix of `landmarks`, and of all curves."""
    d = template.mean.shape[1]
    sizes = [d * len(curve.landmarks) for curve in template.curves]
    starts, targets, sources = np.cumsum(np.square([0, *sizes])), [landmarks[:0]], [landmarks[:0]]
    for number, which, steps in template.runs(landmarks):
        here, there = coordinate_index(which, d), coordinate_index(steps, d)
        targets.append((d * len(landmarks) * here[:, None] + here).ravel())
        sources.append((starts[number] + sizes[number] * there[:, None] + there).ravel())
    return np.concatenate(targets), np.concatenate(sources)


def _end_to_end(matrices: Sequence[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *(matrix.ravel() for matrix in matrices)])


def _written_out(segments: Floats, closed: bool, length: float, stretch: bool) -> Floats:
    """The covariance of the landmarks of a curve with these segments (count, d), as a matrix."""
    count, d = segments.shape
    landmarks, kernel = count + (not closed), toeplitz(matern(step_distances(count, closed) / length, 0.5))
    moves = steer(kernel, segments, across=not stretch)
    if closed:  # Condition on the curve staying closed.
        cross = moves.reshape(count, d, -1).sum(axis=0)
        gap = cross.reshape(d, count, d).sum(axis=1)
        moves -= cross.T @ np.linalg.pinv(gap, 1e-9, True) @ cross
    # A landmark moves by the sum of the segments before it, less the mean of those sums.
    for _ in range(2):
        sums = _running_sums(moves.reshape(count, -1))[:landmarks]
        moves = (sums - sums.mean(axis=0)).reshape(landmarks * d, -1).T
    return moves


class _Recursive:
    """The same in memory that grows with the length of the curve, because the turns are an AR(1) process.

    Let segment a move by ``L_a z_a``, and let S_i be the sum of those moves before landmark i. For i <= j::

        cov(S_i, S_j) = cov(S_i, S_last) - rho^(j - i) f_i g_j'
        f_i = sum_(a < i) rho^(i - a) L_a        g_j = sum_(b >= j) rho^(b - j) L_b

    Wrapping the process round a closed curve, keeping that closed, and centring each add a term of low rank.
    """

    def __init__(self, segments: Floats, closed: bool, length: float, stretch: bool) -> None:
        (count, d), self._length = segments.shape, length
        loadings, steps, rho = steering(segments, across=not stretch), np.arange(count), np.exp(-1 / length)
        loop = rho**count * closed

        def fading_sums(values: Floats) -> Floats:
            """``sum_(a <= i) rho^(i - a) values_a``."""
            bands = np.repeat([[1], [-rho]], count, axis=1)
            return np.asarray(solve_banded((1, 0), bands, values.reshape(count, -1))).reshape(values.shape)

        def with_sum(weights: Floats) -> Floats:
            """The covariance (count + 1, d, d) of each S_i with a weighted sum of moves, before wrapping."""
            values = weights[:, None, None] * loadings
            smoothed = fading_sums(values) + fading_sums(values[::-1])[::-1] - values
            return _running_sums(loadings @ smoothed.mT * (1 - loop) / (1 + loop))

        nothing = np.zeros_like(loadings[:1])
        self._before = np.concatenate([nothing, rho * fading_sums(loadings)]) * (1 - loop) / (1 + loop)
        self._after = np.concatenate([fading_sums(loadings[::-1])[::-1], nothing])
        self._with_last = with_sum(np.ones(count))
        landmarks = count + (not closed)
        with_mean = with_sum((landmarks - 1 - steps) / landmarks)
        left, right = [], []  # the terms of low rank are left_i right_j'
        if closed:
            powers = [matern(lags / length, 0.5)[:, None, None] for lags in (steps, count - steps)]
            early, late = (_running_sums(power * loadings) / np.sqrt(1 + loop) for power in powers)
            with_gap = self._with_last + early @ late[-1].T + late @ early[-1].T
            left += [early, late, -with_gap @ np.linalg.pinv(with_gap[-1], 1e-9, True)]
            right += [late, early, with_gap]
            with_mean += sum(a @ b[:landmarks].mean(axis=0).T for a, b in zip(left, right, strict=True))
        same = np.broadcast_to(np.eye(d), with_mean.shape)
        self._left = np.concatenate([*left, with_mean[:landmarks].mean(axis=0) - with_mean, -same], axis=2)
        self._right = np.concatenate([*right, same, with_mean], axis=2)

    def among(self, steps: Ints) -> Floats:
        """Its entries (s * d, s * d) for the landmarks at these rising steps."""
        d = self._with_last.shape[1]
        before, after, with_last, left, right = (
            each[steps].reshape(len(steps) * d, -1)
            for each in (self._before, self._after, self._with_last, self._left, self._right)
        )
        fading = matern(np.abs(steps[:, None] - steps) / self._length, 0.5)
        upper = np.triu(np.tile(with_last, len(steps)) - taper(before @ after.T, fading) + left @ right.T)
        return np.asarray(upper + np.triu(upper, 1).T)


def _running_sums(values: Floats) -> Floats:
    """The sums of the first 0, 1, 2 ... of `values`."""
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
