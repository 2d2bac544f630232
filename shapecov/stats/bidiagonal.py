"""Deterministic approximations that steer the sampling of the posterior.

The whitened precision V has the density ``|V|^((nu-p-1)/2) exp(-tr(V^q)/2 - sum_j a_j V_jj / 2)``, whose
integral is Z(a; nu). Seen from a single direction, rotations reduce V to T T' with T bidiagonal. The squared
entries ``x = (T_11^2, T_21^2, T_22^2, ...)`` are the edges of a path, and have the density
``prod_i x_i^(c_i/2) exp(-tr(V^q)/2 - a x_1/2)`` in log x, with counts ``c = (nu, p-1, nu-1, p-2, ...)``.
That density is log-concave, and sharply peaked when p is large.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.special import gammaln

from shapecov._typing import Floats


def log_wishart_integral(nu: float, p: int) -> float:
    """Return log Z(0; nu) for q = 1, the Wishart distribution's constant."""
    gammas = gammaln((nu - np.arange(p)) / 2).sum()
    return float(nu * p / 2 * np.log(2) + p * (p - 1) / 4 * np.log(np.pi) + gammas)


def _load(log_edges: Floats, q: int) -> Floats:
    """Return the gradient of tr(V^q) in the logs of the edges, which run along axis 0."""
    count = len(log_edges)
    root = np.zeros((count + 4 * q, *log_edges.shape[1:]))
    root[2 * q : -2 * q] = np.exp(log_edges / 2)

    def edge(shift: int) -> Floats:
        return root[2 * q + shift : 2 * q + shift + count]

    # tr(V^q) sums closed walks of 2q steps. Follow those from each edge's near end that can still
    # reach its far end in time, keyed by how far they have moved.
    walks = {0: np.ones_like(log_edges)}
    for left in range(2 * q - 2, -1, -1):
        ahead: dict[int, Floats] = {}
        for place, weight in walks.items():
            for target in (place - 1, place + 1):
                if abs(target - 1) <= left:
                    ahead[target] = ahead.get(target, 0.0) + weight * edge(min(place, target))
        walks = ahead
    return q * edge(0) * walks[1]


def _peak(counts: Floats, a: Floats | float, q: int) -> Floats:
    """Return the log edges at the density's peak, where each edge's load equals its count."""
    log_edges = np.log(counts / counts.max()) + np.log(counts.max()) / q - 1
    log_edges[0] -= np.log1p(a * np.exp(log_edges[0]) / counts[0])
    for _ in range(200 * q):
        load = _load(log_edges, q)
        load[0] += a * np.exp(log_edges[0])
        misfit = np.log(counts / load)
        # The log load has a Jacobian with eigenvalues in (0, q], so any factor below 2 / q converges.
        log_edges += min(1, 1.5 / q) * misfit
        if np.abs(misfit).max() < 1e-9:
            break
    return np.asarray(log_edges)


@lru_cache(maxsize=64)
def log_null_integral(nu: float, p: int, q: int) -> float:
    """Approximate log Z(0; nu) by Laplace's method, relative to the Wishart case.

    This is exact for q = 1. Otherwise its change from nu - 1 to nu has an error of order 1 / p.
    """
    counts = np.empty(2 * p - 1)
    counts[::2], counts[1::2] = nu - np.arange(p), p - np.arange(1, p)
    log_edges = _peak(counts, 0.0, q)
    height = counts @ (log_edges - np.log(counts) + 1 - 1 / q) / 2
    curvature = np.log(cholesky_banded(_load_jacobian(log_edges, q), lower=True)[0] ** 2 / counts).sum()
    return log_wishart_integral(nu, p) + float(height - curvature / 2)


def _load_jacobian(log_edges: Floats, q: int) -> Floats:
    """Differentiate the load, in lower banded storage. Edges q or more apart share no walk."""
    index = np.arange(len(log_edges))
    period, step = 2 * q - 1, 1e-4
    nudge = step * (index[:, None] % period == np.arange(period))
    slopes = (_load(log_edges[:, None] + nudge, q) - _load(log_edges[:, None] - nudge, q)) / (2 * step)
    padded = np.pad(slopes, ((0, q), (0, 0)))
    return np.array([padded[index + below, index % period] for below in range(min(q, len(index)))])


class Response:
    """How the peak of the path's first `depth` rows answers to a scatter eigenvalue a, tabulated."""

    _KNOTS = 30 * np.linspace(0, 1, 80) ** 2.5

    def __init__(self, nu: float, p: int, q: int, depth: int) -> None:
        from scipy.interpolate import CubicSpline  # slow to load

        self._nu, self._unit = nu, nu ** (1 - 1 / q)
        a = self._unit * np.expm1(self._KNOTS)
        counts = np.where(np.arange(2 * depth - 1) % 2, p, nu)
        log_edges = _peak(np.outer(counts, np.ones_like(a)), a, q)
        height = (counts @ log_edges - (1 - 1 / q) * a * np.exp(log_edges[0])) / 2
        # With their trends in log a taken out, both tables level off before the last knot.
        log_edges[0] += self._KNOTS
        self._edges = CubicSpline(self._KNOTS, log_edges.T)
        self._height = CubicSpline(self._KNOTS, height - height[0] + nu / 2 * self._KNOTS)

    def log_edges(self, a: Floats) -> Floats:
        """Return the log edges at the peak, along a new last axis of length 2 depth - 1."""
        place = np.log1p(a / self._unit)
        log_edges = self._edges(np.minimum(place, self._KNOTS[-1]))
        log_edges[..., 0] -= place
        return np.asarray(log_edges, dtype=float)

    def log_ratio(self, spectra: Floats) -> Floats:
        """Approximate log Z(a; nu) - log Z(0; nu) for spectra (..., r), as if directions did not interact."""
        place = np.log1p(spectra / self._unit)
        heights = self._height(np.minimum(place, self._KNOTS[-1])) - self._nu / 2 * place
        return np.asarray(heights.sum(axis=-1))

    @cached_property
    def as_logs(self) -> tuple[Floats, Floats]:
        """Shifts s and weights w such that `log_ratio` is close to ``sum_jk w_k log(1 + a_j / s_k)``.

        In that form it needs only determinants of the scatter, which are cheap to find for every fold.
        """
        a, shifts = self._unit * np.expm1(self._KNOTS), self._unit * np.geomspace(0.5, 16, 10)
        weights = np.linalg.lstsq(np.log1p(a[:, None] / shifts), self.log_ratio(a[:, None]))[0]
        return shifts, np.asarray(weights, dtype=float)


response = lru_cache(maxsize=32)(Response)


def full_response(nu: float, p: int, q: int) -> Response:
    """Return the response of a path so long that its far end is not felt."""
    return response(nu, p, q, 6 + q)
