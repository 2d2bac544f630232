"""The Cholesky factor of part of a Vecchia precision, by the multifrontal method.

The precision is a sum of one small dense term for each cell of the tree. Going up the tree, a front adds
up the terms of its cells and what its halves left over, eliminates the landmarks that no other cell needs,
and passes the rest on. This is nested dissection: the large fronts lie along the cuts, and all the work is
dense. scipy has no sparse Cholesky factor, and its sparse LU gives no entries of the inverse.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.covariance.dense import diagonal_blocks, gram_blocks, inverse_root
from shapecov.covariance.neighbourhoods import Neighbourhoods
from shapecov.shapes.layout import coordinate_index

# A branch with no more coordinates to eliminate than this is one front. Found by timing.
_SMALLEST_FRONT = 150


@dataclass(frozen=True)
class _Front:
    """Given the `passed` coordinates, the `own` have the mean ``-passed @ gain`` and covariance R'R."""

    own: slice  # in the order of elimination
    passed: Ints
    root: Floats  # R (own, own)
    coupling: Floats  # (own, passed): R times that block of the front
    halves: list[tuple["_Front", Ints]]  # each with where its passed coordinates lie in this front


class FrontalCholesky:
    """Factors the columns of h `landmarks` in ``B'B``, plus any blocks (h, d, d) of `evidence`.

    `rows` holds the rows of B for each cell.
    """

    def __init__(
        self, cells: Neighbourhoods, rows: Sequence[Floats], landmarks: Ints, evidence: Floats | None, d: int
    ) -> None:
        self.d, self._fronts = d, list[_Front]()
        order = np.argsort(-_cell_ranks(len(rows))[cells.last_needed[landmarks]], kind="stable")
        self._order = coordinate_index(order, d)
        place = np.full(len(cells.last_needed), -1)
        place[landmarks[order]] = np.arange(len(order))
        place = np.where(place[:, None] < 0, -1, place[:, None] * d + np.arange(d))
        counts = d * _branch_sums(np.bincount(cells.last_needed[landmarks], minlength=len(rows)))

        def term(cell: int) -> list[tuple[Ints, Floats]]:
            places = place[cells.landmarks[cell]].ravel()
            hidden = np.flatnonzero(places >= 0)
            if not hidden.size:
                return []
            block = rows[cell][:, hidden]
            return [(places[hidden], block.T @ block)]

        def eliminate(cell: int, start: int) -> tuple[_Front | None, list[tuple[Ints, Floats]]]:
            """The front of a branch whose coordinates begin at `start`, and what it leaves over."""
            end, terms, halves = start + counts[cell], [], []
            if counts[cell] <= _SMALLEST_FRONT or 2 * cell + 1 >= len(rows):
                terms = [each for member in _branch(cell, len(rows)) for each in term(member)]
            else:
                terms = term(cell)
                for half in (2 * cell + 2, 2 * cell + 1):
                    front, left = eliminate(half, start)
                    halves += [front] if front else []
                    terms += left
                    start += counts[half]
            if start == end and not halves:
                return None, terms
            own = None if evidence is None else evidence[order[start // d : end // d]]
            front, rest = _eliminate(slice(start, end), terms, own, halves)
            self._fronts.append(front)
            return front, [(front.passed, rest)]

        eliminate(0, 0)

    @property
    def log_det(self) -> float:
        """The log determinant of the matrix."""
        return float(-2 * np.log(np.concatenate([front.root.diagonal() for front in self._fronts])).sum())

    def solve(self, rows: Floats) -> Floats:
        """Multiply rows (m, h * d) by the inverse."""
        sides = rows.T[self._order]
        for front in self._fronts:
            sides[front.own] = front.root @ sides[front.own]
            sides[front.passed] -= front.coupling.T @ sides[front.own]
        return self._substitute(sides)

    def colour(self, noise: Floats) -> Floats:
        """Turn white noise (m, h * d) into draws whose covariance is the inverse."""
        return self._substitute(noise.T.copy())

    @cached_property
    def inverse_blocks(self) -> Floats:
        """The diagonal blocks (h, d, d) of the inverse, by Takahashi's recursion down the tree."""
        d = self.d
        blocks = np.empty((len(self._order) // d, d, d))
        waiting = [(self._fronts[-1], np.empty((0, 0)))]
        while waiting:
            front, passed = waiting.pop()  # with the covariance of its passed coordinates
            gain = front.root.T @ front.coupling
            cross = -gain @ passed
            landmarks = self._order[front.own][::d] // d
            if not front.halves:
                by_landmark = (len(landmarks), d, len(passed))
                explained = cross.reshape(by_landmark) @ gain.reshape(by_landmark).mT
                blocks[landmarks] = gram_blocks(front.root, d) - explained
                continue
            own = front.root.T @ front.root - cross @ gain.T
            blocks[landmarks] = diagonal_blocks(own, d)
            whole = np.block([[own, cross], [cross.T, passed]])
            waiting += [(half, whole[places].take(places, axis=1)) for half, places in front.halves]
        return blocks

    def _substitute(self, sides: Floats) -> Floats:
        for front in reversed(self._fronts):
            sides[front.own] = front.root.T @ (sides[front.own] - front.coupling @ sides[front.passed])
        solved = np.empty_like(sides)
        solved[self._order] = sides
        return solved.T


def _eliminate(
    own: slice, terms: Sequence[tuple[Ints, Floats]], evidence: Floats | None, halves: Sequence[_Front]
) -> tuple[_Front, Floats]:
    """Add up terms, each with its coordinates, and eliminate the `own`. Also gives the Schur complement."""
    coordinates, size = np.unique(np.concatenate([places for places, _ in terms])), own.stop - own.start
    matrix = np.zeros((len(coordinates),) * 2)
    for places, term in terms:
        places = np.searchsorted(coordinates, places)
        np.add.at(matrix.ravel(), (places[:, None] * len(matrix) + places).ravel(), term.ravel())
    among = matrix[:size, :size].copy()
    if evidence is not None:
        diagonal_blocks(among, evidence.shape[1])[...] += evidence
    root = inverse_root(among) if size else among
    coupling = root @ matrix[:size, size:]
    rest = coupling.T @ coupling
    np.subtract(matrix[size:, size:], rest, out=rest)
    placed = [(half, np.searchsorted(coordinates, half.passed)) for half in halves]
    return _Front(own, coordinates[size:], root, coupling, placed), rest


def _branch(cell: int, count: int) -> list[int]:
    """A cell and all below it, in a tree of `count`, each before its halves."""
    return [cell, *_branch(2 * cell + 1, count), *_branch(2 * cell + 2, count)] if cell < count else []


def _cell_ranks(count: int) -> Ints:
    """The place of each cell in `_branch` of the whole tree."""
    return np.argsort(_branch(0, count))


def _branch_sums(values: Ints) -> Ints:
    """For each cell, the sum of `values` (cells,) over it and all below it."""
    sums = values.copy()
    for level in reversed(range(len(values).bit_length() - 1)):
        first = 2**level - 1
        sums[first : 2 * first + 1] += sums[2 * first + 1 : 4 * first + 3].reshape(-1, 2).sum(axis=1)
    return sums
