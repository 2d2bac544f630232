"""Importance weights that carry draws from one posterior to others.

Z(a; nu) depends on the spectrum alone, so all posteriors are written in one basis. Each draw T is then moved
to D T E, with diagonal D and E that shift one posterior's peak onto the other's. The mean weight estimates
Z(b; nu') / Z(a; nu) whatever D and E are: they decide only how even the weights come out.
"""

from dataclasses import dataclass

import numpy as np

from shapecov._progress import track
from shapecov._typing import Floats
from shapecov.stats.sampler import Band, head_response
from shapecov.stats.spectrum import batches


@dataclass(frozen=True)
class Draws:
    """Entries of T, as (length, chains, entries), drawn given the spectrum a."""

    entries: Floats
    band: Band
    a: Floats
    nu: float
    q: int

    def needs_columns(self, spectra: Floats, nu: float) -> bool:
        """Tell whether to scale columns on the way to these spectra, at a matrix product a weight."""
        if self.q != 2:
            return self.q > 2
        _, log_columns = self._scales(spectra, nu, columns=True)
        shift = log_columns - np.median(log_columns[:, : self.band.rank], axis=1, keepdims=True)
        added_variance = (self.band.p - self.band.rank) / 2 * (shift[:, : self.band.rank] ** 2).sum(axis=1)
        return bool(added_variance.max() > 0.25)

    def log_weights(self, spectra: Floats, nu: float, *, columns: bool) -> Floats:
        """Return (k, length, chains) log weights towards the k posteriors with `spectra` (k, r) and `nu`."""
        band = self.band
        entries = self.entries.reshape(-1, len(band.rows))
        log_rows, log_columns = self._scales(spectra, nu, columns=columns)
        counts = band.counts(nu)
        jacobian = log_rows @ np.bincount(band.rows, counts) + log_columns @ np.bincount(band.columns, counts)
        # The draws' own energy comes along as one more posterior, reached without scaling.
        rows = np.exp(np.vstack([np.zeros(band.size), log_rows]))
        pulls = np.vstack([self.a, spectra]) * rows[:, : band.rank]
        if columns:
            scales = np.exp(np.vstack([np.zeros(band.size), log_columns]))
            energy = self._energy_scaling_both(entries, rows, scales, pulls)
        else:
            energy = self._energy_scaling_rows(entries, rows, pulls)
        determinant = (nu - self.nu) * np.log(entries[:, : band.size]).sum(axis=1)
        log_weights = (jacobian[:, None] - energy[1:] + energy[0]) / 2 + determinant
        return np.asarray(log_weights).reshape(len(spectra), *self.entries.shape[:2])

    def _scales(self, spectra: Floats, nu: float, *, columns: bool) -> tuple[Floats, Floats]:
        """Return the logs of D^2 and E^2, each (k, size)."""
        band = self.band
        source = head_response(self.nu, band.p, self.q).log_edges(self.a)
        target = head_response(nu, band.p, self.q).log_edges(spectra)
        if not columns:
            log_rows = band.by_row(_log_diagonal(target) - _log_diagonal(source))
            return log_rows, np.zeros_like(log_rows)
        diagonal, below = (target - source)[..., ::2], (target - source)[..., 1::2]
        # Row k and column k share a diagonal edge, and row k + 1 and column k the edge below it.
        log_columns = np.zeros_like(diagonal)
        log_columns[..., :-1] = np.cumsum((below - diagonal[..., 1:])[..., ::-1], axis=-1)[..., ::-1]
        return band.by_row(diagonal - log_columns), band.by_row(log_columns)

    def _energy_scaling_rows(self, entries: Floats, rows: Floats, pulls: Floats) -> Floats:
        """Return tr(V^q) + sum_j b_j V_jj as (k, draws). For q <= 2 it is linear or quadratic in D^2."""
        band = self.band
        energy = np.empty((len(entries), len(rows)))
        parts = list(batches(len(entries), band.size * max(band.size, len(rows))))
        for part in track(parts, "Weighing the draws"):
            factor = band.dense(entries[part])
            diagonal = np.vecdot(factor, factor)
            by_row = diagonal[:, None, :] if self.q == 1 else rows @ (factor @ factor.mT) ** 2
            trace = np.vecdot(by_row, rows)
            energy[part] = trace + diagonal[:, : band.rank] @ pulls.T
        return energy.T

    def _energy_scaling_both(self, entries: Floats, rows: Floats, columns: Floats, pulls: Floats) -> Floats:
        """Return the same for any q and any E."""
        band, size = self.band, self.band.size
        energy = np.empty((len(rows), len(entries)))
        for draw in track(range(len(entries)), "Weighing the draws"):
            factor = band.dense(entries[draw : draw + 1])[0]
            energy[:, draw] = np.vecdot(pulls, columns @ (factor[: band.rank] ** 2).T)
            for part in batches(len(rows), 4 * size**2):
                inner = ((factor * columns[part, None, :]).reshape(-1, size) @ factor.T).reshape(
                    -1, size, size
                )
                energy[part, draw] += _trace_of_power(inner, rows[part], self.q)
        return energy


def _log_diagonal(log_edges: Floats) -> Floats:
    """Return log V_kk along a path, from its log edges."""
    diagonal = log_edges[..., ::2].copy()
    diagonal[..., 1:] = np.logaddexp(diagonal[..., 1:], log_edges[..., 1::2])
    return diagonal


def _trace_of_power(inner: Floats, rows: Floats, q: int) -> Floats:
    """Return tr((D W D)^q) for W = `inner` (k, size, size), which is overwritten, and D^2 = `rows`."""
    if q == 2:
        inner *= inner
        return np.asarray(np.vecdot((inner @ rows[:, :, None])[..., 0], rows))
    inner *= rows[:, None, :]
    half = np.linalg.matrix_power(inner, q // 2)
    return np.asarray(np.einsum("kij,kji->k", half, half @ inner if q % 2 else half))
