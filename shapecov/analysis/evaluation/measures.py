"""How well one fitted model serves shapes that it never saw, on arrays."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from shapecov._typing import Bools, Floats
from shapecov.analysis.evaluation.baselines import fill_by_mean, fill_by_spline, sample_pca
from shapecov.completion.calibration import region_bound
from shapecov.model.model import Model
from shapecov.shapes.geometry import fixes_pose, nearest
from shapecov.shapes.layout import by_pattern, flatten, from_array
from shapecov.shapes.pose import rms_radius, whole_landmarks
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
    held, known = _residuals(model, values), whole_landmarks(values)
    normals = rng.standard_normal((_SYNTHETIC_SHAPES, count))
    rivals = [(modes.directions, modes.spreads), sample_pca(sample.residuals, count)]
    measures = [
        _measure_basis(sample, directions, normals * spreads, held, known) for directions, spreads in rivals
    ]
    return 100 * np.stack(measures, axis=1)


def rebuilding_error(model: Model, values: Floats, count: int) -> Floats:
    """How far `count` modes miss each of new shapes (m, k, d), in percent of the RMS radius."""
    sample, rows = model._sample, _residuals(model, values)
    directions = model._find_modes(min(count, sample.frame.dimension)).directions
    return 100 * _relative_miss(sample, rows - rows @ directions.T @ directions, whole_landmarks(values))


def _residuals(model: Model, values: Floats) -> Floats:
    """Shapes (m, k, d), completed and aligned, as rows (m, p) about the mean."""
    if np.isnan(values).any():
        values = model.complete(from_array(values))["position"].values
    return flatten(model._sample.frame.align(values) - model._sample.mean)


def _relative_miss(sample: Sample, rows: Floats, known: Bools) -> Floats:
    """The RMS length (m,) of rows (m, p) at their `known` (m, k) landmarks, in RMS radii of the mean."""
    squares = (sample.frame.unflatten(rows) ** 2).sum(axis=2).mean(axis=1, where=known)
    return np.asarray(np.sqrt(squares) / rms_radius(sample.mean))


def _measure_basis(sample: Sample, directions: Floats, scores: Floats, held: Floats, known: Bools) -> Floats:
    """The measures (measures, count) of directions (count, p), along which synthetic shapes have `scores`."""
    size = np.linalg.norm(sample.mean - sample.mean.mean(axis=0))
    training, total = sample.residuals @ directions.T, (sample.residuals**2).sum(axis=1)
    compactness = (training**2).sum(axis=0).cumsum() / total.sum()
    generalisation, specificity = [], []
    for count, direction in enumerate(directions, 1):
        held = held - np.outer(held @ direction, direction)
        generalisation.append(_relative_miss(sample, held, known).mean())
        outside = np.maximum(total - (training[:, :count] ** 2).sum(axis=1), 0)
        apart = cdist(scores[:, :count], training[:, :count], "sqeuclidean") + outside
        specificity.append(np.sqrt(apart.min(axis=1)).mean() / size)
    return np.array([compactness, generalisation, specificity])
