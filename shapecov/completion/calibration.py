"""The scale of uncertainty that held-out training shapes support."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from shapecov._typing import Bools, Floats, Ints
from shapecov.covariance.estimate import Estimator
from shapecov.covariance.precision import Precision, mahalanobis
from shapecov.shapes.geometry import fixes_pose
from shapecov.shapes.layout import by_pattern, coordinate_index, unflatten
from shapecov.training.copies import find_among
from shapecov.training.folds import Fold, make_folds
from shapecov.training.outliers import Limits, held_out_misfits
from shapecov.training.sample import Sample

LEVEL = 0.95
_PATTERNS_REMEMBERED = 4096
_REPLAYED_AT_MOST = 300  # shapes
# A loss of more coordinates than this costs each fold a large factorisation, and gives many misses a shape.
# Found by trial: this many shapes then bring the factor within about a tenth of what all would give.
_LARGE_LOSS, _SHAPES_FOR_A_LARGE_LOSS = 500, 15
# The h hidden landmarks of one shape are correlated, and count as about h to this power. Found by trial.
_INDEPENDENCE = 0.8
# A few shapes may agree by chance. Where only m of n can be checked, the covariance grows by this times
# 1 / m - 1 / n, and none counts as half a shape. Found by trial, on shapes that broke in the same place.
_SCARCITY = 2.0


@dataclass(frozen=True)
class Scale:
    """What turns the model's covariance for one pattern of losses into a calibrated one."""

    factor: float
    usual_misfit: float  # the median `mean_square` of held-out shapes

    def of(self, misfits: Floats) -> Floats:
        """The multiplier for shapes that misfit so many times as much as usual.

        It widens and never narrows, as a shape that fits well where it is seen may still surprise.
        """
        return self.factor * np.maximum(misfits, 1)


@dataclass(frozen=True)
class _HeldOut:
    """Some of the shapes that one fold holds out."""

    precision: Precision
    gradients: Floats  # (m, p), their residuals times the precision
    squares: Floats  # (m,), their squared Mahalanobis distances


