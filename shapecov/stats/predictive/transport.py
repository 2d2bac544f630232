"""Importance weights that carry draws from one posterior to others.

Z(a; nu) depends on the spectrum alone, so all posteriors are written in one basis. The entries of each draw
T are then rescaled from their typical size under one posterior to that under the other. The mean weight
estimates Z(b; nu') / Z(a; nu) whatever the scales are: they decide only how even the weights come out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov._typing import Floats
from shapecov.stats.batching import batches
from shapecov.stats.sampler import Band, outer_square


@dataclass(frozen=True)
class Draws:
    """Entries of T, as (length, chains, entries), drawn given the spectrum a."""

    entries: Floats
    band: Band
    a: Floats
    nu: float
    q: int

    def rows_suffice(self, spectra: Floats, nu: float) -> bool:
        """Tell whether one scale a row, which is far cheaper for q <= 2, reaches these spectra well."""
        if self.q != 2:
            return self.q == 1
        band = self.band
        source, target = band.typical(self.a, self.nu, self.q), band.typical(spectra, nu, self.q)
        # What it cannot follow is the first column's weight in the p - r directions without data.
        missed = np.log(target.below[:, : band.rank] / source.below[: band.rank])
        added_variance = (band.p - band.rank) / 2 * (missed**2).sum(axis=1).max()
        # Half the draws are worth giving up once a matrix product for each weight gets slow.
        return bool(added_variance < (0.25 if band.rank < 40 else 0.6))

    def log_weights(self, spectra: Floats, nu: float, *, by_row: bool) -> Floats:
        """Return (k, length, chains) log weights towards the k posteriors with `spectra` (k, r) and `nu`."""
        entries = self.entries.reshape(-1, len(self.band.rows))
        cost = self._cost_by_row if by_row else self._cost_by_entry
        moved, gain = self._change_degrees(entries, nu)
        with threads_for(self.band.size):
            log_weights = gain + (cost(entries, self.a[None], self.nu) - cost(moved, spectra, nu)) / 2
        return np.asarray(log_weights).reshape(len(spectra), *self.entries.shape[:2])

    def _change_degrees(self, entries: Floats, nu: float) -> tuple[Floats, Floats]:
        """Move the draws to another nu. Return them, and the log gain in prod T^count times the Jacobian."""
        band, size = self.band, self.band.size
        source, target = (np.log(band.typical(self.a, each, self.q).squares()) / 2 for each in (self.nu, nu))
        moved = entries * np.exp(target - source)
        # The diagonal changes its spread as well, as the log of a chi variable does.
        before, after = band.counts(self.nu)[:size], band.counts(nu)[:size]
        (old_mean, old_spread), (new_mean, new_spread) = _log_chi_moments(before), _log_chi_moments(after)
        old, stretch = np.log(entries[:, :size]), new_spread / old_spread
        new = target[:size] + new_mean + stretch * (old - source[:size] - old_mean)
        # Only a fold that is all but improper stretches this far, and such a draw then weighs nothing.
        moved[:, :size] = np.exp(np.minimum(new, target[:size] + 5))
        constant = np.log(stretch).sum() + band.counts(nu)[size:] @ (target - source)[size:]
        return moved, new @ after - old @ before + constant

    def _cost_by_row(self, entries: Floats, spectra: Floats, nu: float) -> Floats:
        """Return (k, draws) of tr(V^q) + sum_j b_j V_jj after the move, less twice its log Jacobian."""
        band = self.band
        source, target = band.typical(self.a, nu, self.q), band.typical(spectra, nu, self.q)
        scales = target.row_sums / source.row_sums
        energy = np.empty((len(entries), len(scales)))
        parts = list(batches(len(entries), band.size * max(band.size, len(scales))))
        for part in progress(parts, "Weighing the draws"):
            factor = band.dense(entries[part])
            diagonal = np.vecdot(factor, factor)
            by_row = diagonal[:, None, :] if self.q == 1 else scales @ outer_square(factor) ** 2
            energy[part] = np.vecdot(by_row, scales) + diagonal @ (target.pull * scales).T
        return np.asarray((energy - np.log(scales) @ np.bincount(band.rows, band.counts(nu))).T)

    def _cost_by_entry(self, entries: Floats, spectra: Floats, nu: float) -> Floats:
        """Return the same with a scale for each entry, at a matrix product for each weight."""
        band, counts = self.band, self.band.counts(nu)
        source = band.typical(self.a, nu, self.q).squares()
        cost, squares = np.empty((len(spectra), len(entries))), entries**2
        parts = list(batches(len(spectra), 4 * band.size**2))
        for part in progress(parts, "Weighing the draws"):
            target = band.typical(spectra[part], nu, self.q)
            scales = target.squares() / source
            cost[part] = (target.pull[:, band.rows] * scales) @ squares.T - (np.log(scales) @ counts)[:, None]
            stretch = band.dense(np.sqrt(scales))
            for draw in range(len(entries)):
                moved = stretch * band.dense(entries[draw : draw + 1])
                cost[part, draw] += _trace_of_power(outer_square(moved), self.q)
        return cost


def _log_chi_moments(counts: Floats) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the log of a chi variable over its root mean square."""
    return (digamma(counts / 2) - np.log(counts / 2)) / 2, np.sqrt(polygamma(1, counts / 2)) / 2


def _trace_of_power(matrices: Floats, q: int) -> Floats:
    """Return tr(V^q) for symmetric (k, size, size) matrices."""
    half = np.linalg.matrix_power(matrices, q // 2)
    rest = half @ matrices if q % 2 else half
    return np.asarray(np.vecdot(half.reshape(len(half), -1), rest.reshape(len(half), -1)))
