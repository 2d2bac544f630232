"""Learning from incomplete shapes: each is completed from the others."""

import warnings
from collections.abc import Callable

from shapecov._errors import ShapecovWarning
from shapecov._progress import track
from shapecov._typing import Floats, Ints
from shapecov.model.calibration import make_folds
from shapecov.model.choice import choose_prior, fits_densely
from shapecov.model.completion import Completer
from shapecov.model.estimate import Estimator
from shapecov.model.sample import Sample
from shapecov.model.search import Settings
from shapecov.priors import BlockAR1, CurveKernel, Nugget, SpatialKernel
from shapecov.priors.base import Part
from shapecov.priors.template import Template
from shapecov.shapes.frame import learn_frame
from shapecov.shapes.pose import whole_landmarks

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
    for _ in track(range(ROUNDS), "Completing the training shapes"):
        frame = learn_frame(filled, scale=scale, ends=None)
        sample = Sample(frame, frame.align(filled), missing, groups)
        if parts is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ShapecovWarning)  # The final selection voices them.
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
