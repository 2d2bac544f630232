"""Finding where on the mean a fragment belongs: many rigid starts, of which the best few are deformed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from shapecov._typing import Floats, Ints
from shapecov.completion.surface.fitting import COARSE, FINE, LAST, Fit, favour_rim, refine
from shapecov.completion.surface.surface_model import Size, SurfaceModel
from shapecov.correspondence.surfaces.posing import Cloud, distinct, is_mirroring, move
from shapecov.shapes.geometry import farthest_first
from shapecov.shapes.meshes.nearest import Locator
from shapecov.shapes.meshes.surface import Surface, dot, lengths, unit

# All found by trial. A point of the fragment is laid on so many of the mean, and spun about its normal.
_ANCHORS, _SPINS, _CENTRAL_STARTS = 80, 8, 40
_DEFORMED, _FINISHED = 8, 3
# Neighbouring points err alike, so a difference of this much in cost counts as odds of e to 1.
_TEMPERATURE = 6.0
# A fit whose log odds are this far behind is not followed further.
_HOPELESS = 4.0
# Placements this far apart, in RMS radii, are rivals.
_APART = 0.2
# The log odds against the other side, unless the model takes both.
_OTHER_SIDE = 3.0
# A stated orientation is taken to be right within this many radians.
_STATED_WITHIN = 0.7


@dataclass(frozen=True)
class Search:
    """The search for one fragment's place."""

    model: SurfaceModel
    size: Size
    reflect: bool  # whether left and right are equally likely
    posed: bool | Surface  # whether it is turned about as the mean is, or a whole surface that lies alike

    def begin(self, cloud: Cloud) -> list[Fit]:
        """Coarse fits from different poses, the best first."""
        if isinstance(self.posed, Surface):
            poses = self._pose_of_whole
        else:
            sides = [self._rigid(cloud, mirror) for mirror in [False] + [True] * self.model.is_handed]
            poses, costs = (np.concatenate(each) for each in zip(*sides, strict=True))
            costs[[0, -len(sides[-1][0])]] = 0  # Each side gets a hearing.
            poses = poses[np.argsort(costs, kind="stable")[:_DEFORMED]]
        process = self.model.process
        fits = [refine(process, cloud, Fit(pose, process.mean), COARSE, self.size) for pose in poses]
        return sorted(fits, key=self._penalty)

    def finish(self, cloud: Cloud, fits: list[Fit]) -> tuple[list[Fit], Floats]:
        """Refine the coarse fits that stand a chance. Gives those that lie apart, and their chances."""
        process, hopeful = self.model.process, self._rivals(cloud, fits)[:_FINISHED]
        fits = self._rivals(cloud, [refine(process, cloud, fit, FINE, self.size) for fit in hopeful])
        odds = np.exp([self._penalty(fits[0]) - self._penalty(fit) for fit in fits])
        cloud = favour_rim(cloud)
        return [refine(process, cloud, fit, LAST, self.size) for fit in fits], odds / odds.sum()

    @cached_property
    def _pose_of_whole(self) -> Floats:
        assert isinstance(self.posed, Surface)
        cloud = Cloud.on(Locator(self.posed), 1000)
        return (
            Search(self.model, Size.unknown(1 / cloud.radius), self.reflect, False).begin(cloud)[0].pose[None]
        )

    def _rivals(self, cloud: Cloud, fits: list[Fit]) -> list[Fit]:
        fits = sorted(fits, key=self._penalty)
        fits = [fit for fit in fits if self._penalty(fit) < self._penalty(fits[0]) + _HOPELESS]
        placed = np.array([move(cloud.points[:32], fit.pose) for fit in fits])
        return [fits[at] for at in distinct(placed, len(fits), _APART)]

    def _penalty(self, fit: Fit) -> float:
        """Minus the log odds of a fit."""
        return fit.cost / _TEMPERATURE + _OTHER_SIDE * bool(is_mirroring(fit.pose) and not self.reflect)

    def _rigid(self, cloud: Cloud, mirror: bool) -> tuple[Floats, Floats]:
        """The best poses (m, 4, 3) of one side, and their costs (m,)."""
        signs = np.array([-1 if mirror else 1, 1, 1])
        starts = self._shifted(cloud, signs) if self.posed else self._turned(cloud, signs)
        poses, costs = self.model.search.best(cloud, starts, 4 * _DEFORMED, rescale=self.size.spread)
        scales = lengths(poses[:, 0])
        if self.posed:
            near = (np.einsum("mdd,d->m", poses[:, :3], signs) / scales - 1) / 2 > np.cos(_STATED_WITHIN)
            if not near.any():
                return starts[:1], np.full(1, np.inf)
            poses, costs, scales = poses[near], costs[near], scales[near]
        # A fragment that shrinks misses by less, without fitting any better.
        costs = costs * (self.size.scale / scales) ** 2
        order = np.argsort(costs, kind="stable")
        return poses[order], costs[order]

    def _shifted(self, cloud: Cloud, signs: Ints) -> Floats:
        """Poses (m, 4, 3) that keep the orientation, and lay the fragment's middle anywhere on the mean."""
        linear, mean = self.size.scale * np.diag(signs), self.model.process.mean
        shifts = np.r_[[-cloud.centroid @ linear], mean.vertices[self._anchors] - _middle(cloud)[0] @ linear]
        return np.concatenate([np.tile(linear, (len(shifts), 1, 1)), shifts[:, None]], axis=1)

    def _turned(self, cloud: Cloud, signs: Ints) -> Floats:
        """Poses (m, 4, 3) that lay the centroids together, or the fragment's middle flat on the mean."""
        mean, (point, normal) = self.model.process.mean, _middle(cloud)
        central = self.model.search.central_starts(cloud, self.size.scale, _CENTRAL_STARTS, signs[0] < 0)
        spins = Rotation.from_rotvec(np.outer(np.arange(_SPINS) * 2 * np.pi / _SPINS, [0, 0, 1])).as_matrix()
        upright = self.size.scale * _frames(normal[None])[0].T * signs
        linear = upright @ spins @ _frames(mean.normals[self._anchors])[:, None]
        shifts = mean.vertices[self._anchors, None] - point @ linear
        return np.concatenate([central, np.concatenate([linear, shifts[:, :, None]], 2).reshape(-1, 4, 3)])

    @cached_property
    def _anchors(self) -> Ints:
        mean = self.model.process.mean
        return farthest_first(
            np.column_stack([mean.vertices, 0.2 * mean.normals]), min(_ANCHORS, len(mean.vertices))
        )


def _middle(cloud: Cloud) -> tuple[Floats, Floats]:
    """A central point (3,) where the surface is flat enough for its normal (3,) to mean something."""
    few = cloud.first(400)
    normals = few.normals[np.argsort(lengths(few.points[:, None] - few.points), axis=1)[:, :8]].mean(axis=1)
    at = (lengths(few.points - cloud.centroid) / cloud.radius - 5 * dot(normals, normals)).argmin()
    return few.points[at], normals[at]


def _frames(normals: Floats) -> Floats:
    """Rotations (m, 3, 3) whose last rows lie along some normals (m, 3)."""
    normals = unit(normals)
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first), normals], axis=1)
