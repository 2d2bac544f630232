"""Laying a surface on a template from any pose: many starts, fewer as the fit sharpens."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.meshes.nearest import Locator, normals_at, quick_tree, spread
from shapecov.shapes.meshes.surface import Surface, dot, lengths
from shapecov.shapes.pose import superimpose

_GRID = 48  # cells along the longest side of the table of nearest vertices
# Found by trial: the rounds of the search as (points, steps, poses kept), and the distances, in RMS radii,
# that weigh as much as a normal that is a radian off and at which a point counts as an outlier.
_ROUNDS = ((48, 5, 96), (128, 6, 32), (256, 8, 32))
_NORMAL_WORTH, _OUTLYING = 0.1, 0.15
_SAME_POSE = 0.15


@dataclass(frozen=True)
class Cloud:
    """Points spread evenly over a surface. Any first few of them are spread too."""

    points: Floats  # (m, 3)
    normals: Floats  # (m, 3)
    at_rim: Bools  # (m,), beside an open edge
    area: float

    @classmethod
    def on(cls, locator: Locator, count: int) -> "Cloud":
        """Sample a surface."""
        surface, rim = locator.surface, locator.rim
        places = spread(surface, count)
        points, area = places.of(surface.vertices), float(surface.areas.sum())
        at_rim = np.zeros(count, dtype=bool)
        if rim.any():
            reach = 1.5 * np.sqrt(area / count)
            at_rim = quick_tree(surface.vertices[rim]).query(points, distance_upper_bound=reach)[0] < reach
            at_rim |= (places.weights * rim[places.corners]).sum(axis=1) > 0.7
        return cls(points, normals_at(surface, places), at_rim, area)

    def first(self, count: int) -> "Cloud":
        """Fewer of the points."""
        return Cloud(self.points[:count], self.normals[:count], self.at_rim[:count], self.area)

    def take(self, chosen: Bools | Ints) -> "Cloud":
        """Some of the points, or all in another order."""
        points = self.points[chosen]
        return Cloud(
            points, self.normals[chosen], self.at_rim[chosen], self.area * len(points) / len(self.points)
        )

    def moved(self, pose: Floats) -> "Cloud":
        """The cloud in a pose (4, 3)."""
        scale = scale_of(pose)
        return Cloud(
            move(self.points, pose), self.normals @ pose[:3] / scale, self.at_rim, self.area * scale**2
        )

    @cached_property
    def centroid(self) -> Floats:
        """The mean point."""
        return np.asarray(self.points.mean(axis=0))

    @cached_property
    def radius(self) -> float:
        """The RMS distance from the centroid."""
        return float(np.sqrt(self.points.var(axis=0).sum()))

    @cached_property
    def axes(self) -> Floats:
        """The principal axes, as the columns of a rotation, each pointing to the longer tail."""
        offsets = self.points - self.centroid
        axes = np.linalg.eigh(offsets.T @ offsets)[1]
        axes *= np.where(((offsets @ axes) ** 3).sum(axis=0) < 0, -1, 1)
        return np.asarray(axes * [np.sign(np.linalg.det(axes)), 1, 1])


def move(points: Floats, pose: Floats) -> Floats:
    """Put points (m, 3) in poses (..., 4, 3): a rotation or reflection times a scale, and then a shift."""
    return points @ pose[..., :3, :] + pose[..., 3:, :]


def standard_pose(surface: Surface) -> Floats:
    """The pose (4, 3) that centres a surface and brings it to unit RMS radius."""
    return np.asarray(np.vstack([np.eye(3), -surface.centroid]) / surface.radius)


def pose_between(points: Floats, goals: Floats, *, mirror: bool = False) -> Floats:
    """The pose (4, 3) that best lays points (m, 3) on their goals, reflecting them if `mirror`."""
    signs = np.array([-1 if mirror else 1, 1, 1])
    found = superimpose(points[None] * signs, goals)
    return np.vstack([signs[:, None] * found.linear[0], found.apply(np.zeros((1, 1, 3)))[0]])


def scale_of(pose: Floats) -> float:
    """How much a pose (4, 3) enlarges."""
    return float(np.linalg.norm(pose[0]))


def is_mirroring(pose: Floats) -> Bools:
    """Whether poses (..., 4, 3) reflect."""
    return np.asarray(np.linalg.det(pose[..., :3, :]) < 0)


def invert(pose: Floats) -> Floats:
    """The pose (4, 3) that undoes one."""
    linear = np.linalg.inv(pose[:3])
    return np.vstack([linear, -pose[3] @ linear])


def pose_gradients(points: Floats, normals: Floats) -> Floats:
    """How far points (..., 3) move along their normals as they shift, turn and grow: (..., 7)."""
    return np.concatenate([normals, np.cross(points, normals), dot(points, normals)[..., None]], axis=-1)


def nudge(pose: Floats, step: Floats) -> Floats:
    """Follow poses (..., 4, 3) by steps (..., 7) in the terms of `pose_gradients`."""
    moved = pose @ (Rotation.from_rotvec(step[..., 3:6]).as_matrix().mT * np.exp(step[..., 6:, None]))
    moved[..., 3, :] += step[..., :3]
    return np.asarray(moved)


@cache
def even_rotations(count: int) -> Floats:
    """The 24 turns of a cube, and `count` more along a super-Fibonacci spiral: (24 + count, 3, 3)."""
    steps = np.arange(count) + 0.5
    inner, outer = np.sqrt(steps / count), np.sqrt(1 - steps / count)
    alpha, beta = 2 * np.pi * steps / np.sqrt(2), 2 * np.pi * steps / 1.533751168755204
    quaternions = np.column_stack(
        [inner * np.sin(alpha), inner * np.cos(alpha), outer * np.sin(beta), outer * np.cos(beta)]
    )
    return np.concatenate(
        [Rotation.create_group("O").as_matrix(), Rotation.from_quat(quaternions).as_matrix()]
    )


@dataclass(frozen=True)
class PoseSearch:
    """Finds the poses in which clouds lie on a template, which is centred and of unit RMS radius."""

    template: Surface

    def central_starts(self, cloud: Cloud, scale: float, count: int, mirror: bool) -> Floats:
        """Poses (24 + count, 4, 3) that lay the centroids together."""
        axes = cloud.axes * [-1 if mirror else 1, 1, 1]
        linear = scale * axes @ even_rotations(count) @ self._cloud.axes.T
        return np.concatenate([linear, -cloud.centroid[None] @ linear], axis=1)

    def best(self, cloud: Cloud, starts: Floats, count: int, *, rescale: float = 0) -> tuple[Floats, Floats]:
        """Up to `count` different poses (count, 4, 3), the best first, and their costs.

        The scale may change by about the share `rescale`.
        """
        poses, costs = starts, np.zeros(len(starts))
        for round, (points, steps, kept) in enumerate(_ROUNDS):
            poses, costs = self._descend(cloud.first(points), poses, steps, rescale * bool(round), round > 0)
            order = np.argsort(costs, kind="stable")[: 4 * kept]
            order = order[distinct(move(cloud.points[:16], poses[order]), kept)]
            poses, costs = poses[order], costs[order]
        return poses[:count], costs[:count]

    def _descend(
        self, cloud: Cloud, poses: Floats, steps: int, rescale: float, exact: bool
    ) -> tuple[Floats, Floats]:
        """Iterate closest points, for all poses at once."""
        first_scales = lengths(poses[:, 0])
        for step in range(steps + 1):
            scales = lengths(poses[:, 0])
            points, normals = move(cloud.points, poses), cloud.normals @ poses[:, :3] / scales[:, None, None]
            if exact and step >= steps - 1:
                near = self._tree.query(np.concatenate([points, _NORMAL_WORTH * normals], axis=2), eps=0.5)[1]
            else:
                near = self._look_up(points, normals)
            gaps, facing = self.template.vertices[near] - points, self.template.normals[near]
            across = dot(gaps, facing)
            squares = (
                0.7 * across**2 + 0.3 * dot(gaps, gaps) + 2 * _NORMAL_WORTH**2 * (1 - dot(normals, facing))
            )
            if step == steps:
                break
            weights = 1 / (1 + squares / _OUTLYING**2) / len(cloud.points)
            # The gap itself weighs a little too, or nothing would pull an overhanging end back.
            directions = np.concatenate([facing, 0.3 * gaps / (lengths(gaps)[..., None] + 0.05)], axis=1)
            rows = pose_gradients(np.tile(points, (1, 2, 1)), directions)
            weighted = (rows * np.tile(weights, 2)[..., None]).mT
            system = weighted @ rows + 2e-3 * np.eye(7)
            pull = (weighted @ dot(directions, np.tile(gaps, (1, 2, 1)))[..., None])[..., 0]
            stiffness = (0.05 / rescale) ** 2 if rescale else 1e9
            system[:, 6, 6] += stiffness
            pull[:, 6] -= stiffness * np.log(scales / first_scales)
            poses = nudge(poses, np.asarray(np.linalg.solve(system, pull[..., None]), float)[..., 0])
        return poses, np.log1p(squares / _OUTLYING**2).mean(axis=1)

    def _look_up(self, points: Floats, normals: Floats) -> Ints:
        """A near vertex that faces roughly as each point does, from a table."""
        corner, cell, table = self._table
        cells = np.clip(((points - corner) / cell + 0.5).astype(np.intp), 0, np.array(table.shape[:3]) - 1)
        axis = np.abs(normals).argmax(axis=-1)
        side = 2 * axis + (np.take_along_axis(normals, axis[..., None], -1)[..., 0] < 0)
        return np.asarray(table[cells[..., 0], cells[..., 1], cells[..., 2], side])

    @cached_property
    def _table(self) -> tuple[Floats, float, Ints]:
        """A grid's corner and spacing, and for each cell a near vertex that faces each of six ways."""
        vertices = self.template.vertices
        corner, extent = vertices.min(axis=0) - 0.2, np.ptp(vertices, axis=0) + 0.4
        cell = float(np.cbrt(extent.prod()) / _GRID)
        cells, shape = ((vertices - corner) / cell + 0.5).astype(np.intp), (extent / cell + 2).astype(int)
        sides = []
        for direction in np.repeat(np.eye(3), 2, axis=0) * np.tile([1, -1], 3)[:, None]:
            facing = self.template.normals @ direction
            chosen, owners = np.flatnonzero(facing >= min(0.2, np.quantile(facing, 0.9))), np.full(shape, -1)
            owners[tuple(cells[chosen].T)] = chosen
            sides.append(
                owners[tuple(distance_transform_edt(owners < 0, return_distances=False, return_indices=True))]
            )
        return corner, cell, np.stack(sides, axis=-1)

    @cached_property
    def _cloud(self) -> Cloud:
        return Cloud.on(Locator(self.template), 2000)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(np.column_stack([self.template.vertices, _NORMAL_WORTH * self.template.normals]))


def distinct(placements: Floats, count: int, apart: float = _SAME_POSE) -> list[int]:
    """The first `count` of placements (n, m, 3) that each lie `apart` from all those before."""
    free, chosen = np.ones(len(placements), dtype=bool), list[int]()
    while free.any() and len(chosen) < count:
        chosen.append(int(free.argmax()))
        free &= ((placements - placements[chosen[-1]]) ** 2).sum(axis=2).mean(axis=1) > apart**2
    return chosen
