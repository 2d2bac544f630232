"""Synthetic surfaces for the tests of pictures: eggs that lie along x and differ mostly in length."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import shapecov
from shapecov.shapes.meshes import with_faces


def make_eggs(count, vertices):
    heights, turns = np.linspace(-1, 1, 2 * vertices + 1)[1::2], 2.39996 * np.arange(vertices)
    ball = np.c_[heights, np.sqrt(1 - heights[:, None] ** 2) * np.c_[np.cos(turns), np.sin(turns)]]
    faces = ConvexHull(ball).simplices
    faces = np.where(np.linalg.det(ball[faces])[:, None] > 0, faces, faces[:, ::-1])
    rng = np.random.default_rng(0)
    waves = np.sin(ball @ rng.normal(0, 2, (3, 12)) + rng.uniform(0, 6, 12))
    swelling = 1 + 0.006 * rng.normal(size=(count, 12)) @ waves.T
    axes = np.array([30, 20, 12]) + np.outer(rng.permutation(np.linspace(-3, 3, count)), [1, 0, 0])
    shapes = shapecov.from_array(ball * swelling[..., None] * axes[:, None])
    shapes = shapes.assign_coords(unit=("specimen", ["mm"] * count))
    return with_faces(shapes, faces).assign_attrs(notes="These shapes are synthetic.")


@pytest.fixture(scope="session")
def eggs():
    return make_eggs(8, 150)


@pytest.fixture(scope="session")
def egg_model(eggs):
    return shapecov.fit(eggs, shapecov.SpatialKernel(0.5) + shapecov.Nugget(), scale=False)


@pytest.fixture(scope="session")
def broken_egg(eggs):
    """One that lacks a patch on its underside."""
    return eggs[:1].where(eggs[0, :, 2].drop_vars(["specimen", "axis", "unit"]) > -8)
