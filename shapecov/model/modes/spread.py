"""How far held-out shapes spread along the modes, and how well that is known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, stdtrit

from shapecov._progress import progress
from shapecov._typing import Bools, Floats, Ints
from shapecov.model.modes.directions import Subspace
from shapecov.shapes.geometry import fixes_pose
from shapecov.shapes.layout import by_pattern
from shapecov.training.folds import Fold

_LEVEL = 0.95
# A plain standard error takes held-out scores to be independent, but each shape also helps to set the modes
# that the others are scored on. Found by trial: with this factor the intervals hold on real sets.
_WIDENING = 1.35
_TINY = 1e-12


@dataclass(frozen=True)
class HeldOutScores:
    """What m held-out shapes say of some modes."""

    squares: Floats  # (m, count), of their scores
    information: Floats  # (m, count), the share of a score's variance that the observed landmarks show
    totals: Floats  # (m,), their squared distances from the mean
    subjects: Ints  # (m,), numbered from 0

    @property
    def variances(self) -> Floats:
        """Along each mode: (count,)."""
        return np.asarray(self.squares.sum(axis=0) / self.information.sum(axis=0))

    @property
    def shares(self) -> Floats:
        """Of the total variance: (count,)."""
        return np.asarray(self.variances / self.totals.mean())

    def spread_bounds(self) -> Floats:
        """The ends (count, 2) of the interval on each standard deviation."""
        return np.sqrt(self.variances[:, None] * np.exp(self._margins(self._influence())))

    def share_bounds(self) -> Floats:
        """The ends (count, 2) of the interval on each share."""
        shares = np.clip(self.shares, _TINY, 1 - _TINY)
        influence = (self._influence() - (self.totals / self.totals.mean() - 1)[:, None]) / (1 - shares)
        return np.asarray(expit(logit(shares)[:, None] + self._margins(influence)))

    def _influence(self) -> Floats:
        """Of each shape on the log of each variance: (m, count)."""
        relative = self.squares / np.maximum(self.variances, np.finfo(float).tiny)
        return np.asarray((relative - self.information) / self.information.mean(axis=0))

    def _margins(self, influence: Floats) -> Floats:
        """Either way (count, 2), on a log scale. Few shapes hide their tails, so at least a normal's."""
        count = max(int(self.subjects.max()) + 1, 2)
        sums = np.zeros((count, influence.shape[1]))
        np.add.at(sums, self.subjects, influence)
        measured = (sums**2).sum(axis=0) * count / (count - 1) / len(influence) ** 2
        normal = 2 / (count * self.information.mean(axis=0))
        margin = _WIDENING * stdtrit(count - 1, (1 + _LEVEL) / 2) * np.sqrt(np.maximum(measured, normal))
        return np.outer(np.minimum(margin, -np.log(_TINY)), [-1, 1])


def hold_out(search: Subspace, folds: Sequence[Fold], modes: Floats) -> HeldOutScores:
    """Score the held-out shapes of each fold, for modes (count, b) in the basis of a search."""
    sample, squares, information = search.sample, [], []
    # Models of format 1 have no filler, and keep their spreads, which take estimates for observations.
    discounts = sample.filler is not None
    for fold in progress(folds, "Measuring the modes"):
        # A held-out shape is scored on the fold's own modes, which it did not attract. They may come in
        # another order, so each stands in for the model's modes as far as it resembles them.
        variances, own = search.of_fold(fold)
        resemblance = (own @ modes.T) ** 2 + np.finfo(float).eps
        resemblance /= resemblance.sum(axis=0)
        rows, shown = fold.residuals, np.ones((len(fold.members), len(own)))
        if discounts and fold.unscored.any():
            rows, shown = _observed_part(fold, own @ search.functionals, variances)
            rows = sample.frame.remove_pose(rows)
        squares.append((rows @ search.basis.T @ own.T) ** 2 @ resemblance)
        information.append(shown @ resemblance)
    residuals = sample.frame.unflatten(np.concatenate([fold.residuals for fold in folds]))
    by_landmark = (residuals**2).sum(axis=2)
    if discounts:
        by_landmark = _with_usual_values(by_landmark, np.concatenate([fold.unscored for fold in folds]))
    subjects = np.unique(sample.groups[np.concatenate([fold.members for fold in folds])], return_inverse=True)
    return HeldOutScores(
        np.concatenate(squares), np.concatenate(information), by_landmark.sum(axis=1), subjects[1]
    )


def _observed_part(fold: Fold, functionals: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The held-out residuals (m, p) with the fold's own estimates in their holes, and their information.

    An estimate lies too near the mean, by as much variance as the fold leaves unexplained in the hole.
    """
    rows, shown = fold.residuals.copy(), np.ones((len(fold.members), len(functionals)))
    for lost, members in by_pattern(fold.unscored):
        if lost.any() and fixes_pose(fold.mean[~lost]):
            hole = np.repeat(lost, fold.mean.shape[1])
            conditional = fold.estimate.precision.hide(np.flatnonzero(lost))
            rows[np.ix_(members, hole)] -= conditional.solve(conditional.gradient(rows[members]))
            unexplained = (conditional.solve(functionals[:, hole]) * functionals[:, hole]).sum(axis=1)
            shown[members] = np.maximum(1 - unexplained / variances, _TINY)
    return rows, shown


def _with_usual_values(squares: Floats, unscored: Bools) -> Floats:
    """Squares (m, k), with each unscored one replaced by the mean of the scored ones at its landmark."""
    counts = (~unscored).sum(axis=0)
    usual = (squares * ~unscored).sum(axis=0) / np.maximum(counts, 1)
    return np.where(unscored & (counts > 0), usual, squares)
