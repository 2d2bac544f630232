"""Noticing that a sample is two populations, whose members each look ordinary beside their own kind."""

import numpy as np

from shapecov._typing import Bools, Floats

# The empty stretch between two populations is this many times their members' distance from their own mean.
# Found by trial: strains, sexes and patients of one species stay far below it.
_GAP = 2.0


def find_minority(rows: Floats) -> Bools:
    """Which aligned shapes (n, p) form the smaller of two clearly separate populations. None, mostly."""
    centred = rows - rows.mean(axis=0)
    # A gap this wide is most of the variance, so it lies along the first principal component.
    left, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    scores = left[:, 0] * strengths[0]
    steps = np.diff(ordered := np.sort(scores))
    steps[[0, -1]] = 0  # One shape is no population.
    upper = scores > ordered[steps.argmax()]
    within = sum(((centred[side] - centred[side].mean(axis=0)) ** 2).sum() for side in (upper, ~upper))
    separate = steps.max() > _GAP * np.sqrt(within / (len(rows) - 2))
    return np.asarray(separate & (upper if upper.mean() < 0.5 else ~upper))
