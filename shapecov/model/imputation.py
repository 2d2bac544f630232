"""From training shapes with holes to a sample in which every fold can fill them for itself."""

from collections.abc import Callable

from shapecov._typing import Floats, Ints
from shapecov.priors import CurveKernel, Nugget, SpatialKernel
from shapecov.priors.base import Part
from shapecov.priors.template import Template
from shapecov.shapes.frame import Frame
from shapecov.shapes.pose import whole_landmarks
from shapecov.training.incomplete import ROUNDS, HoleFiller, make_filler
from shapecov.training.sample import Sample
from shapecov.tuning.leave_one_out import Settings
from shapecov.tuning.tune import automatic_prior, choose_prior


def impute(
    values: Floats,
    groups: Ints,
    rough: Frame,
    frame_of: Callable[[Floats], Frame],
    template_of: Callable[[Floats], Template],
) -> tuple[Sample, Template]:
    """Align shapes (n, k, d) and estimate what they lack, starting in the frame of what they have.

    The holes are first filled by smoothness alone, so that tuning on them cannot reward copying from other
    specimens. They are then filled from one another, under the tuned kernels.
    """

    def fill(filler: HoleFiller) -> tuple[Sample, Template]:
        filled = filler.fill(values)
        frame = frame_of(filled)
        aligned = frame.align(filled)
        template = template_of(aligned.mean(axis=0))
        filler = make_filler(filler.estimator.parts, template, frame, filler.rounds)
        return Sample(frame, aligned, ~whole_landmarks(values), groups, filler), template

    template = template_of(rough.reference)
    sample, template = fill(make_filler(_smooth_prior(template), template, rough, rounds=0))
    if len(values) < 3:
        return sample, template
    kernels = choose_prior(automatic_prior(template, localised=False), sample, template, Settings()).prior
    return fill(make_filler(kernels.parts, template, sample.frame, ROUNDS))


def _smooth_prior(template: Template) -> list[Part]:
    """A first guess at how shapes vary, found by trial. It is too rough to carry noise into a hole."""
    along = [CurveKernel(4.0, 0.1)] if template.curves else []
    return [SpatialKernel(1.0, 1.0), SpatialKernel(0.3, 0.1), Nugget(0.01 if along else 0.1), *along]
