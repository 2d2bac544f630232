"""A mesh of evenly spread vertices on any surface: the dual of a centroidal Voronoi diagram.

Distances run along the surface, so the two sides of a thin wall stay apart, and the surface may be open,
in pieces or not a manifold.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.meshes.cleaning import neighbouring_halves
from shapecov.shapes.meshes.nearest import Locator
from shapecov.shapes.meshes.surface import (
    Surface,
    adjacency,
    dot,
    edge_numbers,
    half_edges,
    keep_faces,
    lengths,
    unit,
)

# All found by trial. Cells are drawn on a mesh whose edges are this share of the final ones at most.
_FINENESS = 0.5
_LLOYD_ROUNDS, _MENDING_ROUNDS, _RELAXING_ROUNDS = 12, 8, 8
# This share of the vertices is kept back, for cells that wrap around something thin.
_RESERVE = 0.02


def remesh(surface: Surface, count: int) -> Surface:
    """A mesh of `count` vertices on `surface`."""
    spacing = np.sqrt(surface.areas.sum() / count / np.sin(np.pi / 3))
    fine = surface
    while (long := _edge_lengths(fine) > _FINENESS * spacing).any():
        fine = _split(fine, long)
    mesh = _dual_mesh(fine, count)
    while (lacking := count - len(mesh.vertices)) > 0:
        sizes = _edge_lengths(mesh)
        longest = np.argsort(-sizes, kind="stable")[: min(lacking, len(sizes) // 8 + 1)]
        mesh = _split(mesh, np.isin(np.arange(len(sizes)), longest))
    return _relax(mesh, fine)


def _edge_lengths(mesh: Surface) -> Floats:
    ends = _edges(mesh.faces)[0]
    return lengths(mesh.vertices[ends[:, 0]] - mesh.vertices[ends[:, 1]])


def _edges(faces: Ints) -> tuple[Ints, Ints]:
    """The ends (e, 2) of each edge, and the edges (f, 3) of each face."""
    numbers, counts = edge_numbers(faces)
    ends = np.empty((len(counts), 2), dtype=np.intp)
    ends[numbers] = half_edges(faces)
    return ends, numbers.reshape(-1, 3)


def _split(mesh: Surface, chosen: Bools) -> Surface:
    """Halve some edges (e,), and the faces beside them, across the longest first."""
    ends, sides = _edges(mesh.faces)
    vertices = np.concatenate([mesh.vertices, mesh.vertices[ends[chosen]].mean(axis=1)])
    middles = np.where(chosen, len(mesh.vertices) + np.cumsum(chosen) - 1, -1)[sides]
    faces, finished = mesh.faces, []
    while len(faces):
        sizes = np.where(middles < 0, -1, lengths(vertices[faces] - vertices[faces[:, [1, 2, 0]]]))
        whole = (middles < 0).all(axis=1)
        finished.append(faces[whole])
        turn = (sizes[~whole].argmax(axis=1)[:, None] + np.arange(3)) % 3
        (a, b, c), (ab, bc, ca) = (np.take_along_axis(each[~whole], turn, 1).T for each in (faces, middles))
        none = np.full_like(a, -1)
        faces = np.concatenate([np.column_stack([a, ab, c]), np.column_stack([ab, b, c])])
        middles = np.concatenate([np.column_stack([none, none, ca]), np.column_stack([none, bc, none])])
    return Surface(vertices, np.concatenate(finished))


def _dual_mesh(fine: Surface, count: int) -> Surface:
    """At most `count` vertices, joined wherever three of their cells meet."""
    points, (ends, _) = fine.vertices, _edges(fine.faces)
    steps = lengths(points[ends[:, 0]] - points[ends[:, 1]])
    graph = sparse.csr_array((steps, tuple(ends.T.astype(np.int32))), shape=(len(points),) * 2)
    graph = sparse.csr_array(graph + graph.T)
    masses = fine.vertex_areas + np.finfo(float).tiny

    def grow(seeds: Ints) -> tuple[Floats, Ints]:
        """Each vertex's distance from its seed, and that seed. A piece that has none gets a negative one."""
        distances, _, cells = dijkstra(graph, indices=seeds, min_only=True, return_predecessors=True)
        return np.where(cells < 0, 0, distances), cells.astype(np.intp)

    def centre(cells: Ints) -> Ints:
        cells = np.maximum(cells, -1) + 1
        total = np.maximum(np.bincount(cells, masses), np.finfo(float).tiny)
        middles = np.column_stack([np.bincount(cells, masses * axis) / total for axis in points.T])
        return _least_of_each(lengths(points - middles[cells]), cells - 1)

    wanted = count - int(np.ceil(_RESERVE * count))
    total = np.cumsum(masses)
    seeds = np.unique(np.searchsorted(total, np.linspace(0, total[-1], wanted // 8 + 3)[1:-1]))
    while len(seeds) < wanted:  # The widest cells each get another seed, at their far end.
        distances, cells = grow(seeds)
        far = _least_of_each(-distances, cells)
        far = far[np.argsort(-distances[far], kind="stable")][: min(len(seeds) // 6 + 1, wanted - len(seeds))]
        seeds = np.r_[centre(cells), far]
    for _ in range(_LLOYD_ROUNDS):
        seeds = centre(grow(seeds)[1])
    for _ in range(_MENDING_ROUNDS):
        distances, cells = grow(seeds)
        faces = cells[fine.faces]
        faces = faces[(faces != faces[:, [1, 2, 0]]).all(axis=1) & (faces >= 0).all(axis=1)]
        numbers, counts = edge_numbers(faces)
        faulty = np.isin(cells, half_edges(faces)[counts[numbers] > 2])
        faulty |= (cells >= 0) & (np.bincount(faces.ravel(), minlength=len(points))[cells.clip(0)] < 3)
        far = _least_of_each(-distances, np.where(faulty & (distances > 0), cells, -1))
        if not len(far) or len(seeds) >= count:
            break
        seeds = np.r_[
            seeds,
            far[np.argsort(-distances[far], kind="stable")][: min(len(far) // 2 + 1, count - len(seeds))],
        ]
    faces = faces[np.sort(np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1])]
    return keep_faces(Surface(points, faces), np.ones(len(faces), dtype=bool))


def _least_of_each(values: Floats, groups: Ints) -> Ints:
    """Where the least value of each group lies. Negative groups are passed over."""
    least = np.full(groups.max() + 2, np.inf)
    np.minimum.at(least, groups.clip(-1), values)
    places = np.flatnonzero((values == least[groups.clip(-1)]) & (groups >= 0))
    return places[np.unique(groups[places], return_index=True)[1]]


def _relax(mesh: Surface, fine: Surface) -> Surface:
    """Even out the triangles: turn edges, and slide each vertex towards the middle of its faces."""
    locator = Locator(fine)
    for _ in range(_RELAXING_ROUNDS):
        mesh = _turn_edges(mesh)
        sums = mesh.gather(np.column_stack([mesh.centres * mesh.areas[:, None], mesh.areas]))
        moves = sums[:, :3] / np.maximum(sums[:, 3:], np.finfo(float).tiny) - mesh.vertices
        moves -= mesh.normals * dot(moves, mesh.normals)[:, None]
        moves[Locator(mesh).rim | (sums[:, 3] == 0)] = 0
        mesh = Surface(locator.nearest(mesh.vertices + moves).of(fine.vertices), mesh.faces)
    return _turn_edges(mesh)


def _turn_edges(mesh: Surface) -> Surface:
    """Swap the diagonal of pairs of faces whose far angles exceed a half turn, as Delaunay's rule has it."""
    faces, points = mesh.faces.copy(), mesh.vertices
    one, other = neighbouring_halves(faces)
    (a, b), starts = half_edges(faces)[one].T, faces.ravel()
    c, d = (faces[half // 3, (half + 2) % 3] for half in (one, other))
    excess = -np.add(*(dot(unit(points[a] - points[far]), unit(points[b] - points[far])) for far in (c, d)))
    first, second = (
        unit(np.cross(points[y] - points[x], points[z] - points[x])) for x, y, z in ((c, a, d), (d, b, c))
    )
    before = dot(*unit(mesh.area_vectors)[[one // 3, other // 3]])
    joined = adjacency(faces, len(points))
    wanted = (excess > 1e-6) & (starts[other] == b) & (c != d) & (joined[c, d] == 0)
    wanted &= dot(first, second) > np.minimum(before, 0.7)
    busy: set[int] = set()
    for at in np.flatnonzero(wanted)[np.argsort(-excess[wanted], kind="stable")]:
        if busy.isdisjoint(corners := (a[at], b[at], c[at], d[at])):
            busy.update(corners)
            faces[one[at] // 3], faces[other[at] // 3] = (c[at], a[at], d[at]), (d[at], b[at], c[at])
    return Surface(points, faces)
