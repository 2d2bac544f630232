"""Small held-out problems on which priors are tuned and compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.covariance.precision import DensePrecision, pose_free_inverse
from shapecov.covariance.psi import JITTER
from shapecov.covariance.terms import Localiser, sum_kernels
from shapecov.priors.base import Part
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.geometry import farthest_first, fixes_pose, nearest
from shapecov.shapes.layout import coordinate_index, unflatten
from shapecov.shapes.pose import rms_radius
from shapecov.training.sample import Sample, by_pattern

# Found by trial, like the other sizes here: more folds, shapes or coordinates cost time and tune no better.
FOLDS = 5
HELD_OUT_AT_MOST = 12
# A fold on more coordinates than this keeps to a subset of the landmarks: tuning is cubic in their number.
COORDINATES_AT_MOST = 200
_PATCHES = 3
_HIDDEN_SHARE = 0.3


@dataclass(frozen=True)
class ValidationFold:
    """One fold on s of the landmarks, with a matrix for each part of a prior."""

    shape: Floats  # (s, d), the mean
    pose: Floats  # (directions, s * d)
    terms: Floats  # (parts, s * d, s * d)
    held: Floats  # (m, s * d), residuals from the fold's own mean
    missing: Bools  # (m, s)

    @property
    def variances(self) -> Floats:
        """The total variance (parts,) of each term, apart from the pose."""
        pose = np.linalg.qr(self.pose.T)[0]
        return np.asarray(np.einsum("jaa->j", self.terms) - ((self.terms @ pose) * pose).sum(axis=(1, 2)))

    def precision(self, weights: Floats) -> DensePrecision:
        """The precision under a weight for each part."""
        covariance = np.tensordot(weights, self.terms, 1)
        covariance[np.diag_indices_from(covariance)] += JITTER * np.trace(covariance) / len(covariance)
        return DensePrecision(pose_free_inverse(covariance, self.pose), self.shape.shape[1])


def validation_folds(parts: Sequence[Part], sample: Sample, template: Template) -> list[ValidationFold]:
    """The validation folds of a sample, for parts at unit weight."""
    parts = [part._weighted(None) for part in parts]
    k, d = template.mean.shape
    splits = sample.splits(FOLDS, HELD_OUT_AT_MOST)
    folds: list[ValidationFold] = []
    for (trains, held), landmarks in zip(splits, _subsets(template, len(splits)), strict=True):
        index = coordinate_index(landmarks, d)
        rows = sample.residuals[np.ix_(trains, index)]
        centre = rows.mean(axis=0)
        terms = np.zeros((len(parts), len(index), len(index)))
        for number, part in enumerate(parts):
            if isinstance(part, Localisation):
                Localiser([part], template, landmarks).add_scatter(terms[number], rows - centre)
            elif folds and len(landmarks) == k:
                terms[number] = folds[0].terms[number]
            else:
                terms[number] = sum_kernels([part], template, landmarks)
        pose = sample.frame.pose_basis[:, index]
        residuals, missing = sample.residuals[held][:, index] - centre, sample.missing[held][:, landmarks]
        folds.append(ValidationFold(template.mean[landmarks], pose, terms, residuals, missing))
    return folds


def completion_errors(folds: Sequence[ValidationFold], weights: Floats) -> Floats:
    """The mean miss on gaps and on scattered losses, in percent of the RMS radius: shape (2,)."""
    errors: list[list[float]] = [[], []]
    for fold in folds:
        precision, d = fold.precision(weights), fold.shape.shape[1]
        for kind, patterns in enumerate(typical_losses(fold.shape)):
            for pattern in patterns:
                for lost, members in by_pattern(fold.missing | pattern):
                    scored = (pattern & ~fold.missing[members])[:, lost]
                    if fixes_pose(fold.shape[~lost]) and scored.any():
                        conditional = precision.hide(np.flatnonzero(lost))
                        misses = unflatten(conditional.solve(conditional.gradient(fold.held[members])), d)
                        squares = ((misses**2).sum(axis=2) * scored).sum(axis=1)[scored.any(axis=1)]
                        mean_squares = squares / scored.sum(axis=1)[scored.any(axis=1)]
                        errors[kind].extend(100 * np.sqrt(mean_squares) / rms_radius(fold.shape))
    return np.array([np.mean(kind) if kind else np.nan for kind in errors])


def typical_losses(shape: Floats, count: int = 3) -> tuple[Bools, Bools]:
    """Gaps and scattered losses, each (count, k), that depend only on the geometry of a shape (k, d)."""
    k = len(shape)
    hidden, order = max(round(_HIDDEN_SHARE * k), 1), farthest_first(shape, k)
    gaps, scattered = np.zeros((2, count, k), dtype=bool)
    for number in range(count):
        gaps[number, nearest(shape, order[number % k])[:hidden]] = True
        scattered[number, order[np.random.default_rng(number).permutation(k)[:hidden]]] = True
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
