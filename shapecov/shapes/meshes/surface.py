"""One triangle mesh, and its measures."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shapecov._errors import ShapecovError
from shapecov._typing import Bools, Floats, Ints

# Beyond this, the squares of areas overflow.
_LARGEST = 1e60


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Surface:
    """A triangle mesh in 3D. It may be open, in pieces or inside out, and it never changes.

    Parameters
    ----------
    vertices : array_like, shape (v, 3)
    faces : array_like of int, shape (f, 3)
        The vertices of each triangle, counted from 0.
    source : str, optional
        The file that it came from, which is then never overwritten.
    frame : {"LPS", "RAS"}, optional
        The anatomical directions of its axes, if known. Written meshes state it, for 3D Slicer.
    unit : str, optional
        Of its coordinates, such as "mm", if known.
    """

    vertices: Floats
    faces: Ints
    source: str
    frame: str
    unit: str

    def __init__(
        self, vertices: ArrayLike, faces: ArrayLike, *, source: str = "", frame: str = "", unit: str = ""
    ) -> None:
        points = _as_vertices(vertices)
        triangles = _as_faces(faces, len(points))
        points.flags.writeable = triangles.flags.writeable = False
        vars(self).update(
            vertices=points, faces=triangles, source=str(source), frame=str(frame), unit=str(unit)
        )

    def __repr__(self) -> str:
        return f"Surface of {len(self.vertices):,} vertices and {len(self.faces):,} faces"

    @cached_property
    def area_vectors(self) -> Floats:
        """Each face's normal times its area, shape (f, 3)."""
        first, second, third = (self.vertices[corner] for corner in self.faces.T)
        return np.asarray(np.cross(second - first, third - first) / 2, dtype=float)

    @cached_property
    def areas(self) -> Floats:
        """The area of each face, shape (f,)."""
        return lengths(self.area_vectors)

    @cached_property
    def centres(self) -> Floats:
        """The centre of each face, shape (f, 3)."""
        first, second, third = (self.vertices[corner] for corner in self.faces.T)
        return np.asarray((first + second + third) / 3)

    @cached_property
    def normals(self) -> Floats:
        """The unit normal at each vertex, shape (v, 3)."""
        return unit(self.gather(self.area_vectors))

    @cached_property
    def vertex_areas(self) -> Floats:
        """Each vertex's share of the area, shape (v,)."""
        return self.gather(self.areas[:, None])[:, 0] / 3

    @cached_property
    def centroid(self) -> Floats:
        """The centre of the area, shape (3,)."""
        return np.asarray(self.areas @ self.centres / self.areas.sum())

    @cached_property
    def radius(self) -> float:
        """The root mean square distance of the area from its centre."""
        squares = ((self.vertices - self.centroid) ** 2).sum(axis=1)
        return float(np.sqrt(np.average(squares, weights=self.vertex_areas)))

    @cached_property
    def volume(self) -> float:
        """The volume that the faces span with the centroid. It is negative if they face inward."""
        return float(dot(self.centres - self.centroid, self.area_vectors).sum() / 3)

    def gather(self, values: Floats) -> Floats:
        """Sum values (f, m) of the faces around each vertex."""
        corners, count = self.faces.ravel(), len(self.vertices)
        return np.column_stack([np.bincount(corners, np.repeat(each, 3), count) for each in values.T])


Surfaces = Surface | Iterable[Surface] | Mapping[str, Surface]


def as_surfaces(surfaces: Surfaces) -> dict[str, Surface]:
    """Whatever a caller may pass as surfaces, by their ids. The meshes of trimesh and the like will do."""
    given = [surfaces] if hasattr(surfaces, "faces") or not isinstance(surfaces, Iterable) else surfaces
    named = {}
    for name, each in given.items() if isinstance(given, Mapping) else enumerate(given):
        if not (hasattr(each, "vertices") and hasattr(each, "faces")):
            raise ShapecovError(
                f"Got a {type(each).__name__} in place of a surface. Give what shapecov.read_surfaces reads, "
                "or shapecov.Surface(vertices, faces)."
            )
        with naming_specimen(name):
            named[str(name)] = each if isinstance(each, Surface) else Surface(each.vertices, each.faces)
    if not named:
        raise ShapecovError("There are no surfaces. Give at least one.")
    return named


def origins(surfaces: Collection[Surface]) -> dict[str, tuple[str, list[str]]]:
    """What is known of the files, frames and units of some surfaces, as coordinates along the specimens."""
    texts = {name: [getattr(surface, name) for surface in surfaces] for name in ("source", "frame", "unit")}
    return {name: ("specimen", each) for name, each in texts.items() if any(each)}


