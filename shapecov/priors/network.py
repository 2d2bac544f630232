"""Curves as a network: where each landmark lies on them, and correlations that decay along them.

Everything here is evaluated on the landmarks that are asked for, so that nothing takes k x k numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._memory import require_memory
from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.curves import Curve


class Network:
    """The curves through k landmarks. A place is a landmark on one curve, numbered through all curves."""

    def __init__(self, curves: Sequence[Curve], k: int) -> None:
        self.curves, lengths = curves, [len(curve.landmarks) for curve in curves]
        landmarks = np.array([each for curve in curves for each in curve.landmarks], dtype=np.intp)
        # One more place, on a curve of its own, stands for all loose landmarks.
        self._curve = np.repeat(np.arange(len(curves) + 1), [*lengths, 1])
        self._start = np.cumsum([0, *lengths], dtype=np.intp)[self._curve]
        members, first = np.unique(landmarks, return_index=True)
        self._first = np.full(k, len(landmarks))
        self._first[members] = first
        # A junction ties a further place of a landmark to its first.
        self._repeats = np.setdiff1d(np.arange(len(landmarks)), first)
        self._repeated = landmarks[self._repeats]

    @property
    def junctions(self) -> int:
        """How often a curve passes through a landmark of an earlier one."""
        return len(self._repeats)

    def is_loose(self, landmarks: Ints) -> Bools:
        """Which of `landmarks` lie on no curve."""
        return np.asarray(self._curve[self._first[landmarks]] == len(self.curves))

    def runs(self, landmarks: Ints) -> list[tuple[int, Ints, Ints]]:
        """Each curve through some sorted `landmarks`: its number, which of them it has, and at what steps."""
        found = np.searchsorted(landmarks, self._repeated)
        shared = np.flatnonzero(landmarks.take(found, mode="clip") == self._repeated)
        places = np.concatenate([self._first[landmarks], self._repeats[shared]])
        which = np.concatenate([np.arange(len(landmarks)), found[shared]])
        order = np.argsort(places)
        which, places = which[order], places[order]
        numbers, starts = np.unique(self._curve[places], return_index=True)
        steps, bounds = places - self._start[places], [*starts.tolist(), len(places)]
        return [
            (number, which[start:end], steps[start:end])
            for number, start, end in zip(numbers.tolist(), bounds, bounds[1:], strict=False)
            if number < len(self.curves)
        ]

    def lags(self, landmarks: Ints) -> Ints:
        """Where a `CurveProcess` finds the correlation (s, s) of `landmarks` in its table."""
        return self._lags(self._first[landmarks], self._first[landmarks])

    def _lags(self, places: Ints, others: Ints) -> Ints:
        lags = np.abs(places[:, None] - others) + self._start[others]
        return np.where(self._curve[places, None] == self._curve[others], lags, len(self._curve) - 1)


@dataclass(frozen=True)
class CurveProcess:
    """Independent processes along the curves, conditioned on agreeing where they share a landmark."""

    network: Network
    decay: Callable[[Floats], Floats]  # the correlation at a distance in steps

    def correlation(self, landmarks: Ints, lags: Ints) -> Floats:
        """The correlation (s, s) of landmarks with these `lags`. Loose ones have no variance."""
        network, kernel = self.network, self._table[lags]
        if not network.junctions:
            return kernel
        places, ends = network._first[landmarks], (network._repeats, network._first[network._repeated])
        near = np.asarray(np.isin(network._curve[np.array(ends)], network._curve[places]).any(axis=0))
        explained = self._disagreement(places, near) @ self._junction_root[near]
        kernel -= explained @ explained.T
        spread = np.sqrt(np.where(kernel.diagonal() > 0, kernel.diagonal(), 1))
        return np.asarray(kernel / np.outer(spread, spread))

    @cached_property
    def _table(self) -> Floats:
        """For each curve in turn the correlation at every lag, and a last zero."""
        steps = [step_distances(len(curve.landmarks), curve.closed) for curve in self.network.curves]
        return np.append(self.decay(np.concatenate([np.empty(0), *steps])), 0)

    @cached_property
    def _junction_root(self) -> Floats:
        """A root (junctions, rank) of the inverse covariance of the disagreements."""
        network, every = self.network, slice(None)
        what = f"A kernel along curves that cross {network.junctions:,} times"
        require_memory(64.0 * network.junctions**2, what, "Use SpatialKernel() in its place.")
        first = network._first[network._repeated]
        covariance = self._disagreement(network._repeats, every) - self._disagreement(first, every)
        variances, directions = np.linalg.eigh(covariance)
        kept = variances > 1e-8 * variances[-1]
        return np.asarray(directions[:, kept] / np.sqrt(variances[kept]))

    def _disagreement(self, places: Ints, junctions: Bools | slice) -> Floats:
        """The covariance of places with the difference between the two curves at some junctions."""
        network = self.network
        repeats, first = network._repeats[junctions], network._first[network._repeated[junctions]]
        return self._table[network._lags(places, repeats)] - self._table[network._lags(places, first)]


def step_distances(count: int, closed: bool) -> Floats:
    """Distances (count,) from the first of equal steps on a line or, as chords, on a circle."""
    steps = np.arange(count, dtype=float)
    # Unlike arcs, chords keep every Matern kernel positive definite.
    return np.asarray(count / np.pi * np.sin(np.pi * steps / count) if closed else steps)
