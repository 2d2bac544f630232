"""Similarity transforms of whole batches of shapes."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.shapes.layout import flatten

Sizing = Literal["keep", "match", "tangent"]


@dataclass(frozen=True)
class Pose:
    """The map ``scale * (points - origin) @ rotation + target``, one for each of n shapes."""

    origin: Floats  # (n, d)
    rotation: Floats  # (n, d, d)
    scale: Floats  # (n,)
    target: Floats  # (n, d)

    @property
    def linear(self) -> Floats:
        """Rotation and scale as one matrix, shape (n, d, d)."""
        return self.scale[:, None, None] * self.rotation

    def apply(self, values: Floats) -> Floats:
        """Move shapes (n, k, d). A landmark that lacks a coordinate loses the others too."""
        linear, (_, k, d) = self.linear, values.shape
        moved: Floats = values @ linear
        moved += np.tile(self.target - (self.origin[:, None] @ linear)[:, 0], k).reshape(-1, k, d)
        return moved

    def inverse(self) -> "Pose":
        """The pose that undoes this one."""
        return Pose(self.target, self.rotation.mT, 1 / self.scale, self.origin)


def superimpose(values: Floats, reference: Floats, sizing: Sizing = "match", reflect: bool = False) -> Pose:
    """Least-squares poses that lay shapes (n, k, d) on a reference (k, d), by the landmarks they share.

    `sizing` keeps each shape's size, matches it to the reference's, or takes it to the tangent space,
    where the residual is orthogonal to the reference.
    """
    origin, target, cross, size, goal = shared_moments(values, reference)
    rotation = nearest_rotation(cross, reflect)
    if sizing == "match":
        scale = np.sqrt(goal / size)
    elif sizing == "tangent":
        scale = goal / np.einsum("nij,nij->n", rotation, cross)
    else:
        scale = np.ones(len(values))
    return Pose(origin, rotation, scale, target)


def shared_moments(values: Floats, reference: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Sums over the landmarks that shapes (n, k, d) share with a reference (k, d).

    They are the two centroids (n, d) and, about those, the cross product (n, d, d) and the two sums of
    squares (n,).
    """
    n, k, d = values.shape
    # Sums of squares about a far origin would cancel.
    offset = (np.nanmean if np.isnan(reference).any() else np.mean)(reference, axis=0)
    rows, reference, weights, kept = flatten(values), reference - offset, np.ones((1, k)), None
    if np.isnan(rows.sum() + reference.sum()):
        shared = whole_landmarks(values) & whole_landmarks(reference)
        weights, kept = shared.astype(float), np.repeat(shared, d, axis=1)
        rows, reference = np.where(kept, rows, 0), np.nan_to_num(reference)
    # Flat rows and a tiled identity turn sums over landmarks into matrix products, which are far faster.
    axes, count = np.tile(np.eye(d), (k, 1)), np.maximum(weights.sum(axis=1, keepdims=True), 1)
    origin, target = rows @ axes / count, weights @ reference / count
    centred = rows - origin @ axes.T
    if kept is not None:
        centred *= kept
    cross = centred @ (axes[:, :, None] * np.repeat(reference, d, axis=0)[:, None]).reshape(k * d, -1)
    goal = weights @ (reference**2).sum(axis=1) - count[:, 0] * (target**2).sum(axis=1)
    size = np.einsum("np,np->n", centred, centred)
    return (
        origin,
        np.broadcast_to(target + offset, (n, d)),
        cross.reshape(n, d, d),
        size,
        np.broadcast_to(goal, n),
    )


def nearest_rotation(cross: Floats, reflect: bool = False) -> Floats:
    """The rotations R that maximise trace(R' cross), for matrices (n, d, d)."""
    if cross.shape[-1] == 2 and not reflect:
        return _plane_rotation(np.arctan2(cross[:, 0, 1] - cross[:, 1, 0], cross[:, 0, 0] + cross[:, 1, 1]))
    left, _, right = np.linalg.svd(cross)
    if not reflect:
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotation: Floats = left @ right
    return rotation


def pin_ends(values: Floats, ends: tuple[int, int]) -> Pose:
    """Poses that take two landmarks of 2D shapes (n, k, 2) to (0, 0) and (1, 0)."""
    start = values[:, ends[0]]
    x, y = (values[:, ends[1]] - start).T
    return Pose(start, _plane_rotation(-np.arctan2(y, x)), 1 / np.hypot(x, y), np.zeros_like(start))


def pose_directions(shapes: Floats, scale: bool) -> Floats:
    """How shapes (..., k, d) move under small shifts, turns and perhaps growth: (..., directions, k, d)."""
    d = shapes.shape[-1]
    centred = shapes - shapes.mean(axis=-2, keepdims=True)
    directions = [np.broadcast_to(axis, shapes.shape) for axis in np.eye(d)]
    for i, j in combinations(range(d), 2):
        turn = np.zeros_like(shapes)
        turn[..., i], turn[..., j] = -centred[..., j], centred[..., i]
        directions.append(turn)
    return np.stack(directions + [centred] * scale, axis=-3)


def whole_landmarks(values: Floats) -> Bools:
    """Which landmarks of shapes (..., k, d) have all their coordinates."""
    d = values.shape[-1]
    return ~np.isnan(values.reshape(-1, d) @ np.ones(d)).reshape(values.shape[:-1])


def rms_radius(values: Floats) -> Floats:
    """Root mean square distance of the landmarks present from their centroid, for shapes (..., k, d)."""
    variance = np.nanvar if np.isnan(values).any() else np.var  # which is three times as fast
    radius: Floats = np.sqrt(variance(values, axis=-2).sum(axis=-1))
    return radius


def _plane_rotation(angle: Floats) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos, sin, -sin, cos], axis=-1).reshape(-1, 2, 2)
