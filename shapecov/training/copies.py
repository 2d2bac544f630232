"""Noticing specimens that are one subject: listed twice, digitised again, or mirrored."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from shapecov._errors import listing
from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.frame import procrustes_frame
from shapecov.shapes.layout import by_pattern, flatten
from shapecov.shapes.pose import superimpose, whole_landmarks
from shapecov.shapes.symmetry import Mirror

# Two shapes are near-copies when they are this many times closer than either is to its `_RIVAL`th nearest.
# Found by trial: no two specimens of a real set were, unless they were the same.
_CLOSER, _RIVAL = 4, 5
# When most shapes have a partner this many times closer, all were digitised again, and so much is enough.
# Found by trial: in real samples without repeats, the median shape's closest partner reached 1.3.
_CLOSER_THROUGHOUT = 1.5
# Then two like subjects stay apart, because each is closer to its own repeat. Found by trial.
_NEARLY_BEST = 0.7
# Shapes that vary in few ways come close by chance. Copies stay close once so many components are gone.
_COMPONENTS_REMOVED = 3
_LEAST_TO_COMPARE = 2 * _COMPONENTS_REMOVED + 2
_SAME = 1e-5  # of the centroid size, which allows for a file's rounding
_FINGERPRINT = 16  # landmarks
_LANDMARKS_AT_MOST = 200
_SPECIMENS_AT_MOST = 3000


def join_copies(values: Floats, groups: Ints, mirror_of: Callable[[Floats], Mirror | None]) -> Ints:
    """Merge the groups (n,) of shapes (n, k, d) that are near-copies. Numbers run from 0, without a gap."""
    n = len(values)
    if not 3 <= n <= _SPECIMENS_AT_MOST:
        return groups
    mean = procrustes_frame(values, reflect=True).reference
    # A mirrored copy of a symmetric shape may have had its left and right landmarks exchanged.
    versions = [values] + ([values[:, mirror.partner]] if (mirror := mirror_of(mean)) else [])
    some = slice(None, None, len(mean) // _LANDMARKS_AT_MOST + 1)

    def closeness_among(chosen: Bools) -> Floats:
        closeness = _closeness([each[chosen, some] for each in versions], mean[some])
        return np.where(groups[chosen, None] == groups[chosen], 0, closeness)

    closeness = closeness_among(np.ones(n, dtype=bool))
    whole = np.asarray(whole_landmarks(values).all(axis=1))
    close = closeness > _CLOSER
    if whole.sum() >= _LEAST_TO_COMPARE:  # Shapes with holes come this close by chance.
        close[np.ix_(whole, whole)] |= _repeats(closeness if whole.all() else closeness_among(whole))
    first, second = np.nonzero(close)
    links = coo_array((np.ones(len(first)), (groups[first], groups[second])), shape=(groups.max() + 1,) * 2)
    count, merged = connected_components(links, directed=False)
    return merged[groups].astype(np.intp) if count > 1 else groups


def describe_copies(ids: list[str], given: Ints, joined: Ints) -> list[str]:
    """A doubt that names the specimens which `join_copies` put together, if it did."""
    sets = [np.flatnonzero(joined == group) for group in np.unique(joined)]
    named = [" = ".join(ids[i] for i in each) for each in sets if np.ptp(given[each])]
    doubt = (
        f"Some specimens look like copies or repeats of one another: {listing(named, 4)}. They were held out "
        "together. Remove copies, and name each specimen's subject with groups= (--groups)."
    )
    return [doubt] if named else []


def find_among(values: Floats, known: Floats) -> Ints:
    """Which of the `known` shapes (n, k, d) each shape (m, k, d) is, whatever its pose and holes, or -1."""
    found = np.full(len(values), -1, dtype=np.intp)
    for lost, members in by_pattern(~whole_landmarks(values)):
        shown = np.flatnonzero(~lost)
        shown = shown[:: len(shown) // _FINGERPRINT + 1]
        if len(shown) > values.shape[2] + 1:
            apart = np.nan_to_num(
                cdist(_radii(values[np.ix_(members, shown)]), _radii(known[:, shown])), nan=1
            )
            found[members] = np.where(apart.min(axis=1) < _SAME, apart.argmin(axis=1), -1)
    return found


def _radii(shapes: Floats) -> Floats:
    """Distances (m, s) from the centroid, which no pose changes, scaled to unit length."""
    radii = np.linalg.norm(shapes - shapes.mean(axis=1, keepdims=True), axis=2)
    return np.asarray(radii / np.maximum(np.linalg.norm(radii, axis=1, keepdims=True), np.finfo(float).tiny))


def _repeats(closeness: Floats) -> Bools:
    """Which shapes (n, n) are repeats, if the sample as a whole seems to have been digitised again."""
    best = closeness.max(axis=1)
    enough = np.maximum(_CLOSER_THROUGHOUT, _NEARLY_BEST * np.maximum.outer(best, best))
    return np.asarray((closeness > enough) & (np.median(best) > _CLOSER_THROUGHOUT))


def _closeness(versions: list[Floats], mean: Floats) -> Floats:
    """How many times closer (n, n) shapes are than their rivals, in any of their versions (n, k, d)."""
    n, laid = len(versions[0]), [superimpose(each, mean, "match", True).apply(each) for each in versions]
    leading = np.linalg.svd(np.nan_to_num(flatten(laid[0] - mean)), full_matrices=False)[2][
        :_COMPONENTS_REMOVED
    ]
    whole, rest = np.min([_distances(laid[0], each, leading) for each in laid], axis=0) / np.linalg.norm(mean)
    if n < _LEAST_TO_COMPARE:
        return np.where(whole < _SAME, np.inf, 0)

    def against_rivals(distances: Floats) -> Floats:
        usual = np.sort(distances + np.diag(np.full(n, np.inf)), axis=1)[:, min(_RIVAL, n // 2) - 1]
        usual[np.isinf(usual)] = 0  # It shares enough landmarks with too few to tell.
        return np.asarray(np.minimum.outer(usual, usual) / np.maximum(distances, _SAME))

    return np.where(whole < _SAME, np.inf, np.minimum(against_rivals(whole), against_rivals(rest)))


def _distances(shapes: Floats, others: Floats, leading: Floats) -> Floats:
    """Distances (2, n, n) between aligned shapes (n, k, d): in all, and apart from `leading` (r, p)."""
    (n, k, d), seen = shapes.shape, whole_landmarks(shapes)
    if seen.all():
        rows = np.stack([flatten(shapes), flatten(others)])
        return np.array([cdist(*rows), cdist(*(rows - rows @ leading.T @ leading))])
    distances = np.full((2, n, n), np.inf)
    for own, shape in enumerate(shapes):
        # Shapes with different holes lie differently on the mean, so each pair is laid together afresh.
        shared = (seen[own] & whole_landmarks(others)).sum(axis=1)
        if (enough := shared >= max(2 * d + 1, k // 4)).any():
            laid = superimpose(others[enough], shape, "match", True).apply(others[enough])
            apart = np.nan_to_num(flatten(laid - shape)) * np.sqrt(k / shared[enough, None])
            distances[:, own, enough] = np.linalg.norm([apart, apart - apart @ leading.T @ leading], axis=2)
    return distances
