"""Learning from incomplete shapes: each is completed from the others."""

from collections.abc import Callable

from shapecov._progress import progress
from shapecov._typing import Floats, Ints
from shapecov.completion.landmarks import Completer
from shapecov.covariance.estimate import Estimator
from shapecov.priors import BlockAR1, CurveKernel, Nugget, SpatialKernel
from shapecov.priors.base import Part
from shapecov.priors.template import Template
from shapecov.shapes.frame import learn_frame
from shapecov.shapes.pose import whole_landmarks
from shapecov.training.folds import make_folds
from shapecov.training.sample import Sample
from shapecov.tuning.leave_one_out import Settings
from shapecov.tuning.tune import choose_prior, fits_densely

ROUNDS = 3


def impute(values: Floats, groups: Ints, scale: bool, template_of: Callable[[Floats], Template]) -> Floats:
    """Estimate what is missing from training shapes (n, k, d), in their own frames."""
    missing = ~whole_landmarks(values)
    frame = learn_frame(values, scale=scale, ends=None)
    template = template_of(frame.reference)
    # The first guess uses no other specimen, so that tuning on it cannot reward copying from them.
    guess = Estimator(_smooth_prior(template), template, frame, 1, frame.dimension).prior_precision
    filled = Completer(frame, frame.reference, guess).fill(values)
    if len(values) < 3:
        return filled
    parts = None
    for _ in progress(range(ROUNDS), "Completing the training shapes"):
        frame = learn_frame(filled, scale=scale, ends=None)
        sample = Sample(frame, frame.align(filled), missing, groups)
        if parts is None:
            parts = choose_prior(None, sample, template, Settings()).prior.parts
        for fold in make_folds(sample, Estimator(parts, template, frame, 1, frame.dimension), everyone=True):
            members = fold.members[missing[fold.members].any(axis=1)]
            if members.size:
                filled[members] = Completer(frame, fold.mean, fold.estimate.precision).fill(values[members])
    return filled


def _smooth_prior(template: Template) -> list[Part]:
    if not fits_densely(template.mean.size):
        return [BlockAR1(0.9, 1.0)]
    along = [CurveKernel(4.0, 0.1)] if template.curves else []
    return [SpatialKernel(1.0, 1.0), SpatialKernel(0.3, 0.1), Nugget(0.01 if along else 0.1), *along]