@contextmanager
def naming_specimen(name: object) -> Iterator[None]:
    """Begin a refusal with the specimen that it is about."""
    try:
        yield
    except ShapecovError as error:
        raise ShapecovError(f"Specimen {name}: {error}") from None


def lengths(vectors: Floats) -> Floats:
    """The lengths of vectors (..., 3)."""
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def dot(first: Floats, second: Floats) -> Floats:
    """The dot products of vectors (..., 3)."""
    return np.asarray(np.einsum("...d,...d->...", first, second))


def unit(vectors: Floats) -> Floats:
    """Vectors (..., 3) at unit length. Zero stays zero."""
    return vectors / np.maximum(lengths(vectors), np.finfo(float).tiny)[..., None]


def normal_variance(normals: Floats, covariance: Floats) -> Floats:
    """The variance (v,) along unit normals (v, 3), from covariances (v, 3, 3)."""
    return np.asarray(np.maximum(np.einsum("vi,vij,vj->v", normals, covariance, normals), 0))


def half_edges(faces: Ints) -> Ints:
    """The three directed edges of each face in turn, shape (3 f, 2)."""
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edge_numbers(faces: Ints) -> tuple[Ints, Ints]:
    """The number (3 f,) of the edge that each half edge runs along, and how many faces each edge has."""
    starts, ends = half_edges(faces).T.astype(np.int64)
    keys = np.minimum(starts, ends) * (faces.max() + 1) + np.maximum(starts, ends)
    _, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return numbers, counts


def rim_edges(faces: Ints) -> Bools:
    """Which half edges (3 f,) border a hole or an open end."""
    numbers, counts = edge_numbers(faces)
    return np.asarray(counts[numbers] == 1)


def adjacency(faces: Ints, count: int) -> sparse.csr_array:
    """A symmetric matrix (count, count) with a one for each pair of vertices that an edge joins."""
    starts, ends = half_edges(faces).T
    joined = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    return sparse.csr_array((joined + joined.T).sign())


def keep_faces(surface: Surface, kept: Bools) -> Surface:
    """The part of a surface that some of its faces (f,) make up."""
    faces = surface.faces[kept]
    used = np.bincount(faces.ravel(), minlength=len(surface.vertices)) > 0
    return replace(surface, vertices=surface.vertices[used], faces=(np.cumsum(used) - 1)[faces])


def mirrored(surface: Surface) -> Surface:
    """The mirror image along x, still facing outward."""
    return replace(surface, vertices=surface.vertices * [-1, 1, 1], faces=surface.faces[:, ::-1])


def _as_vertices(vertices: ArrayLike) -> Floats:
    try:
        points = np.array(vertices, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ShapecovError("The vertices of a surface must be numbers, three for each.") from None
    if not points.size:
        raise ShapecovError("The mesh is empty, as it has no vertices. Export it again.")
    if points.ndim != 2 or points.shape[1] != 3:
        raise ShapecovError(f"Vertices need the layout (vertices, 3), but got {points.shape}.")
    if not np.abs(points).max() < _LARGEST:
        faulty = np.flatnonzero(~(np.abs(points) < _LARGEST).all(axis=1))
        raise ShapecovError(
            f"The mesh has NaN or infinite coordinates at {len(faulty):,} of its vertices, first at vertex "
            f"{faulty[0] + 1} (counted from 1). Delete those vertices with their faces, or export it again."
        )
    return points


def _as_faces(faces: ArrayLike, count: int) -> Ints:
    try:
        given = np.asarray(faces)
    except ValueError:
        raise ShapecovError("The faces of a surface must all be triangles. Triangulate the mesh.") from None
    if not given.size:
        raise ShapecovError("The mesh has no faces, only points. Export it as a surface of triangles.")
    if given.ndim != 2 or given.shape[1] != 3:
        raise ShapecovError(f"Faces need the layout (faces, 3), but got {given.shape}. Triangulate the mesh.")
    if given.dtype.kind not in "iuf" or (given.dtype.kind == "f" and (given != np.round(given)).any()):
        raise ShapecovError("Faces must be whole numbers: the vertices of each triangle, counted from 0.")
    if given.min() < 0 or given.max() >= count:
        raise ShapecovError(
            f"The faces name vertices from {given.min():.0f} to {given.max():.0f}, but there are {count:,}. "
            "Count them from 0, or export the mesh again."
        )
    return np.array(given, dtype=np.intp, order="C")
