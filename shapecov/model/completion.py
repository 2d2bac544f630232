"""EBLUP completion on arrays, with the pose of each shape estimated along with it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Bools, Floats, Ints
from shapecov.model.calibration import Scale, mean_square
from shapecov.model.precision import Conditional, Precision
from shapecov.model.sample import by_pattern
from shapecov.shapes.frame import Frame, whole_landmarks
from shapecov.shapes.layout import flatten
from shapecov.shapes.pose import Pose

# The precision is blind to small changes of pose only, so the filled shape is aligned and filled again.
# A fixed count keeps each answer independent of the other shapes in the batch.
_ROUNDS = 3
# How much more precise than the model an exactly observed coordinate is taken to be.
_EXACT = 1e8


@dataclass(frozen=True)
class Completed:
    """Completed shapes, each in its own frame."""

    position: Floats  # (n, k, d)
    covariance: Floats  # (n, k, d, d)
    misfit: Floats  # (n,), how badly the observed part fits the model; about 1 for an ordinary shape
    draws: Floats  # (n, count, k, d)


@dataclass(frozen=True)
class Completer:
    """A Gaussian shape model, as completion needs it."""

    frame: Frame
    mean: Floats  # (k, d)
    precision: Precision

    def fill(self, values: Floats) -> Floats:
        """Shapes (n, k, d) with every NaN predicted."""
        position = values.copy()
        for hidden, members in by_pattern(~whole_landmarks(values)):
            if hidden.any():
                landmarks = np.flatnonzero(hidden)
                position[members] = self._fill(values[members], landmarks, self.precision.hide(landmarks))[0]
        for shape in np.flatnonzero(_partly_known(values)):
            position[shape] = self._weigh(values[shape], position[shape], np.zeros(len(self.mean)))[0]
        return position

    def complete(
        self,
        values: Floats,
        calibrate: Callable[[Bools], Scale],
        noise: Floats | None = None,
        draws: int = 0,
        seeds: Ints | None = None,
    ) -> Completed:
        """Complete shapes (n, k, d), whose observed landmarks have the standard deviations `noise` (n, k).

        Each shape has its own seed for its draws, so that they do not depend on the rest of the batch.
        """
        n, k, d = values.shape
        noise = np.zeros((n, k)) if noise is None else noise
        done = Completed(values.copy(), np.zeros((n, k, d, d)), np.zeros(n), np.zeros((n, draws, k, d)))
        multiplier = np.zeros(n)

        def record(members: Ints, landmarks: Ints, conditional: Conditional, pose: Pose) -> None:
            back = pose.inverse().linear * np.sqrt(multiplier[members, None, None])
            both_sides = np.einsum("nia,njb->nijab", back, back).reshape(-1, d * d, d * d)
            blocks = conditional.blocks.reshape(-1, d * d) @ both_sides
            done.covariance[np.ix_(members, landmarks)] = blocks.reshape(len(members), -1, d, d)
            if draws and seeds is not None:
                for shape, linear in zip(members, back, strict=True):
                    moves = conditional.draw(draws, np.random.default_rng(seeds[shape]))
                    done.draws[shape][:, landmarks] = self.frame.unflatten(moves) @ linear

        for hidden, members in by_pattern(~whole_landmarks(values)):
            landmarks, scale = np.flatnonzero(hidden), calibrate(hidden)
            conditional = self.precision.hide(landmarks) if landmarks.size else None
            done.position[members], pose, rows = self._fill(values[members], landmarks, conditional)
            squares = np.einsum("np,np->n", self.precision.apply(rows), rows)
            misfit = mean_square(squares, self.frame.dimension - d * len(landmarks))
            done.misfit[members], multiplier[members] = misfit / scale.usual_misfit, scale.of(misfit)
            if conditional:
                record(members, landmarks, conditional, pose)
        for shape in np.flatnonzero(_partly_known(values) | noise.any(axis=1)):
            variance = noise[shape] ** 2 / multiplier[shape]
            done.position[shape], *posterior = self._weigh(values[shape], done.position[shape], variance)
            record(np.array([shape]), *posterior)  # type: ignore[arg-type]
            free = np.isnan(values[shape]) | (noise[shape, :, None] > 0)
            done.covariance[shape] *= free[:, :, None] & free[:, None]
            done.draws[shape] *= free
        done.covariance[...] = (done.covariance + done.covariance.mT) / 2
        done.draws[...] += done.position[:, None]
        return done

    def _fill(
        self, values: Floats, landmarks: Ints, conditional: Conditional | None
    ) -> tuple[Floats, Pose, Floats]:
        """Fill in the same landmarks of shapes (m, k, d), in place. Also gives poses and residuals (m, p)."""
        if not conditional:
            pose = self.frame.pose(values)
            return values, pose, flatten(pose.apply(values) - self.mean)
        seen = np.delete(np.arange(len(self.mean)), landmarks)
        pose = Frame(self.frame.reference[seen], self.frame.scale).pose(values[:, seen])
        for remaining in reversed(range(_ROUNDS)):
            residuals = pose.apply(values) - self.mean
            residuals[:, landmarks] = 0
            predicted = -self.frame.unflatten(conditional.solve(conditional.pull(flatten(residuals))))
            values[:, landmarks] = pose.inverse().apply(predicted + self.mean[landmarks])
            if remaining:
                pose = self.frame.pose(values)
        residuals[:, landmarks] = predicted
        return values, pose, flatten(residuals)

    def _weigh(
        self, observed: Floats, start: Floats, variance: Floats
    ) -> tuple[Floats, Ints, Conditional, Pose]:
        """Refine one filled shape (k, d) by its lone coordinates, and by a noise `variance` (k,)."""
        absent = np.isnan(observed)
        landmarks = np.flatnonzero(absent.any(axis=1) | (variance > 0))
        least = 1 / (_EXACT * np.einsum("kii->k", self.precision.blocks)[landmarks])
        position = start.copy()
        for _ in range(2):
            pose = self.frame.pose(position[None])
            position = np.where(absent, position, observed)
            weights = ~absent[landmarks] / np.maximum(variance[landmarks] * pose.scale**2, least)[:, None]
            conditional = self.precision.hide(landmarks, pose.rotation.mT * weights[:, None] @ pose.rotation)
            misses = conditional.solve(conditional.pull(flatten(pose.apply(position[None]) - self.mean)))
            position[landmarks] -= (self.frame.unflatten(misses) @ pose.inverse().linear)[0]
        return np.where(absent | (variance > 0)[:, None], position, observed), landmarks, conditional, pose


def _partly_known(values: Floats) -> Bools:
    """Which shapes (n, k, d) have a landmark with some coordinates but not all."""
    absent = np.isnan(values)
    return np.asarray((absent[..., 1:] != absent[..., :1]).any(axis=(1, 2)))
