"""Model averaging: from many placements of a fragment to one shape and its uncertainty.

Placement b has the prior p_b, the marginal likelihood L_b and the fitted shape x_b. With weights proportional
to ``p_b L_b``, the answer x is the mean of the heaviest group of neighbouring placements. Uncertainty uses
the tempered weights u_b, proportional to ``p_b L_b^T`` with T < 1: the confidence is their sum over that
group, and ``sum_b u_b (x_b - x)(x_b - x)'`` is added to each landmark's covariance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from shapecov._typing import Bools, Floats
from shapecov.completion.contour.coarse_search import PINNED_SD
from shapecov.completion.contour.fine_search import Search, superimpose

# Placements are neighbours while no probe lies further apart than this share of the curve. A judgement.
_NEAR = 0.1
# The likelihood is overconfident, and more so the less was traced. So T is the traced share of the curve,
# or at most this. Found by trial.
_TEMPERING_AT_MOST = 0.5


@dataclass(frozen=True)
class Average:
    """The mean of the likeliest group of like placements."""

    shape: Floats  # (k, d), in the fragment's frame
    others: Floats  # (b, k, d), how far each placement's shape lies from it
    chances: Floats  # (b,), the tempered weight of each
    places: Floats  # (n,), of the probes
    fixed: Bools  # (pieces, 2), which ends sit at a given landmark
    signs: Floats  # (d,), which give the fragment the model's handedness
    confidence: float  # the probability of the group

    @property
    def scatter(self) -> Floats:
        """The covariance (k, d, d) of all placements about the shape."""
        return np.asarray(np.einsum("b,bki,bkj->kij", self.chances, self.others, self.others))


def tempering(search: Search) -> float:
    """The power T of a search's likelihood."""
    return min(search.share, _TEMPERING_AT_MOST)


def average_placements(search: Search) -> Average:
    """Average the placements that a search found."""
    model, candidates, fits = search.model, search.candidates, search.fits
    signs = candidates.signs[:, None]
    shapes = model.mean + (fits.coefficients @ model.cross_covariance).reshape(-1, *model.mean.shape)
    shapes = superimpose(fits.points, search.fragment.probes * signs, model.scaled).apply(shapes) * signs

    offsets = model.apart(fits.places[:, None], fits.places)
    near = (np.abs(offsets).max(axis=2) < _NEAR) & (signs == candidates.signs).all(axis=2)
    weights = softmax(candidates.log_prior + fits.log_likelihood)
    group = near[(near @ weights).argmax()]
    shares = weights * group / (weights @ group)
    best, shape = shares.argmax(), np.einsum("b,bkd->kd", shares, shapes)

    tempered = softmax(candidates.log_prior + tempering(search) * fits.log_likelihood)
    return Average(
        shape,
        shapes - shape,
        tempered,
        fits.places[best] + shares @ offsets[:, best],
        candidates.end_sd[best].reshape(-1, 2) == PINNED_SD,
        candidates.signs[best],
        min(float(tempered @ group), 1),
    )
