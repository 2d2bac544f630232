"""How much of each mode the shapes support, and how much of it another sample would find again.

The subjects are resampled, and each resample gives its plain principal axes. The prior takes no part, as
it would repeat itself in every resample and so pass for evidence.
"""

from dataclasses import dataclass

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.model.modes.directions import principal_axes
from shapecov.model.modes.rules import RANK_AT_MOST, scatter_rows
from shapecov.shapes.symmetry import Mirror
from shapecov.training.sample import Sample

# Enough to fix a stability to about 0.02.
_RESAMPLES = 200
# More subjects than this are resampled in so many clusters.
_CLUSTERS_AT_MOST = 500
# The first j modes stand apart if resamples swap less than this much of one mode out of them. Found by trial:
# on real sets, the swap with the modes of all shapes then seldom reached a half.
_LEAST_MIXING = 1 / 3


@dataclass(frozen=True)
class Support:
    """What the shapes say for each of the leading modes."""

    stability: Floats  # (count,), the mean squared cosine with a resample's axis of the same number
    mixes_with_next: Bools  # (count,)
    from_prior: Floats  # (count,), the share of its squared length that no combination of the shapes reaches


@dataclass(frozen=True)
class Resamples:
    """The principal axes of a sample and of its resamples."""

    reach: Floats  # (any, p), orthonormal rows that span the shapes and their mirror images
    axes: Floats  # (r, p), the sample's leading principal axes
    resampled: Floats  # (resamples, r, r), in terms of those; rows beyond a resample's rank are zero

    @classmethod
    def of(cls, sample: Sample, mirror: Mirror | None) -> "Resamples":
        """Resample whole subjects, in an order that does not depend on that of the input."""
        reach = principal_axes(sample.residuals)
        axes, clusters = reach[:RANK_AT_MOST], [held for _, held in sample.splits(_CLUSTERS_AT_MOST)]
        scores = [sample.residuals[held] @ axes.T for held in clusters]
        even = np.full(len(clusters), 1 / len(clusters))
        times = np.random.default_rng(0).multinomial(len(clusters), even, _RESAMPLES)
        sums = times @ np.array([each.sum(axis=0) for each in scores])
        counts = times @ list(map(len, clusters))
        scatters = np.tensordot(times, np.array([each.T @ each for each in scores]), 1)
        values, vectors = np.linalg.eigh(scatters - sums[:, :, None] * sums[:, None] / counts[:, None, None])
        resampled = (vectors.mT * (values > 1e-12 * values.max())[..., None])[:, ::-1]
        return cls(
            principal_axes(scatter_rows(sample.residuals, mirror)) if mirror else reach, axes, resampled
        )

    def support(self, directions: Floats) -> Support:
        """For the leading modes (count, p), in order."""
        count, loadings = len(directions), self.axes @ directions.T
        ranked = min(count, len(self.axes))
        cosines = ((self.resampled[:, :ranked] @ loadings[:, :ranked]) ** 2).mean(axis=0)
        kept = np.diag(cosines.cumsum(axis=0).cumsum(axis=1))
        stability, mixing = np.zeros(count), np.ones(count)
        stability[:ranked] = np.diag(cosines)
        mixing[:ranked] = (loadings[:, :ranked] ** 2).sum(axis=0).cumsum() - kept
        reached = ((self.reach @ directions.T) ** 2).sum(axis=0)
        return Support(stability, mixing > _LEAST_MIXING, np.maximum(1 - reached, 0))
