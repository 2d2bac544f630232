"""Placing an atlas's mesh on one whole surface: its pose and hand, its deformation, and how well it fits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Floats
from shapecov.correspondence.surfaces.atlas import Atlas
from shapecov.correspondence.surfaces.deforming import Deformer, Fit, Guides, Stage
from shapecov.correspondence.surfaces.posing import Cloud, distinct, invert, is_mirroring, move, pose_between
from shapecov.correspondence.surfaces.projecting import project, unfold
from shapecov.shapes.geometry import fixes_pose
from shapecov.shapes.meshes import Surface
from shapecov.shapes.meshes.nearest import Locator, nearest_of

# All found by trial.
_COARSE = (Stage(0.08, 10, 250, 3), Stage(0.04, 25, 300, 4))
ROUGH = (Stage(0.04, 25, 300, 3), Stage(0.02, 50, 600, 3), Stage(0.01, 80, 1000, 3))
FINE = (
    *ROUGH[:1],
    Stage(0.02, 50, 600, 3, 100),
    Stage(0.01, 120, 1000, 3, 100),
    Stage(0.005, 230, 2000, 3, 100),
)
_POINTS, _EXTRA_STARTS, _POSES_A_HAND = 8000, 40, 3
# Poses are told apart by their ratio of costs. The floor is about the cost of a mesh on itself.
_COST_FLOOR = 10
# Poses that are this far apart, in RMS radii, are rivals, and they tie within this ratio.
_RIVALS_APART, _TIE = 0.5, 1.1


@dataclass(frozen=True)
class Posing:
    """The best pose of a surface as one hand."""

    pose: Floats  # (4, 3)
    cost: float
    rival_cost: float  # of the best that is quite different

    @property
    def is_ambiguous(self) -> bool:
        """Whether another pose fits about as well."""
        return self.rival_cost < _TIE * self.cost


@dataclass(frozen=True)
class Placed:
    """The atlas's mesh on a surface."""

    vertices: Floats  # (k, 3), in the surface's frame
    mirrored: bool
    cost: float  # of the smooth deformation


@dataclass(frozen=True)
class Target:
    """A tidy surface that is to get corresponding vertices."""

    locator: Locator
    guides: Floats  # (g, 3), NaN where absent

    @cached_property
    def cloud(self) -> Cloud:
        """Points all over it."""
        return Cloud.on(self.locator, _POINTS)

    def find_poses(self, atlas: Atlas, goals: Floats) -> tuple[Posing, Posing]:
        """Its best pose as it is, and as its mirror image. The guides belong at `goals` (g, 3)."""
        cloud, known = self.cloud, ~np.isnan(self.guides + goals).any(axis=1)
        if fixes_pose(self.guides[known]) and fixes_pose(goals[known]):
            hands = [
                pose_between(self.guides[known], goals[known], mirror=hand)[None] for hand in (False, True)
            ]
        else:
            starts = (
                atlas.search.central_starts(cloud, 1 / cloud.radius, _EXTRA_STARTS, hand)
                for hand in (False, True)
            )
            found = [atlas.search.best(cloud, each, _POSES_A_HAND) for each in starts]
            # Far worse poses are not worth deforming, though each hand keeps one.
            limit = 3 * min(costs[0] for _, costs in found) + 0.05
            hands = [poses[: max((costs < limit).sum(), 1)] for poses, costs in found]
        plain, mirrored = (self._choose(atlas, poses, goals) for poses in hands)
        return plain, mirrored

    def place(
        self, deformer: Deformer, pose: Floats, goals: Floats, stages: tuple[Stage, ...], *, quick: bool
    ) -> Placed:
        """Deform a template onto it from a pose, and project it."""
        template = deformer.template
        fit = deformer.fit(self.cloud, deformer.start(pose), stages, guides=self._guides(template, goals))
        near = Placed(
            move(fit.vertices, invert(fit.pose)), bool(is_mirroring(fit.pose)), fit.cost + _COST_FLOOR
        )
        return self.settle(near, template, quick=quick)

    def settle(self, near: Placed, template: Surface, *, quick: bool = False) -> Placed:
        """Project a mesh that already lies near it."""
        mesh = Surface(near.vertices, template.faces[:, ::-1] if near.mirrored else template.faces)
        vertices = project(mesh, self.locator, quick=quick)
        pose = pose_between(vertices, template.vertices, mirror=near.mirrored)
        return Placed(move(unfold(move(vertices, pose), template), invert(pose)), near.mirrored, near.cost)

    def misses(self, mesh: Surface) -> tuple[float, float]:
        """Its mean distance from a mesh, in percent of its radius, and the share of the mesh it lacks."""
        error = Locator(mesh).distances(self.cloud.points[: _POINTS // 2]).mean()
        places = self.locator.nearest(mesh.vertices)
        return 100 * float(error) / self.cloud.radius, float(self.locator.on_rim(places).mean())

    def _choose(self, atlas: Atlas, poses: Floats, goals: Floats) -> Posing:
        guides = self._guides(atlas.template, goals)
        fits: list[Fit] = [
            atlas.plain.fit(self.cloud, atlas.plain.start(pose), _COARSE, guides=guides) for pose in poses
        ]
        fits.sort(key=lambda fit: fit.cost)
        rivals = distinct(
            np.array([move(self.cloud.points[:32], fit.pose) for fit in fits]), 2, _RIVALS_APART
        )
        rival = fits[rivals[1]].cost if len(rivals) > 1 else np.inf
        return Posing(fits[0].pose, fits[0].cost + _COST_FLOOR, rival + _COST_FLOOR)

    def _guides(self, template: Surface, goals: Floats) -> Guides | None:
        known = ~np.isnan(self.guides + goals).any(axis=1)
        if not known.any():
            return None
        vertices = nearest_of(template.vertices, goals[known])
        return Guides(self.guides[known], vertices, goals[known] - template.vertices[vertices])
