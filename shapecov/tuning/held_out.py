"""The folds that score a prior when shapes come in groups, with mirror images, or with holes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.covariance.precision import Conditional, Precision
from shapecov.priors.template import Template
from shapecov.shapes.geometry import fixes_pose
from shapecov.shapes.layout import by_pattern, coordinate_index
from shapecov.stats.predictive.held_out import HeldOut
from shapecov.training.sample import Sample

# Found by trial: one fold a subject up to here, and fewer where each fold is slow.
_FOLDS, _FOLDS_OF_LARGE, _LARGE_FROM = 24, 10, 50_000  # the last in specimens times coordinates


@dataclass(frozen=True)
class ScoringFolds:
    """A sample's folds, each with the scatter that the model itself would learn from it."""

    sample: Sample
    template: Template

    @property
    def reasons(self) -> list[str]:
        """What scoring one whole shape at a time would get wrong, each as what is done instead."""
        sample = self.sample
        done = {
            "with each subject held out whole": len(set(sample.groups)) < len(sample.groups),
            "with mirror images learnt from": self.template.mirror is not None,
            "on observed landmarks alone": sample.missing.any(),
        }
        return [what for what, needed in done.items() if needed]

    def cases(self, precision: Precision, log_det: float) -> tuple[HeldOut, ...]:
        """Every shape, as seen under a psi with this pose-free precision and log determinant."""
        conditionals: dict[bytes, Conditional] = {}
        return tuple(
            case
            for trains, held in self._splits
            for case in self._fold(trains, held, precision, log_det, conditionals)
        )

    @cached_property
    def _splits(self) -> list[tuple[Bools, Ints]]:
        return self.sample.splits(_FOLDS if self.sample.residuals.size < _LARGE_FROM else _FOLDS_OF_LARGE)

    def _fold(
        self, trains: Bools, held: Ints, precision: Precision, log_det: float, known: dict[bytes, Conditional]
    ) -> Iterator[HeldOut]:
        sample, count, d = self.sample, int(trains.sum()), self.sample.mean.shape[1]
        rows = sample.rows(trains)
        centre = rows.mean(axis=0)
        scatter, vectors, gradients = self._eigenvectors(rows - centre, precision)
        rank = min((count - 1) * (2 if self.template.mirror else 1) + 1, sample.frame.dimension)
        residuals = sample.residuals[held] - centre
        own_gradients = precision.apply(residuals)
        for lost, members in by_pattern(sample.unscored(trains, held)):
            own, among, own_log_det = own_gradients[members], None, log_det
            scores, squares = own @ vectors.T, (own * residuals[members]).sum(axis=1)
            dimension = sample.frame.dimension - d * int(lost.sum())
            if lost.any():
                if dimension <= 0 or not fixes_pose(sample.mean[~lost]):
                    continue
                landmarks = np.flatnonzero(lost)
                if (key := lost.tobytes()) not in known:
                    known[key] = precision.hide(landmarks)
                # Products on the observed landmarks are those on all, less what psi explains in the hole.
                index = coordinate_index(landmarks, d)
                misses = known[key].solve(gradients[:, index])
                among = np.eye(len(scatter)) - misses @ gradients[:, index].T
                scores -= own[:, index] @ misses.T
                squares -= (known[key].solve(own[:, index]) * own[:, index]).sum(axis=1)
                own_log_det -= known[key].log_det
            yield HeldOut(held[members], count, rank, scatter, among, scores, squares, dimension, own_log_det)

    def _eigenvectors(self, rows: Floats, precision: Precision) -> tuple[Floats, Floats, Floats]:
        """The whitened scatter's eigenvalues (r,), its unit eigenvectors (r, p), and their gradients."""
        if mirror := self.template.mirror:
            rows = np.concatenate([rows, mirror.apply(rows)]) / np.sqrt(2)
        if len(rows) > rows.shape[1]:  # Fewer rows with the same scatter will do.
            rows = np.asarray(np.linalg.qr(rows, mode="r"), dtype=float)
        gradients = precision.apply(rows)
        scatter, mixing = np.linalg.eigh(gradients @ rows.T)
        kept = scatter > 1e-12 * scatter[-1]
        mixing = (mixing[:, kept] / np.sqrt(scatter[kept])).T
        return scatter[kept], mixing @ rows, mixing @ gradients
