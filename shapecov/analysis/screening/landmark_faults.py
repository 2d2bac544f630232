"""Finding the faulty landmarks of one held-out shape, on arrays."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.calibration import mean_square
from shapecov.covariance.precision import Conditional, Precision
from shapecov.shapes.frame import Frame
from shapecov.shapes.geometry import fixes_pose
from shapecov.shapes.layout import coordinate_index, flatten, unflatten
from shapecov.shapes.pose import superimpose

# A swap must remove this many usual misses. Its cure is strong evidence, so long tails do not raise the bar.
_LEAST_GAIN = 36.0
# With more faults than this, the fault lies with the whole specimen.
_FAULTS_AT_MOST = 8
# A swap can make a neighbour look worse than either culprit, so several suspects are offered a partner.
_SWAPS_TRIED = 4
# The share of a pair's misfit that swapping them must remove.
_CURED = 0.85
_COUPLING_AT_MOST = 2e7  # numbers

Pair = tuple[int, int]


@dataclass(frozen=True)
class View:
    """A shape under a model that never saw it, with some of its landmarks hidden."""

    precision: Precision
    mean: Floats  # (k, d)
    frame: Frame
    shape: Floats  # (k, d)
    hidden: Bools  # (k,)

    def toggle(self, landmark: int) -> "View":
        """Hide a landmark, or show a hidden one."""
        return replace(self, hidden=self.hidden ^ (np.arange(len(self.mean)) == landmark))

    def swap(self, a: int, b: int) -> "View":
        """Let two landmarks change places."""
        shape = self.shape.copy()
        shape[[a, b]] = shape[[b, a]]
        return replace(self, shape=shape)

    @cached_property
    def misfit(self) -> float:
        """The squared Mahalanobis distance of what is shown."""
        return max(float((self._gradients * (self._aligned - self.mean)).sum()), 0)

    @property
    def mean_misfit(self) -> float:
        """The same for each degree of freedom."""
        return float(mean_square(np.array(self.misfit), self.frame.dimension - self._d * self.hidden.sum()))

    @cached_property
    def misses(self) -> Floats:
        """Each landmark's squared Mahalanobis distance (k,) given the others, per axis. NaN if hidden."""
        # Where the pose takes up a direction, the block is singular and the gradient has no part along it.
        ridge = 1e-10 * np.median(np.einsum("kii->k", self.precision.blocks)) * np.eye(self._d)
        solved = np.linalg.solve(self._blocks + ridge, self._gradients[..., None])[..., 0]
        return np.where(self.hidden, np.nan, np.maximum((solved * self._gradients).mean(axis=1), 0))

    def best_swap(self, landmark: int) -> tuple[float, int]:
        """The most that swapping a landmark with another lowers the misfit, and with which."""
        step = self._aligned - self._aligned[landmark]
        cross = unflatten(self._apply(self._unit_rows(np.array([landmark]))), self._d).swapaxes(0, 1)
        stiffness = self._blocks + self._blocks[landmark] - 2 * cross
        gains = 2 * (step * (self._gradients - self._gradients[landmark])).sum(axis=1)
        gains -= np.einsum("ki,kij,kj->k", step, stiffness, step)
        gains[self.hidden] = -np.inf
        return float(gains.max()), int(gains.argmax())

    @property
    def _d(self) -> int:
        return int(self.mean.shape[1])

    @cached_property
    def _aligned(self) -> Floats:
        # Aligned afresh, since a wild landmark distorts the pose of all the others.
        shown = np.where(self.hidden[:, None], np.nan, self.shape)[None]
        aligned = superimpose(shown, self.mean, "match" if self.frame.scale else "keep").apply(shown)[0]
        return np.where(self.hidden[:, None], self.mean, aligned)

    @cached_property
    def _conditional(self) -> Conditional | None:
        return self.precision.hide(np.flatnonzero(self.hidden)) if self.hidden.any() else None

    def _apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by the precision of the landmarks that are shown."""
        if self._conditional:
            index, rows = coordinate_index(np.flatnonzero(self.hidden), self._d), rows.copy()
            rows[:, index] -= self._conditional.solve(self._conditional.gradient(rows))
        return self.precision.apply(rows)

    @cached_property
    def _gradients(self) -> Floats:
        return unflatten(self._apply(flatten(self._aligned - self.mean)[None])[0], self._d)

    @cached_property
    def _blocks(self) -> Floats:
        """The precision (k, d, d) of each landmark, given the others that are shown."""
        landmarks = np.flatnonzero(self.hidden)
        # Skipping a correction too large to hold only makes the neighbours of a gap look better.
        if not self._conditional or landmarks.size * self._d * self.mean.size > _COUPLING_AT_MOST:
            return self.precision.blocks
        coupling = self.precision.apply(self._unit_rows(landmarks)).T
        by_landmark = (len(self.mean), self._d, -1)
        lost = self._conditional.solve(coupling).reshape(by_landmark) @ coupling.reshape(by_landmark).mT
        return np.asarray(self.precision.blocks - lost)

    def _unit_rows(self, landmarks: Ints) -> Floats:
        return np.asarray(
            (coordinate_index(landmarks, self._d)[:, None] == np.arange(self.mean.size)).astype(float),
            dtype=float,
        )


@dataclass(frozen=True)
class UsualScales:
    """What is usual among the shapes."""

    misses: Floats  # (k,)
    mean_misfit: float
    limit: float  # the score above which a landmark is at fault

    def scores(self, view: View) -> Floats:
        """The misses (k,) of a shape, in multiples of the usual."""
        return np.asarray(view.misses / self.misses)

    def allowance(self, view: View) -> float:
        """How much more a fault must stand out in a shape that is unusual throughout."""
        return max(view.mean_misfit / self.mean_misfit, 1)

    def gain(self, view: View, pair: Pair) -> float:
        """How many usual misses a swap removes from a shape's misfit."""
        unit = self.misses[list(pair)].mean() * view.mean.shape[1]
        return float((view.misfit - view.swap(*pair).misfit) / unit)


