"""Predictive densities of rows that are held out in groups, or are only partly observed.

Sampling gives the density of whole rows only. Here the predictive is a Student t, whose marginals are
closed. For q = 1 that is exact. For any q, with ``log Z(a) = -sum_jk w_k log(1 + a_j / s_k) / 2``, a new
row x has the density ``prod_k (1 + x' inv(scatter + s_k) x)^(-w_k / 2)``. Its squared length peaks at the b
with ``sum_k w_k b / (b + s_k) = p``. The t that has the same slope and curvature there has::

    precision(a) = sum_k w_k s_k / ((a + s_k) (b + s_k)),    along an eigenvalue a of the scatter
    degrees = p c / (p - c),    with c = b precision(b)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import gammaln

from shapecov._typing import Floats, Ints
from shapecov.stats.bidiagonal import full_response

_BISECTIONS = 60


@dataclass(frozen=True)
class HeldOut:
    """Held-out rows that lack the same coordinates, beside the r eigenvectors of their fold's scatter.

    All are whitened by psi_0. Products are taken over the coordinates that the held-out rows have.
    """

    members: Ints  # (m,)
    trained: int  # the number of specimens in the scatter
    rank: int  # the most that the scatter can have with one of the rows added
    scatter: Floats  # (r,), its eigenvalues, ascending
    among: Floats | None  # (r, r), the eigenvectors' products; None for the identity
    scores: Floats  # (m, r), the rows times the eigenvectors
    squares: Floats  # (m,), the rows' squared lengths
    dimension: int  # of what they have
    log_det: float  # of psi_0 there

    def spectra(self) -> tuple[Floats, Floats]:
        """The descending spectra (m, rank) of the scatter with each whole row added, and without."""
        r, weight = len(self.scatter), self.trained / (self.trained + 1)
        beyond = np.sqrt(np.maximum(self.squares - (self.scores**2).sum(axis=1), 0))
        rows = np.column_stack([self.scores, beyond])
        added = np.diag([*self.scatter, 0]) + weight * rows[:, :, None] * rows[:, None]
        spectra = np.zeros((2, len(rows), max(self.rank, r + 1)))
        spectra[0, :, : r + 1], spectra[1, :, :r] = np.linalg.eigvalsh(added)[:, ::-1], self.scatter[::-1]
        with_row, without = np.maximum(spectra[..., : self.rank], 0)
        return with_row, without


@dataclass(frozen=True)
class _StudentT:
    shifts: Floats
    weights: Floats
    peak: float

    def precision(self, a: Floats | float) -> Floats:
        terms = self.weights * self.shifts / (self.peak + self.shifts)
        return np.asarray((terms / np.add.outer(a, self.shifts)).sum(axis=-1))

    def degrees(self, p: int) -> float:
        curvature = self.peak * float(self.precision(self.peak))
        return p * curvature / (p - curvature)


@lru_cache(maxsize=64)
def _match(nu: float, p: int, q: int) -> _StudentT:
    if q == 1:
        return _StudentT(np.ones(1), np.array([nu]), p / (nu - p))
    shifts, weights = full_response(nu, p, q).as_logs
    low, high = shifts[0] * 1e-9, shifts[-1] * 1e9
    for _ in range(_BISECTIONS):
        peak = np.sqrt(low * high)
        low, high = (peak, high) if -2 * weights @ (peak / (peak + shifts)) < p else (low, peak)
    return _StudentT(shifts, -2 * weights, float(peak))


def held_out_densities(cases: Sequence[HeldOut], alpha: float, prior: float, *, p: int, q: int) -> Floats:
    """Return the log density of each member of the cases in turn, under a prior with ``q m = prior``."""
    scores = [_densities(case, alpha, _match(prior + case.trained, p, q), p) for case in cases]
    return np.concatenate([np.empty(0), *scores])


def _densities(case: HeldOut, alpha: float, t: _StudentT, p: int) -> Floats:
    floor, degrees, size = float(t.precision(0.0)), t.degrees(p), case.dimension
    # The scale matrix is variance * (I + sum_j excess_j u_j u_j'). Its mean is estimated, which widens it.
    variance = alpha * (case.trained + 1) / case.trained / floor
    roots = np.sqrt(np.maximum(floor / t.precision(case.scatter / alpha) - 1, 0))
    scores = case.scores * roots
    if case.among is None:
        explained, log_det = scores**2 @ (1 / (1 + roots**2)), np.log1p(roots**2).sum()
    else:
        factor = np.linalg.cholesky(np.eye(len(roots)) + roots[:, None] * case.among * roots)
        explained = (scores.T * cho_solve((factor, True), scores.T, check_finite=False)).sum(axis=0)
        log_det = 2 * np.log(factor.diagonal()).sum()
    distances = np.maximum(case.squares - explained, 0) / variance
    volume = size * np.log(np.pi * degrees * variance) + log_det + case.log_det
    constant = gammaln((degrees + size) / 2) - gammaln(degrees / 2) - volume / 2
    return np.asarray(constant - (degrees + size) / 2 * np.log1p(distances / degrees))
