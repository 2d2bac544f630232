"""Small held-out problems on which priors are tuned and compared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.model.precision import DensePrecision, pose_free_inverse
from shapecov.model.sample import Sample, by_pattern
from shapecov.priors.base import Part
from shapecov.priors.localisation import Localisation
from shapecov.priors.psi import JITTER, Localiser, sum_kernels
from shapecov.priors.template import Template
from shapecov.shapes.layout import coordinate_index, flatten, unflatten
from shapecov.shapes.pose import pose_directions, rms_radius

FOLDS = 5
HELD_OUT_AT_MOST = 12
# A trial on more coordinates than this keeps to a subset of the landmarks: tuning is cubic in their number.
COORDINATES_AT_MOST = 200
_PATCHES = 3
_HIDDEN_SHARE = 0.3


@dataclass(frozen=True)
class Trial:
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


def build_trials(parts: Sequence[Part], sample: Sample, template: Template) -> list[Trial]:
    """The trials of a sample, for parts at unit weight."""
    parts = [part._weighted(None) for part in parts]
    k, d = template.mean.shape
    folds = sample.folds(FOLDS, HELD_OUT_AT_MOST)
    trials: list[Trial] = []
    for (trains, held), landmarks in zip(folds, _subsets(template, len(folds)), strict=True):
        index = coordinate_index(landmarks, d)
        rows = sample.residuals[np.ix_(trains, index)]
        centre = rows.mean(axis=0)
        terms = np.zeros((len(parts), len(index), len(index)))
        for number, part in enumerate(parts):
            if isinstance(part, Localisation):
                Localiser([part], template, landmarks).add_scatter(terms[number], rows - centre)
            elif trials and len(landmarks) == k:
                terms[number] = trials[0].terms[number]
            else:
                terms[number] = sum_kernels([part], template, landmarks)
        pose = sample.frame.pose_basis[:, index]
        residuals, missing = sample.residuals[held][:, index] - centre, sample.missing[held][:, landmarks]
        trials.append(Trial(template.mean[landmarks], pose, terms, residuals, missing))
    return trials


def completion_errors(trials: Sequence[Trial], weights: Floats) -> Floats:
    """The mean miss on gaps and on scattered losses, in percent of the RMS radius: shape (2,)."""
    errors: list[list[float]] = [[], []]
    for trial in trials:
        precision, d = trial.precision(weights), trial.shape.shape[1]
        for kind, patterns in enumerate(typical_losses(trial.shape)):
            for pattern in patterns:
                for lost, members in by_pattern(trial.missing | pattern):
                    scored = (pattern & ~trial.missing[members])[:, lost]
                    if fixes_pose(trial.shape[~lost]) and scored.any():
                        conditional = precision.hide(np.flatnonzero(lost))
                        misses = unflatten(conditional.solve(conditional.pull(trial.held[members])), d)
                        squares = ((misses**2).sum(axis=2) * scored).sum(axis=1)[scored.any(axis=1)]
                        mean_squares = squares / scored.sum(axis=1)[scored.any(axis=1)]
                        errors[kind].extend(100 * np.sqrt(mean_squares) / rms_radius(trial.shape))
    return np.array([np.mean(kind) if kind else np.nan for kind in errors])


def typical_losses(shape: Floats, count: int = 3) -> tuple[Bools, Bools]:
    """Gaps and scattered losses, each (count, k), that depend only on the geometry of a shape (k, d)."""
    k = len(shape)
    hidden, order = max(round(_HIDDEN_SHARE * k), 1), spread_out(shape, k)
    gaps, scattered = np.zeros((2, count, k), dtype=bool)
    for number in range(count):
        gaps[number, nearest(shape, order[number % k])[:hidden]] = True
        scattered[number, order[np.random.default_rng(number).permutation(k)[:hidden]]] = True
    return gaps, scattered


def fixes_pose(points: Floats) -> bool:
    """Whether landmarks (s, d) are enough to fix position, orientation and size."""
    if len(points) < points.shape[1]:
        return False
    strengths = np.linalg.svd(flatten(pose_directions(points, True)), compute_uv=False)
    return bool(strengths[-1] > 1e-6 * strengths[0])


def spread_out(shape: Floats, count: int) -> Ints:
    """`count` landmarks of a shape (k, d), each the farthest from those before it."""
    reach, chosen = ((shape - shape.mean(axis=0)) ** 2).sum(axis=1), []
    for step in range(count):
        chosen.append(int(reach.argmax()))
        distance = ((shape - shape[chosen[-1]]) ** 2).sum(axis=1)
        reach = np.minimum(reach, distance) if step else distance
        reach[chosen[-1]] = -1
    return np.array(chosen, dtype=np.intp)


def nearest(shape: Floats, landmark: int) -> Ints:
    """The landmarks of a shape (k, d), by their distance from one of them."""
    return np.argsort(((shape - shape[landmark]) ** 2).sum(axis=1), kind="stable")


def _subsets(template: Template, count: int) -> list[Ints]:
    """Landmarks for each trial: whole patches for the fine structure, and a thin cover for the coarse."""
    k, d = template.mean.shape
    size = COORDINATES_AT_MOST // d
    if k <= size:
        return [template.landmarks] * count
    partner = template.mirror.partner if template.mirror else template.landmarks
    cover = spread_out(template.mean, max(size, _PATCHES * count))
    subsets = []
    for trial in range(count):
        patches = np.column_stack([nearest(template.mean, seed) for seed in cover[trial::count][:_PATCHES]])
        chosen = _first_distinct(patches.ravel(), partner, size // 2)
        subsets.append(_first_distinct(np.concatenate([chosen, cover]), partner, size))
    return subsets


def _first_distinct(landmarks: Ints, partner: Ints, count: int) -> Ints:
    """About the first `count` distinct landmarks, each with its partner, sorted."""
    both = np.column_stack([landmarks, partner[landmarks]]).ravel()
    chosen = both[np.sort(np.unique(both, return_index=True)[1])[:count]]
    return np.union1d(chosen, partner[chosen])
