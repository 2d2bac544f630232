"""What a model of surfaces has learnt, in the form that fragments need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.completion.surface.process import Process
from shapecov.correspondence.surfaces.atlas import Atlas
from shapecov.correspondence.surfaces.posing import Cloud, PoseSearch, move
from shapecov.correspondence.surfaces.remeshing import remesh
from shapecov.shapes.meshes import Surface
from shapecov.shapes.meshes.nearest import Locator, Places
from shapecov.shapes.pose import rms_radius
from shapecov.training.sample import Sample

# The process holds matrices of this order at most. A finer mesh follows a coarse one.
_WORKING_VERTICES = 3000
# Log sizes vary at least this much, and this much where the sample says nothing of a fragment's.
_LEAST_SIZE_SPREAD, _ANY_SIZE_SPREAD = 0.05, 0.3
_FOLDS, _HELD_OUT_A_FOLD = 20, 2
# A mean has a hand if it misses its mirror image by this many of the sample's standard deviations.
# Skulls give 0.4, and hippocampi 1.4.
_HANDED = 0.8


@dataclass(frozen=True)
class Size:
    """What is expected of a fragment's size."""

    scale: float  # of the pose of an average specimen
    spread: float  # of its logarithm

    @classmethod
    def unknown(cls, scale: float) -> "Size":
        """Little more than a place to start."""
        return cls(scale, _ANY_SIZE_SPREAD)


@dataclass(frozen=True)
class SurfaceModel:
    """Aligned training meshes. Those of the rarer hand count as their mirror images."""

    sample: Sample
    faces: Ints  # (f, 3)
    radii: Floats  # (n,), in the specimens' own units

    @cached_property
    def atlas(self) -> Atlas:
        """The meshes with all their vertices."""
        return Atlas.of(self.sample.aligned, self.faces)

    @cached_property
    def process(self) -> Process:
        """How the working mesh varies."""
        return Process.of(self.restrict(self.atlas.meshes), (self._coarse or self.atlas).faces)

    @cached_property
    def search(self) -> PoseSearch:
        """What lays fragments on the mean."""
        return PoseSearch(self.process.mean)

    @cached_property
    def size(self) -> Size:
        """The size of the training specimens."""
        logs = np.log(rms_radius(self.atlas.meshes) / self.radii)
        return Size(float(np.exp(logs.mean())), float(np.hypot(logs.std(ddof=1), _LEAST_SIZE_SPREAD)))

    @cached_property
    def is_handed(self) -> bool:
        """Whether the mean differs from its mirror image, as a talus does and a skull does not."""
        mean = Locator(self.process.mean)
        cloud = Cloud.on(mean, 500)
        pose = self.search.best(cloud, self.search.central_starts(cloud, 1, 40, mirror=True), 1)[0][0]
        return bool(mean.distances(move(cloud.points, pose)).mean() > _HANDED * self.process.deviation)

    @cached_property
    def folds(self) -> list[tuple[Process, Floats]]:
        """The process without some meshes, and those meshes (m, k, 3)."""
        splits = self.sample.splits(_FOLDS, _HELD_OUT_A_FOLD)
        return [(self.process.without(~trains), self.process.meshes[held]) for trains, held in splits]

    def restrict(self, values: Floats) -> Floats:
        """Values (..., v, d) on the working mesh, from those at all vertices."""
        return values if self._coarse is None else self._coarse_places.of(values)

    def lift(self, shape: Floats) -> Floats:
        """All vertices (k, 3), from those of the working mesh."""
        return self.atlas.template.vertices + self.interpolate(shape - self.process.mean.vertices)

    def interpolate(self, values: Floats) -> Floats:
        """Values (k, ...) at all vertices, from those on the working mesh."""
        if self._coarse is None:
            return values
        return self._places.of(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    @cached_property
    def _coarse(self) -> Surface | None:
        mean = self.atlas.template
        return remesh(mean, _WORKING_VERTICES) if len(mean.vertices) > _WORKING_VERTICES else None

    @cached_property
    def _coarse_places(self) -> Places:
        assert self._coarse is not None
        return Locator(self.atlas.template).nearest(self._coarse.vertices)

    @cached_property
    def _places(self) -> Places:
        return Locator(self.process.mean).nearest(self.atlas.template.vertices)
