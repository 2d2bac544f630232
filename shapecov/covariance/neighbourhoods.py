"""The order in which Vecchia's approximation visits the landmarks, and on which earlier ones each depends.

The mean shape is halved again and again. Every cell of that tree takes a few landmarks, spread farthest
first, and leaves the rest to its two halves. Going through the cells level by level therefore covers the
shape from coarse to fine. A landmark and its mirror partner count as one site, and never part.

A stored model is rebuilt through this module, so what it returns for given arguments must never change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from shapecov._typing import Floats, Ints
from shapecov.priors.template import Template


@dataclass(frozen=True)
class Neighbourhoods:
    """The cells of a binary tree, level by level: the halves of cell i are 2 i + 1 and 2 i + 2."""

    landmarks: list[Ints]  # of each cell: its neighbours among those of earlier cells, and then its own
    own: list[Ints]  # every landmark belongs to one cell

    @cached_property
    def table(self) -> Ints:
        """The `landmarks` as an array (cells, slots). Every row ends in empty slots, which hold k."""
        lengths = np.array([len(landmarks) for landmarks in self.landmarks])
        table = np.full((len(lengths), lengths.max() + 1), len(self.last_needed))
        table[np.arange(table.shape[1]) < lengths[:, None]] = np.concatenate(self.landmarks)
        return table

    @cached_property
    def last_needed(self) -> Ints:
        """For each landmark (k,), the smallest cell that holds all the cells whose neighbourhood it is in."""
        ancestors = np.zeros(sum(map(len, self.own)), dtype=np.intp)  # counted from 1, so a parent is a half
        for cell, landmarks in enumerate(self.landmarks, 1):
            first = np.where(ancestors[landmarks] > 0, ancestors[landmarks], cell)
            # Bring this cell up to the level of the other, and then both up to where their paths part.
            second = cell >> (cell.bit_length() - np.frexp(first)[1])
            ancestors[landmarks] = first >> np.frexp(first ^ second)[1]
        return ancestors - 1


def find_neighbourhoods(template: Template, count: int) -> Neighbourhoods:
    """Cells that each depend on `count` earlier sites, and own about half as many."""
    sites, points = _sites(template)
    levels = _deal(points, count / 2)
    own = [members for level in levels for members in level]
    order = np.concatenate(own)
    ordered, start, neighbourhoods = points[order], 0, []
    for level in levels:
        end = start + sum(map(len, level))
        ranks = list(range(1, min(2 * count, end) + 1))  # About half of them will not be earlier.
        nearest = np.asarray(KDTree(ordered[:end]).query(ordered[start:end], ranks)[1])
        for members, near in zip(level, np.split(nearest, np.cumsum([len(m) for m in level])), strict=False):
            neighbourhoods.append(np.concatenate([order[_earlier(near, start, count)], members]))
            start += len(members)

    def landmarks_of(chosen: Ints) -> Ints:
        both = sites[chosen].ravel()
        return np.asarray(both[both >= 0])

    return Neighbourhoods(list(map(landmarks_of, neighbourhoods)), list(map(landmarks_of, own)))


def _sites(template: Template) -> tuple[Ints, Floats]:
    """The landmarks (sites, 2) of each site, with -1 for no partner, and its place (sites, d)."""
    points, mirror = template.mean - template.mean.mean(axis=0), template.mirror
    if not mirror:
        return np.column_stack([template.landmarks, np.full(len(points), -1)]), points
    folded = points - 2 * np.minimum(points @ mirror.normal, 0)[:, None] * mirror.normal
    first = np.flatnonzero(template.landmarks <= mirror.partner)
    second = mirror.partner[first]
    return np.column_stack([first, np.where(first == second, -1, second)]), (
        folded[first] + folded[second]
    ) / 2


def _deal(points: Floats, size: float) -> list[list[Ints]]:
    """Deal points (sites, d) to the cells of each level, about `size` to a cell."""
    depth = max(round(np.log2(len(points) / size + 1)), 1)
    cells, levels = [np.arange(len(points))], list[list[Ints]]()
    to_chosen = np.full(len(points), np.inf)
    for below in range(depth, 1, -1):
        # Cells of one level differ in size by one at most, so all are worked at once, padded by repetition.
        width = max(map(len, cells))
        table = np.array([np.resize(cell, width) for cell in cells])
        rows, places, distances = np.arange(len(table)), points[table], to_chosen[table]
        offsets = places - places.mean(axis=1, keepdims=True)
        outermost = (offsets**2).sum(axis=2).argmax(axis=1)
        taken = np.empty((len(table), max(round(width / (2**below - 1)), 1)), dtype=np.intp)
        for step in range(taken.shape[1]):
            chosen = distances.argmax(axis=1) if levels or step else outermost
            taken[:, step] = table[rows, chosen]
            apart = places - places[rows, chosen, None]
            distances = np.minimum(distances, np.einsum("csd,csd->cs", apart, apart))
            distances[table == taken[:, step, None]] = -1
        to_chosen[table] = distances
        levels.append(list(taken))
        halves = []
        for cell, spread, way in zip(cells, offsets, offsets[rows, outermost], strict=True):
            # Across its long axis, which three steps of the power method find well enough in any frame.
            axis = np.linalg.matrix_power(spread.T @ spread, 3) @ way
            along = cell[np.argsort(spread[: len(cell)] @ axis, kind="stable")]
            halves += np.array_split(along[to_chosen[along] >= 0], 2)
        cells = halves
    return [*levels, cells]


def _earlier(nearest: Ints, before: int, count: int) -> Ints:
    """At most `count` sites below the number `before`: each member's nearest, then its second, and so on.

    `nearest` (members, ranks) lists the sites by their distance from each member.
    """
    allowed = nearest < before
    candidates = nearest[allowed][np.argsort(allowed.cumsum(axis=1)[allowed], kind="stable")]
    return np.asarray(candidates[np.sort(np.unique(candidates, return_index=True)[1])[:count]])
