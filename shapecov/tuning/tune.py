"""From the prior that a user asks for to one with every setting filled in."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from shapecov._errors import ShapecovError
from shapecov._memory import require_memory
from shapecov._typing import Floats
from shapecov.covariance.psi import choose_neighbours
from shapecov.priors import (
    Bending,
    BlockAR1,
    CurveKernel,
    CustomPsi,
    Localisation,
    Nugget,
    Prior,
    SpatialKernel,
)
from shapecov.priors.base import Part, add_up
from shapecov.priors.localisation import PLAIN_SCATTER
from shapecov.priors.template import Template
from shapecov.training.sample import Sample
from shapecov.tuning.blend import blend
from shapecov.tuning.components import Components, components_of
from shapecov.tuning.leave_one_out import Settings, search_ar1, search_scale
from shapecov.tuning.selection import Selection
from shapecov.tuning.validation import completion_errors, validation_folds

# The p x p matrices that a dense model holds at its peak: psi, the folds' precisions and scratch space.
_DENSE_MATRICES = 16
# The least that a model and its folds hold under Vecchia's approximation, as measured.
_BYTES_A_COORDINATE = 6000
# Joining curves is cubic in their crossings, and takes seconds at this many. Such a net is a surface, which
# the spatial kernels describe.
_JUNCTIONS_AT_MOST = 1000
_RHO_AT_MOST = 0.9999


def choose_prior(prior: Prior | None, sample: Sample, template: Template, settings: Settings) -> Selection:
    """Tune what `prior` leaves open. None stands for the automatic choice."""
    selection = _fill_in(prior, sample, template, settings)
    return replace(selection, neighbours=choose_neighbours(selection.prior.parts, template))


def _fill_in(prior: Prior | None, sample: Sample, template: Template, settings: Settings) -> Selection:
    if isinstance(prior, BlockAR1):
        return search_ar1(prior, sample, template, settings)
    p, what = template.mean.size, f"A model of {len(template.mean):,} landmarks"
    require_memory(_BYTES_A_COORDINATE * p, what, "Use fewer, or prior='ar1' if they lie on curves.")
    if prior is None:
        return _choose_automatically(sample, template, settings)
    if not choose_neighbours(prior.parts, template):
        what = f"This prior, as matrices of {p:,} x {p:,},"
        remedy = "Use prior='auto', or a sum of kernels without a CustomPsi."
        require_memory(8.0 * _DENSE_MATRICES * p**2, what, remedy)
    if isinstance(prior, CustomPsi):
        return search_scale([prior._weighted(None)], prior.alpha, sample, template, settings)
    parts = _spell_out(prior, template)
    kernels = [part for part in parts if not isinstance(part, Localisation)]
    if len(kernels) < len(parts) and not _allows_localisation(settings):
        raise ShapecovError("Localisation needs q=1, a stated m and no grid. Leave it out, or drop those.")
    if all(part.alpha for part in kernels):
        if len(kernels) < len(parts):
            return Selection(add_up(parts), *settings.degrees(sample))
        return search_scale(parts, 1.0, sample, template, settings)
    if any(part.alpha for part in parts):
        raise ShapecovError("Give every kernel of the sum its alpha, or leave all weights to be tuned.")
    return _tune_sum(parts, sample, template, settings)[0]


def _allows_localisation(settings: Settings) -> bool:
    return not settings.searches and settings.q == 1


def automatic_prior(template: Template, localised: bool) -> Prior:
    """Every part that suits the template. The blend gives the useless ones next to no weight."""
    parts: list[Part] = [Nugget(), SpatialKernel(), Localisation(), Localisation(pooled=True)]
    if template.curves and template.network.junctions <= _JUNCTIONS_AT_MOST:
        parts += [CurveKernel(), CurveKernel(8.0, smoothness=0.5), Localisation(on_curves=True)]
        parts += [CurveKernel(length, smoothness=np.inf) for length in (1.2, 2.5, 5.0)]
        parts += [CurveKernel(direction="along"), CurveKernel(direction="across")]
        parts += [Bending(length, stretch=stretch) for length in (0.5, 5.0) for stretch in (False, True)]
        parts += [Nugget(loose=True)] if template.loose.size else []
    if template.mirror:
        parts += [SpatialKernel(side="both"), Nugget(side="both")]
        parts += [Localisation(side="other"), Localisation(side="both")]
    return add_up([part for part in parts if localised or not isinstance(part, Localisation)])


def _choose_automatically(sample: Sample, template: Template, settings: Settings) -> Selection:
    if settings.grid is not None:
        raise ShapecovError("A grid scores the parameters of one prior. Pass prior='ar1' with it.")
    parts = _spell_out(automatic_prior(template, _allows_localisation(settings)), template)
    blended, components, weights = _tune_sum(parts, sample, template, settings)
    folds = [each.fold for each in components]
    blend_errors = completion_errors(folds, (each.covariance(weights) for each in components))
    rival = search_ar1(BlockAR1(_lag_one(sample, template)), sample, template, Settings(rough=True))
    rival_parts = [*rival.prior.parts, *_plain_scatter(template)]
    weights = np.array([part.alpha or 1 / (len(rival_parts) - 1) for part in rival_parts])
    components = components_of(rival_parts, folds, template)
    rival_errors = completion_errors(folds, (each.covariance(weights) for each in components))
    errors = pd.DataFrame([rival_errors, blend_errors], ["block AR(1)", "blend"], ["gap", "scatter"])
    # So few shapes measure an error loosely, and the blend can mimic block AR(1): it must lose twice.
    rival_wins = bool((rival_errors < blend_errors).all())
    winner = search_ar1(BlockAR1(), sample, template, settings) if rival_wins else blended
    return replace(winner, candidates=errors.assign(chosen=[rival_wins, not rival_wins]))


def _lag_one(sample: Sample, template: Template) -> float:
    """The correlation of neighbours on curves. As rho it completes about as well as a searched one."""
    first, second = (sample.aligned - sample.mean)[:, template.edges.T].swapaxes(0, 1)
    return float(np.clip(2 * (first * second).sum() / ((first**2 + second**2).sum() or 1), 0, _RHO_AT_MOST))


def _spell_out(prior: Prior, template: Template) -> list[Part]:
    """Fully specified parts: one for each length to blend, and mirror images where there are pairs."""
    parts = []
    for part in prior.parts:
        if part.side != "own" and not template.mirror:
            raise ShapecovError(f"{part!r} needs left-right pairs. Pass pairs='find', or list them.")
        on_curves = (
            part.on_curves if isinstance(part, Localisation) else isinstance(part, CurveKernel | Bending)
        )
        if on_curves and not template.curves:
            raise ShapecovError(f"{part!r} needs curves, and these shapes have none. Use SpatialKernel().")
        variants = part._variants(template)
        parts += [each._weighted(part.alpha and part.alpha / len(variants)) for each in variants]
    localisations = [part for part in parts if isinstance(part, Localisation)]
    if len(localisations) == len(parts):
        raise ShapecovError("A localisation is no prior by itself. Add a kernel, such as SpatialKernel().")
    if template.mirror and all(part.side == "own" for part in localisations):
        parts += [replace(part, side="other") for part in localisations]
    return parts


def _plain_scatter(template: Template) -> list[Part]:
    return [PLAIN_SCATTER, replace(PLAIN_SCATTER, side="other")] if template.mirror else [PLAIN_SCATTER]


def _tune_sum(
    parts: Sequence[Part], sample: Sample, template: Template, settings: Settings
) -> tuple[Selection, list[Components], Floats]:
    """Blend the parts. Also gives the components of each fold, and their weights."""
    if len(sample.aligned) < 3:
        raise ShapecovError(
            f"Tuning a prior takes at least 3 shapes, but got {len(sample.aligned)}. "
            "Add some, or state the prior, as in BlockAR1(rho=0.9, alpha=1e-3)."
        )
    localised = any(isinstance(part, Localisation) for part in parts)
    terms = [*parts, *([] if localised else _plain_scatter(template))]
    folds = components_of(terms, validation_folds(sample, template), template)
    weights = blend(folds)
    # Only ratios matter to a completion. The MAP has the scatter at weight one.
    weights /= weights[[isinstance(term, Localisation) for term in terms]].sum() or 1
    tuned = [part._weighted(float(weight)) for part, weight in zip(parts, weights, strict=False) if weight]
    if _allows_localisation(settings):
        selection = Selection(add_up(tuned), *settings.degrees(sample))
    else:
        selection = search_scale(tuned, None, sample, template, settings)
    return replace(selection, notes=(_describe(terms, weights, folds),)), folds, weights


def _describe(terms: Sequence[Part], weights: Floats, folds: Sequence[Components]) -> str:
    shares: Counter[str] = Counter()
    variances = weights * np.mean([fold.variances for fold in folds], axis=0)
    for term, share in zip(terms, 100 * variances / variances.sum(), strict=True):
        shares[term._family] += share
    listed = ", ".join(f"{family} {share:.0f}%" for family, share in shares.most_common() if share >= 0.5)
    return f"Weights within the prior, which say nothing of the anatomy: {listed}."
