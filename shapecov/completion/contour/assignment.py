"""Which curve each part of a trace lies on.

Each part has its own coarse candidates on each curve that it may lie on. They are combined one part at a
time, longest first, in a beam search: the parts so far fix a pose, and a candidate for the next one gains

    its own coarse score - (nu / 2) log(its squared distance from that part, in that pose)

The best few assignments of parts to curves then get a fine search with the same probes, whose evidence
compares them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from shapecov._typing import Floats, Ints
from shapecov.completion.contour.coarse_search import (
    EFFECTIVE_DEGREES,
    NO_PINS,
    Candidates,
    find_candidates,
)
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fine_search import Search, refine, superimpose
from shapecov.completion.contour.fragment import Fragment, join_parts
from shapecov.completion.contour.joint_model import JointModel

# Judgements of cost: the combinations that are extended by the next part, those that are kept after it, and
# the assignments that get a fine search.
_EXTENDED, _KEPT, _ASSIGNMENTS_AT_MOST = 256, 2048, 5
# An assignment gets no fine search if its coarse score falls this far short of the best. Found by trial.
_HOPELESS = 12.0
# Curves are compared with this many probes a part, or as many as the smallest has landmarks. Found by trial.
_PROBES = 24


@dataclass(frozen=True)
class _Combined(Candidates):
    """Candidates for some parts together."""

    curves: Ints  # (b, parts), which of its options each part lies on
    stretches: Floats  # (b, n, d), the mean shape where their probes lie


def rank_assignments(
    parts: Sequence[Fragment], options: Sequence[Sequence[CurveModel]], reflect: bool, detail: int
) -> list[Search]:
    """The likeliest ways to lay each part on one of its options, best first.

    Searches with the same parts and `detail` have the same probes, and so can be compared.
    """
    parts = [replace(part, detail=min(detail, _PROBES)) for part in parts]
    first, *others = sorted(range(len(parts)), key=lambda part: -parts[part].lengths.sum())
    beam, order = _alone(parts[first], options[first], reflect), [first]
    for part in others:
        placed = np.concatenate([parts[each].probes for each in order])
        alone = _alone(parts[part], options[part], reflect)
        beam = _extend(beam.best(_EXTENDED), placed, alone, parts[part].probes, options[0][0].scaled)
        order.append(part)
    # Back to the order in which the parts were given.
    owners = np.repeat(order, [2 * len(parts[part].pieces) for part in order])
    columns, fragment = np.argsort(owners, kind="stable"), join_parts(parts)
    beam = replace(beam, ends=beam.ends[:, columns], end_sd=beam.end_sd[:, columns]).best(len(beam.score))
    chosen = beam.curves[:, np.argsort(order)]
    hopeful = dict.fromkeys(map(tuple, chosen[beam.score > beam.score[0] - _HOPELESS].tolist()))
    searches = [
        refine(
            JointModel([own[number] for own, number in zip(options, assignment, strict=True)], fragment),
            beam.take((chosen == assignment).all(axis=1)),
        )
        for assignment in list(hopeful)[:_ASSIGNMENTS_AT_MOST]
    ]
    return sorted(searches, key=lambda search: -search.evidence)


def _alone(part: Fragment, options: Sequence[CurveModel], reflect: bool) -> _Combined:
    found = [find_candidates(curve, part, NO_PINS, reflect) for curve in options]
    return _Combined.join(
        [
            _Combined(
                **vars(own),
                curves=np.full((len(own.ends), 1), number),
                stretches=curve.at(own.ends @ part.end_weights.T),
            )
            for number, (curve, own) in enumerate(zip(options, found, strict=True))
        ]
    )


def _extend(beam: _Combined, placed: Floats, new: _Combined, probes: Floats, scaled: bool) -> _Combined:
    """The best pairs of a candidate for the `placed` probes (m, d) and one for further `probes` (n, d)."""
    signs = beam.signs[:, None]
    pose = superimpose(placed * signs, beam.stretches, scaled)
    moved = pose.apply(probes * signs).reshape(len(signs), -1)
    squares = (
        cdist(moved, new.stretches.reshape(len(new.score), -1), "sqeuclidean") / pose.scale[:, None] ** 2
    )
    scores = beam.score[:, None] + new.score - EFFECTIVE_DEGREES / 2 * np.log(squares + 1e-300)
    scores[beam.signs[:, :1] != new.signs[:, 0]] = -np.inf
    rows, columns = np.divmod(np.argpartition(-scores, _KEPT, axis=None)[:_KEPT], len(new.score))
    old, new = beam.take(rows), new.take(columns)
    return _Combined(
        np.hstack([old.ends, new.ends]),
        np.hstack([old.end_sd, new.end_sd]),
        old.signs,
        old.log_prior + new.log_prior,
        scores[rows, columns],
        np.hstack([old.curves, new.curves]),
        np.hstack([old.stretches, new.stretches]),
    )