@dataclass(frozen=True)
class Calibration:
    """Hides a pattern in held-out training shapes, to see how far their completions really miss."""

    sample: Sample
    estimator: Estimator
    hold_out_all: bool = True
    _known: dict[bytes, Scale] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def folds(self) -> list[Fold]:
        """The folds that calibrate regions and measure the spread of modes."""
        return make_folds(self.sample, self.estimator, everyone=self.hold_out_all)

    @cached_property
    def misfits(self) -> Floats:
        """The `measure_misfits` (n, 2) of each training shape, under a fold that held it out."""
        folds = self.folds if self.hold_out_all else make_folds(self.sample, self.estimator, everyone=True)
        return held_out_misfits(folds, self.sample.frame.dimension)

    @cached_property
    def limits(self) -> Limits:
        """How badly a sound shape may fit."""
        return Limits.of(self.misfits)

    def own_misfits(self, values: Floats) -> Floats:
        """The held-out misfits (m, 2) of those among shapes (m, k, d) that it trained on, and else 0.

        They are multiples of the usual. The model itself would say that they fit far better than they do.
        """
        places = find_among(values, self.sample.observed)
        return np.where(places[:, None] < 0, 0, self.misfits[places] / self.limits.usual)

    def scale(self, hidden: Bools) -> Scale:
        """The scale for a pattern (k,) of hidden landmarks."""
        key = np.packbits(hidden).tobytes()
        scale = self._known.get(key) or self._measure(hidden)
        if len(self._known) < _PATTERNS_REMEMBERED:
            self._known[key] = scale
        return scale

    def _measure(self, hidden: Bools) -> Scale:
        misfits, distances = self._replay(hidden)
        if not len(misfits):  # No training shape can spare these landmarks.
            return self.scale(np.zeros_like(hidden)) if hidden.any() else Scale(1, 1)
        usual = max(float(np.median(misfits)), np.finfo(float).eps)
        relative = (distances / Scale(1, usual).of(misfits / usual)[:, None]).ravel()
        relative = relative[~np.isnan(relative)]
        checked = np.maximum(np.isfinite(distances[:, hidden]).sum(axis=0), 0.5)
        widening = 1 + _SCARCITY * float(np.mean(1 / checked - 1 / len(misfits))) if hidden.any() else 1
        if not relative.size or not relative.any():
            return Scale(widening * usual, usual)
        # A quantile of few values covers less than its level.
        independent = (np.isfinite(distances).sum(axis=1) ** _INDEPENDENCE).sum()
        level = min(LEVEL * (independent + 1) / independent, 1)
        covered = level * independent / (independent + 1)
        factor = np.quantile(relative, level) / chdtri(self.sample.mean.shape[1], 1 - covered)
        return Scale(widening * float(factor), usual)

    def _replay(self, hidden: Bools) -> tuple[Floats, Floats]:
        """For held-out shapes: the misfit (m,) of the rest, and the squared misses (m, k) where known."""
        sample, d = self.sample, self.sample.mean.shape[1]
        misfits, distances = [np.empty(0)], [np.empty((0, len(hidden)))]
        large = self.hold_out_all and d * hidden.sum() > _LARGE_LOSS and not sample.missing.any()
        for missing, every in self._held_out:
            lost = np.flatnonzero(hidden | missing)
            if missing.any() and not fixes_pose(np.delete(sample.mean, lost, axis=0)):
                continue
            groups = _first_holding(every, _SHAPES_FOR_A_LARGE_LOSS) if large else every
            squares = np.concatenate([group.squares for group in groups])
            distance = np.full((len(squares), len(hidden)), np.nan)
            if lost.size:
                explained, distance[:, lost] = _hide(groups, lost, d)
                distance[:, missing] = np.nan
                squares -= explained
            misfits.append(mean_square(squares, sample.frame.dimension - d * len(lost)))
            distances.append(distance)
        return np.concatenate(misfits), np.concatenate(distances)

    @cached_property
    def _held_out(self) -> list[tuple[Bools, list[_HeldOut]]]:
        """The shapes to replay on, by the landmarks (k,) that they lack themselves and then by fold."""
        step = -(-len(self.sample.aligned) // _REPLAYED_AT_MOST) if self.hold_out_all else 1
        alike: dict[bytes, tuple[Bools, list[_HeldOut]]] = {}
        for fold in self.folds:
            for missing, members in by_pattern(fold.unscored[::step]):
                gradients = fold.gradients[step * members]
                squares = (gradients * fold.residuals[step * members]).sum(axis=1)
                groups = alike.setdefault(missing.tobytes(), (missing, []))[1]
                groups.append(_HeldOut(fold.estimate.precision, gradients, squares))
        return list(alike.values())


def _first_holding(groups: Sequence[_HeldOut], count: int) -> Sequence[_HeldOut]:
    """The first groups that hold `count` shapes between them, or all. Each is dealt like the others."""
    return groups[: int(np.searchsorted(np.cumsum([len(group.squares) for group in groups]), count)) + 1]


def _hide(groups: Sequence[_HeldOut], lost: Ints, d: int) -> tuple[Floats, Floats]:
    """The squared Mahalanobis distances of the misses at h lost landmarks: together (m,), and each (m, h)."""
    index, explained, misses, blocks = coordinate_index(lost, d), [], [], []
    for group in groups:
        conditional, gradients = group.precision.hide(lost), group.gradients.take(index, axis=1)
        misses.append(conditional.solve(gradients))
        explained.append(np.vecdot(misses[-1], gradients))
        blocks.append(conditional.blocks)
    of_each = np.repeat(blocks, [len(group.squares) for group in groups], axis=0)
    return np.concatenate(explained), mahalanobis(unflatten(np.concatenate(misses), d), of_each)


def region_bound(d: int) -> float:
    """The squared Mahalanobis distance at the edge of a landmark's region in d dimensions."""
    return float(chdtri(d, 1 - LEVEL))


def mean_square(squares: Floats, degrees: int) -> Floats:
    """Squared Mahalanobis distances per degree of freedom. With none left, nothing misfits."""
    return np.maximum(squares, 0) / degrees if degrees > 0 else np.zeros_like(squares)
