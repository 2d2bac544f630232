"""One fit of a fragment, made into a whole surface that meets it, in the fragment's own frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.completion.surface.fitting import Fit
from shapecov.completion.surface.surface_model import Size, SurfaceModel
from shapecov.completion.surface.uncertainty import Uncertainty
from shapecov.correspondence.surfaces.posing import invert, is_mirroring, move, scale_of
from shapecov.correspondence.surfaces.projecting import project, unfold
from shapecov.shapes.meshes.nearest import Locator, normals_at
from shapecov.shapes.meshes.surface import Surface, adjacency, dot, lengths

# How many edges a vertex may lie from the fragment, or beyond its rim, and still be on it. Found by trial.
_ABOVE, _BEYOND = 1.5, 0.2


@dataclass(frozen=True)
class Reconstruction:
    """The model's whole mesh on a fragment."""

    model: SurfaceModel
    fragment: Locator
    fit: Fit
    size: Size

    @property
    def mirrored(self) -> bool:
        """Whether it is from the other side of the body than the model."""
        return bool(is_mirroring(self.fit.pose))

    @cached_property
    def edge(self) -> float:
        """The spacing of the working mesh, in the fragment's units."""
        return float(np.sqrt(self.fit.shape.vertex_areas.mean()) / scale_of(self.fit.pose))

    @cached_property
    def fitted(self) -> Surface:
        """The smooth fit, facing outward."""
        faces = self.model.atlas.faces
        vertices = move(self.model.lift(self.fit.shape.vertices), invert(self.fit.pose))
        return Surface(vertices, faces[:, ::-1] if self.mirrored else faces)

    @cached_property
    def observed(self) -> Bools:
        """Which vertices (k,) lie on the fragment."""
        return self._find_observed(self.fitted)

    @cached_property
    def mesh(self) -> Surface:
        """The fit, with those vertices drawn onto the fragment and the rest following without a step."""
        return Surface(self._join(self.fitted, self.observed, quick=False), self.fitted.faces)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """About the working mesh, in the model's frame."""
        shape = Surface(move(self.model.restrict(self.mesh.vertices), self.fit.pose), self.fit.shape.faces)
        observed = self.model.restrict(self.observed[:, None].astype(float))[:, 0] > 0.5
        return Uncertainty.of(self.model, shape, observed, self.size)

    def covariance(self) -> Floats:
        """Of each vertex (k, 3, 3)."""
        back = invert(self.fit.pose)[:3]
        return np.asarray(back.T @ self.model.interpolate(self.uncertainty.covariance()) @ back)

    def draw(self, rng: np.random.Generator) -> Floats:
        """The vertices (k, 3) of a plausible surface, which also meets the fragment."""
        moves = self.model.interpolate(self.uncertainty.draw(rng)) @ invert(self.fit.pose)[:3]
        drawn = Surface(unfold(self.mesh.vertices + moves, self.mesh), self.mesh.faces)
        return self._join(drawn, self._find_observed(drawn), quick=True)

    def _join(self, mesh: Surface, observed: Bools, *, quick: bool) -> Floats:
        return unfold(project(mesh, self.fragment, quick=quick, reaching=observed), mesh)

    def _find_observed(self, mesh: Surface) -> Bools:
        surface, places = self.fragment.surface, self.fragment.nearest(mesh.vertices)
        at_rim = self.fragment.on_rim(places)
        near = (
            lengths(places.of(surface.vertices) - mesh.vertices)
            < np.where(at_rim, _BEYOND, _ABOVE) * self.edge
        )
        observed = near & (dot(normals_at(surface, places), mesh.normals) > 0)
        # On a sharp ridge or a thin wall, a vertex may face the wrong way. Its neighbours then decide.
        joined = adjacency(mesh.faces, len(observed))
        return np.asarray(observed | ((joined @ observed > joined.sum(axis=1) / 2) & ~at_rim))
