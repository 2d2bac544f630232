"""Which matrix the modes are the eigenvectors of.

The MAP C is tuned for the density of shapes, which makes its leading eigenvectors too local. To rebuild new
shapes it is better to keep the sample's own modes, and to let C only clean them::

    M = F S F + weight * C,    F = C inv(C + threshold * I)

S is the scatter, and F a Wiener filter that damps what C finds unlikely. Its threshold is the noise in a
sample's modes: the variance that C leaves beyond the rank of S, over the number of shapes. The last term is
small, and supplies the modes beyond that rank.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.priors import Localisation, Prior
from shapecov.shapes.symmetry import Mirror

_RULES = ("rebuilding", "map")
# The shapes enter the search for modes through at most this many principal axes.
RANK_AT_MOST = 60

# These two were found by trial on real sets. Half or twice the value does about as well.
# At the rank of S, C's term is this share of the scatter's.
_WEIGHT = 0.5
# The share of the mirror images in S, where there are pairs.
_MIRRORED = 0.25
# Repeated shapes lower the rank of S. This share of its first eigenvalue keeps C's term above rounding.
_LEAST_WEIGHT = 1e-7


@dataclass(frozen=True)
class Rebuilding:
    """The matrix M, within a space of b dimensions."""

    threshold: float
    weight: float

    @classmethod
    def of(cls, covariance: Floats, rows: Floats, rank: int) -> "Rebuilding":
        """The settings for the MAP (b, b) and the rows (m, b) of a scatter whose shapes span `rank` ways."""
        values = np.linalg.eigvalsh(covariance)[::-1]
        threshold = max(values[rank:].sum() / (rank + 1), _LEAST_WEIGHT * values[0])
        scatter = np.linalg.svd(_filter(covariance, rows, threshold), compute_uv=False) ** 2
        last = max(rank - 1, 0)
        weight = max(_WEIGHT * scatter[last] / values[last], _LEAST_WEIGHT * scatter[0] / values[0])
        return cls(float(threshold), float(weight))

    def matrix(self, covariance: Floats, rows: Floats) -> Floats:
        """M (b, b), from the MAP (b, b) and the rows (m, b) of the scatter."""
        filtered = _filter(covariance, rows, self.threshold)
        return np.asarray(filtered.T @ filtered + self.weight * covariance)


def default_rule(prior: Prior | None) -> str:
    """The rule for the prior that a user asked for. None stands for the automatic choice."""
    localised = prior is None or any(isinstance(part, Localisation) for part in prior.parts)
    return "rebuilding" if localised else "map"


def check_rule(rule: str) -> str:
    """Refuse a rule that does not exist."""
    if rule not in _RULES:
        raise ShapecovError(f"There is no rule {rule!r} for the modes. Choose 'rebuilding' or 'map'.")
    return rule


def scatter_rows(rows: Floats, mirror: Mirror | None) -> Floats:
    """Rows whose scatter is S, from residuals (n, p)."""
    rows = np.asarray(rows - rows.mean(axis=0))
    if not mirror:
        return rows
    return np.concatenate([sqrt(1 - _MIRRORED) * rows, sqrt(_MIRRORED) * mirror.apply(rows)])


def _filter(covariance: Floats, rows: Floats, threshold: float) -> Floats:
    shifted = covariance + threshold * np.eye(len(covariance))
    return np.asarray(np.linalg.solve(shifted, covariance @ rows.T).T, dtype=float)
