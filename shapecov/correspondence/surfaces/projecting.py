"""Drawing a mesh that lies near a surface onto it, without folds.

Distances along the normals are minimised both ways, so whole faces lie on the surface.
The displacement bends as little as it can, which carries the mesh across holes.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.meshes.cleaning import neighbouring_halves
from shapecov.shapes.meshes.nearest import Locator, normals_at, spread
from shapecov.shapes.meshes.surface import Surface, adjacency, dot, unit

# Found by trial: the weight of bending in each round, against 1 for the distances around each vertex; how
# many times more it weighs along the surface; and the distance, in edges, at which a match counts half.
_STIFFNESS = (3.0, 0.5, 0.1, 0.03)
_SIDEWAYS = 4.0
_OUTLYING = 1.0
_POINTS_A_VERTEX = 3
_UNFOLDING_ROUNDS = 30


def laplacian(faces: Ints, count: int) -> sparse.csr_array:
    """The matrix (count, count) that takes from each vertex the mean of its neighbours."""
    joined = adjacency(faces, count)
    mean = sparse.diags_array(1 / np.maximum(joined.sum(axis=1), 1)) @ joined
    return sparse.csr_array(sparse.eye_array(count) - mean)


def project(mesh: Surface, target: Locator, *, quick: bool = False, reaching: Bools | bool = True) -> Floats:
    """The vertices (k, 3) of `mesh`, drawn onto a surface that faces the same way.

    Only the vertices (k,) that are `reaching` it seek their nearest points. The rest follow.
    """
    k, surface = len(mesh.vertices), target.surface
    edge, bend = np.sqrt(mesh.areas.sum() / k), laplacian(mesh.faces, k)
    samples = spread(surface, _POINTS_A_VERTEX * k)
    points, normals = samples.of(surface.vertices), normals_at(surface, samples)
    shape, rounds = mesh, _STIFFNESS[:2] if quick else _STIFFNESS
    for round, stiffness in enumerate(rounds):
        count = len(points) if round >= 2 else k
        ours, theirs = Locator(shape).nearest(points[:count]), target.nearest(shape.vertices)
        picks = sparse.csr_array(sparse.vstack([ours.matrix(k), sparse.eye_array(k)]))
        goals = np.concatenate([points[:count], theirs.of(surface.vertices)])
        own = np.concatenate([normals_at(shape, ours), shape.normals])
        other = np.concatenate([normals[:count], normals_at(surface, theirs)])
        gaps = goals - picks @ shape.vertices
        weights = np.clip(2 * dot(own, other) + 0.5, 0, 1) / (1 + dot(gaps, gaps) / (_OUTLYING * edge) ** 2)
        weights *= np.r_[np.full(count, k / count), 0.3 * (reaching & ~target.on_rim(theirs))]
        directions = unit(own + other)
        # The nearest point lies along the normal, except at a sharp edge, where the gap shows the way.
        directions = unit(gaps * np.sign(dot(gaps, directions))[:, None] + 0.05 * edge * directions)
        moves = _solve(
            picks,
            directions,
            weights,
            goals - picks @ mesh.vertices,
            bend,
            stiffness,
            mesh.normals,
            shape.vertices - mesh.vertices,
        )
        shape = Surface(mesh.vertices + moves, mesh.faces)
    return shape.vertices


def _solve(
    picks: sparse.csr_array,
    directions: Floats,
    weights: Floats,
    wanted: Floats,
    bend: sparse.csr_array,
    stiffness: float,
    normals: Floats,
    start: Floats,
) -> Floats:
    """The moves (k, 3) that best give the `wanted` moves (m, 3) of some places, along their `directions`."""
    spreading, bending = sparse.csr_array(picks.T), sparse.csr_array(bend.T)

    def pull(moves: Floats) -> Floats:
        return np.asarray(spreading @ (directions * (weights * dot(moves, directions))[:, None]))

    def apply(flat: Floats) -> Floats:
        moves = flat.reshape(-1, 3)
        bent = bend @ moves
        sideways = bent - normals * dot(bent, normals)[:, None]
        return np.ravel(
            pull(picks @ moves) + bending @ (stiffness * bent + _SIDEWAYS * sideways) + 1e-3 * moves
        )

    operator = LinearOperator((start.size,) * 2, apply, dtype=float)
    return np.reshape(cg(operator, pull(wanted).ravel(), start.ravel(), rtol=1e-3, maxiter=40)[0], (-1, 3))


def folded(mesh: Surface, template: Surface) -> Bools:
    """Which faces (f,) of a mesh double back on a neighbour, where those of its template do not."""
    pairs = np.array(neighbouring_halves(mesh.faces)) // 3
    now, before = (dot(*unit(each.area_vectors)[pairs]) for each in (mesh, template))
    return np.isin(np.arange(len(mesh.faces)), pairs[:, (now < -0.3) & (before > 0.3)])


def unfold(vertices: Floats, template: Surface) -> Floats:
    """Smooth the displacement (k, 3) from a template in the same frame, wherever it folds the mesh."""
    bend = laplacian(template.faces, len(vertices))
    for _ in range(_UNFOLDING_ROUNDS):
        faulty = np.unique(template.faces[folded(Surface(vertices, template.faces), template)])
        if not len(faulty):
            break
        vertices = vertices.copy()
        vertices[faulty] -= 0.5 * (bend @ (vertices - template.vertices))[faulty]
    return vertices
