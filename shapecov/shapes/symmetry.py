"""Mirror images: bilateral symmetry within a shape, and specimens that are mirrored as a whole."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from shapecov._errors import ShapecovError
from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.curves import Curve
from shapecov.shapes.frame import procrustes_frame
from shapecov.shapes.layout import flatten, unflatten
from shapecov.shapes.pose import rms_radius, shared_moments, whole_landmarks

# A shape counts as symmetric when it misses its mirror image by less than this many RMS radii.
SYMMETRIC_WITHIN = 0.25
# A specimen counts as mirrored when reflecting it brings it this many times closer to the mean.
_MIRRORED_RATIO = 2.5
_OUTER_LANDMARKS = 10
_LOOKED_AT = 100  # landmarks
# Up to this share of the landmarks may lie on one side only. Leaving them out makes symmetry easier to find
# by chance, so the rest must match this closely. Both were found by trial.
_UNPAIRED_SHARE, _CLOSE_MATCH = 0.25, 0.08
# Much of any dense outline lies near its mirror image. So no more than this share of a curve that has pairs
# may lack them. Found by trial.
_UNPAIRED_ON_CURVES = 0.05

Pairs = Literal["auto", "find"] | Sequence[tuple[int, int]] | Ints | None


@dataclass(frozen=True)
class Mirror:
    """A reflection that swaps left and right landmarks. One on the midline is its own partner."""

    partner: Ints  # (k,)
    normal: Floats  # (d,), of the plane of symmetry

    @classmethod
    def of(cls, shape: Floats, partner: Ints) -> "Mirror":
        """The reflection that best takes the landmarks of a shape (k, d) to their partners."""
        across = shape - shape[partner]
        return cls(partner, np.linalg.eigh(across.T @ across)[1][:, -1])

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Each left-right pair, once."""
        return [(a, b) for a, b in enumerate(self.partner.tolist()) if a < b]

    def apply(self, rows: Floats) -> Floats:
        """Mirror displacements (..., p)."""
        return flatten(_reflect(unflatten(rows, len(self.normal))[..., self.partner, :], self.normal))

    def among(self, landmarks: Ints) -> "Mirror":
        """The same mirror on sorted `landmarks` that include their partners."""
        return Mirror(np.searchsorted(landmarks, self.partner[landmarks]), self.normal)

    def unpaired(self, shape: Floats) -> Ints:
        """The landmarks of a shape (k, d) that have no partner, yet lie well to one side."""
        alone = self.partner == np.arange(len(shape))
        return np.flatnonzero(alone & (self._misses(shape) > SYMMETRIC_WITHIN))

    def mismatch(self, shape: Floats, *, excusing: bool = False) -> float:
        """RMS distance between a shape (k, d) and its mirror image, in RMS radii.

        If `excusing`, a few unpaired landmarks do not count.
        """
        misses, unpaired = self._misses(shape), self.unpaired(shape)
        if excusing and len(unpaired) <= _UNPAIRED_SHARE * len(shape):
            misses = np.delete(misses, unpaired)
        return float(np.sqrt(np.mean(misses**2)))

    def centre(self, shape: Floats) -> Floats:
        """A point (d,) on the plane of symmetry of a shape (k, d)."""
        paired = self.partner != np.arange(len(shape))
        return np.asarray(shape[paired if paired.any() else ~paired].mean(axis=0))

    def _misses(self, shape: Floats) -> Floats:
        centred = (shape - self.centre(shape)) / rms_radius(shape)
        return np.asarray(np.linalg.norm(centred - _reflect(centred[self.partner], self.normal), axis=1))


def choose_mirror(pairs: Pairs, mean: Floats, curves: Sequence[Curve] = ()) -> Mirror | None:
    """The mirror of a mean shape (k, d) that `fit`'s argument stands for."""
    if not isinstance(pairs, str) or pairs not in ("auto", "find"):
        return None if pairs is None else Mirror.of(mean, partners_from_pairs(pairs, len(mean)))
    mirror = find_mirror(mean, curves)
    if not mirror and pairs == "find":
        raise ShapecovError(
            "The mean shape has no plane of symmetry to find pairs by. List them, if it has any."
        )
    return mirror


