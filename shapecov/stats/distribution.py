"""The power inverse Wishart distribution."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import betainc, gammaln

from shapecov._errors import ShapecovError
from shapecov._memory import require_memory
from shapecov._typing import Floats, Seed
from shapecov.stats.bidiagonal import log_wishart_integral
from shapecov.stats.checks import finite_array, generator, real_number, whole_number
from shapecov.stats.map import cholesky_psi
from shapecov.stats.sampler import Band, sample_factors

_CHAINS = 32
_THINNING = 6
_WORST_CONDITION = 1e9


class PowerInverseWishart:
    """The power inverse Wishart distribution on positive definite (p, p) matrices.

    Its density at B is proportional to ``exp(-tr((psi B^-1)^q) / 2) |psi|^(qm/2) / |B|^((qm+p+1)/2)``.
    For q = 1 it is ``scipy.stats.invwishart(df=m, scale=psi)``.

    Parameters
    ----------
    psi : (p, p) array, or a number for p = 1
        The positive definite scale.
    m : float or None
        The degrees of freedom. None means p. With ``q m <= p - 1`` the distribution is improper: it has a
        mode and an unnormalised density, but no draws.
    q : int
        The power. Higher powers give small eigenvalues less room.
    """

    def __init__(self, psi: ArrayLike, m: float | None = None, q: int = 2) -> None:
        self._factor = cholesky_psi(psi)
        self._q = whole_number(q, "q")
        self._m = float(self.dim) if m is None else real_number(m, "m")
        self._nu = self._q * self._m
        if self._nu + self.dim + 1 <= 0:
            raise ShapecovError(f"m must be above -(p + 1) / q = {-(self.dim + 1) / q:g}, got {m:g}.")

    def __repr__(self) -> str:
        return f"PowerInverseWishart(psi=<{self.dim} x {self.dim}>, m={self.m:g}, q={self.q})"

    @property
    def psi(self) -> Floats:
        """The (p, p) scale."""
        return self._factor @ self._factor.T

    @property
    def m(self) -> float:
        """The degrees of freedom."""
        return self._m

    @property
    def q(self) -> int:
        """The power."""
        return self._q

    @property
    def dim(self) -> int:
        """The size p of the matrices."""
        return len(self._factor)

    @property
    def is_proper(self) -> bool:
        """Whether the density has a finite integral."""
        return self._nu > self.dim - 1

    @property
    def is_normalised(self) -> bool:
        """Whether the normalising constant is known, so that `logpdf` and `pdf` work."""
        return self._log_constant is not None

    def mode(self) -> Floats:
        """Return the (p, p) matrix of highest density, ``(q / (qm + p + 1))^(1/q) psi``."""
        return float((self.q / (self._nu + self.dim + 1)) ** (1 / self.q)) * self.psi

    def unnormalised_logpdf(self, x: ArrayLike) -> Floats:
        """Return the log density of (..., p, p) matrices, plus a constant that depends on m, q and p alone.

        A matrix that is not symmetric and positive definite gets minus infinity.
        """
        matrices = self._as_matrices(x)
        inverse = solve_triangular(self._factor, np.eye(self.dim), lower=True)
        whitened = inverse @ matrices @ inverse.T
        spectra = np.linalg.eigvalsh(whitened)
        skew = np.abs(matrices - matrices.mT).max(axis=(-2, -1), initial=0)
        inside = (spectra[..., 0] > 0) & (skew <= 1e-6 * np.abs(matrices).max(axis=(-2, -1), initial=0))
        spectra = np.where(inside[..., None], spectra, 1.0)
        with np.errstate(over="ignore"):
            energy = (spectra**-self.q + (self._nu + self.dim + 1) * np.log(spectra)).sum(axis=-1) / 2
        jacobian = (self.dim + 1) * np.log(np.diag(self._factor)).sum()
        return np.where(inside, -energy - jacobian, -np.inf)[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the log density of (..., p, p) matrices. See `is_normalised`."""
        self._require_proper("normalised density")
        if self._log_constant is None:
            raise ShapecovError(
                f"For q = {self.q}, p = {self.dim} and m = {self.m:g} the normalising constant is lost to "
                "rounding. Use unnormalised_logpdf, which differs by a constant of m, q and p alone."
            )
        return self.unnormalised_logpdf(x) - self._log_constant

    def pdf(self, x: ArrayLike) -> Floats:
        """Return the density of (..., p, p) matrices. See `is_normalised`."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: int | None = None, random_state: Seed = None) -> Floats:
        """Draw a (p, p) matrix, or (size, p, p) of them.

        Draws are exact for q = 1 and for p = 1. Otherwise they come from thinned chains of Hamiltonian
        Monte Carlo, and are close to independent.
        """
        self._require_proper("draws")
        count, rng, p = 1 if size is None else whole_number(size, "size"), generator(random_state), self.dim
        require_memory(8 * 6 * count * p**2, f"Drawing {count} matrices of size {p}", "Draw fewer at a time.")
        band = Band(p, 1, p)
        bidiagonal = band.dense(self._draw_entries(band, count, rng))
        # The whitened precision is T T' seen from a uniformly random frame.
        frames, triangles = np.linalg.qr(rng.standard_normal((count, p, p)))
        frames = frames * np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None, :]
        roots = self._factor @ frames @ np.linalg.inv(bidiagonal).mT
        draws = np.asarray(roots @ roots.mT, dtype=float)
        return draws[0] if size is None else draws

    def _draw_entries(self, band: Band, count: int, rng: np.random.Generator) -> Floats:
        if self.q == 1 or self.dim == 1:
            counts = band.counts(self._nu) / self.q
            return np.asarray(rng.chisquare(counts, (count, len(counts))) ** (0.5 / self.q))
        chains = min(max(count, 4), _CHAINS)
        entries = sample_factors(
            band,
            np.zeros(1),
            self._nu,
            self.q,
            chains=chains,
            length=-(-count // chains),
            rng=rng,
            thin=_THINNING,
        )
        return entries.reshape(-1, len(band.rows))[:count]

    def _as_matrices(self, x: ArrayLike) -> Floats:
        matrices = finite_array(x, "x")
        if self.dim == 1 and matrices.shape[-2:] != (1, 1):
            return matrices[..., None, None]
        if matrices.shape[-2:] != (self.dim, self.dim):
            raise ShapecovError(f"x must have shape (..., {self.dim}, {self.dim}), got {matrices.shape}.")
        return matrices

    def _require_proper(self, what: str) -> None:
        if not self.is_proper:
            raise ShapecovError(
                f"With m = {self.m:g} the distribution is improper, and has no {what}. "
                f"Choose m above (p - 1) / q = {(self.dim - 1) / self.q:g}."
            )

    @cached_property
    def _log_constant(self) -> float | None:
        if not self.is_proper:
            return None
        return (
            log_wishart_integral(self._nu, self.dim) if self.q == 1 else _pfaffian(self._nu, self.dim, self.q)
        )


def _pfaffian(nu: float, p: int, q: int) -> float | None:
    """Return the log normalising constant by de Bruijn's Pfaffian, or None if rounding would swamp it.

    Over ordered eigenvalues the density is a determinant of p gamma densities in ``eigenvalue^q``. Its
    integral is the Pfaffian of how much more often each of those variables falls below another than above.
    """
    shapes = ((nu - p + 1) / 2 + np.arange(p)) / q
    order = np.zeros((p + p % 2, p + p % 2))
    order[:p, :p], order[:p, p:] = 2 * betainc(shapes[:, None], shapes, 0.5) - 1, 1
    order = np.triu(order, 1) - np.triu(order, 1).T
    singular = np.linalg.svd(order, compute_uv=False)
    if singular[-1] * _WORST_CONDITION < 1:
        return None
    masses = (shapes * np.log(2) + gammaln(shapes) - np.log(q)).sum()
    frames = p * (p + 1) / 4 * np.log(np.pi) - gammaln(np.arange(1, p + 1) / 2).sum()
    return float(frames + masses + np.log(singular).sum() / 2)
