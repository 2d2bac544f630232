"""The modes of one model, found when first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.covariance.estimate import Estimate
from shapecov.covariance.psi import Psi
from shapecov.model.modes.directions import Subspace
from shapecov.model.modes.spread import hold_out
from shapecov.model.modes.stability import Resamples
from shapecov.shapes.symmetry import Mirror
from shapecov.stats.checks import whole_number
from shapecov.training.folds import Fold
from shapecov.training.sample import Sample

_BY_DEFAULT = 10
# Modes are found in stages that end at these numbers, and double from there. No stage revises an earlier
# one, so a mode does not depend on how many were asked for.
_STAGES = (10, 20, 50)
# A fold may mix the last modes with the next, so it finds this many more.
_SPARE = 4


@dataclass(frozen=True)
class Modes:
    """The leading modes of a model."""

    directions: Floats  # (count, p), orthonormal
    eigenvalues: Floats  # (count,), the MAP's variance along each
    spreads: Floats  # (count,), standard deviations of held-out shapes
    shares: Floats  # (count,), of the variance of the same held-out shapes
    spread_bounds: Floats  # (count, 2)
    share_bounds: Floats  # (count, 2)

    def first(self, count: int) -> "Modes":
        """Copies of the leading ones among them."""
        return Modes(*(values[:count].copy() for values in vars(self).values()))


@dataclass(frozen=True)
class ModeFinder:
    """Finds the modes of an estimate by a rule, "rebuilding" or "map", and remembers them."""

    sample: Sample
    estimate: Estimate
    psi: Psi
    mirror: Mirror | None
    folds: Sequence[Fold]
    rule: str
    _stages: dict[int, Modes] = field(default_factory=dict, init=False, repr=False, compare=False)

    def first(self, count: int | None) -> Modes:
        """Copies of the first `count` modes. None stands for 10, or all if there are fewer."""
        most = self.sample.frame.dimension
        count = min(_BY_DEFAULT, most) if count is None else whole_number(count, "The number of modes")
        if count > most:
            raise ShapecovError(f"These shapes have {most} modes, not {count}. Ask for fewer.")
        found: list[Modes] = []
        end = 0
        while end < count:
            end = min(next((each for each in _STAGES if each > end), 2 * end), most)
            if end not in self._stages:
                self._stages[end] = self._find(found, end)
            found.append(self._stages[end])
        return Modes(*(np.concatenate([vars(each)[f.name] for each in found])[:count] for f in fields(Modes)))

    @cached_property
    def resamples(self) -> Resamples:
        """What says how stable modes are."""
        return Resamples.of(self.sample, self.mirror)

    def _find(self, found: Sequence[Modes], end: int) -> Modes:
        """The modes after those already `found`, up to the number `end`."""
        sample = self.sample
        sought = min(end + _SPARE, sample.frame.dimension)
        search = Subspace(sample, self.estimate, self.psi, self.mirror, self.rule, sought)
        earlier = np.concatenate([sample.residuals[:0], *(each.directions for each in found)])
        modes = search.of_model(earlier)[: end - len(earlier)]
        held, directions = hold_out(search, self.folds, modes), modes @ search.basis
        # The sign that skews the training scores to the right depends on no frame and no order.
        skew = ((sample.residuals @ directions.T) ** 3).sum(axis=0)
        return Modes(
            directions=np.where(skew < 0, -1, 1)[:, None] * directions,
            eigenvalues=(modes @ search.covariance * modes).sum(axis=1),
            spreads=np.sqrt(held.variances),
            shares=held.shares,
            spread_bounds=held.spread_bounds(),
            share_bounds=held.share_bounds(),
        )
