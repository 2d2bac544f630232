"""One curve of a model, as a Gaussian process along which a traced fragment is placed.

A place u is a share of the mean curve's arc length. The curve's point there is ``w(u)' X``, where X holds the
knots and w(u) interpolates linearly between two of them. X is Gaussian, with the model's mean and with its
covariance scaled to held-out shapes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.covariance.estimate import Estimate
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import coordinate_index
from shapecov.shapes.traces import Polyline

# A longer curve is searched with this many of its landmarks as knots. A judgement of cost.
_KNOTS_AT_MOST = 120
# A model of very smooth curves would extrapolate any ripple wildly, so no trace is trusted more finely
# than this share of the curve's length. A judgement.
_RESOLUTION = 3e-4


@dataclass(frozen=True)
class CurveModel:
    """A curve's mean and covariance. Its places are shares of the mean's arc length, and wrap on a loop.

    The search sees the curve only at s knots, of which a closed curve repeats the first.
    """

    curve: Curve
    mean: Floats  # (k, d), of the whole model
    estimate: Estimate
    variance: float  # what brings the estimate to the scale of held-out shapes
    scaled: bool  # whether size is part of the pose

    @cached_property
    def length(self) -> float:
        """The arc length of the mean curve."""
        return Polyline(self.mean[self.curve.path]).length

    @property
    def resolution(self) -> float:
        """The least standard deviation of a traced point, in the model's frame."""
        return _RESOLUTION * self.length

    @cached_property
    def places(self) -> Floats:
        """The place of each landmark of the curve's path."""
        # Landmarks that coincide must still come one after the other.
        places = Polyline(self.mean[self.curve.path]).places / self.length
        places = places + np.linspace(0, 1e-6, len(places))
        return np.asarray(places / places[-1])

    @cached_property
    def knots(self) -> Ints:
        """The landmarks (s,) that the search uses."""
        return self.curve.path[self._steps]

    @cached_property
    def cross_covariance(self) -> Floats:
        """The covariance (s * d, k * d) of the knots with all landmarks."""
        index = coordinate_index(self.knots, self.mean.shape[1])
        units = np.zeros((len(index), self.mean.size))
        units[np.arange(len(index)), index] = 1
        return self.variance * self.estimate.apply(units)

    def weights(self, places: Floats) -> Floats:
        """What interpolates the knots at places (...): (..., s). An open curve runs on past its ends."""
        segment, fraction = self._ruler.locate(self._wrap(places))
        weights = np.zeros((*places.shape, len(self.knots)))
        np.put_along_axis(weights, segment[..., None], 1 - fraction[..., None], -1)
        np.put_along_axis(weights, segment[..., None] + 1, fraction[..., None], -1)
        return weights

    def at(self, places: Floats) -> Floats:
        """The points (..., d) of the mean curve at places (...)."""
        return self._line.at(self._wrap(places) * self._line.length)

    def sag(self, places: Floats) -> Floats:
        """How far the true curve may pass from the straight line between two knots."""
        return self._line.sag(np.interp(self._wrap(places), self._ruler.places, self._line.places))

    def spacing(self, places: Floats) -> Floats:
        """The distance between neighbouring landmarks around each place, as a share of the length."""
        middles = (self.places[1:] + self.places[:-1]) / 2
        return np.asarray(np.interp(self._wrap(places), middles, np.diff(self.places)))

    def numbers(self, places: Floats) -> Floats:
        """The landmark before each place, plus the fraction of the way to the next."""
        steps = np.interp(self._wrap(places), self.places, np.arange(len(self.places))).round(6)
        # Printed to one decimal, the very end of a loop would be a landmark that it does not have.
        if self.curve.closed:
            steps = np.where(steps > len(self.places) - 1.051, 0, steps)
        return np.asarray(self.curve.path[steps.astype(int)] + steps % 1)

    def apart(self, first: Floats, second: Floats) -> Floats:
        """The signed way from `second` to `first`, the shorter way round."""
        return (first - second + 0.5) % 1 - 0.5 if self.curve.closed else first - second

    def _wrap(self, places: Floats) -> Floats:
        return places % 1 if self.curve.closed else places

    @cached_property
    def _steps(self) -> Ints:
        count = len(self.places)
        steps = np.linspace(0, count - 1, min(count, _KNOTS_AT_MOST)).round().astype(np.intp)
        moves = np.diff(self.mean[self.curve.path[steps]], axis=0).any(axis=1)
        return np.asarray(steps[np.concatenate([[True], moves])])

    @cached_property
    def _ruler(self) -> Polyline:
        return Polyline(self.places[self._steps, None])

    @cached_property
    def _line(self) -> Polyline:
        return Polyline(self.mean[self.knots])
