"""Synthetic bones and a model of them, and ways to break and measure them that owe nothing to shapecov."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import shapecov
from shapecov import Surface
from shapecov.correspondence.surfaces import groupwise
from shapecov.shapes.meshes import simulate_bones

trimesh = pytest.importorskip("trimesh")

VERTICES, MARKS = 300, 5
BONES = simulate_bones(9, 700, seed=1)
UNSEEN = list(simulate_bones(5, 1500, seed=2).values())


@cache
def matched():
    return shapecov.from_surfaces(BONES, VERTICES)


@cache
def fitted():
    return shapecov.fit(matched())


def in_haste(surfaces, count=None, **options):
    """Match on a coarse mesh in one rough pass, for tests that are not about the last percent."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(groupwise, "_WORKING_VERTICES", (150, 3000))
        patch.setattr(groupwise, "_PASSES_FROM_THE_MEAN", 1)
        patch.setattr(groupwise, "FINE", groupwise.ROUGH[:2])
        return shapecov.from_surfaces(surfaces, count or (None if "reference" in options else 150), **options)


def as_trimesh(surface):
    return trimesh.Trimesh(surface.vertices.copy(), surface.faces.copy(), process=False)


def points_on(surface):
    return trimesh.sample.sample_surface(as_trimesh(surface), 1000, seed=0)[0]


def mesh_of(shapes, at=0):
    position = shapes["position"] if hasattr(shapes, "data_vars") else shapes
    return Surface(position.values[at], shapecov.get_faces(shapes))


def nearest(points, surface):
    """The distances (m,) of points from a surface, and their nearest faces (m,) and places (m, 3)."""
    triangles = surface.vertices[surface.faces]
    faces = KDTree(triangles.mean(axis=1)).query(points, 16)[1]
    feet = trimesh.triangles.closest_point(triangles[faces.ravel()], np.repeat(points, 16, axis=0))
    feet = feet.reshape(-1, 16, 3)
    distances = np.linalg.norm(feet - points[:, None], axis=2)
    best = np.arange(len(points)), distances.argmin(axis=1)
    return distances[best], faces[best], feet[best]


def miss(points, mesh, whole):
    """The mean distance of points from a mesh, in percent of the radius of a whole bone."""
    return 100 * nearest(points, mesh)[0].mean() / whole.radius


def carry(points, source_mesh, target_mesh):
    """The places (m, 3) on one mesh that correspond to points on another, which has the same faces."""
    _, faces, feet = nearest(points, source_mesh)
    corners = source_mesh.faces[faces]
    weights = trimesh.triangles.points_to_barycentric(source_mesh.vertices[corners], feet)
    return np.einsum("mc,mcd->md", weights, target_mesh.vertices[corners])


def transfer(source, source_mesh, target, target_mesh):
    """How far the five true marks of one bone land from another's, in percent of its radius."""
    carried = carry(source.vertices[:MARKS], source_mesh, target_mesh)
    return 100 * np.linalg.norm(carried - target.vertices[:MARKS], axis=1).mean() / target.radius


def reposed(surface, seed):
    rng = np.random.default_rng(seed)
    turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    return Surface(surface.vertices @ turn + rng.normal(0, 200, 3), surface.faces)


def mirror_image(surface):
    return Surface(surface.vertices * [-1, 1, 1], surface.faces[:, ::-1])


def scaled(surface, factor):
    return Surface(surface.vertices * factor, surface.faces)


def part(surface, kept):
    used, faces = np.unique(surface.faces[kept], return_inverse=True)
    return Surface(surface.vertices[used], faces.reshape(-1, 3))


def around(surface, mark, share=0.2):
    """The faces (f,) nearest to one of the five marks."""
    distances = np.linalg.norm(surface.centres - surface.vertices[mark], axis=1)
    return distances < np.quantile(distances, share)


def capped(fragment):
    """The fragment with its one hole closed by a fan."""
    edges = fragment.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    inner = set(map(tuple, edges))
    rim = np.array([(end, start) for start, end in edges if (end, start) not in inner])
    fan = np.column_stack([rim, np.full(len(rim), len(fragment.vertices))])
    middle = fragment.vertices[rim[:, 0]].mean(axis=0)
    return Surface(np.vstack([fragment.vertices, middle]), np.vstack([fragment.faces, fan]))


def foreign():
    """A ring of about the bones' size."""
    ring = trimesh.creation.torus(14, 5)
    return Surface(ring.vertices, ring.faces)


def eggs(count, seed):
    """Ellipsoids, which look the same after a half turn about any of their axes."""
    rng, ball = np.random.default_rng(seed), trimesh.creation.icosphere(2)
    return [Surface(ball.vertices * rng.normal([20, 13, 9], 0.6), ball.faces) for _ in range(count)]
