"""Finding the prior with the highest leave-one-out score.

A guide that needs no draws is maximised first. Importance sampling then measures how the true score's slope
differs from the guide's, the guide is tilted by that difference, and the two steps repeat. Where they stop,
the sampled score itself is level, so the guide's errors cost time but do not move the answer.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from shapecov._progress import track
from shapecov._typing import Floats
from shapecov.stats.scoring import Scorer
from shapecov.stats.space import Parameter, Space, bound_reached

_ROUNDS = 8
# Slopes from common draws are far less noisy than scores, so few draws do.
_SLOPE_DRAWS = 48
_STEP = 1e-4
# In nats, against a standard error of the score that is seldom under 1.
_NEGLIGIBLE_GAIN = 0.05
# How far a tilt is trusted, and how far alpha may stray from the data's scale, in log units.
_REACH = 1.0
_ALPHA_SPAN = np.log([1e-8, 1e3])


class Climb:
    """One search. Its points hold the space's coordinates, and log alpha last."""

    def __init__(self, scorer: Scorer, space: Space, alpha: Parameter, fixed: Mapping[str, float]) -> None:
        self._scorer, self._space, self._alpha, self._fixed = scorer, space, alpha, fixed

    def run(self) -> tuple[dict[str, float], list[str]]:
        """Return the best values, and sentences of doubt about them."""
        space, doubts = self._space, []
        point = self._maximise(space.start, np.zeros(len(space.start) + 1), reach=np.inf)
        nothing_free = not len(space.start) and self._alpha_bounds(space.start).tolist().count(point[-1]) == 2
        if self._scorer.q > 1 and not nothing_free:
            for _ in track(range(_ROUNDS), "Selecting the prior"):
                tilt, before = self._tilt(point), point
                point = self._maximise(before[:-1], tilt, reach=_REACH)
                if self._guide(point) - self._guide(before) + tilt @ (point - before) < _NEGLIGIBLE_GAIN:
                    break
            else:
                doubts.append(f"The search had not settled after {_ROUNDS} rounds. Check it with a grid.")
        return self._values(point), doubts + self._doubts_about_bounds(point)

    def _values(self, point: Floats) -> dict[str, float]:
        pinned = self._alpha.lower is not None and self._alpha.lower == self._alpha.upper
        alpha = self._alpha.lower if pinned and self._alpha.lower else float(np.exp(point[-1]))
        return {**self._space.values(point[:-1]), "alpha": alpha, **self._fixed}

    def _guide(self, point: Floats) -> float:
        return self._scorer.guide(*self._scorer.arguments(self._values(point)))

    def _alpha_bounds(self, coordinates: Floats) -> Floats:
        lower, upper = (
            np.log(bound) if bound else np.nan for bound in (self._alpha.lower, self._alpha.upper)
        )
        if np.isnan(lower + upper):
            typical = self._scorer.typical_alpha({**self._space.values(coordinates), **self._fixed})
            least, most = np.log(typical) + _ALPHA_SPAN
            lower = np.fmin(least, upper) if np.isnan(lower) else lower
            upper = np.fmax(most, lower) if np.isnan(upper) else upper
        return np.array([lower, upper])

    def _best_alpha(self, coordinates: Floats, slope: float) -> tuple[float, float]:
        """Return the best log alpha of the tilted guide, and its height. Alpha needs no new spectrum."""
        lower, upper = self._alpha_bounds(coordinates)
        spectrum, _, nu = self._scorer.arguments(self._values(np.append(coordinates, 0.0)))

        def depth(log_alpha: float) -> float:
            return -self._scorer.guide(spectrum, np.exp(log_alpha), nu) - slope * log_alpha

        if lower == upper:
            return lower, -depth(lower)
        found = minimize_scalar(depth, bounds=(lower, upper), method="bounded", options={"xatol": 1e-5})
        return float(found.x), -float(found.fun)

    def _maximise(self, start: Floats, tilt: Floats, reach: float) -> Floats:
        """Return the point where the tilted guide is highest."""
        space = self._space

        def depth(coordinates: Floats) -> tuple[float, Floats]:
            log_alpha, height = self._best_alpha(coordinates, tilt[-1])
            point = np.append(coordinates, log_alpha)
            slope = np.array([self._guide_slope(point, axis) for axis in range(len(coordinates))])
            return -(height + tilt[:-1] @ coordinates - origin) / size, -(slope + tilt[:-1]) / size

        if len(start):
            # Per coordinate of the data the score curves by about 1, as the optimiser first assumes.
            spectrum = self._scorer.spectra(space.values(start))
            size, origin = spectrum.n * spectrum.p / 8, self._best_alpha(start, tilt[-1])[1]
            box = np.column_stack(
                [np.maximum(space.lower, start - reach), np.minimum(space.upper, start + reach)]
            )
            options = {"ftol": 1e-3 / size, "gtol": 1e-2 / size, "maxiter": 100, "maxls": 8}
            start = minimize(depth, start, jac=True, method="L-BFGS-B", bounds=box, options=options).x
        return np.append(start, self._best_alpha(start, tilt[-1])[0])

    def _nudged(self, point: Floats, axis: int) -> tuple[Floats, float]:
        """Step along one axis, inward at an upper bound."""
        step = -_STEP if axis < len(point) - 1 and point[axis] + _STEP > self._space.upper[axis] else _STEP
        return point + step * (np.arange(len(point)) == axis), step

    def _guide_slope(self, point: Floats, axis: int) -> float:
        nudged, step = self._nudged(point, axis)
        return (self._guide(nudged) - self._guide(point)) / step

    def _tilt(self, point: Floats) -> Floats:
        """Return the slope of the sampled score, less the guide's."""
        scorer = self._scorer
        posterior = scorer.posterior(self._values(point), _SLOPE_DRAWS)

        def misfit(at: Floats) -> float:
            arguments = scorer.arguments(self._values(at))
            if "m" in self._fixed:
                return posterior.relative_total(*arguments) - scorer.guide(*arguments)
            return float(posterior.estimate(*arguments).pointwise.sum()) - scorer.guide(*arguments)

        here = misfit(point)
        steps = (self._nudged(point, axis) for axis in range(len(point)))
        return np.array([(misfit(nudged) - here) / step for nudged, step in steps])

    def _doubts_about_bounds(self, point: Floats) -> list[str]:
        sides = {
            **self._space.sides(point[:-1]),
            "alpha": bound_reached(point[-1], *self._alpha_bounds(point[:-1])),
        }
        values = self._values(point)
        return [
            f"The selected {name} = {values[name]:.4g} sits on the {side} bound of its search, so the best "
            f"value may lie beyond it. State {name} yourself, or try another prior."
            for name, side in sides.items()
            if side
        ]
