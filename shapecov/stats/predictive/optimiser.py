"""Finding the prior with the highest leave-one-out score.

A guide that needs no draws is maximised first. Importance sampling then measures how the true score's slope
differs from the guide's, the guide is tilted by that difference, and the two steps repeat. Where they stop,
the sampled score itself is level, so the guide's errors cost time but do not move the answer.
"""

from collections.abc import Callable, Mapping

import numpy as np

from shapecov._progress import progress
from shapecov._typing import Floats
from shapecov.stats.predictive.parameters import Parameter, Space, bound_reached
from shapecov.stats.predictive.scoring import Scorer

_ROUNDS = 12
# Slopes from common draws are far less noisy than scores, so few draws do.
_SLOPE_DRAWS = 48
_STEP = 1e-5
# In nats, against a standard error of the score that is seldom under 1.
_NEGLIGIBLE_GAIN = 0.05
# How far a tilt is trusted, and how far alpha may stray from the data's scale, in log units.
_REACH = 1.0
_ALPHA_SPAN = np.log([1e-8, 1e3])


class Climb:
    """One search. Its points hold the space's coordinates, and log alpha last."""

    def __init__(self, scorer: Scorer, space: Space, alpha: Parameter, fixed: Mapping[str, float]) -> None:
        self._scorer, self._space, self._alpha, self._fixed = scorer, space, alpha, fixed
        self._pinned_alpha = alpha.lower if alpha.lower == alpha.upper else None

    def run(self) -> tuple[dict[str, float], list[str]]:
        """Return the best values, and sentences of doubt about them."""
        start = np.append(self._space.start, 0.0)
        point = self._maximise(start, np.zeros_like(start), reach=np.inf)
        doubts: list[str] = []
        if self._scorer.q > 1 and (len(self._space.start) or not self._pinned_alpha):
            point, doubts = self._refine(point)
        return self._values(point), doubts + self._doubts_about_bounds(point)

    def _refine(self, point: Floats) -> tuple[Floats, list[str]]:
        """Move from the guide's peak to that of the sampled score."""
        reach, move = _REACH, np.zeros_like(point)
        for _ in progress(range(_ROUNDS), "Selecting the prior"):
            tilt = self._tilt(point)
            ahead = self._maximise(point, tilt, reach)
            if (ahead - point) @ move < 0:
                # The last move overshot, so the peak lies within it.
                reach = np.abs(move).max() / 2
                ahead = self._maximise(point, tilt, reach)
            move = ahead - point
            if self._guide(ahead) - self._guide(point) + tilt @ move < _NEGLIGIBLE_GAIN:
                return ahead, []
            point = ahead
        return point, [f"The search had not settled after {_ROUNDS} rounds. Check it with a grid."]

    def _values(self, point: Floats) -> dict[str, float]:
        alpha = self._pinned_alpha or float(np.exp(point[-1]))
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

    def _best_alpha(self, coordinates: Floats, slope: float, trusted: Floats) -> Floats:
        """Append the tilted guide's best log alpha, which takes no new spectrum to find."""
        from scipy.optimize import minimize_scalar  # slow to load

        lower, upper = np.clip(trusted, *self._alpha_bounds(coordinates))
        if lower == upper:
            return np.append(coordinates, lower)
        spectrum, _, nu = self._scorer.arguments(self._values(np.append(coordinates, 0.0)))

        def depth(log_alpha: float) -> float:
            return -self._scorer.guide(spectrum, np.exp(log_alpha), nu) - slope * log_alpha

        found = minimize_scalar(depth, bounds=(lower, upper), method="bounded", options={"xatol": 1e-5})
        return np.append(coordinates, found.x)

    def _maximise(self, start: Floats, tilt: Floats, reach: float) -> Floats:
        """Return the point within `reach` of `start` where the tilted guide is highest."""
        from scipy.optimize import Bounds, minimize  # slow to load

        space, trusted = self._space, start[:, None] + [-reach, reach]
        first = self._best_alpha(start[:-1], tilt[-1], trusted[-1])
        if not space.parameters:
            return first
        # In these units the score curves by about 1, as the optimiser assumes at first.
        spectrum = self._scorer.spectra(self._values(first))
        unit, origin = (spectrum.rank + 1) * spectrum.p / 8, self._guide(first) + tilt @ first

        def depth(coordinates: Floats) -> tuple[float, Floats]:
            point = self._best_alpha(coordinates, tilt[-1], trusted[-1])
            slope = _slope(self._guide, point, self._steps(point)[:-1]) + tilt[:-1]
            return float(origin - self._guide(point) - tilt @ point) / unit, -slope / unit

        found = minimize(
            depth,
            start[:-1],
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(np.maximum(trusted[:-1, 0], space.lower), np.minimum(trusted[:-1, 1], space.upper)),
            options={"ftol": 1e-3 / unit, "gtol": 1e-2 / unit, "maxiter": 100, "maxls": 8},
        )
        return self._best_alpha(found.x, tilt[-1], trusted[-1])

    def _steps(self, point: Floats) -> Floats:
        """Return a small step for each axis, inward at an upper bound."""
        return np.where(point + _STEP > np.append(self._space.upper, np.inf), -_STEP, _STEP)

    def _tilt(self, point: Floats) -> Floats:
        """Return the slope of the sampled score, less the guide's."""
        scorer = self._scorer
        # The folds' errors in the slope along m all have one sign, so that slope needs every draw.
        draws = min(_SLOPE_DRAWS, scorer.draws) if "m" in self._fixed else scorer.draws
        sampled = scorer.sampled_near(self._values(point), draws, fixed_m="m" in self._fixed)

        def misfit(at: Floats) -> float:
            return sampled(self._values(at)) - self._guide(at)

        return _slope(misfit, point, self._steps(point))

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


def _slope(height: Callable[[Floats], float], point: Floats, steps: Floats) -> Floats:
    """Differentiate by one step along each of the leading axes."""
    here, axes = height(point), np.eye(len(point))
    return np.array([(height(point + step * axes[axis]) - here) / step for axis, step in enumerate(steps)])
