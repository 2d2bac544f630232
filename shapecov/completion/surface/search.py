"""Finding where on the mean a fragment belongs: many rigid starts, of which the best few are deformed."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from shapecov._typing import Floats
from shapecov.completion.surface.fitting import COARSE, FINE, Fit, refine
from shapecov.completion.surface.surface_model import Size, SurfaceModel
from shapecov.correspondence.surfaces.posing import Cloud, distinct, is_mirroring, move, scale_of
from shapecov.shapes.geometry import farthest_first
from shapecov.shapes.meshes.surface import dot, lengths, unit

# All found by trial. A point of the fragment is laid on so many of the mean, and spun about its normal.
_ANCHORS, _SPINS, _CENTRAL_STARTS = 80, 8, 40
_DEFORMED, _FINISHED = 6, 3
# Neighbouring points err alike, so a difference of this much in cost counts as odds of e to 1.
_TEMPERATURE = 6.0
# A fit whose log odds are this far behind is not followed further.
_HOPELESS = 4.0
# Placements this far apart, in RMS radii, are rivals.
_APART = 0.2
# The log odds against the other hand, unless the model takes both.
_OTHER_HAND = 3.0
# A stated orientation is taken to be right within this many radians.
_STATED_WITHIN = 0.7


@dataclass(frozen=True)
class Placement:
    """The fits of a fragment that lie apart, the best first."""

    fits: list[Fit]
    chances: Floats  # that each is the right one


@dataclass(frozen=True)
class Search:
    """The search for one fragment's place."""

    model: SurfaceModel
    size: Size
    reflect: bool  # whether both hands are equally likely

    def anywhere(self, cloud: Cloud) -> list[Fit]:
        """Coarse fits from any pose and hand, the best first."""
        hands = [self._rigid(cloud, self._starts(cloud, mirror)) for mirror in (False, True)]
        poses, costs = (np.concatenate(each) for each in zip(*hands, strict=True))
        costs[[0, len(hands[0][0])]] = 0  # Each hand gets a hearing.
        return self.near(cloud, poses[np.argsort(costs, kind="stable")[:_DEFORMED]])

    def upright(self, cloud: Cloud) -> list[Fit]:
        """Coarse fits of a fragment that is turned about as the mean is."""
        mean = self.model.process.mean
        middle = cloud.first(400).points[lengths(cloud.first(400).points - cloud.centroid).argmin()]
        shifts = np.r_[[-cloud.centroid * self.size.scale], self._anchors(mean.vertices, 200)]
        shifts[1:] -= middle * self.size.scale
        starts = np.concatenate(
            [np.tile(self.size.scale * np.eye(3), (len(shifts), 1, 1)), shifts[:, None]], 1
        )
        poses = self.model.search.best(cloud, starts, len(starts), rescale=self.size.spread)[0]
        cosines = (np.trace(poses[:, :3], axis1=1, axis2=2) / lengths(poses[:, 0]) - 1) / 2
        near = poses[cosines > np.cos(_STATED_WITHIN)][:_DEFORMED]
        return self.near(cloud, near if len(near) else starts[:1])

    def near(self, cloud: Cloud, poses: Floats) -> list[Fit]:
        """Coarse fits from some poses (m, 4, 3), the best first."""
        process = self.model.process
        fits = [refine(process, cloud, Fit(pose, process.mean), COARSE, self.size) for pose in poses]
        return sorted(fits, key=self._penalty)

    def finish(self, cloud: Cloud, fits: list[Fit]) -> Placement:
        """Refine the coarse fits that stand a chance."""
        hopeful = self._rivals(cloud, fits)[:_FINISHED]
        fits = self._rivals(
            cloud, [refine(self.model.process, cloud, fit, FINE, self.size) for fit in hopeful]
        )
        odds = np.exp([self._penalty(fits[0]) - self._penalty(fit) for fit in fits])
        return Placement(fits, odds / odds.sum())

    def _rivals(self, cloud: Cloud, fits: list[Fit]) -> list[Fit]:
        fits = sorted(fits, key=self._penalty)
        fits = [fit for fit in fits if self._penalty(fit) < self._penalty(fits[0]) + _HOPELESS]
        placed = np.array([move(cloud.points[:32], fit.pose) for fit in fits])
        return [fits[at] for at in distinct(placed, len(fits), _APART)]

    def _penalty(self, fit: Fit) -> float:
        """Minus the log odds of a fit."""
        return fit.cost / _TEMPERATURE + _OTHER_HAND * bool(is_mirroring(fit.pose) and not self.reflect)

    def _rigid(self, cloud: Cloud, starts: Floats) -> tuple[Floats, Floats]:
        poses, costs = self.model.search.best(cloud, starts, 4 * _DEFORMED, rescale=self.size.spread)
        # A fragment that shrinks misses by less, without fitting any better.
        costs = costs * [(self.size.scale / scale_of(pose)) ** 2 for pose in poses]
        order = np.argsort(costs, kind="stable")
        return poses[order], costs[order]

    def _starts(self, cloud: Cloud, mirror: bool) -> Floats:
        """Poses (m, 4, 3) that lay the centroids together, or the fragment's middle on points of the mean."""
        mean, few = self.model.process.mean, cloud.first(400)
        central = self.model.search.central_starts(cloud, self.size.scale, _CENTRAL_STARTS, mirror)
        # The anchor is central, and lies where the surface is flat enough for its normal to mean something.
        around = np.argsort(lengths(few.points[:, None] - few.points), axis=1)[:, :8]
        normals = few.normals[around].mean(axis=1)
        own = (lengths(few.points - cloud.centroid) / cloud.radius - 5 * dot(normals, normals)).argmin()
        anchors = farthest_first(np.column_stack([mean.vertices, 0.2 * mean.normals]), _ANCHORS)
        spins = Rotation.from_rotvec(np.outer(np.arange(_SPINS) * 2 * np.pi / _SPINS, [0, 0, 1])).as_matrix()
        inward = _frames(normals[own][None])[0].T * [-1 if mirror else 1, 1, 1]
        linear = self.size.scale * inward @ spins @ _frames(mean.normals[anchors])[:, None]
        shifts = mean.vertices[anchors, None] - few.points[own] @ linear
        return np.r_[central, np.concatenate([linear, shifts[:, :, None]], axis=2).reshape(-1, 4, 3)]

    @staticmethod
    def _anchors(points: Floats, count: int) -> Floats:
        return points[farthest_first(points, min(count, len(points)))]


def _frames(normals: Floats) -> Floats:
    """Rotations (m, 3, 3) whose last rows lie along some normals (m, 3)."""
    normals = unit(normals)
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first), normals], axis=1)
