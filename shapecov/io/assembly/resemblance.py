"""How much some shapes resemble each other: the one check behind every choice between readings.

Read rightly, a table is one shape in many poses, plus small residuals that neighbouring landmarks share.
Its description length is the cost of stating the numbers that way:

    sum over (centre, mean shape, shifts, turns, sizes, residuals) of  count * log(typical size)

The parts are orthogonal to first order and their counts add up to the number of values, so readings with
different numbers of specimens, landmarks and axes can be compared. The right one is the shortest.
"""

from dataclasses import dataclass

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.shapes.pose import nearest_rotation

# Rounds of fitting the mean and filling the gaps. More changed no choice in trials.
_ROUNDS = 3


@dataclass(frozen=True)
class Resemblance:
    """What superimposing some shapes shows."""

    length: float  # nats a value
    distances: Floats  # (n,), each shape's residual as a share of its size

    @property
    def distance(self) -> float:
        """The usual distance from the mean: about 0.05 within a species, and over 0.5 for noise."""
        return float(np.median(self.distances))


def resemblance(shapes: Floats, resolution: float = 1e-6) -> Resemblance:
    """Superimpose shapes (n, k, d) with gaps. `resolution` is their rounding, as a share of their spread."""
    n, k, d = shapes.shape
    seen = np.isfinite(shapes)
    values = np.where(seen, shapes, 0)
    values /= np.abs(values).max() or 1
    values /= (values[seen].std() if seen.any() else 0) or 1
    fitted = _average(values, seen, 0)
    fitted = fitted + _average(values - fitted, seen, 1)
    mean = np.where(seen, values, fitted)[seen.sum(axis=(1, 2)).argmax()]
    for _ in range(_ROUNDS):
        values = np.where(seen, values, fitted)
        centres = values.mean(axis=1, keepdims=True)
        centred = values - centres
        turns = nearest_rotation(centred.mT @ mean, reflect=True)
        aligned = centred @ turns
        mean = aligned.mean(axis=0)
        sizes = np.einsum("nkd,kd->n", aligned, mean)[:, None, None] / ((mean**2).sum() or 1)
        fitted = sizes * mean @ turns.mT + centres
    residuals = aligned - sizes * mean
    turned = mean @ (turns.mT - nearest_rotation(turns.mT.sum(axis=0)[None], reflect=True))
    # One landmark has no size, and two cannot spin about the line between them.
    n_sizes = int(k > 1)
    n_turns = min(d * (d - 1) // 2, (k - 1) * d - n_sizes)
    free = (k - 1) * d - n_turns - n_sizes

    def cost(count: float, size: float) -> float:
        return float(count * np.log(np.hypot(size, resolution)))

    others, share = n - 1, np.sqrt(n / max(n - 1, 1))
    length = cost(d, np.sqrt(n * k) * _typical(centres.mean(axis=0)))
    length += cost(others * d, share * np.sqrt(k) * _innovation((centres - centres.mean(axis=0))[:, 0].T))
    length += cost(
        others * n_turns, share * np.linalg.norm(turned, axis=(1, 2)).mean() / np.sqrt(n_turns or 1)
    )
    length += cost(others * n_sizes, share * np.linalg.norm(mean) * _typical(sizes - 1))
    for axis in range(d):
        length += cost(k - 1, np.sqrt(n * k / max(k - 1, 1)) * _innovation(mean[None, :, axis]))
        # The frames of a video follow each other as the points of an outline do.
        spread = min(_innovation(residuals[..., axis]), _innovation(residuals[..., axis].T))
        spread *= np.sqrt(k * d / max(free, 1) / max(seen.mean(), 1e-9))
        length += cost(others * free / d, share * spread)
    misfit, whole = (np.linalg.norm(each, axis=(1, 2)) for each in (residuals, aligned))
    # Fitting a pose absorbs some of the misfit, and most of it if there are few landmarks.
    misfit *= share * np.sqrt((k - 1) * d / max(free, 1))
    return Resemblance(length / shapes.size, np.divide(misfit, whole, out=np.ones(n), where=whole > 0))


def _average(values: Floats, seen: Bools, axis: int) -> Floats:
    return np.asarray((values * seen).sum(axis, keepdims=True) / seen.sum(axis, keepdims=True).clip(1))


def _typical(values: Floats) -> float:
    """A standard deviation about 0 that a few faulty values do not dominate."""
    return float(np.sqrt(np.pi / 2) * np.abs(values).mean())


def _innovation(rows: Floats) -> float:
    """The typical size of what the previous value does not predict, under an AR(1) along each row."""
    rho = max((rows[:, 1:] * rows[:, :-1]).sum() / ((rows**2).sum() or 1), 0)
    return _typical(np.column_stack([rows[:, :1] * np.sqrt(1 - rho**2), rows[:, 1:] - rho * rows[:, :-1]]))
