"""How badly each training shape fits a model that never saw it, and when that is too badly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.covariance.precision import Precision
from shapecov.shapes.layout import by_pattern, coordinate_index, unflatten
from shapecov.training.folds import Fold

# No shape is at fault that misfits less than this many times the median: as a whole, and at its worst
# landmark. Found by trial on real sets, where about one sound specimen in a hundred exceeds either.
_LEAST_LIMITS = np.array([10.0, 30.0])
# Where sound shapes differ widely, the limit rises to so many standard deviations of the log misfit, up to
# the last value. Few shapes measure that loosely, so a usual one counts as several. All found by trial.
_DEVIATIONS, _USUAL_DEVIATION, _USUAL_WEIGHT, _MOST_LIMIT = 4, 0.6, 6, 100.0
_DEVIATIONS_PER_MAD = 1.4826
# Nor one whose size is within this factor of the others'. Units differ by 10 at the least.
SIZE_FACTOR = 3.0
_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Limits:
    """What is usual for the two `measure_misfits` of a shape, and how many times that is too much."""

    usual: Floats  # (2,)
    most: Floats  # (2,)

    @classmethod
    def of(cls, misfits: Floats) -> Self:
        """From the misfits (n, 2) of held-out shapes, a few of which may be faulty."""
        misfits = misfits[misfits[:, 0] > 0] if misfits.any() else misfits
        usual = np.maximum(np.median(misfits, axis=0), _TINY)
        own = _DEVIATIONS_PER_MAD * np.median(
            np.abs(np.log(np.maximum(misfits, _TINY)) - np.log(usual)), axis=0
        )
        variance = (len(misfits) * own**2 + _USUAL_WEIGHT * _USUAL_DEVIATION**2) / (
            len(misfits) + _USUAL_WEIGHT
        )
        log_limits = np.minimum(_DEVIATIONS * np.sqrt(variance), np.log(_MOST_LIMIT))
        return cls(usual, np.maximum(np.exp(log_limits), _LEAST_LIMITS))

    def excess(self, misfits: Floats) -> Floats:
        """Misfits (n, 2) as multiples (n,) of the nearer limit. Above 1, a shape is at fault."""
        return np.asarray((misfits / self.usual / self.most).max(axis=1))


def held_out_misfits(folds: Sequence[Fold], dimension: int) -> Floats:
    """The `measure_misfits` (n, 2) of every training shape, under the fold that held it out."""
    misfits = np.zeros((len(folds[0].trains), 2))
    for fold in folds:
        misfits[fold.members] = measure_misfits(
            fold.estimate.precision, fold.residuals, fold.unscored, dimension
        )
    return misfits


def measure_misfits(precision: Precision, residuals: Floats, missing: Bools, dimension: int) -> Floats:
    """Two squared Mahalanobis distances (m, 2) of residuals (m, p), apart from what is `missing` (m, k).

    The first is that of the whole shape, for each degree of freedom. The second is that of its worst
    landmark given the others, as one stray landmark among hundreds hardly moves the first.
    """
    d = residuals.shape[1] // missing.shape[1]
    residuals = residuals.copy()
    misfits = np.zeros((len(missing), 2))
    for lost, members in by_pattern(missing):
        if lost.any() and dimension > d * lost.sum():
            conditional = precision.hide(np.flatnonzero(lost))
            index = coordinate_index(np.flatnonzero(lost), d)
            residuals[np.ix_(members, index)] -= conditional.solve(conditional.gradient(residuals[members]))
    gradients, degrees = precision.apply(residuals), dimension - d * missing.sum(axis=1)
    misfits[:, 0] = np.maximum((gradients * residuals).sum(axis=1), 0) / np.maximum(degrees, 1)
    misfits[:, 1] = worst_landmark(gradients, landmark_roots(precision))
    return np.where(degrees[:, None] > 0, misfits, 0)


def landmark_roots(precision: Precision) -> Floats:
    """A square root (k, d, d) of each landmark's covariance given all the others."""
    values, vectors = np.linalg.eigh(precision.blocks)
    # Where the pose takes up a direction, as with three landmarks in 3D, nothing can misfit along it.
    return np.asarray(
        vectors / np.sqrt(np.where(values > 1e-9 * np.median(values[:, -1]), values, np.inf))[:, None]
    )


def worst_landmark(gradients: Floats, roots: Floats) -> Floats:
    """The largest squared Mahalanobis distance (m,) of a landmark given the rest, from gradients (m, p)."""
    white = unflatten(gradients, roots.shape[1]).swapaxes(0, 1) @ roots
    return np.asarray(np.einsum("kmd,kmd->km", white, white).max(axis=0))


def odd_sizes(sizes: Floats, usual: Floats) -> Bools:
    """Which sizes (m,) lie far outside the range of the `usual` ones (n,)."""
    return np.asarray((sizes < usual.min() / SIZE_FACTOR) | (sizes > usual.max() * SIZE_FACTOR))
