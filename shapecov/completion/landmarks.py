"""EBLUP completion on arrays, with the pose of each shape estimated along with it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.calibration import Scale, mean_square
from shapecov.covariance.precision import Conditional, Precision
from shapecov.shapes.frame import Frame
from shapecov.shapes.layout import by_pattern, flatten
from shapecov.shapes.pose import Pose, whole_landmarks
from shapecov.shapes.symmetry import flip
from shapecov.training.outliers import landmark_roots, worst_landmark

# The precision is blind to small changes of pose only, so the filled shape is aligned and filled again.
# A fixed count keeps each answer independent of the other shapes in the batch.
_ROUNDS = 3
# How much more precise than the model an exactly observed coordinate is taken to be.
_EXACT = 1e8
# Misfit beyond this is put down to noise that the training shapes lacked. A model of smoothed outlines
# would otherwise extrapolate that noise far into a gap.
_MISFIT_WITHOUT_NOISE = 10
_PROBES = 32


@dataclass(frozen=True)
class Completed:
    """Completed shapes, each in its own frame."""

    position: Floats  # (n, k, d)
    covariance: Floats  # (n, k, d, d)
    misfit: Floats  # (n,), how badly the observed part fits the model; about 1 for an ordinary shape
    worst: Floats  # (n,), the largest squared Mahalanobis distance of one landmark given the others
    draws: Floats  # (n, count, k, d)


@dataclass(frozen=True)
class _Posterior:
    """Shapes whose unknown `landmarks` have one conditional distribution in the aligned frame."""

    position: Floats  # (m, k, d), in their own frames
    pose: Pose
    landmarks: Ints
    conditional: Conditional | None
    misfit: Floats  # (m,), the `mean_square` of what was observed
    worst: Floats  # (m,), as in `Completed`


@dataclass(frozen=True)
class Completer:
    """A Gaussian shape model, as completion needs it."""

    frame: Frame
    mean: Floats  # (k, d)
    precision: Precision

    def fill(self, values: Floats) -> Floats:
        """Shapes (n, k, d) with every NaN predicted."""
        return self.measure(values)[0] if np.isnan(values).any() else values.copy()

    def complete(
        self,
        values: Floats,
        calibrate: Callable[[Bools], Scale],
        noise: Floats | None = None,
        draws: int = 0,
        seeds: Ints | None = None,
        least_misfit: Floats | None = None,
    ) -> Completed:
        """Complete shapes (n, k, d), whose observed landmarks have the standard deviations `noise` (n, k).

        Each shape has its own seed for its draws, so that they do not depend on the rest of the batch.
        `least_misfit` (n,) is what is known of a shape's misfit from a model that did not train on it.
        """
        n, k, d = values.shape
        noise = np.zeros((n, k)) if noise is None else noise
        seeds = np.arange(n) if seeds is None else seeds
        done = Completed(
            np.empty_like(values),
            np.zeros((n, k, d, d)),
            np.zeros(n),
            np.zeros(n),
            np.zeros((n, draws, k, d)),
        )
        least = np.zeros(n) if least_misfit is None else least_misfit
        special = _partly_known(values) | noise.any(axis=1)
        for hidden, members in by_pattern(~whole_landmarks(values)):
            scale, posterior = calibrate(hidden), self._condition(values[members], hidden)
            done.misfit[members] = np.maximum(posterior.misfit / scale.usual_misfit, least[members])
            done.worst[members] = posterior.worst * ~noise[members].any(axis=1)
            _record(done, members, posterior, scale.of(done.misfit[members]), seeds)
            unstated = self._unstated_noise(posterior, scale)
            for place in np.flatnonzero(special[members] | (unstated > 0)):
                shape = members[place]
                self._complete_weighed(
                    done, shape, values[shape], noise[shape], unstated[place], scale, seeds, least[shape]
                )
        done.draws[...] += done.position[:, None]
        return done

    def measure(self, values: Floats) -> tuple[Floats, Floats]:
        """Shapes (n, k, d) filled, and the `measure_misfits` (n, 2) of their whole landmarks."""
        position, misfits = values.copy(), np.zeros((len(values), 2))
        for hidden, members in by_pattern(~whole_landmarks(values)):
            posterior = self._condition(values[members], hidden)
            position[members], misfits[members] = posterior.position, np.c_[posterior.misfit, posterior.worst]
        for shape in np.flatnonzero(_partly_known(values)):
            position[shape] = self._weigh(values[shape], np.zeros(len(self.mean))).position[0]
        return np.where(np.isnan(values), position, values), misfits

    def fits_better_reflected(self, values: Floats) -> Bools:
        """Which shapes (n, k, d) misfit less as their mirror images. A tie leaves a shape as it is."""
        plain, reflected = (self.measure(each)[1][:, 0] for each in (values, flip(values)))
        return np.asarray(reflected < (1 - 1e-6) * plain - 1e-12)

    def _complete_weighed(
        self,
        done: Completed,
        shape: int,
        observed: Floats,
        noise: Floats,
        unstated: float,
        scale: Scale,
        seeds: Ints,
        least: float,
    ) -> None:
        """Complete anew one shape (k, d) that has lone coordinates, stated noise (k,) or unstated noise."""
        if noise.any() or not unstated:
            weighed = self._weigh(observed, noise**2 / scale.factor)
            # Stated noise excuses what misfit the training shapes' own does not.
            done.misfit[shape] = max(weighed.misfit[0] / scale.usual_misfit, least * (not noise.any()))
            unstated *= weighed.misfit[0] > _MISFIT_WITHOUT_NOISE * scale.usual_misfit
        if unstated:
            weighed = self._weigh(observed, np.maximum(noise**2, unstated) / scale.factor)
        misfit = weighed.misfit / scale.usual_misfit if unstated else done.misfit[[shape]]
        _record(done, np.array([shape]), weighed, scale.of(misfit), seeds, unstated)
        # The guard against unstated noise protects the estimates. It must not move what the user vouches for.
        vouched = ~np.isnan(observed) & (noise[:, None] ** 2 <= unstated)
        _restore(done, shape, observed, vouched)
        np.einsum("kii->ki", done.covariance[shape])[...] += vouched * noise[:, None] ** 2

    @cached_property
    def _traces(self) -> Floats:
        """The precision (k,) of each landmark given the others, summed over its axes."""
        return np.asarray(np.einsum("kii->k", self.precision.blocks))

    def _unstated_noise(self, posterior: _Posterior, scale: Scale) -> Floats:
        """The variance (m,), in each shape's own units, of the noise that would explain a gross misfit."""
        excess = np.maximum(posterior.misfit - _MISFIT_WITHOUT_NOISE * scale.usual_misfit, 0)
        if not (excess.any() and posterior.conditional):
            return np.zeros_like(excess)
        # Misfit grows in step with the variance of noise, at the rate that white noise shows.
        white = np.random.default_rng(0).standard_normal((_PROBES, self.mean.size))
        gradients = posterior.conditional.gradient(white)
        squares = (self.precision.apply(white) * white).sum() - (
            posterior.conditional.solve(gradients) * gradients
        ).sum()
        rate = mean_square(squares / _PROBES, self.frame.dimension - gradients.shape[1])
        return np.asarray(excess / rate / posterior.pose.scale**2)

    def _condition(self, values: Floats, hidden: Bools) -> _Posterior:
        """Predict the same hidden landmarks (k,) of shapes (m, k, d), in place."""
        landmarks = np.flatnonzero(hidden)
        if not landmarks.size:
            pose = self.frame.pose(values)
            squares, worst = self._squares(pose.apply(values) - self.mean)
            return _Posterior(
                values, pose, landmarks, None, mean_square(squares, self.frame.dimension), worst
            )
        conditional = self.precision.hide(landmarks)
        pose = Frame(self.frame.reference[~hidden], self.frame.scale).pose(values.compress(~hidden, axis=1))
        for remaining in reversed(range(_ROUNDS)):
            residuals = pose.apply(values) - self.mean
            residuals[:, landmarks] = 0
            predicted = -self.frame.unflatten(conditional.solve(conditional.gradient(flatten(residuals))))
            values[:, landmarks] = pose.inverse().apply(predicted + self.mean[landmarks])
            if remaining:
                pose = self.frame.pose(values)
        residuals[:, landmarks] = predicted
        squares, worst = self._squares(residuals)
        misfit = mean_square(squares, self.frame.dimension - predicted[0].size)
        return _Posterior(values, pose, landmarks, conditional, misfit, worst)

    def _weigh(self, observed: Floats, variance: Floats) -> _Posterior:
        """Predict one shape (k, d) that has lone coordinates, or noise of some `variance` (k,)."""
        absent = np.isnan(observed)
        landmarks = np.flatnonzero(absent.any(axis=1) | (variance > 0))
        least = 1 / (_EXACT * self._traces[landmarks])
        pose = self.frame.rough_pose(observed[None])
        position = pose.inverse().apply(self.mean[None])
        for remaining in reversed(range(_ROUNDS)):
            position = np.where(absent, position, observed)
            residuals = pose.apply(position) - self.mean
            weights = ~absent[landmarks] / np.maximum(variance[landmarks] * pose.scale**2, least)[:, None]
            conditional = self.precision.hide(landmarks, pose.rotation.mT * weights[:, None] @ pose.rotation)
            gradients = conditional.gradient(flatten(residuals))
            misses = conditional.solve(gradients)
            position[:, landmarks] -= self.frame.unflatten(misses) @ pose.inverse().linear
            if remaining:
                pose = self.frame.pose(position)
        squares = self._squares(residuals)[0] - (misses * gradients).sum()
        misfit = mean_square(squares, self.frame.dimension - int(absent.sum()))
        return _Posterior(position, pose, landmarks, conditional, misfit, np.zeros(1))

    def _squares(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The squared Mahalanobis distances (m,) of residuals (m, k, d), and of their worst landmarks."""
        gradients = self.precision.apply(rows := flatten(residuals))
        return np.einsum("np,np->n", gradients, rows), worst_landmark(gradients, self._alone)

    @cached_property
    def _alone(self) -> Floats:
        return landmark_roots(self.precision)


def _record(
    done: Completed, members: Ints, posterior: _Posterior, multiplier: Floats, seeds: Ints, nugget: float = 0
) -> None:
    """Write positions, and covariances and draws scaled by `multiplier` (m,), in the shapes' own frames.

    `nugget` is a further variance of every coordinate, in their own units.
    """
    done.position[members] = posterior.position
    conditional, landmarks, d = posterior.conditional, posterior.landmarks, done.position.shape[2]
    if not conditional:
        return
    back = posterior.pose.inverse().linear * np.sqrt(multiplier)[:, None, None]
    both_sides = np.einsum("nia,njb->nijab", back, back)
    both_sides = (both_sides + both_sides.mT).reshape(-1, d * d, d * d) / 2  # symmetric to the last bit
    blocks = conditional.blocks.reshape(-1, d * d) @ both_sides
    blocks[..., :: d + 1] += nugget
    done.covariance[np.ix_(members, landmarks)] = blocks.reshape(len(members), -1, d, d)
    if draws := done.draws.shape[1]:
        for shape, linear in zip(members, back, strict=True):
            rng = np.random.default_rng(seeds[shape])
            moves = conditional.draw(draws, rng).reshape(draws, -1, d) @ linear
            done.draws[shape][:, landmarks] = rng.normal(moves, np.sqrt(nugget))


def _restore(done: Completed, shape: int, observed: Floats, exact: Bools) -> None:
    """Put back the coordinates (k, d) that are known exactly."""
    done.position[shape][exact] = observed[exact]
    done.covariance[shape][exact[:, :, None] | exact[:, None]] = 0
    done.draws[shape][:, exact] = 0


def _partly_known(values: Floats) -> Bools:
    """Which shapes (n, k, d) have a landmark with some coordinates but not all."""
    absent = np.isnan(values)
    return np.asarray((absent[..., 1:] != absent[..., :1]).any(axis=(1, 2)))
