"""Small held-out problems on which priors are tuned and compared."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.covariance.dense import solve, submatrix
from shapecov.covariance.precision import DensePrecision, pose_free_inverse
from shapecov.covariance.psi import JITTER
from shapecov.priors.template import Template
from shapecov.shapes.geometry import farthest_first, fixes_pose, nearest
from shapecov.shapes.layout import by_pattern, coordinate_index, unflatten
from shapecov.shapes.pose import rms_radius
from shapecov.training.sample import Sample

# Found by trial, like the other sizes here: more folds, shapes or coordinates cost time and tune no better.
FOLDS = 5
HELD_OUT_AT_MOST = 12
# A fold on more coordinates than this keeps to a subset of the landmarks: tuning is cubic in their number.
COORDINATES_AT_MOST = 168
_PATCHES = 3
_HIDDEN_SHARE = 0.3
# No miss counts for more than this many medians, so that one faulty specimen cannot decide. Found by trial.
_MEDIANS_AT_MOST = 5


@dataclass(frozen=True)
class ValidationFold:
    """One fold on s of the landmarks."""

    landmarks: Ints  # (s,)
    shape: Floats  # (s, d), the mean
    pose: Floats  # (directions, s * d)
    rows: Floats  # (n, s * d), the centred residuals that it trains on
    held: Floats  # (m, s * d), residuals from the fold's own mean
    missing: Bools  # (m, s)

    def precision(self, covariance: Floats) -> DensePrecision:
        """The precision under a covariance (s * d, s * d), which is overwritten."""
        covariance.ravel()[:: len(covariance) + 1] += JITTER * np.trace(covariance) / len(covariance)
        return DensePrecision(pose_free_inverse(covariance, self.pose), self.shape.shape[1])

    def errors(self, covariance: Floats) -> tuple[list[float], list[float]]:
        """The misses of held-out shapes on gaps and on scattered losses, in percent of the RMS radius."""
        precision, d, radius = self.precision(covariance), self.shape.shape[1], rms_radius(self.shape)
        gradients, errors = precision.apply(self.held), (list[float](), list[float]())
        for kind, lost, members, scored in self._trials:
            index = coordinate_index(lost, d)
            misses = solve(submatrix(precision.matrix, index), gradients[members[:, None], index])
            mean_squares = ((unflatten(misses, d) ** 2).sum(axis=2) * scored).sum(axis=1) / scored.sum(axis=1)
            errors[kind].extend(100 * np.sqrt(mean_squares) / radius)
        return errors

    @cached_property
    def _trials(self) -> list[tuple[int, Ints, Ints, Bools]]:
        """Each as its kind of loss, the h landmarks lost, m held-out shapes, and what (m, h) is scored."""
        trials = []
        for kind, patterns in enumerate(typical_losses(self.shape)):
            for pattern in patterns:
                for lost, members in by_pattern(self.missing | pattern):
                    scored = (pattern & ~self.missing[members])[:, lost]
                    if (useful := scored.any(axis=1)).any() and fixes_pose(self.shape[~lost]):
                        trials.append((kind, np.flatnonzero(lost), members[useful], scored[useful]))
        return trials


def validation_folds(sample: Sample, template: Template) -> list[ValidationFold]:
    """The validation folds of a sample."""
    splits, folds = sample.splits(FOLDS, HELD_OUT_AT_MOST), []
    for (trains, held), landmarks in zip(splits, _subsets(template, len(splits)), strict=True):
        index = coordinate_index(landmarks, template.mean.shape[1])
        rows = sample.rows(trains)[:, index]
        centre, missing = rows.mean(axis=0), sample.unscored(trains, held)[:, landmarks]
        shape, pose = template.mean[landmarks], sample.frame.pose_basis[:, index]
        residuals = sample.residuals[held][:, index] - centre
        folds.append(ValidationFold(landmarks, shape, pose, rows - centre, residuals, missing))
    return folds


def completion_errors(folds: Sequence[ValidationFold], covariances: Iterable[Floats]) -> Floats:
    """The mean miss (2,) on gaps and on scattered losses, under a covariance for each fold."""
    by_fold = [fold.errors(covariance) for fold, covariance in zip(folds, covariances, strict=True)]
    by_kind = [np.concatenate(errors) for errors in zip(*by_fold, strict=True)]
    capped = [
        np.minimum(each, _MEDIANS_AT_MOST * np.median(each)) if each.size else np.nan for each in by_kind
    ]
    return np.array([np.mean(errors) for errors in capped])


def typical_losses(shape: Floats, count: int = 3) -> tuple[Bools, Bools]:
    """Gaps and scattered losses, each (count, k), that depend only on the geometry of a shape (k, d)."""
    k = len(shape)
    hidden, order = max(round(_HIDDEN_SHARE * k), 1), farthest_first(shape, min(count, k))
    outwards = nearest(shape, order[0])
    gaps, scattered = np.zeros((2, count, k), dtype=bool)
    for number in range(count):
        gaps[number, nearest(shape, order[number % k])[:hidden]] = True
        scattered[number, outwards[np.random.default_rng(number).permutation(k)[:hidden]]] = True
    return gaps, scattered


def _subsets(template: Template, count: int) -> list[Ints]:
    """Landmarks for each fold: whole patches for the fine structure, and a thin cover for the coarse."""
    k, d = template.mean.shape
    size = COORDINATES_AT_MOST // d
    if k <= size:
        return [template.landmarks] * count
    partner = template.mirror.partner if template.mirror else template.landmarks
    cover = farthest_first(template.mean, max(size, _PATCHES * count))
    subsets = []
    for fold in range(count):
        patches = np.column_stack([nearest(template.mean, seed) for seed in cover[fold::count][:_PATCHES]])
        chosen = _first_distinct(patches.ravel(), partner, size // 2)
        subsets.append(_first_distinct(np.concatenate([chosen, cover]), partner, size))
    return subsets


def _first_distinct(landmarks: Ints, partner: Ints, count: int) -> Ints:
    """About the first `count` distinct landmarks, each with its partner, sorted."""
    both = np.column_stack([landmarks, partner[landmarks]]).ravel()
    chosen = both[np.sort(np.unique(both, return_index=True)[1])[:count]]
    return np.union1d(chosen, partner[chosen])