def partners_from_pairs(pairs: ArrayLike, k: int) -> Ints:
    """Each of k landmarks' partner, from left-right pairs (pairs, 2)."""
    try:
        table = np.asarray(pairs)
    except ValueError:
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or not table.size or table.dtype.kind not in "iu":
        raise ShapecovError("Give pairs as landmark numbers, such as [(0, 5), (1, 4)], or ask for 'find'.")
    if table.min() < 0 or table.max() >= k or len(np.unique(table)) < table.size:
        raise ShapecovError(
            f"The pairs repeat a landmark or reach past the {k} that there are. List each once and leave out "
            "the midline. Python counts landmarks from 0, and the command line from 1."
        )
    partner = np.arange(k)
    partner[table] = table[:, ::-1]
    return partner


def find_mirror(shape: Floats, curves: Sequence[Curve] = ()) -> Mirror | None:
    """The mirror under which a shape (k, d) is most nearly symmetric, if it is symmetric under any."""
    centred = (shape - shape.mean(axis=0)) / rms_radius(shape)
    # Images across a wrong plane lie far from the shape, where these settings search five times faster.
    tree = KDTree(centred, leafsize=48, compact_nodes=False, balanced_tree=False)

    def is_promising(normal: Floats, centre: Floats, within: float) -> bool:
        """A quick look at some landmarks, which spares matching them all across a hopeless plane."""
        images = _reflect(centred[:: len(shape) // _LOOKED_AT + 1] - centre, normal) + centre
        limit = SYMMETRIC_WITHIN if within == np.inf else 1.5 * _CLOSE_MATCH
        return bool(np.quantile(tree.query(images)[0], 1 - _UNPAIRED_SHARE) < 1.5 * limit)

    def best_of(planes: Iterable[tuple[Floats, Floats]], within: float) -> tuple[Mirror | None, float]:
        mirrors = [_match(centred, *plane, tree, within) for plane in planes if is_promising(*plane, within)]
        # A flat shape is its own mirror image, but has no left and right.
        sided = [mirror for mirror in mirrors if len(mirror.pairs) >= len(shape) / 4]
        scored = [(mirror, mirror.mismatch(shape, excusing=within < np.inf)) for mirror in sided]
        return min(scored, key=lambda pair: pair[1], default=(None, np.inf))

    best, mismatch = best_of(((normal, 0 * normal) for normal in _likely_normals(centred, tree)), np.inf)
    if mismatch > _CLOSE_MATCH:
        # Landmarks on one side only shift the centroid off the plane, and would be paired by force.
        other, closer = best_of(_bisectors(centred, tree), SYMMETRIC_WITHIN)
        if other and closer < min(_CLOSE_MATCH, mismatch / 2) and _keeps_curves_whole(other, shape, curves):
            best, mismatch = other, closer
    return Mirror.of(shape, best.partner) if best and mismatch < SYMMETRIC_WITHIN else None


def _keeps_curves_whole(mirror: Mirror, shape: Floats, curves: Sequence[Curve]) -> bool:
    """Whether each curve has its partners or lacks them, nearly as a whole."""
    unpaired = np.isin(np.arange(len(shape)), mirror.unpaired(shape))
    lacking = [unpaired[list(curve.landmarks)] for curve in curves]
    against_the_rest = sum(min(each.sum(), (~each).sum()) for each in lacking)
    return bool(against_the_rest <= _UNPAIRED_ON_CURVES * sum(map(len, lacking)))


def _distances_up_to(most: float, points: Floats, tree: KDTree) -> Floats:
    """How far points (..., d) lie from the nearest landmark. It is the far ones that take long to find."""
    return np.asarray(np.minimum(tree.query(points, distance_upper_bound=most)[0], most))


def _reflect(points: Floats, normal: Floats) -> Floats:
    matrix = np.eye(len(normal)) - 2 * np.outer(normal, normal)
    return np.asarray(points.reshape(-1, len(normal)) @ matrix).reshape(points.shape)


def _likely_normals(shape: Floats, tree: KDTree) -> Floats:
    """Normals that may belong to a plane of symmetry of a centred shape (k, d).

    The true one is a principal axis, but a shape that is as wide as it is long has no clear axes. It also
    joins landmarks that lie equally far from the centre.
    """
    radii = np.linalg.norm(shape, axis=1)
    outer = np.argsort(-radii, kind="stable")[:_OUTER_LANDMARKS]
    joins = np.array([shape[a] - shape[b] for a, b in combinations(outer, 2)])
    joins /= np.linalg.norm(joins, axis=1, keepdims=True) + np.finfo(float).tiny
    images = np.array([_reflect(shape[:: len(shape) // _LOOKED_AT + 1], join) for join in joins])
    misses = _distances_up_to(2 * SYMMETRIC_WITHIN, images, tree).mean(axis=1)
    return np.concatenate([np.linalg.eigh(shape.T @ shape)[1].T, joins[np.argsort(misses)[:2]]])


def _bisectors(shape: Floats, tree: KDTree) -> list[tuple[Floats, Floats]]:
    """The few planes between outer landmarks that mirror most of a shape (k, d), as normal and point."""
    outer = np.argsort(-np.linalg.norm(shape, axis=1), kind="stable")[: 2 * _OUTER_LANDMARKS]
    ends = shape[list(combinations(outer, 2))]
    normals, centres = ends[:, 0] - ends[:, 1], ends.mean(axis=1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + np.finfo(float).tiny
    some = shape[:: len(shape) // 50 + 1]
    heights = np.einsum("bsd,bd->bs", some - centres[:, None], normals)
    misses = _distances_up_to(SYMMETRIC_WITHIN, some - 2 * heights[..., None] * normals[:, None], tree)
    best = np.argsort(misses.mean(axis=1), kind="stable")[:3]
    return list(zip(normals[best], centres[best], strict=True))


def _match(shape: Floats, normal: Floats, centre: Floats, tree: KDTree, within: float) -> Mirror:
    """Pair landmarks across a plane, closest first, and refit the plane to the pairs.

    With a limit on how far a partner may lie from the mirror image, the plane may leave the centroid.
    """
    k = len(shape)
    for _ in range(3):
        distance, nearest = map(
            np.asarray, tree.query(_reflect(shape - centre, normal) + centre, k=min(k, 3))
        )
        partner, free = np.arange(k), [True] * k
        order = np.argsort(distance, axis=None, kind="stable")[: np.count_nonzero(distance < within)]
        for a, b in zip((order // min(k, 3)).tolist(), nearest.ravel()[order].tolist(), strict=True):
            if free[a] and free[b]:
                partner[a], partner[b] = b, a
                free[a] = free[b] = False
        if (partner == np.arange(k)).all():
            break
        mirror = Mirror.of(shape, partner)
        normal, centre = mirror.normal, mirror.centre(shape) if within < np.inf else centre
    return Mirror(partner, normal)


def find_mirrored(values: Floats) -> Bools:
    """Which shapes (n, k, d) are mirror images of the majority."""
    fullest = values[whole_landmarks(values).sum(axis=1).argmax()]
    plain, best, _ = _distances(values, fullest)
    if not (plain > best).any():
        return np.zeros(len(values), dtype=bool)
    mean = procrustes_frame(values, reflect=True).reference
    plain, best, _ = _distances(values, mean)
    if (plain > best).mean() > 0.5:
        mean = flip(mean)
    return are_mirrored(values, mean, usual_distance(values, mean))


def usual_distance(values: Floats, mean: Floats) -> float:
    """The median distance of shapes (n, k, d) from their mean. Infinite if they have no clear hand.

    Nearly straight curves that bend either way are mirror images of each other, and nothing is amiss.
    """
    _, best, thickness = _distances(values, mean)
    lower, middle = np.quantile(thickness, [0.1, 0.5])
    return float(np.median(best)) if lower > middle / 2 else np.inf


def are_mirrored(values: Floats, mean: Floats, usual: float) -> Bools:
    """Which shapes (n, k, d) are mirror images of `mean`, from which shapes lie `usual` RMS radii away."""
    plain, best, _ = _distances(values, mean)
    return np.asarray(plain > _MIRRORED_RATIO * np.maximum(best, max(usual, 1e-6)))


def flip(values: Floats) -> Floats:
    """Reflect shapes (..., d) by negating their first axis, which loses no bits."""
    flipped = values.copy()
    flipped[..., 0] *= -1
    return flipped


def _distances(values: Floats, reference: Floats) -> tuple[Floats, Floats, Floats]:
    """Procrustes distances (n,) to a reference, without and with reflection, and what sets them apart."""
    _, _, cross, own_size, reference_size = shared_moments(values, reference)
    size = np.maximum(own_size * reference_size, np.finfo(float).tiny)
    strengths = np.linalg.svd(cross, compute_uv=False)
    best = strengths.sum(axis=1)
    plain = best - 2 * strengths[:, -1] * (np.linalg.det(cross) < 0)
    without, allowed = np.sqrt(np.maximum(1 - np.square([plain, best]) / size, 0))
    return without, allowed, strengths[:, -1] / np.sqrt(size)
