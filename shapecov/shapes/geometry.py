"""Questions about where the landmarks of one shape lie."""

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.shapes.layout import flatten
from shapecov.shapes.pose import pose_directions


def fixes_pose(points: Floats) -> bool:
    """Whether landmarks (s, d) are enough to fix position, orientation and size."""
    if len(points) < points.shape[1]:
        return False
    centred = points - points.mean(axis=0)
    size = np.abs(centred).max()
    if size <= 1e-13 * np.abs(points).max():
        return False
    strengths = np.linalg.svd(flatten(pose_directions(centred / size, True)), compute_uv=False)
    return bool(strengths[-1] > 1e-6 * strengths[0])


def farthest_first(shape: Floats, count: int) -> Ints:
    """`count` landmarks of a shape (k, d), each the farthest from those before it."""
    to_chosen, chosen = ((shape - shape.mean(axis=0)) ** 2).sum(axis=1), []
    by_axis = shape.T.copy()  # Sums over its short side are several times faster.
    for step in range(count):
        chosen.append(int(to_chosen.argmax()))
        distance = ((by_axis - by_axis[:, chosen[-1], None]) ** 2).sum(axis=0)
        to_chosen = np.minimum(to_chosen, distance) if step else distance
        to_chosen[chosen[-1]] = -1
    return np.array(chosen, dtype=np.intp)


def nearest(shape: Floats, landmark: int) -> Ints:
    """The landmarks of a shape (k, d), by their distance from one of them."""
    return np.argsort(((shape - shape[landmark]) ** 2).sum(axis=1), kind="stable")
