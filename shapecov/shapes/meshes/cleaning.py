"""From a mesh as scanners and segmenters leave it to one that is joined up and faces outward."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._typing import Bools, Ints
from shapecov.shapes.meshes.surface import Surface, dot, edge_numbers, half_edges, keep_faces, naming_specimen

# Rules of thumb, as shares of the largest piece's area. A speck is stray wherever it lies, and a small piece
# is if it lies further from the large ones than a share of their radius.
_SPECK, _SMALL, _APART = 0.01, 0.2, 0.3
# Single precision leaves a tilted plane about this thick, as a share of its width.
_FLAT = 1e-4
# Dropping more than this share of the area is worth a warning.
_NOTABLE_LOSS = 0.02


def tidy(surface: Surface, *, broken: bool = False) -> tuple[Surface, float]:
    """Weld, drop stray pieces and face outward. Also gives the share of the area that was dropped.

    A mesh that needs none of this keeps its vertices and faces, in their order. The pieces of a `broken`
    one may lie apart, so it loses only specks.
    """
    check_solid(surface)
    whole = _without_void_faces(weld(surface))
    stray = _stray_faces(whole, broken)
    main = keep_faces(whole, ~stray) if stray.any() else whole
    check_solid(main)
    return _face_outward(main), float(whole.areas[stray].sum() / whole.areas.sum())


def tidy_all(surfaces: Mapping[str, Surface]) -> tuple[dict[str, Surface], list[str]]:
    """Tidy some surfaces, by their ids. The doubt names those that lost much."""
    tidied, losses = {}, []
    for name in progress(surfaces, "Tidying surfaces"):
        with naming_specimen(name):
            tidied[name], lost = tidy(surfaces[name])
        losses += [f"{name} ({lost:.0%} of its area)"] * (lost > _NOTABLE_LOSS)
    doubt = f"Dropped stray pieces from {listing(losses)}. Check that they were no part of the anatomy."
    return tidied, [doubt] * bool(losses)


def check_solid(surface: Surface) -> None:
    """Refuse a mesh that has no extent in some direction."""
    if surface.areas.sum() > 0:
        offsets = surface.vertices - surface.centroid
        extents = np.linalg.eigvalsh(offsets.T * surface.vertex_areas @ offsets)
        if extents[0] > _FLAT**2 * extents[2]:
            return
    raise ShapecovError("The mesh is flat, so it is no surface of a solid. Export it again, in 3D.")


def share_faces(surfaces: Sequence[Surface]) -> bool:
    """Whether several meshes have the same faces, so that their vertices already correspond."""
    first = surfaces[0]
    # Lists of loose triangles, as in STL, have equal faces whenever they are equally long.
    joined = len(first.vertices) < first.faces.size
    alike = (
        each.vertices.shape == first.vertices.shape and np.array_equal(each.faces, first.faces)
        for each in surfaces[1:]
    )
    return len(surfaces) > 1 and joined and all(alike)


def weld(surface: Surface) -> Surface:
    """Merge vertices that coincide. The rest keep their order."""
    points = surface.vertices
    # Sorting along one skew direction brings equal points together far sooner than sorting rows does.
    order = np.argsort(points[:, 0] + points[:, 1] * np.pi + points[:, 2] * np.exp(1), kind="stable")
    new = np.r_[True, (np.diff(points[order], axis=0) != 0).any(axis=1)]
    if new.all():
        return surface
    first = np.empty(len(points), dtype=np.intp)
    first[order] = order[new][np.cumsum(new) - 1]
    kept = first == np.arange(len(points))
    return replace(surface, vertices=points[kept], faces=(np.cumsum(kept) - 1)[first[surface.faces]])


def pieces(surface: Surface) -> Ints:
    """Number the connected pieces from 0, and give each face's (f,)."""
    starts, ends = surface.faces[:, [0, 1, 0, 2]].reshape(-1, 2).T
    return np.unique(groups(starts, ends, len(surface.vertices))[surface.faces[:, 0]], return_inverse=True)[1]


def groups(starts: Ints, ends: Ints, count: int) -> Ints:
    """Number the groups (count,) of things that pairs link."""
    links = sparse.coo_array((np.ones(len(starts), dtype=bool), (starts, ends)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


def neighbouring_halves(faces: Ints) -> tuple[Ints, Ints]:
    """The two half edges of each edge that lies between exactly two faces."""
    numbers, counts = edge_numbers(faces)
    halves = np.flatnonzero(counts[numbers] == 2)
    halves = halves[np.argsort(numbers[halves], kind="stable")]
    return halves[::2], halves[1::2]


def _without_void_faces(surface: Surface) -> Surface:
    """Drop faces that repeat a vertex or another face, and vertices that no face uses."""
    low, middle, high = np.sort(surface.faces, axis=1).T
    order = np.lexsort([high, low * len(surface.vertices) + middle])
    kept = (low < middle) & (middle < high)
    kept[order[1:]] &= np.diff(low[order]) | np.diff(middle[order]) | np.diff(high[order]) != 0
    return keep_faces(surface, kept)


def _stray_faces(surface: Surface, broken: bool) -> Bools:
    piece = pieces(surface)
    areas = np.bincount(piece, surface.areas)
    shares = areas / areas.max()
    stray, small = shares < _SPECK, (shares >= _SPECK) & (shares < _SMALL)
    if small.any() and not broken:
        main = keep_faces(surface, shares[piece] >= _SMALL)
        gaps = np.full(len(shares), np.inf)
        reach, asked = _APART * main.radius, small[piece]
        distances = KDTree(main.vertices).query(surface.centres[asked], distance_upper_bound=reach)[0]
        np.minimum.at(gaps, piece[asked], distances)
        stray |= small & (gaps > reach)
    return np.asarray(stray[piece])


def _face_outward(surface: Surface) -> Surface:
    """Wind neighbouring faces alike, and then so that they enclose a positive volume."""
    count, starts = len(surface.faces), half_edges(surface.faces)[:, 0]
    volumes = dot(surface.centres - surface.centroid, surface.area_vectors)
    one, other = neighbouring_halves(surface.faces)
    clash, turn = starts[one] == starts[other], np.zeros(count, dtype=bool)
    if clash.any():
        # Each face stands twice, as it is and turned over. The windings that agree then form a group.
        one, other = one // 3, other // 3
        links = np.r_[one, one + count], np.r_[other + count * clash, other + count * ~clash]
        windings = groups(*links, 2 * count)
        enclosed = np.bincount(windings, np.r_[volumes, -volumes])
        turn = enclosed[windings[count:]] > enclosed[windings[:count]]
    elif volumes.sum() < 0:  # All at once, so that the wall of a cavity still faces into it.
        turn = ~turn
    if not turn.any():
        return surface
    return replace(surface, faces=np.where(turn[:, None], surface.faces[:, ::-1], surface.faces))
