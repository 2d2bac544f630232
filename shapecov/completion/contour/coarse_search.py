"""The coarse search: stretches of the mean curve that look like a fragment.

The pieces are strung into a chain, whose two outer ends run over a grid. Each node of the grid stands for
a Gaussian prior on an end's place, and their mixture is nearly flat. With D the squared Procrustes distance
from the probes to the mean curve, over the probes' own sum of squares, a candidate scores

    log prior - (nu / 2) log D

which is the profile log likelihood of nu independent errors of unknown variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import permutations, product
from typing import Self

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fragment import Fragment
from shapecov.shapes.pose import nearest_rotation
from shapecov.shapes.symmetry import flip

# Nodes along the curve for each outer end. A judgement of cost.
_GRID = 32
# The chance that a trace of an open curve reaches a given end of it, for one piece (a judgement) and for
# several (found by trial).
_REACHES_END = (0.5, 0.95)
# One piece that reaches both ends leaves nothing to complete, so it is rarer by this factor. A judgement.
_BOTH_ENDS_FACTOR = 0.05
# Standard deviations of an end's place, as shares of the curve. Derived for a node: at 0.6 of the grid's
# step, the mixture is flat to 0.2%. Judgements for a pinned end, and for an end at a gap between pieces.
PINNED_SD, NODE_SD, _GAP_SD = 1e-4, 0.6 / _GRID, 0.08
# The shares of a chain that its pieces may make up, the rest being gaps. A judgement.
_TRACED_SHARES = np.linspace(0.2, 1, 11)
# Judgements of cost: the orders of pieces that are tried, the step between the probes that are used, and
# the number of pieces whose n! 2^n orders are still listed.
_CHAINS_AT_MOST = 8
_THINNING = 2
_PIECES_SHUFFLED_AT_MOST = 5
# nu: a smooth misfit counts as this many independent errors. A judgement.
EFFECTIVE_DEGREES = 8

Pins = tuple[float | None, float | None]
NO_PINS: Pins = (None, None)


@dataclass(frozen=True)
class Batch:
    """Arrays whose first axis runs over the same b placements."""

    def take(self, rows: Ints | Bools) -> Self:
        """Some of the placements."""
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        """The placements of several batches."""
        return cls(*(np.concatenate([getattr(own, each.name) for own in batches]) for each in fields(cls)))


@dataclass(frozen=True)
class Candidates(Batch):
    """Gaussian priors on the places of the ends of all pieces."""

    ends: Floats  # (b, 2 * pieces)
    end_sd: Floats  # (b, 2 * pieces), standard deviations
    signs: Floats  # (b, d), which mirror the fragment or leave it be
    log_prior: Floats  # (b,)
    score: Floats  # (b,)

    def best(self, count: int) -> Self:
        """Those with the highest scores, in order."""
        return self.take(np.argsort(-self.score, kind="stable")[:count])


def find_candidates(model: CurveModel, fragment: Fragment, pins: Pins, reflect: bool) -> Candidates:
    """Every placement on the grid, scored by how like the fragment the mean curve is there."""
    d = fragment.probes.shape[1]
    mirrorings = [np.ones(d), flip(np.ones(d))][: 1 + reflect]
    found = []
    for chain, signs in product(_chains(fragment, keep_order=pins != NO_PINS), mirrorings):
        first, last, outer_sd, log_prior = _outer_ends(model, chain, pins)
        ends = first[:, None, None] + (last - first)[:, None, None] * _layouts(fragment, chain)
        misses = _procrustes_distances(model, fragment, ends, signs)
        end_sd = np.full((len(ends), len(chain)), _GAP_SD / max(len(fragment.pieces) - 1, 1))
        for side, outer in enumerate(chain[[0, -1]]):
            both = not fragment.lengths[outer // 2]  # A lone point is both ends of its piece.
            end_sd[:, [outer, outer ^ both]] = outer_sd[:, [side]]
        best = ends[np.arange(len(ends)), misses.argmin(axis=1)]
        score = log_prior - EFFECTIVE_DEGREES / 2 * np.log(misses.min(axis=1))
        found.append(Candidates(best, end_sd, np.tile(signs, (len(ends), 1)), log_prior, score))
    return Candidates.join(found)


def _chains(fragment: Fragment, keep_order: bool) -> list[Ints]:
    """Orders in which the curve may meet the ends of the pieces. Piece j has the ends 2j and 2j + 1."""
    count = len(fragment.pieces)
    chains = [tuple(range(2 * count))]
    if not keep_order and count <= _PIECES_SHUFFLED_AT_MOST:
        every = np.array(
            [
                [2 * piece + (side ^ flips[piece]) for piece in order for side in (0, 1)]
                for order in permutations(range(count))
                for flips in product((0, 1), repeat=count)
            ]
        )
        shortest = np.argsort(_gaps(fragment, every).sum(axis=1), kind="stable")[:_CHAINS_AT_MOST]
        chains += map(tuple, every[shortest].tolist())
    return [np.array(chain) for chain in sorted({*chains, *(chain[::-1] for chain in chains)})]


def _gaps(fragment: Fragment, chains: Ints) -> Floats:
    """The straight distances (..., pieces - 1) between successive pieces."""
    points = fragment.ends.reshape(2 * len(fragment.pieces), -1)
    return np.asarray(np.linalg.norm(points[chains[..., 2::2]] - points[chains[..., 1:-1:2]], axis=-1))


def _layouts(fragment: Fragment, chain: Ints) -> Floats:
    """Where the ends lie between the chain's outer ends, for gaps of several sizes: (sizes, 2 * pieces)."""
    shares = _TRACED_SHARES[:, None] if len(chain) > 2 else np.ones((1, 1))
    gaps = _gaps(fragment, chain) + 1e-9 * fragment.lengths.sum()
    steps = np.zeros((len(shares), len(chain)))
    steps[:, 1::2] = shares * fragment.lengths[chain[::2] // 2] / fragment.lengths.sum()
    steps[:, 2::2] = (1 - shares) * gaps / gaps.sum()
    return np.asarray(steps.cumsum(axis=1)[:, np.argsort(chain)])


def _outer_ends(model: CurveModel, chain: Ints, pins: Pins) -> tuple[Floats, Floats, Floats, Floats]:
    """The places (b,) of a chain's first and last end, their sd (b, 2), and the log prior (b,)."""
    pins = pins if chain[0] == 0 else pins[::-1]
    chance = 0 if model.curve.closed else _REACHES_END[len(chain) > 2]
    options = []
    for pin, tip in zip(pins, (0, 1), strict=True):
        nodes = [((step + 0.5) / _GRID, NODE_SD, (1 - chance) / _GRID) for step in range(_GRID)]
        options.append(
            nodes + [(tip, PINNED_SD, chance)] * bool(chance) if pin is None else [(pin, PINNED_SD, 1)]
        )
    places, end_sd, chances = np.array(list(product(*options))).transpose(2, 0, 1)
    first, span = places[:, 0], places[:, 1] - places[:, 0]
    if model.curve.closed:
        span = 1 - -span % 1
    elif len(chain) == 2:
        chances[span == 1, 0] *= _BOTH_ENDS_FACTOR
    valid = span > (1.5 / _GRID if None in pins else 0)
    return first[valid], (first + span)[valid], end_sd[valid], np.log(chances[valid].prod(axis=1))


def _procrustes_distances(model: CurveModel, fragment: Fragment, ends: Floats, signs: Floats) -> Floats:
    """The squared Procrustes distance from the fragment to the mean curve, for ends (..., 2 * pieces)."""
    probes = fragment.probes[::_THINNING] * signs
    probes = probes - probes.mean(axis=0)
    stretches = model.at(ends @ fragment.end_weights[::_THINNING].T).reshape(-1, *probes.shape)
    cross = probes.T @ stretches
    match = np.einsum("bij,bij->b", nearest_rotation(cross), cross)
    centroids = np.einsum("bnd->bd", stretches) / len(probes)
    sizes = np.einsum("bnd,bnd->b", stretches, stretches) - len(probes) * (centroids**2).sum(axis=1)
    own = (probes**2).sum()
    misses = own - (match**2 / np.maximum(sizes, 1e-300) if model.scaled else 2 * match - sizes)
    return np.asarray(np.maximum(misses / own, 1e-12).reshape(ends.shape[:-1]))
