"""Hamiltonian Monte Carlo on the banded Cholesky factor of the whitened precision."""

from dataclasses import dataclass

import numpy as np

from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Floats
from shapecov.stats.bidiagonal import Response, full_response, response

_WARM_UP = 30
_ACCEPTANCE = 0.85
# In units of the entries' own spread, a quarter turn forgets both an entry and its square.
_DURATION = 1.3


class Band:
    """The free entries of the leading `size` rows of T, where V = T T' and the scatter has rank r.

    Rotating the directions that the data do not span leaves r diagonals below the main one. Entries on
    the main and the last diagonal are positive and chi-like. They come first, and the Gaussian-like
    entries between them follow.
    """

    def __init__(self, p: int, rank: int, size: int) -> None:
        self.p, self.rank, self.size = p, rank, size
        offsets = [0, rank, *range(1, rank)]
        self.rows = np.concatenate([np.arange(offset, size) for offset in offsets])
        self.columns = np.concatenate([np.arange(size - offset) for offset in offsets])
        self.positive = 2 * size - rank
        self._flat = self.rows * size + self.columns

    def counts(self, nu: float) -> Floats:
        """Return each entry's degrees of freedom."""
        counts = np.ones(len(self.rows))
        counts[: self.size] = nu - np.arange(self.size)
        counts[self.size : self.positive] = self.p - np.arange(self.rank, self.size)
        return counts

    def dense(self, entries: Floats) -> Floats:
        """Spread (k, entries) into (k, size, size) matrices."""
        matrices = np.zeros((len(entries), self.size**2))
        matrices[:, self._flat] = entries
        return matrices.reshape(-1, self.size, self.size)

    def packed(self, matrices: Floats) -> Floats:
        """Gather (k, size, size) matrices into (k, entries)."""
        return np.asarray(matrices.reshape(len(matrices), -1).take(self._flat, axis=1))

    def typical(self, spectra: Floats, nu: float, q: int) -> "Typical":
        """Predict the size of T under the posteriors with `spectra` (..., r), one direction at a time."""
        path = full_response(nu, self.p, q) if self.size == self.p else head_response(nu, self.p, q)
        edges = np.exp(path.log_edges(spectra))
        edges = np.pad(edges, [(0, 0)] * spectra.ndim + [(1, 1)])
        block, direction = np.divmod(np.arange(self.size), self.rank)
        # A band with more blocks than the path goes on as the path does before its end is felt.
        block = np.minimum(block, head_depth(q) - 1)
        left, diagonal, below = (edges[..., direction, 2 * block + shift] for shift in range(3))
        pull = np.zeros_like(diagonal)
        pull[..., : self.rank] = spectra
        return Typical(self, nu, q, pull, diagonal, below, diagonal + left)


@dataclass(frozen=True)
class Typical:
    """Along the last axis: a_j, and the typical T_jj^2, T_(j+r),j^2 and V_jj."""

    band: Band
    nu: float
    q: int
    pull: Floats
    diagonal: Floats
    below: Floats
    row_sums: Floats

    def squares(self) -> Floats:
        """Return each entry's typical square, as (..., entries)."""
        band = self.band
        rows, columns = band.rows[band.positive :], band.columns[band.positive :]
        across, down = self.row_sums[..., rows], (self.diagonal + self.below)[..., columns]
        curvature = self.q * sum(across**k * down ** (self.q - 1 - k) for k in range(self.q))
        last = self.below[..., : band.size - band.rank] / band.p
        each = [self.diagonal / self.nu, last, 1 / (self.pull[..., rows] + curvature)]
        return np.concatenate(each, axis=-1) * band.counts(self.nu)


def outer_square(factors: Floats) -> Floats:
    """Return T T' for a stack of matrices."""
    # A contiguous transpose takes BLAS's general product, which beats its symmetric one at these sizes.
    return factors @ np.ascontiguousarray(factors.mT)


def head_depth(q: int) -> int:
    """Return how many blocks of r rows feel the data, beyond what `Response` accounts for."""
    return 3 + (q - 1) // 2


