"""Completing one fragment: leave out its caps, place it, and reconstruct the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.completion.surface.caps import CapFinder
from shapecov.completion.surface.reconstruction import Reconstruction
from shapecov.completion.surface.search import Search
from shapecov.completion.surface.surface_model import Size, SurfaceModel
from shapecov.correspondence.surfaces.posing import Cloud, scale_of
from shapecov.shapes.meshes.nearest import Locator
from shapecov.shapes.meshes.surface import Surface

_POINTS = 3000
# Within these shares of the usual area, a fragment is first taken to be of the usual size. Otherwise, or if
# it then fits poorly, it is taken to be this share of a bone of any size.
_PLAUSIBLE_SHARES, _LIKELY_SHARE = (0.02, 3), 0.75
_FEWEST_OBSERVED = 10
# The search for the pose is repeated if it was wrong about more than this share of the points.
_SAME_POINTS, _TURNS = 0.02, 3
# Where a warning begins. All are judgements.
_SMALL = 0.3  # a share of the surface
_POOR_FIT = 3  # a misfit, of which an ordinary surface's is 1
_UNREACHED = 0.05  # the share of the fragment that lies over an edge from the mesh
_UNSURE = 0.9  # a confidence
_ODD_SIZE = 4  # standard deviations

_STATE = " If it is turned as the model's mean is, say so with posed=True (--posed)."


@dataclass(frozen=True)
class Solution:
    """The reconstructions of one fragment in poses that lie apart, the likeliest first."""

    search: Search
    rivals: list[Reconstruction]
    chances: Floats
    cloud: Cloud  # of the fragment without caps
    cap: float  # their share of its area

    @property
    def best(self) -> Reconstruction:
        """The likeliest."""
        return self.rivals[0]

    @cached_property
    def is_poor(self) -> bool:
        """Whether the fragment is unlike the model's anatomy."""
        if self.best.observed.sum() < _FEWEST_OBSERVED:
            return True
        unreached = Locator(self.best.mesh).distances(self.cloud.points[:500]) > self.best.edge
        return bool(unreached.mean() > _UNREACHED or self.best.uncertainty.misfit > _POOR_FIT)

    def covariance(self) -> Floats:
        """Of each vertex (k, 3, 3), with what the other poses add: the way to their surfaces."""
        vertices, total = self.best.mesh.vertices, self.best.covariance()
        for rival, chance in zip(self.rivals[1:], self.chances[1:], strict=True):
            gaps = Locator(rival.fitted).nearest(vertices).of(rival.fitted.vertices) - vertices
            total += chance * gaps[:, :, None] * gaps[:, None] * ~self.best.observed[:, None, None]
        return (total + total.mT) / 2

    def draw(self, rng: np.random.Generator) -> Floats:
        """The vertices (k, 3) of a plausible surface, in a pose that is drawn too."""
        return self.rivals[rng.choice(len(self.rivals), p=self.chances)].draw(rng)

    def doubts(self) -> Iterator[str]:
        """What the user should know before relying on it."""
        best, usual, free = self.best, self.search.model.size, self.search.posed is False
        if self.is_poor:
            yield (
                "the fragment fits far worse than an ordinary surface, so do not rely on its completion. "
                "Check that it shows the same anatomy as the model, and nothing else."
                + " Check its stated pose too."
                * (not free)
            )
            return
        if best.observed.mean() < _SMALL and free:
            yield f"the fragment is small, so it may well belong elsewhere on the surface.{_STATE}"
        elif self.chances[0] < _UNSURE:
            yield f"several poses fit about equally well, and the uncertainty spans them.{_STATE * free}"
        elif best.mirrored and not self.search.reflect:
            yield (
                "mirrored with respect to the model, as left is to right, and completed as such. To use left "
                "and right specimens with one model, fit it with reflect=True (--reflect)."
            )
        if abs(np.log(ratio := usual.scale / scale_of(best.fit.pose))) > _ODD_SIZE * usual.spread:
            yield (
                f"completed at {float(f'{ratio:.2g}'):,g} times the size of the model's specimens. Check "
                "that it has their units."
            )


def solve(model: SurfaceModel, fragment: Surface, posed: bool | Surface, reflect: bool) -> Solution:
    """Complete a tidy fragment. `posed` and `reflect` are as in `Search`."""
    share = fragment.areas.sum() * model.size.scale**2 / model.process.mean.areas.sum()
    sizes = [model.size] * bool(_PLAUSIBLE_SHARES[0] < share < _PLAUSIBLE_SHARES[1])
    sizes += [Size.unknown(model.size.scale * float(np.sqrt(_LIKELY_SHARE / share)))]
    tried = []
    for size in sizes:
        tried.append(_attempt(Search(model, size, reflect, posed), fragment))
        if not tried[-1].is_poor:
            return tried[-1]
    for solution in tried:
        if solution.best.observed.sum() >= _FEWEST_OBSERVED:
            return solution
    raise ShapecovError("The fragment fits nowhere on the model. Check that it shows the same anatomy.")


def _attempt(search: Search, surface: Surface) -> Solution:
    fragment = Locator(surface)
    cloud = Cloud.on(fragment, _POINTS)
    finder = CapFinder(cloud)
    caps = finder.flat
    # A cap misleads the search for the pose, and a wrong pose the search for caps, so the two take turns.
    for _ in range(_TURNS):
        fits = search.begin(cloud.take(~caps))
        unseen, caps = caps, finder.find(search, fits[0], caps)
        if (caps != unseen).mean() <= _SAME_POINTS:
            break
    else:
        fits = search.begin(cloud.take(~caps))
    if caps.any():
        fragment = Locator(finder.remove(surface, caps))
        cloud = Cloud.on(fragment, _POINTS)
    fits, chances = search.finish(cloud, fits)
    rivals = [Reconstruction(search.model, fragment, fit, search.size) for fit in fits]
    return Solution(search, rivals, chances, cloud, float(caps.mean()))
