"""The spectrum of the whitened scatter, which is all that a predictive density needs of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.stats.batching import batches
from shapecov.stats.predictive.held_out import HeldOut


@dataclass(frozen=True)
class Whitened:
    """Data as the unit-alpha prior psi_0 sees them.

    Attributes
    ----------
    rows : (n, width) array
        Centred rows, whitened by psi_0.
    dimension : int
        The dimension p of the subspace that holds them.
    log_det : float
        log|psi_0| on that subspace.
    held_out : tuple of HeldOut
        The rows' folds, if they are not simply one whole row each.
    """

    rows: Floats
    dimension: int
    log_det: float
    held_out: tuple[HeldOut, ...] = ()


class Spectrum:
    """The r = min(n - 1, p) leading eigenvalues of the whitened scatter, with and without each row."""

    def __init__(self, whitened: Whitened) -> None:
        if not (np.isfinite(whitened.rows).all() and np.isfinite(whitened.log_det)):
            raise ShapecovError("The prior is singular to working precision. Narrow its parameters' bounds.")
        self.n, self.p, self.log_det = len(whitened.rows), whitened.dimension, whitened.log_det
        self.rank, self.held_out = min(self.n - 1, self.p), whitened.held_out
        values, vectors = _decompose(whitened.rows)
        self.values: Floats = np.maximum(values[: self.rank], 0)
        # Leaving row i out takes the outer product of sqrt(values) * leverage[i] from diag(values).
        self.leverage: Floats = vectors[:, : self.rank] * np.sqrt(self.n / (self.n - 1))

    @property
    def wholes(self) -> Floats:
        """The spectrum (1, r) that each fold has with its row added."""
        return self.values[None]

    @cached_property
    def strata(self) -> dict[int, "Stratum"]:
        """The whole rows among those `held_out`, by how many specimens their folds train on."""
        whole = [case for case in self.held_out if case.among is None]
        counts = sorted({case.trained for case in whole})
        return {count: Stratum([case for case in whole if case.trained == count]) for count in counts}

    @cached_property
    def folds(self) -> Floats:
        """The (n, r) descending spectra without each row, padded with zeros."""
        scores = self.leverage * np.sqrt(self.values)
        folds = np.empty_like(scores)
        for part in batches(self.n, self.rank**2):
            downdated = np.diag(self.values) - scores[part, :, None] * scores[part, None, :]
            folds[part] = np.linalg.eigvalsh(downdated)[:, ::-1]
        folds[:, self.n - 2 :] = 0
        return np.maximum(folds, 0)

    def log_determinant_ratios(self, shifts: Floats) -> Floats:
        """Return (n, k) logs of ``|scatter without row i + s I| / |scatter + s I|`` for k shifts s."""
        squares = self.leverage**2
        # Split so, the ratio does not cancel when the scatter dwarfs the shift.
        unexplained = 0 if self.rank == self.n - 1 else np.maximum(1 - squares.sum(axis=1, keepdims=True), 0)
        return np.asarray(np.log(unexplained + squares @ (shifts / (self.values[:, None] + shifts))))

    def offset(self, alpha: float) -> float:
        """Return the part of each log predictive density that lies outside the ratio of integrals."""
        return float(-(self.p * np.log(2 * np.pi * alpha * self.n / (self.n - 1)) + self.log_det) / 2)


class Stratum(Spectrum):
    """Whole rows whose folds train on equally many specimens, so that one sample serves them all."""

    def __init__(self, cases: Sequence[HeldOut]) -> None:
        first = cases[0]
        self.n = first.trained + 1
        self.p = first.dimension
        self.log_det = first.log_det
        self.rank = first.rank
        self.members = np.concatenate([case.members for case in cases])
        self._wholes, self.folds = np.concatenate([case.spectra() for case in cases], axis=1)
        self.values = np.median(self._wholes, axis=0)

    @property
    def wholes(self) -> Floats:
        """The spectra (m, r) of the folds with their rows added."""
        return np.asarray(self._wholes)


def _decompose(rows: Floats) -> tuple[Floats, Floats]:
    """Return descending scatter eigenvalues and left singular vectors, all orthogonal to the mean."""
    root = np.sqrt(len(rows))
    # Reflect the constant vector onto the first row, which then vanishes.
    contrasts = rows[1:] - rows[0] / (root + 1)
    if len(contrasts) <= contrasts.shape[1]:
        values, vectors = np.linalg.eigh(contrasts @ contrasts.T)
        values, vectors = values[::-1], vectors[:, ::-1]
    else:
        vectors, singular, _ = np.linalg.svd(contrasts, full_matrices=False)
        values = singular**2
    first = vectors.sum(axis=0) / root
    return values, np.vstack([-first, vectors - first / (root + 1)])
