"""The order in which hidden landmarks are eliminated from a Vecchia precision.

The precision is a sum of one small dense term for each cell of the tree. Going up the tree, a front gathers
the terms of its cells and what the fronts below it left over, and eliminates the landmarks that no other
cell needs. This is nested dissection: the large fronts lie along the cuts. It depends on the cells and the
pattern alone, so one analysis serves a model and all its folds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Ints
from shapecov.covariance.neighbourhoods import Neighbourhoods
from shapecov.shapes.layout import coordinate_index

# A branch with fewer coordinates to eliminate leaves them to the front above it. Found by timing.
_SMALLEST_FRONT = 50
_ENTRIES_AT_ONCE = 12_000  # of the cells' terms, so that they stay in the cache


@dataclass(frozen=True)
class Front:
    """A dense matrix on the `own` coordinates and then the `passed`, numbered in the order of elimination."""

    own: slice
    passed: Ints
    # Its cells' hidden coordinates in batches (cells, width): as columns of B, and as places in the matrix.
    terms: list[tuple[Ints, Ints]]
    below: list[tuple[int, Ints]]  # earlier fronts, each with where its passed coordinates lie in the matrix

    @property
    def size(self) -> int:
        """How many coordinates it eliminates."""
        return int(self.own.stop - self.own.start)


class Dissection:
    """The `fronts` that eliminate h `landmarks`, and the `order` (h,) in which they take them."""

    def __init__(self, cells: Neighbourhoods, landmarks: Ints, d: int) -> None:
        self.d, self.fronts = d, list[Front]()
        hidden = np.zeros(len(cells.last_needed) + 1, dtype=bool)
        hidden[landmarks] = True
        among, homes = hidden[cells.table], cells.last_needed[landmarks]
        groups = _group_cells(d * np.bincount(homes, minlength=len(among)))
        front_of = np.zeros(len(among), dtype=np.intp)
        for number, (members, _) in enumerate(groups):
            front_of[members] = number
        self.order = np.argsort(front_of[homes], kind="stable")
        place = np.zeros(len(hidden), dtype=np.intp)
        place[landmarks[self.order]] = np.arange(len(landmarks))

        # Each cell's hidden landmarks come first. The table's last slot, which is empty, pads the rest.
        counts, width = among.sum(axis=1), among.shape[1]
        slots = np.argsort(~among, axis=1, kind="stable")
        slots[np.arange(width) >= counts[:, None]] = width - 1
        slots += width * np.arange(len(slots))[:, None]
        start, passed = 0, list[Ints]()
        for (members, below), size in zip(groups, np.bincount(front_of[homes]).tolist(), strict=True):
            touched = members[counts[members] > 0]
            touched = touched[np.argsort(-counts[touched], kind="stable")]
            picked = slots[touched, : counts[touched].max(initial=1)]
            reached = np.maximum(place[cells.table.take(picked)], start)
            every = np.sort(np.concatenate([reached.ravel(), *(passed[each] for each in below)]))
            every = every[np.append(True, every[1:] != every[:-1])]
            passed.append(every[size:])
            shape = len(touched), d * picked.shape[1]
            columns = coordinate_index(picked.ravel(), d).reshape(shape)
            places = coordinate_index(every.searchsorted(reached.ravel()), d).reshape(shape)
            front = Front(
                slice(d * start, d * (start + size)),
                coordinate_index(passed[-1], d),
                [(columns[batch], places[batch]) for batch in _batches((d * counts[touched]).tolist())],
                [(each, coordinate_index(every.searchsorted(passed[each]), d)) for each in below],
            )
            self.fronts.append(front)
            start += size


def _group_cells(counts: Ints) -> list[tuple[Ints, list[int]]]:
    """For each front its cells and the fronts just below it, from the coordinates (cells,) each may drop."""
    totals, groups = _branch_sums(counts).tolist(), list[tuple[Ints, list[int]]]()

    def visit(cell: int) -> tuple[Ints, list[int]]:
        """The cells and fronts of a branch that are left to a front above it."""
        if totals[cell] < _SMALLEST_FRONT or 2 * cell + 1 >= len(counts):
            members, below = _branch(cell, len(counts)), list[int]()
        else:
            (first, below), (second, others) = visit(2 * cell + 1), visit(2 * cell + 2)
            members, below = np.concatenate([first, second, [cell]]), below + others
        if counts[members].sum() < (_SMALLEST_FRONT if cell else 1):
            return members, below
        groups.append((members, below))
        return members[:0], [len(groups) - 1]

    visit(0)
    return groups


def _batches(widths: list[int]) -> Iterator[tuple[slice, slice]]:
    """Cut a table whose rows have these falling widths into blocks that need little padding."""
    start = 0
    while start < len(widths):
        end = start + max(_ENTRIES_AT_ONCE // widths[start] ** 2, 1)
        yield slice(start, end), slice(widths[start])
        start = end


def _branch(cell: int, count: int) -> Ints:
    """A cell and all below it, in a tree of `count`."""
    levels = range(count.bit_length() - (cell + 1).bit_length() + 1)
    return np.concatenate([np.arange((cell + 1) << level, (cell + 2) << level) for level in levels]) - 1


def _branch_sums(values: Ints) -> Ints:
    """For each cell, the sum of `values` (cells,) over it and all below it."""
    sums = values.copy()
    for level in reversed(range(len(values).bit_length() - 1)):
        first = 2**level - 1
        sums[first : 2 * first + 1] += sums[2 * first + 1 : 4 * first + 3].reshape(-1, 2).sum(axis=1)
    return sums
