"""A prior under which curves bend and keep the spacing of their landmarks."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.priors.base import Part
from shapecov.priors.kernels import steer, step_ladder
from shapecov.priors.template import Template, matern, step_distances
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import coordinate_index


@dataclass(frozen=True, repr=False)
class Bending(Part):
    """Curves turn their segments without changing their lengths, as evenly spaced semilandmarks do.

    Parameters
    ----------
    length : float, optional
        How far a turn reaches, in segments. By default several lengths are blended.
    alpha : float, optional
        Its weight in psi.
    stretch : bool
        Whether the segments change their lengths and keep their directions instead.
    """

    length: float | None = None
    alpha: float | None = None
    _: KW_ONLY
    stretch: bool = False

    _family = "bending"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_between("length")

    def _variants(self, template: Template) -> Sequence[Part]:
        return [self] if self.length else [replace(self, length=length) for length in step_ladder(template)]

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        d = template.mean.shape[1]
        total = np.zeros((len(landmarks) * d,) * 2)
        for curve in template.curves:
            _, here, there = np.intersect1d(landmarks, curve.landmarks, True, return_indices=True)
            if here.size:
                here, there = coordinate_index(here, d), coordinate_index(there, d)
                whole = template.remember(
                    (self._weighted(None), curve), partial(self._on_curve, template, curve)
                )
                total[np.ix_(here, here)] += whole[np.ix_(there, there)]
        return total

    def _on_curve(self, template: Template, curve: Curve) -> Floats:
        assert self.length
        segments = np.diff(template.mean[curve.path], axis=0) / template.radius
        count, d = segments.shape
        kernel = matern(step_distances(count, curve.closed) / self.length, 0.5)
        moves = steer(kernel, segments, across=not self.stretch)
        if curve.closed:  # Condition on the curve staying closed.
            cross = moves.reshape(count, d, -1).sum(axis=0)
            gap = cross.reshape(d, count, d).sum(axis=1)
            moves -= cross.T @ np.linalg.pinv(gap, 1e-9, True) @ cross
        # A landmark moves by the sum of the segments before it, less the mean of those sums.
        for _ in range(2):
            sums = np.cumsum(np.pad(moves.reshape(count, -1), [(1, 0), (0, 0)]), axis=0)
            sums = sums[: len(curve.landmarks)]
            moves = (sums - sums.mean(axis=0)).reshape(len(sums) * d, -1).T
        return moves
