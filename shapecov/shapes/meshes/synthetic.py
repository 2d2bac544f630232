"""Synthetic bones, for trying things out."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from shapecov._typing import Floats, Seed
from shapecov.shapes.meshes.surface import Surface, dot, unit
from shapecov.stats.checks import generator, whole_number

# Knobs and a pit on a sphere: where each lies, its height and its width. They give the bone a hand.
_SITES = unit(np.array([[1, 0.5, 0], [-1, 0, 0.7], [0.3, -1, 0.4], [-0.3, 0.6, -1], [0.1, 0.5, 1]]))
_HEIGHTS, _WIDTHS = np.array([0.6, 0.5, 0.5, 0.35, -0.25]), np.array([0.5, 0.4, 0.35, 0.4, 0.45])
_RIPPLES = 12


def simulate_bones(count: int = 12, vertices: int = 1500, seed: Seed = 0) -> dict[str, Surface]:
    """Make synthetic surfaces that resemble a small, knobbly bone, about 50 mm long.

    Each has a mesh and a pose of its own. Only the first five vertices correspond, and can serve as guides.

    Parameters
    ----------
    count : int
        The number of specimens.
    vertices : int
        The number of vertices on each.
    seed : int or numpy.random.Generator

    Returns
    -------
    dict of str to Surface
        With the ids ``synthetic_1``, ``synthetic_2`` and so on.
    """
    count, vertices = whole_number(count, "count"), whole_number(vertices, "vertices", 50)
    rng = generator(seed)
    return {f"synthetic_{number}": _bone(vertices, rng) for number in range(1, count + 1)}


def _bone(count: int, rng: np.random.Generator) -> Surface:
    spin, turn = Rotation.from_quat(rng.normal(size=(2, 4))).as_matrix()
    sphere = np.r_[_SITES, _spiral(count - len(_SITES)) @ spin]
    faces = ConvexHull(sphere).simplices
    inward = dot(Surface(sphere, faces).area_vectors, sphere[faces[:, 0]]) < 0
    knobs = np.exp((sphere @ _SITES.T - 1) / _WIDTHS**2) @ (_HEIGHTS * rng.normal(1, 0.15, len(_SITES)))
    waves = sphere @ rng.normal(0, 2, (3, _RIPPLES)) + rng.uniform(0, 2 * np.pi, _RIPPLES)
    points = sphere * (1 + knobs + 0.006 * np.cos(waves).sum(axis=1))[:, None]
    points[:, 1] += rng.normal(0.15, 0.06) * points[:, 0] ** 2
    points *= np.array([18, 12, 10]) * np.exp(rng.normal(0, 0.05, 3) + rng.normal(0, 0.06))
    return Surface(points @ turn + rng.normal(0, 30, 3), np.where(inward[:, None], faces[:, ::-1], faces))


def _spiral(count: int) -> Floats:
    """Points (count, 3) spread evenly over the unit sphere."""
    heights, angles = (2 * np.arange(count) + 1) / count - 1, np.arange(count) * np.pi * (3 - np.sqrt(5))
    widths = np.sqrt(1 - heights**2)
    return np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
