"""What some corresponding meshes have in common: their mean, and how they differ from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.correspondence.surfaces.deforming import SMOOTH_ALONE, SMOOTH_BESIDE_MODES, Deformer
from shapecov.correspondence.surfaces.posing import PoseSearch, move, pose_between, standard_pose
from shapecov.shapes.meshes import Surface
from shapecov.shapes.pose import superimpose

_ALIGNING_ROUNDS = 3
# The modes of fewer meshes than this leave too much of the variation out. A judgement.
_FEWEST_TO_LEARN = 8


@dataclass(frozen=True)
class Atlas:
    """Meshes of one hand that face outward, aligned to their mean: centred, and of unit RMS radius."""

    meshes: Floats  # (n, k, 3)
    faces: Ints  # (f, 3)

    @classmethod
    def of(cls, meshes: Floats, faces: Ints) -> "Atlas":
        """From meshes (n, k, 3) in any pose. Those of the rarer hand are reflected."""
        inward = are_inside_out(meshes, faces)
        if inward.mean() > 0.5:
            inward, faces = ~inward, faces[:, ::-1]
        meshes = np.where(inward[:, None, None], meshes * [-1, 1, 1], meshes)
        mean = meshes[~inward][0]
        for _ in range(_ALIGNING_ROUNDS):
            meshes = superimpose(meshes, mean).apply(meshes)
            mean = meshes.mean(axis=0)
        return cls(move(meshes, standard_pose(Surface(mean, faces))), faces)

    @cached_property
    def template(self) -> Surface:
        """The mean mesh."""
        return Surface(self.meshes.mean(axis=0), self.faces)

    @cached_property
    def search(self) -> PoseSearch:
        """What lays surfaces on the mean."""
        return PoseSearch(self.template)

    @cached_property
    def plain(self) -> Deformer:
        """The mean, deforming smoothly."""
        return Deformer.of(self.template, SMOOTH_ALONE)

    def deformer(self, without: Bools | None = None) -> Deformer:
        """The mean, deforming also as the meshes do, or as all but some (n,)."""
        meshes = self.meshes if without is None else self.meshes[~without]
        return (
            self.plain
            if len(meshes) < _FEWEST_TO_LEARN
            else self._local.learning(meshes - meshes.mean(axis=0))
        )

    @cached_property
    def _local(self) -> Deformer:
        return Deformer.of(self.template, SMOOTH_BESIDE_MODES)

    def pose_of(self, vertices: Floats, *, mirror: bool) -> Floats:
        """The pose (4, 3) that lays corresponding vertices (k, 3) on the mean."""
        return pose_between(vertices, self.template.vertices, mirror=mirror)


def are_inside_out(meshes: Floats, faces: Ints) -> Bools:
    """Which meshes (n, k, 3) the faces turn inward on. Where others face outward, those are mirror images."""
    return np.array([Surface(mesh, faces).volume < 0 for mesh in meshes])
