"""How far a completed surface may be from the truth, as the same loss shows in held-out training meshes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.calibration import LEVEL
from shapecov.completion.surface.process import Posterior, Process, Sights
from shapecov.completion.surface.surface_model import Size, SurfaceModel
from shapecov.shapes.meshes.nearest import quick_tree
from shapecov.shapes.meshes.surface import Surface, dot

# The process sees so many vertices, to within so many RMS radii, and is scored on so many.
_SEEN, _NOISE, _SCORED = 350, 0.003, 120
# The misses of one mesh are correlated, and count as about this many. Found by trial.
_INDEPENDENT_MISSES = 2
# Beyond this level a few stray misses decide, and the regions of a small sample grow by half for nothing.
_HIGHEST_LEVEL = 0.98


@dataclass(frozen=True)
class Uncertainty:
    """The calibrated posterior about one completed mesh."""

    posterior: Posterior
    factor: float  # on its covariance
    misfit: float  # of the observed part, against that of held-out meshes

    @classmethod
    def of(cls, model: SurfaceModel, shape: Surface, observed: Bools, size: Size) -> "Uncertainty":
        """For the working mesh in the mean's frame, of which some vertices (k,) lie on the fragment."""
        seen, hidden = _thin_out(shape, observed), _evenly(np.flatnonzero(~observed), _SCORED)
        replays = [
            _replay(process, Surface(mesh, shape.faces), seen, hidden, model.size.spread)
            for process, meshes in model.folds
            for mesh in meshes
        ]
        misfits, misses = (np.array(each) for each in zip(*replays, strict=True))
        posterior, _, own = _look(model.process, shape, seen, size.spread)
        usual = max(float(np.median(misfits)), np.finfo(float).eps)
        if not len(hidden):
            return cls(posterior, max(own, usual), own / usual)
        # As for landmarks, a misfit widens the regions and never narrows them.
        relative = misses / np.maximum(misfits / usual, 1)[:, None]
        # A quantile of few values covers less than its level.
        level = min(LEVEL * (1 + 1 / (_INDEPENDENT_MISSES * len(replays))), _HIGHEST_LEVEL)
        factor = np.quantile(relative, level) / ndtri((1 + LEVEL) / 2) ** 2
        return cls(posterior, float(factor * max(own / usual, 1)), own / usual)

    def covariance(self) -> Floats:
        """Of each vertex (k, 3, 3)."""
        k = len(self.posterior.shape)
        return self.factor * self.posterior.covariance(np.arange(k), np.tile(np.eye(3), (k, 1, 1)))

    def draw(self, rng: np.random.Generator) -> Floats:
        """A displacement (k, 3) with that covariance."""
        return np.asarray(np.sqrt(self.factor) * self.posterior.draw(rng))


def _evenly(items: Ints, count: int) -> Ints:
    return items[np.sort(np.argsort(np.arange(len(items)) * (np.sqrt(5) - 1) / 2 % 1)[:count])]


def _thin_out(shape: Surface, observed: Bools) -> Ints:
    """Observed vertices to condition on. A third line the break, as those say most of what lies beyond."""
    seen = np.flatnonzero(observed)
    if observed.all() or len(seen) <= _SEEN:
        return _evenly(seen, _SEEN)
    to_break = quick_tree(shape.vertices[~observed]).query(shape.vertices[seen])[0]
    seen = seen[np.argsort(to_break, kind="stable")]
    return np.concatenate([seen[: _SEEN // 3], _evenly(seen[_SEEN // 3 :], _SEEN - _SEEN // 3)])


def _look(
    process: Process, shape: Surface, seen: Ints, size_spread: float
) -> tuple[Posterior, Floats, float]:
    """Condition on a mesh along its normals. Also gives the weighed values, and their mean square."""
    sights = Sights(seen, shape.normals[seen], np.full(len(seen), _NOISE**2))
    posterior = process.seeing(sights, shape.vertices, size_spread)
    values = dot(sights.directions, (shape.vertices - process.mean.vertices)[seen])
    weights = posterior.weigh(values)
    return posterior, weights, float(weights @ values / len(seen))


def _replay(
    process: Process, truth: Surface, seen: Ints, hidden: Ints, size_spread: float
) -> tuple[float, Floats]:
    """A held-out mesh's mean square where seen, and its squared standardised misses (h,) where hidden."""
    posterior, weights, misfit = _look(process, truth, seen, size_spread)
    if not len(hidden):
        return misfit, np.zeros(0)
    guess = (
        process.mean.vertices + posterior.displacement(weights) + posterior.motions @ posterior.step(weights)
    )
    misses = dot(guess - truth.vertices, truth.normals)[hidden]
    return misfit, misses**2 / posterior.covariance(hidden, truth.normals[hidden, None])[:, 0, 0]
