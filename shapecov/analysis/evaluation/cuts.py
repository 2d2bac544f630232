"""Evaluation on surfaces: cut pieces off held-out ones, and complete the rest without correspondence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.calibration import region_bound
from shapecov.completion.surface.fitting import COARSE, FINE, Fit, refine
from shapecov.completion.surface.surface_model import SurfaceModel
from shapecov.correspondence.surfaces import from_surfaces
from shapecov.correspondence.surfaces.guides import recorded_guides
from shapecov.correspondence.surfaces.posing import Cloud, invert, move
from shapecov.model.model import Model
from shapecov.shapes.layout import get_ids
from shapecov.shapes.meshes import Surface, get_faces
from shapecov.shapes.meshes.cleaning import tidy
from shapecov.shapes.meshes.nearest import Locator, spread
from shapecov.shapes.meshes.surface import Surfaces, as_surfaces, keep_faces, lengths, normal_variance

CUT_METHODS = ("shapecov", "sample PCA", "mean shape")
CUT_PATTERNS = ("cut", "defect")

# A completion takes a second or two, so of a larger sample only so many specimens are cut.
_CUT_AT_MOST = 24
# Matching a fold afresh takes two seconds a surface, so the folds stop once so many have been held out.
_HELD_OUT_AT_LEAST = 16
_POINTS_SCORED = 1000


@dataclass(frozen=True)
class Cuts:
    """The surfaces of some shapes, and the pieces to take from them."""

    shapes: xr.DataArray
    originals: Mapping[str, Surface]  # empty if the shapes' own meshes must stand in for them
    chosen: Bools  # (n,), those that are cut
    share: float  # of the area
    folds: int  # how many of the first folds are held out

    @classmethod
    def of(
        cls,
        shapes: xr.DataArray,
        surfaces: Surfaces | None,
        share: float,
        fold_of: Ints,
        rng: np.random.Generator,
    ) -> "Cuts":
        """For shapes with faces, any surfaces that they were made from, and the fold (n,) of each."""
        if not len(get_faces(shapes)) or shapes.isnull().any():
            raise ShapecovError("Only whole meshes can be cut. Make the shapes with from_surfaces.")
        ids, originals = get_ids(shapes), {} if surfaces is None else as_surfaces(surfaces)
        if originals and (lacking := [name for name in ids if name not in originals]):
            raise ShapecovError(
                f"Specimen {listing(lacking)}: not among the surfaces. Give them all, or none."
            )
        originals = {name: originals[name] for name in ids if originals}
        totals = np.bincount(fold_of).cumsum()
        folds = 1 + int((totals[:-1] < (_HELD_OUT_AT_LEAST if originals else np.inf)).sum())
        chosen = rng.permutation(np.flatnonzero(fold_of < folds))[:_CUT_AT_MOST]
        return cls(shapes, originals, np.isin(np.arange(len(ids)), chosen), share, folds)

    @property
    def notes(self) -> list[str]:
        """What is done, in plain sentences."""
        return [
            f"Took {self.share:.0%} of the area from {self.chosen.sum()} surfaces, by a plane (cut) or by a "
            "ball (defect), and completed the rest from a random pose, without correspondence.",
            "The error is the mean distance from the lost surface to the completed one. The other methods "
            "started from the pose that shapecov found.",
            "Each fold matched its own surfaces afresh."
            if self.originals
            else "The surfaces were matched once, with the held-out ones in view, which may flatter every "
            "method a little.",
        ]

    def match(self, trains: Bools) -> tuple[xr.DataArray, Floats]:
        """The shapes that train (n,), and the vertices (m, k, 3) of the rest.

        With the originals at hand, the rest have no say in how the training vertices correspond.
        """
        if not self.originals:
            return self.shapes[trains], self.shapes.values[~trains]
        ids, k = np.array(list(self.originals)), self.shapes.sizes["landmark"]
        training, held = ({name: self.originals[name] for name in ids[side]} for side in (trains, ~trains))
        guides = recorded_guides(self.shapes, self.originals)
        shapes = from_surfaces(training, k, reflect=True, guides=guides)
        return shapes, from_surfaces(held, reference=shapes, reflect=True, guides=guides).values

    def measure(
        self, model: Model, held: Ints, repeats: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The errors (m, methods, patterns) and coverage (m, patterns) of some specimens. NaN if not cut."""
        results = np.full((len(held), len(CUT_PATTERNS), len(CUT_METHODS) + 1), np.nan)
        for row in progress(np.flatnonzero(self.chosen[held]), "Cutting and completing"):
            whole = self._surface(held[row])
            for column, pattern in enumerate(CUT_PATTERNS):
                trials = []
                for _ in range(repeats):
                    turned = Surface(
                        Rotation.from_quat(rng.normal(size=4)).apply(whole.vertices.copy()), whole.faces
                    )
                    trials.append(_complete(model, turned, cut(turned, pattern, self.share, rng)))
                results[row, column] = np.mean(trials, axis=0)
        return results[..., :-1].mT, results[..., -1]

    def _surface(self, at: int) -> Surface:
        if self.originals:
            return tidy(list(self.originals.values())[at])[0]
        return tidy(Surface(self.shapes.values[at], get_faces(self.shapes)))[0]


def cut(surface: Surface, pattern: str, share: float, rng: np.random.Generator) -> Bools:
    """The faces (f,) that a plane or a ball takes away, which have a `share` of the area."""
    shares = surface.areas / surface.areas.sum()
    if pattern == "cut":
        depths = surface.centres @ rng.normal(size=3)
    else:
        depths = lengths(surface.centres - surface.centres[rng.choice(len(shares), p=shares)])
    order = np.argsort(depths, kind="stable")
    count = np.clip(np.searchsorted(shares[order].cumsum(), share), 1, len(order) - 1)
    return np.isin(np.arange(len(order)), order[:count])


def _complete(model: Model, whole: Surface, lost: Bools) -> list[float]:
    """Each method's mean distance from the `lost` faces (f,), and then the coverage."""
    fragment, missing = keep_faces(whole, ~lost), keep_faces(whole, lost)
    done = model.complete_surface(fragment).isel(specimen=0)
    mesh = Surface(done["position"].values, get_faces(done))
    places = Locator(whole).nearest(mesh.vertices)
    squares = lengths(places.of(whole.vertices) - mesh.vertices) ** 2
    inside = squares <= region_bound(1) * normal_variance(mesh.normals, done["covariance"].values)
    scored = lost[places.faces] | ~done["observed"].values[:, 0]
    points = spread(missing, _POINTS_SCORED).of(missing.vertices)
    pose = model._surface_model.atlas.pose_of(mesh.vertices, mirror=bool(done["mirrored"]))
    meshes = [mesh, *_baselines(model._surface_model, fragment, pose)]
    return [*(Locator(each).distances(points).mean() for each in meshes), inside[scored].mean()]


def _baselines(model: SurfaceModel, fragment: Surface, pose: Floats) -> list[Surface]:
    """The sample's modes alone, and the mean alone, fitted by the same closest points from a pose (4, 3)."""
    cloud, meshes = Cloud.on(Locator(fragment), FINE[-1].points), []
    for scatter in (1, 0):
        weights = np.array([scatter, 0, 0], model.process.kernels.dtype)
        kernels = np.broadcast_to(weights[:, None, None], model.process.kernels.shape)
        process = replace(model.process, kernels=kernels)
        fit = refine(process, cloud, Fit(pose, process.mean), (*COARSE, *FINE), model.size)
        meshes.append(Surface(move(fit.shape.vertices, invert(fit.pose)), process.faces))
    return meshes
