"""Points on a surface: spread evenly over it, or nearest to others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.meshes.surface import Surface, dot, half_edges, lengths, rim_edges, unit

# Steps of a sequence that fills the unit square evenly: the inverse powers of the plastic number.
_EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
# The nearest face is sought among those of this many nearest marks.
_CANDIDATES = 6
_EXTRA_MARKS = 6000


@dataclass(frozen=True)
class Places:
    """Points on a mesh, by their faces and barycentric weights. They follow the mesh as it deforms."""

    faces: Ints  # (m,)
    corners: Ints  # (m, 3)
    weights: Floats  # (m, 3)

    def of(self, values: Floats) -> Floats:
        """Interpolate values (..., v, d) of the vertices, to (..., m, d)."""
        return np.asarray(np.einsum("mc,...mcd->...md", self.weights, values[..., self.corners, :]))

    def matrix(self, count: int) -> sparse.csr_array:
        """The same interpolation from `count` vertices, as a matrix (m, count)."""
        rows = 3 * np.arange(len(self.faces) + 1)
        return sparse.csr_array((self.weights.ravel(), self.corners.ravel(), rows), (len(self.faces), count))


def spread(surface: Surface, count: int) -> Places:
    """Places that each stand for an equal share of the area. Any first few of them are spread too."""
    steps = np.arange(count)
    shares = (0.5 + steps * (np.sqrt(5) - 1) / 2) % 1
    total = np.cumsum(surface.areas)
    faces = np.searchsorted(total, shares * total[-1])
    square = (0.5 + np.outer(steps, _EVEN_STEPS)) % 1
    folded = np.where(square.sum(axis=1, keepdims=True) > 1, 1 - square, square)
    return Places(faces, surface.faces[faces], np.column_stack([1 - folded.sum(axis=1), folded]))


@dataclass(frozen=True)
class Locator:
    """Finds the nearest points of one surface."""

    surface: Surface

    def nearest(self, points: Floats) -> Places:
        """The nearest place to each of some points (m, 3)."""
        tree, owners = self._marks
        faces = owners[tree.query(points, _CANDIDATES)[1]]
        triangles = self.surface.vertices[self.surface.faces[faces]]
        weights, squares = _nearest_on_triangles(points[:, None], triangles)
        best = np.arange(len(points)), squares.argmin(axis=1)
        return Places(faces[best], self.surface.faces[faces[best]], weights[best])

    def distances(self, points: Floats) -> Floats:
        """How far points (m, 3) lie from the surface."""
        return lengths(self.nearest(points).of(self.surface.vertices) - points)

    def on_rim(self, places: Places) -> Bools:
        """Which places lie on an open edge, as do those nearest to points beyond it."""
        on_edge = places.weights.min(axis=1) < 1e-6
        return np.asarray(on_edge & ((places.weights * self.rim[places.corners]).sum(axis=1) > 1 - 1e-6))

    @cached_property
    def rim(self) -> Bools:
        """Which vertices (v,) lie on an open edge."""
        faces = self.surface.faces
        ends = half_edges(faces)[rim_edges(faces)]
        return np.bincount(ends.ravel(), minlength=len(self.surface.vertices)) > 0

    @cached_property
    def _marks(self) -> tuple[KDTree, Ints]:
        """A tree of points on the faces, and their faces. A large face has more than its centre."""
        surface = self.surface
        extra = spread(surface, _EXTRA_MARKS)
        large = surface.areas[extra.faces] > 2 * surface.areas.sum() / min(len(surface.faces), _EXTRA_MARKS)
        large |= len(surface.faces) < 100
        points = np.concatenate([surface.centres, extra.of(surface.vertices)[large]])
        return quick_tree(points), np.r_[np.arange(len(surface.faces)), extra.faces[large]]


def quick_tree(points: Floats) -> KDTree:
    """A tree that is quick to build, and quick to search from afar."""
    return KDTree(points, balanced_tree=False, compact_nodes=False, leafsize=16)


def nearest_of(points: Floats, asking: Floats, slack: float = 0.0) -> Ints:
    """Which of some points (n, d) is nearest to each of others (m, d), or within a share `slack` of that."""
    return np.asarray(quick_tree(points).query(asking, eps=slack)[1])


def normals_at(surface: Surface, places: Places) -> Floats:
    """The smoothly varying unit normals (m, 3) at some places."""
    return unit(places.of(surface.normals))


def _nearest_on_triangles(points: Floats, triangles: Floats) -> tuple[Floats, Floats]:
    """Barycentric weights (..., 3) of the nearest points on triangles (..., 3, 3), and squared distances."""
    tiny = np.finfo(float).tiny
    first, second = triangles[..., 1, :] - triangles[..., 0, :], triangles[..., 2, :] - triangles[..., 0, :]
    offset = points - triangles[..., 0, :]
    a, b, c = dot(first, first), dot(first, second), dot(second, second)
    d, e = dot(first, offset), dot(second, offset)
    determinant, within_u, within_v = a * c - b * b, c * d - b * e, a * e - b * d
    inside = (within_u >= 0) & (within_v >= 0) & (within_u + within_v < determinant)
    determinant = np.where(inside, determinant, np.inf)
    # The nearest point is the foot on the plane, or else lies on one of the three sides.
    third = np.maximum(a - 2 * b + c, tiny)
    across, zero = np.clip(a - b - d + e, 0, third) / third, np.zeros_like(a)
    u = np.stack([within_u / determinant, np.clip(d, 0, a) / np.maximum(a, tiny), zero, 1 - across])
    v = np.stack([within_v / determinant, zero, np.clip(e, 0, c) / np.maximum(c, tiny), across])
    squares = u * (a * u + 2 * (b * v - d)) + v * (c * v - 2 * e)
    best = squares.argmin(axis=0)[None]
    u, v, squares = (np.take_along_axis(each, best, 0)[0] for each in (u, v, squares))
    return np.stack([1 - u - v, u, v], axis=-1), squares + dot(offset, offset)