@dataclass(frozen=True)
class Findings:
    """What is wrong with one shape."""

    scores: Floats  # (k,), about 1 for an ordinary landmark
    swaps: tuple[Pair, ...]
    strays: tuple[int, ...]
    widespread: bool  # whether faults were left when the search stopped
    cured: bool  # whether the swaps alone leave an ordinary shape
    misfit: float  # once the faults are repaired, in multiples of the usual

    @property
    def landmarks(self) -> list[int]:
        """All that are at fault."""
        return sorted([*self.strays, *(landmark for pair in self.swaps for landmark in pair)])


def inspect(view: View, usual: UsualScales) -> Findings:
    """Find the faults of a shape."""
    view, swaps, strays = _peel(view, usual)
    widespread = bool(np.nanmax(usual.scores(view)) > usual.limit * usual.allowance(view))
    view, swaps, strays = _acquit(view, usual, swaps, strays)
    scores = usual.scores(view)
    ordinary = bool(np.nanmax(scores) < _LEAST_GAIN)
    for a, b in swaps:
        scores[[a, b]] = usual.scores(view.swap(a, b))[[a, b]]
    for stray in strays:
        scores[stray] = usual.scores(view.toggle(stray))[stray]
    # A swap that leaves a landmark to blame, or to swap again, explains nothing.
    blamed = Counter([*strays, *(landmark for pair in swaps for landmark in pair)])
    cures = [pair for pair in swaps if blamed[pair[0]] == blamed[pair[1]] == 1]
    others = blamed.keys() - {landmark for pair in cures for landmark in pair}
    cured = bool(cures) and ordinary and not others
    return Findings(
        scores, tuple(sorted(cures)), tuple(sorted(others)), widespread, cured, usual.allowance(view)
    )


def _peel(view: View, usual: UsualScales) -> tuple[View, list[Pair], list[int]]:
    """Swap or hide landmarks, worst first. A bad one taints its neighbours, so look again each time."""
    swaps: list[Pair] = []
    strays: list[int] = []
    for _ in range(min(_FAULTS_AT_MOST, max((~view.hidden).sum() // 4, 1))):
        scores = usual.scores(view)
        worst = int(np.nanargmax(scores))
        if pair := _find_swap(view, usual):
            view = view.swap(*pair)
            swaps.append(pair)
        elif scores[worst] > usual.limit and _can_spare(view, worst):
            view = view.toggle(worst)
            strays.append(worst)
        else:
            break
    return view, swaps, strays


def _acquit(
    view: View, usual: UsualScales, swaps: list[Pair], strays: list[int]
) -> tuple[View, list[Pair], list[int]]:
    """Undo the repairs that are not needed once the others are made."""
    for stray in strays[::-1]:  # Clear those that were blamed for the faults of others.
        if usual.scores(view.toggle(stray))[stray] < usual.limit * usual.allowance(view):
            view = view.toggle(stray)
            strays.remove(stray)
    for pair in swaps[::-1]:  # In a noisy shape, neighbours change places by chance.
        undone = view.swap(*pair)
        if usual.gain(undone, pair) < _LEAST_GAIN * (usual.allowance(view) - 1):
            view = undone
            swaps.remove(pair)
    return view, swaps, strays


def _can_spare(view: View, *landmarks: int) -> bool:
    shown = np.setdiff1d(np.flatnonzero(~view.hidden), landmarks)
    return len(shown) > view.mean.shape[1] and fixes_pose(view.mean[shown]) and fixes_pose(view.shape[shown])


def _find_swap(view: View, usual: UsualScales) -> Pair | None:
    """A pair whose swapping does nearly as much good as hiding both, or as hiding the worst landmark."""
    scores = usual.scores(view)
    suspects = [int(each) for each in np.argsort(-scores)[:_SWAPS_TRIED] if scores[each] > _LEAST_GAIN / 4]
    if not suspects:
        return None
    (_, a), b = max((view.best_swap(suspect), suspect) for suspect in suspects)
    if a == b or not _can_spare(view, a, b) or not _can_spare(view, suspects[0]):
        return None
    attainable = view.misfit - min(view.toggle(a).toggle(b).misfit, view.toggle(suspects[0]).misfit)
    cures = view.misfit - view.swap(a, b).misfit > _CURED * attainable
    return (min(a, b), max(a, b)) if cures and usual.gain(view, (a, b)) > _LEAST_GAIN else None
