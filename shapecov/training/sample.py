"""Aligned training shapes, and the folds that cross-validation splits them into."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.frame import Frame
from shapecov.shapes.layout import flatten
from shapecov.shapes.symmetry import usual_distance
from shapecov.training.dealing import deal
from shapecov.training.incomplete import HoleFiller


@dataclass(frozen=True)
class Sample:
    """Training shapes in their common frame. What was missing from them has been estimated."""

    frame: Frame
    aligned: Floats  # (n, k, d)
    missing: Bools  # (n, k)
    groups: Ints  # (n,); specimens with the same number never part company
    filler: HoleFiller | None = None  # None if nothing is missing, and in models of format 1
    _refilled: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def mean(self) -> Floats:
        """The mean shape (k, d)."""
        return np.asarray(self.aligned.mean(axis=0))

    @cached_property
    def residuals(self) -> Floats:
        """Rows (n, p) about the mean."""
        return flatten(self.aligned - self.mean)

    @cached_property
    def usual_distance(self) -> float:
        """How far shapes lie from the mean, for telling mirror images."""
        return usual_distance(self.aligned, self.mean)

    @property
    def observed(self) -> Floats:
        """The aligned shapes (n, k, d), with NaN for what they lacked."""
        return np.where(self.missing[..., None], np.nan, self.aligned)

    @cached_property
    def subjects_with(self) -> Ints:
        """How many subjects (k,) have each landmark."""
        return np.asarray(sum((~self.missing[self.groups == each]).any(axis=0) for each in set(self.groups)))

    def rows(self, trains: Bools) -> Floats:
        """The residuals (m, p) of the shapes that train (n,), with their holes filled from one another."""
        if not (self.filler and self.missing[trains].any()) or trains.all():
            return self.residuals[trains]
        if (key := trains.tobytes()) not in self._refilled:
            self._refilled[key] = flatten(self.filler.fill(self.observed[trains]) - self.mean)
        return self._refilled[key]

    def unscored(self, trains: Bools, held: Ints) -> Bools:
        """The landmarks (m, k) that held-out shapes lack, or that no shape which trains (n,) has."""
        return np.asarray(self.missing[held] | self.missing[trains].all(axis=0))

    @cached_property
    def _ranks(self) -> Ints:
        """Each specimen's group, numbered by distance from the mean, so that no input order matters."""
        sizes = np.linalg.norm(self.residuals, axis=1)
        groups = np.unique(self.groups, return_inverse=True)[1]
        typical = (np.bincount(groups, sizes) / np.bincount(groups))[groups]
        order = np.lexsort([groups, typical])
        # A tie betrays a duplicate or a mirror image, which must not be predicted from its twin.
        steps = np.diff(typical[order]) > 1e-9 * sizes.max()
        if steps.sum() < 2:
            steps = np.diff(groups[order]) != 0
        ranks = np.zeros(len(sizes), dtype=np.intp)
        ranks[order[1:]] = np.cumsum(steps)
        return ranks

    def splits(self, count: int, most: int | None = None) -> list[tuple[Bools, Ints]]:
        """Deal the groups into at most `count` folds, each as who trains (n,) and who is held out.

        With `most`, a fold holds out no more specimens than that, and trains on all other groups.
        """
        ranks, folds = self._ranks, []
        fold_of = deal(ranks, count)
        for fold in range(fold_of.max() + 1):
            held = np.flatnonzero(fold_of == fold)
            held = held[np.argsort(ranks[held], kind="stable")]
            if most and len(held) > most:
                held = held[((np.arange(most) + (fold + 0.5) / count) * len(held) / most).astype(int)]
            folds.append((~np.isin(ranks, ranks[held]), held))
        return folds
