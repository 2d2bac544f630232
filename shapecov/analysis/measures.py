"""How well one fitted model serves shapes that it never saw, on arrays."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from shapecov._typing import Bools, Floats
from shapecov.analysis.baselines import fill_by_mean, fill_by_spline, sample_pca
from shapecov.completion.calibration import region_bound
from shapecov.model.model import Model
from shapecov.shapes.geometry import fixes_pose, nearest
from shapecov.shapes.layout import by_pattern, flatten, from_array
from shapecov.shapes.pose import whole_landmarks
from shapecov.training.sample import Sample

METHODS = ("shapecov", "thin-plate spline", "mean shape")
PATTERNS = ("gap", "scatter")
MODE_METHODS = ("shapecov", "sample PCA")
MODE_MEASURES = ("compactness", "generalisation", "specificity")

_SYNTHETIC_SHAPES = 200
_TRIES_PER_LOSS = 10


def measure_completion(
    model: Model, values: Floats, hidden: int, repeats: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Hide landmarks of shapes (m, k, d), `repeats` times in each pattern, and complete them.

    Returns the RMS misses (m, methods, patterns) and the coverage (m, patterns), averaged over the
    repeats. They are NaN for a shape that could spare no landmarks.
    """
    errors = np.zeros((len(values), len(METHODS), len(PATTERNS)))
    covered, counts = np.zeros((2, len(values), len(PATTERNS)))
    mean, missing = model._sample.mean, ~whole_landmarks(values)
    for column, pattern in enumerate(PATTERNS):
        for loss in _losses(mean, pattern, hidden, repeats * _TRIES_PER_LOSS, rng):
            due = np.flatnonzero((counts[:, column] < repeats) & (loss & ~missing).any(axis=1))
            for lost, members in by_pattern(missing[due] | loss):
                shapes = [each for each in due[members] if fixes_pose(values[each, ~lost])]
                if shapes and fixes_pose(mean[~lost]):
                    error, inside = _complete(model, values[shapes], lost)
                    errors[shapes, :, column] += error
                    covered[shapes, column] += inside
                    counts[shapes, column] += 1
    counts[counts == 0] = np.nan
    return errors / counts[:, None], covered / counts


def _losses(mean: Floats, pattern: str, hidden: int, count: int, rng: np.random.Generator) -> Iterator[Bools]:
    """Masks (k,) of `hidden` landmarks: those nearest to a random one, or any."""
    k = len(mean)
    for _ in range(count):
        order = nearest(mean, int(rng.integers(k))) if pattern == "gap" else rng.permutation(k)
        yield np.isin(np.arange(k), order[:hidden])


def _complete(model: Model, truth: Floats, lost: Bools) -> tuple[Floats, Floats]:
    """Each method's RMS miss (m, methods) on the `lost` landmarks that are known, and the coverage (m,)."""
    partial, mean = np.where(lost[:, None], np.nan, truth), model._sample.mean
    done = model.complete(from_array(partial))
    filled = [done["position"].values, fill_by_spline(mean, partial, lost), fill_by_mean(mean, partial, lost)]
    misses, known = (np.array(filled) - truth)[:, :, lost], whole_landmarks(truth)[:, lost]
    solved = np.linalg.solve(done["covariance"].values[:, lost], misses[0, ..., None])[..., 0]
    inside = (misses[0] * solved).sum(axis=2) <= region_bound(mean.shape[1])
    return np.sqrt((misses**2).sum(axis=3).mean(axis=2, where=known)).T, inside.mean(axis=1, where=known)


def measure_modes(model: Model, values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The measures (measures, methods, count) of the first 1, 2, ... modes, given new shapes (m, k, d)."""
    sample, modes = model._sample, model._find_modes(count)
    known = whole_landmarks(values)
    filled = values if known.all() else model.complete(from_array(values))["position"].values
    held = flatten(sample.frame.align(filled) - sample.mean)
    normals = rng.standard_normal((_SYNTHETIC_SHAPES, count))
    rivals = [(modes.directions, modes.spreads), sample_pca(sample.residuals, count)]
    measures = [
        _measure_basis(sample, directions, normals * spreads, held, known) for directions, spreads in rivals
    ]
    return 100 * np.stack(measures, axis=1)


def _measure_basis(sample: Sample, directions: Floats, scores: Floats, held: Floats, known: Bools) -> Floats:
    """The measures (measures, count) of directions (count, p), along which synthetic shapes have `scores`."""
    size = np.linalg.norm(sample.mean - sample.mean.mean(axis=0))
    training, total = sample.residuals @ directions.T, (sample.residuals**2).sum(axis=1)
    compactness = (training**2).sum(axis=0).cumsum() / total.sum()
    generalisation, specificity = [], []
    for count, direction in enumerate(directions, 1):
        held = held - np.outer(held @ direction, direction)
        squares = (sample.frame.unflatten(held) ** 2).sum(axis=2).mean(axis=1, where=known)
        generalisation.append(np.sqrt(squares * known.shape[1]).mean() / size)
        outside = np.maximum(total - (training[:, :count] ** 2).sum(axis=1), 0)
        apart = cdist(scores[:, :count], training[:, :count], "sqeuclidean") + outside
        specificity.append(np.sqrt(apart.min(axis=1)).mean() / size)
    return np.array([compactness, generalisation, specificity])