def head_response(nu: float, p: int, q: int) -> Response:
    """Return the response of a path that ends where the sampled rows do."""
    return response(nu, p, q, head_depth(q))


class _Target:
    """The negative log density, in coordinates where each entry has a spread near 1."""

    def __init__(self, band: Band, a: Floats, nu: float, q: int) -> None:
        self.band, self.q = band, q
        typical, counts = band.typical(a, nu, q), band.counts(nu)
        self.a = typical.pull[band.rows]
        self.scale = np.sqrt(typical.squares())
        self.counts = counts[: band.positive]
        # Positive entries move on the log scale, where few degrees of freedom give a steep upper tail.
        self.log_step = 1 / np.sqrt(2 * self.counts + 2)

    def entries(self, position: Floats) -> Floats:
        positive = self.band.positive
        entries = position * self.scale
        entries[:, :positive] = np.exp(position[:, :positive] * self.log_step) * self.scale[:positive]
        return entries

    def __call__(self, position: Floats) -> tuple[Floats, Floats]:
        """Return the energy (chains,) and its gradient (chains, entries)."""
        positive = self.band.positive
        entries = self.entries(position)
        power = entries
        if self.q > 1:
            factor = self.band.dense(entries)
            power = self.band.packed(np.linalg.matrix_power(outer_square(factor), self.q - 1) @ factor)
        gradient = self.a * entries + power
        energy = np.vecdot(gradient, entries) / 2 - position[:, :positive] @ (self.counts * self.log_step)
        gradient += (self.q - 1) * power
        on_log_scale = (gradient[:, :positive] * entries[:, :positive] - self.counts) * self.log_step
        gradient *= self.scale
        gradient[:, :positive] = on_log_scale
        return energy, gradient


class _Chains:
    """A batch of Markov chains that share one step size."""

    def __init__(self, target: _Target, chains: int, rng: np.random.Generator) -> None:
        self.target, self.rng = target, rng
        self.position = 0.8 * rng.standard_normal((chains, len(target.scale)))
        self.energy, self.gradient = target(self.position)
        self.step = min(0.5, 1.2 * len(target.scale) ** -0.25) / np.sqrt(target.q)

    def advance(self) -> float:
        """Make one transition, and return the mean probability of acceptance."""
        momentum = self.rng.standard_normal(self.position.shape)
        before = self.energy + np.vecdot(momentum, momentum) / 2
        position, energy, gradient = self.position.copy(), self.energy, self.gradient
        step = self.step * self.rng.uniform(0.8, 1.2, (len(position), 1))
        # A path that overflows is simply rejected.
        with np.errstate(over="ignore", invalid="ignore"):
            for leap in range(int(np.clip(round(_DURATION / self.step), 2, 100))):
                momentum -= (step if leap else step / 2) * gradient
                position += step * momentum
                energy, gradient = self.target(position)
            momentum -= step / 2 * gradient
            gain = before - energy - np.vecdot(momentum, momentum) / 2
        chance = np.exp(np.minimum(np.where(np.isfinite(gain), gain, -np.inf), 0))
        moved = self.rng.random(len(chance)) < chance
        self.position[moved], self.energy[moved] = position[moved], energy[moved]
        self.gradient[moved] = gradient[moved]
        return float(chance.mean())


def sample_factors(
    band: Band,
    a: Floats,
    nu: float,
    q: int,
    *,
    chains: int,
    length: int,
    rng: np.random.Generator,
    thin: int = 1,
) -> Floats:
    """Draw the entries of T given the scatter spectrum a (r,), as (length, chains, entries)."""
    target = _Target(band, a, nu, q)
    state = _Chains(target, chains, rng)
    draws = np.empty((length, chains, len(band.rows)))
    with threads_for(band.size):
        for turn in progress(range(-_WARM_UP, length), "Sampling the posterior"):
            for _ in range(thin):
                acceptance = state.advance()
                if turn < 0:
                    state.step *= np.exp((acceptance - _ACCEPTANCE) * (0.3 - turn / _WARM_UP))
            if turn >= 0:
                draws[turn] = target.entries(state.position)
    return draws
