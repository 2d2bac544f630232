"""From many placements of a fragment to one answer, and the doubt that the others leave."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from shapecov._typing import Bools, Floats
from shapecov.completion.contour.coarse_search import PINNED
from shapecov.completion.contour.fine_search import Search, lay_on

# Placements count as the same while no probe lies further apart than this share of the curve.
_NEAR = 0.1
# The likelihood is surer than it should be, and more so the less was traced. To weigh doubt, it is raised
# to a power: the traced share of the curve, or at most this.
_POWER_AT_MOST = 0.5


@dataclass(frozen=True)
class Average:
    """The mean of the likeliest group of like placements."""

    shape: Floats  # (k, d), in the fragment's frame
    scatter: Floats  # (k, d, d), of all placements about it
    places: Floats  # (n,), of the probes
    fixed: Bools  # (pieces, 2), which ends sit at a given landmark
    signs: Floats  # (d,), which give the fragment the model's handedness
    confidence: float  # the probability of the group


def agree(search: Search) -> Average:
    """Average the placements that a search found."""
    track, candidates, fits = search.track, search.candidates, search.fits
    signs = candidates.signs[:, None]
    shapes = track.mean + (fits.pull @ track.reach).reshape(-1, *track.mean.shape)
    shapes = lay_on(fits.points, search.fragment.probes * signs, track.scaled).apply(shapes) * signs

    offsets = track.apart(fits.places[:, None], fits.places)
    near = (np.abs(offsets).max(axis=2) < _NEAR) & (signs == candidates.signs).all(axis=2)
    weights = softmax(candidates.log_prior + fits.log_likelihood)
    group = near[(near @ weights).argmax()]
    shares = weights * group / (weights @ group)
    best, shape = shares.argmax(), np.einsum("b,bkd->kd", shares, shapes)

    doubts = softmax(candidates.log_prior + min(search.share, _POWER_AT_MOST) * fits.log_likelihood)
    return Average(
        shape,
        np.einsum("b,bki,bkj->kij", doubts, shapes - shape, shapes - shape),
        fits.places[best] + shares @ offsets[:, best],
        candidates.slack[best].reshape(-1, 2) == PINNED,
        candidates.signs[best],
        min(float(doubts @ group), 1),
    )
