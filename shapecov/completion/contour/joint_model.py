"""The curves of a model on which the parts of one fragment lie, as one Gaussian process.

A part is one piece or more, which follow one another along one curve. Each probe's place is on its part's
curve. All parts share one shape and one pose, so each says where the others belong.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fragment import Fragment
from shapecov.shapes.layout import coordinate_index


@dataclass(frozen=True)
class JointModel:
    """What `CurveModel` gives for one curve, for the places (..., n) of all of a fragment's probes."""

    curves: Sequence[CurveModel]  # one for each part
    fragment: Fragment

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each part's curve."""
        return tuple(each.curve.name for each in self.curves)

    @property
    def mean(self) -> Floats:
        """The mean (k, d) of the whole model."""
        return self.curves[0].mean

    @property
    def scaled(self) -> bool:
        """Whether size is part of the pose."""
        return self.curves[0].scaled

    @property
    def of_pieces(self) -> list[CurveModel]:
        """The curve of each piece."""
        return [self.curves[part] for part in self.fragment.parts]

    @cached_property
    def knots(self) -> Ints:
        """The landmarks (s,) that the search uses."""
        return np.concatenate([each.knots for each, _ in self._distinct()])

    @cached_property
    def cross_covariance(self) -> Floats:
        """The covariance (s * d, k * d) of the knots with all landmarks."""
        return np.concatenate([each.cross_covariance for each, _ in self._distinct()])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance (s * d, s * d) of the knots."""
        return self.cross_covariance[:, coordinate_index(self.knots, self.mean.shape[1])]

    def weights(self, places: Floats) -> Floats:
        """What interpolates the knots at places (b, n): (b, n, s)."""
        return np.concatenate([each.weights(places) * own[:, None] for each, own in self._distinct()], -1)

    def at(self, places: Floats) -> Floats:
        """The points (b, n, d) of the mean curves at places (b, n)."""
        return np.asarray(sum(each.at(places) * own[:, None] for each, own in self._distinct()))

    def velocity(self, places: Floats, shapes: Floats) -> Floats:
        """The derivative (b, n, d) of curves through knots (b, s, d) at places (b, n), corners rounded."""
        step = np.asarray(sum(each.spacing(places) * own for each, own in self._distinct())) / 4
        change = (self.weights(places + step) - self.weights(places - step)) @ shapes
        return np.asarray(change / (2 * step[..., None]))

    def noise(self, places: Floats) -> Floats:
        """The variance (b, n) of the true curves about the straight lines between the knots."""
        return np.asarray(sum((c.resolution**2 + c.sag(places) ** 2) * own for c, own in self._distinct()))

    def apart(self, first: Floats, second: Floats) -> Floats:
        """The signed way (..., n) from `second` to `first`, the shorter way round."""
        return np.asarray(sum(each.apart(first, second) * own for each, own in self._distinct()))

    def _distinct(self) -> Iterator[tuple[CurveModel, Bools]]:
        """Each curve once, with the probes (n,) that lie on it."""
        names = np.array(self.names)[self.fragment.parts[self.fragment.owners]]
        for name, curve in dict(zip(self.names, self.curves, strict=True)).items():
            yield curve, names == name
