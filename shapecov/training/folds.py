"""Estimates from all training shapes but some, which stand in for shapes that the model has never seen."""

from dataclasses import dataclass
from functools import cached_property

from shapecov._typing import Bools, Floats, Ints
from shapecov.covariance.estimate import Estimate, Estimator
from shapecov.training.sample import Sample

# Each fold factorises a dense matrix, so the larger that is, the fewer there are. As (order, folds), these
# were found by trial to keep calibration about as quick as the fit.
_FOLDS_BY_ORDER = ((200, 24), (1000, 10), (float("inf"), 4))
# Beyond this many shapes, one of ten folds trains on nearly as many as the model.
_MANY_SHAPES, _FOLDS_OF_MANY = 50, 10
_HELD_OUT_AT_MOST = 200


@dataclass(frozen=True)
class Fold:
    """The estimate from all shapes but some, and how those lie under it."""

    estimate: Estimate
    mean: Floats  # (k, d)
    trains: Bools  # (n,); `Sample.rows` gives what the estimate learnt from
    members: Ints  # (m,)
    residuals: Floats  # (m, p), from the fold's own mean
    unscored: Bools  # (m, k), the landmarks that say nothing of how good the estimate is

    @cached_property
    def gradients(self) -> Floats:
        """The residuals times the precision."""
        return self.estimate.precision.apply(self.residuals)


def make_folds(sample: Sample, estimator: Estimator, *, everyone: bool) -> list[Fold]:
    """Leave-one-out where that is cheap, and fewer folds where each costs a large factorisation.

    Unless `everyone` must be held out, large problems hold out only some shapes, to train on the more.
    """
    n, p = sample.residuals.shape
    count = _affordable_folds(n, 0 if estimator.is_sparse else p)
    most = None if everyone else min(_HELD_OUT_AT_MOST // count, max(n // 6, 3))
    splits, folds = sample.splits(count, most), []
    if sample.filler:
        estimates = [estimator.fit(sample.rows(trains)) for trains, _ in splits]
    else:
        estimates = estimator.fit_subsets(sample.residuals, [trains for trains, _ in splits])
    for (trains, held), estimate in zip(splits, estimates, strict=True):
        shift = sample.rows(trains).mean(axis=0)
        mean, residuals = sample.mean + sample.frame.unflatten(shift), sample.residuals[held] - shift
        folds.append(Fold(estimate, mean, trains, held, residuals, sample.unscored(trains, held)))
    return folds


def _affordable_folds(n: int, order: int) -> int:
    """How many folds to make of n shapes, when each factorises a dense matrix of this order."""
    count = next(count for limit, count in _FOLDS_BY_ORDER if order <= limit)
    return min(count, _FOLDS_OF_MANY) if n > _MANY_SHAPES else count
