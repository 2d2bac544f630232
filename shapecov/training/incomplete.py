"""Estimating what training shapes lack, from those shapes alone.

A hole h of a shape y is predicted under ``psi + Z'Z``, where the rows of Z are the other shapes about their
mean. With Q the inverse of psi, let ``e(z) = inv(Q_hh) (Q z)_h`` be what psi alone misses of a row z in the
hole, and ``<a, b> = a'Q b - (Q a)_h' e(b)`` the product of two rows on the rest. Then y is missed by::

    e(y) - e(Z)' inv(I + <Z, Z>) <Z, y>

So one factorisation of psi's block serves every fold. Each row of Z is weighted by the share of the hole that
its shape has really observed: shapes that broke in the same place teach one another nothing about it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from shapecov._typing import Bools, Floats, Ints
from shapecov.covariance.estimate import Estimator
from shapecov.covariance.precision import Conditional
from shapecov.priors.base import Part
from shapecov.priors.template import Template
from shapecov.shapes.frame import Frame
from shapecov.shapes.layout import by_pattern, coordinate_index, flatten
from shapecov.shapes.pose import whole_landmarks

# Rules of thumb, which trade accuracy against time. None is derived.
ROUNDS = 3
_STEPS_TO_THE_MEAN = 12
_DONORS_AT_MOST = 48
_COORDINATES_REMEMBERED = 2e7  # summed over the factorised holes, each times all coordinates


@dataclass(frozen=True)
class _Hole:
    """One pattern of losses, and the shapes that have it."""

    landmarks: Ints
    index: Ints  # of their coordinates
    members: Ints
    conditional: Conditional


@dataclass(frozen=True)
class HoleFiller:
    """Fills the holes of any set of training shapes, knowing nothing of the shapes outside it."""

    estimator: Estimator  # of kernels alone
    rounds: int
    _conditionals: dict[bytes, Conditional] = field(default_factory=dict, repr=False, compare=False)

    def fill(self, values: Floats) -> Floats:
        """Aligned, whole shapes from shapes (m, k, d) with NaN, in any pose."""
        frame, missing = self.estimator.frame, ~whole_landmarks(values)
        holes = [self._hole(lost, members) for lost, members in by_pattern(missing) if lost.any()]
        # What was observed fixes the pose, so that no earlier estimate of a hole can.
        laid = np.where(missing[..., None], frame.reference, frame.rough_pose(values).apply(values))
        rows = self._realign(self._fill_by_psi(flatten(laid), holes))
        for _ in range(self.rounds):
            rows = self._realign(self._fill_by_donors(rows, missing, holes))
        return frame.unflatten(rows)

    def _hole(self, lost: Bools, members: Ints) -> _Hole:
        landmarks, key = np.flatnonzero(lost), np.packbits(lost).tobytes()
        index = coordinate_index(landmarks, self.estimator.frame.reference.shape[1])
        conditional = self._conditionals.get(key) or self.estimator.prior_precision.hide(landmarks)
        if (
            len(self._conditionals) * len(index) * self.estimator.frame.reference.size
            < _COORDINATES_REMEMBERED
        ):
            self._conditionals[key] = conditional
        return _Hole(landmarks, index, members, conditional)

    def _realign(self, rows: Floats) -> Floats:
        frame = self.estimator.frame
        return flatten(frame.align(frame.unflatten(rows)))

    def _fill_by_psi(self, rows: Floats, holes: list[_Hole]) -> Floats:
        """Fill rows (m, p) under psi alone, about the mean that the filled rows then have.

        That is the generalised least-squares mean. The plain mean of what was observed has a step at the
        edge of every hole, which a smooth psi would carry far into it.
        """
        (m, p), precision = rows.shape, self.estimator.prior_precision

        def fill_about(mean: Floats) -> Floats:
            filled, gradients = rows.copy(), precision.apply(rows - mean)
            for hole in holes:
                block = np.ix_(hole.members, hole.index)
                filled[block] -= hole.conditional.solve(gradients[block])
            return filled

        def less_its_fill(shift: Floats) -> Floats:
            left, gradient = shift.copy(), precision.apply(shift[None])
            for hole in holes:
                left[hole.index] -= len(hole.members) / m * hole.conditional.solve(gradient[:, hole.index])[0]
            return left

        start = rows.mean(axis=0)
        operator, gap = LinearOperator((p, p), less_its_fill, dtype=float), fill_about(start).mean(0) - start
        return fill_about(start + gmres(operator, gap, rtol=1e-8, restart=_STEPS_TO_THE_MEAN, maxiter=1)[0])

    def _fill_by_donors(self, rows: Floats, missing: Bools, holes: list[_Hole]) -> Floats:
        """Fill rows (m, p) once more, each from the others as they stand."""
        mirror, residuals = self.estimator.template.mirror, rows - rows.mean(axis=0)
        sides = [(residuals, missing)]
        sides += [(mirror.apply(residuals), missing[:, mirror.partner])] if mirror else []
        # Each row beside its gradient, so that one weighted sum serves both.
        both = [np.stack([side, self.estimator.prior_precision.apply(side)]) for side, _ in sides]
        filled = rows.copy()
        for hole in holes:
            shares = [1 - lacking[:, hole.landmarks].mean(axis=1) for _, lacking in sides]
            if not shares[0].any():
                continue
            centres, tables = zip(*map(_weigh_donors, both, shares), strict=True)
            donors, donor_gradients = np.concatenate(tables, axis=1) / np.sqrt(len(sides))
            own, own_gradients = both[0][:, hole.members] - centres[0]
            donor_misses = hole.conditional.solve(donor_gradients[:, hole.index])
            among = donor_gradients @ donors.T - donor_misses @ donor_gradients[:, hole.index].T
            with_own = donor_gradients @ own.T - donor_misses @ own_gradients[:, hole.index].T
            weights = np.linalg.solve(among + np.eye(len(donors)), with_own)
            misses = hole.conditional.solve(own_gradients[:, hole.index]) - weights.T @ donor_misses
            filled[np.ix_(hole.members, hole.index)] -= misses
        return filled


def make_filler(kernels: Sequence[Part], template: Template, frame: Frame, rounds: int) -> HoleFiller:
    """A filler under fully specified kernels, which are weighted as against the plain scatter."""
    # The mirror of a first guess may be lost on the better mean.
    usable = [part for part in kernels if template.mirror or part.side == "own"]
    return HoleFiller(Estimator(usable, template, frame, 1, frame.dimension), rounds)


def _weigh_donors(tables: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The weighted mean (..., 1, p) of rows (..., m, p), and the best of them about it, times root weight."""
    centre = (shares @ tables)[..., None, :] / (shares.sum() or 1)
    best = np.argsort(-shares, kind="stable")[: min(np.count_nonzero(shares), _DONORS_AT_MOST)]
    return centre, (tables[..., best, :] - centre) * np.sqrt(shares[best])[:, None]
