"""A model without its labels: what is stored, and what follows from it."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.completion.calibration import Calibration
from shapecov.completion.landmarks import Completer
from shapecov.covariance.estimate import Estimate, Estimator
from shapecov.priors.template import Template
from shapecov.shapes.layout import flatten
from shapecov.training.outliers import measure_misfits
from shapecov.training.sample import Sample
from shapecov.tuning.selection import Selection


@dataclass(frozen=True)
class Fitted:
    """Aligned shapes, and a prior with every setting filled in."""

    specimens: Sample  # all that were given
    trusted: Bools  # (n,), those that the model learns from
    sample: Sample  # those alone
    template: Template
    selection: Selection
    reflect: bool
    hold_out_all: bool = True  # In format 1, the folds of a large model hold out only some shapes.
    mode_rule: str = "map"  # as in format 1
    radii: Floats | None = None  # (n,), in the specimens' own units; format 1 lacks them

    def amended(self, **changes: object) -> "Fitted":
        """A copy that keeps the estimate and the folds, for changes that they do not depend on."""
        twin = copy(self)
        vars(twin).update(changes)
        return twin

    @cached_property
    def estimator(self) -> Estimator:
        """What turns residuals into a covariance."""
        return self.selection._estimator(self.template, self.sample.frame)

    @cached_property
    def estimate(self) -> Estimate:
        """The covariance."""
        return self.estimator.fit(self.sample.residuals)

    @cached_property
    def calibration(self) -> Calibration:
        """The folds, and what they say of the model's errors."""
        return Calibration(self.sample, self.estimator, self.hold_out_all)

    @cached_property
    def completer(self) -> Completer:
        """What completes shapes."""
        return Completer(self.sample.frame, self.sample.mean, self.estimate.precision)

    @cached_property
    def misfits(self) -> Floats:
        """The `measure_misfits` (n, 2) of all specimens, each under a model that never saw it."""
        misfits, aside = np.zeros((len(self.trusted), 2)), ~self.trusted
        misfits[self.trusted] = self.calibration.misfits
        if aside.any():
            residuals, missing = flatten(self.specimens.aligned - self.sample.mean), self.specimens.missing
            dimension = self.sample.frame.dimension
            misfits[aside] = measure_misfits(
                self.estimate.precision, residuals[aside], missing[aside], dimension
            )
        return misfits

    @property
    def dense_order(self) -> int:
        """The order of the largest dense matrix that it factorises."""
        return 0 if self.estimator.is_sparse or self.selection.neighbours else self.sample.mean.size
