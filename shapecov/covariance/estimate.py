"""The MAP covariance of aligned residuals, under a fully specified prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import Protocol

import numpy as np

from shapecov._typing import Bools, Floats
from shapecov.covariance.precision import (
    DensePrecision,
    Precision,
    pose_free_inverse,
)
from shapecov.covariance.psi import Psi, build_psi
from shapecov.covariance.terms import Localiser
from shapecov.priors.base import Part
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.frame import Frame
from shapecov.stats.map import map_eigenvalues, posterior_weight


class Estimate(Protocol):
    """The MAP covariance (p, p) of aligned shapes, however it is held."""

    @property
    def precision(self) -> Precision:
        """Its inverse, blind to the pose."""

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by it."""

    def project(self, rows: Floats, prior: Floats) -> Floats:
        """The covariance (m, m) of pose-free functionals (m, p), whose covariance under psi is `prior`."""


@dataclass(frozen=True)
class Estimator:
    """A prior and its q and m, ready to turn any residuals into a covariance."""

    parts: Sequence[Part]
    template: Template
    frame: Frame
    q: int
    m: float

    def fit(self, rows: Floats) -> Estimate:
        """The MAP from residuals (n, p), about their own mean."""
        return self.fit_subsets(rows, [np.ones(len(rows), dtype=bool)])[0]

    def fit_subsets(self, rows: Floats, subsets: Sequence[Bools]) -> list[Estimate]:
        """The MAP from each subset (n,) of residuals (n, p), about its own mean."""
        if self.localiser:
            return [_LocalisedMAP(self, _centre(rows, subset)) for subset in subsets]
        # Whitening is linear, so once serves all subsets.
        sides = _with_mirror_images(rows, self.template)
        white = whiten(sides.reshape(-1, rows.shape[1]), self.psi, self.frame)[0].reshape(sides.shape)
        return [
            _LowRankMAP(self, int(subset.sum()), _centre(sides, subset), _centre(white, subset))
            for subset in subsets
        ]

    @cached_property
    def psi(self) -> Psi:
        """The prior's matrix."""
        return build_psi(self.parts, self.template)

    @cached_property
    def localiser(self) -> Localiser | None:
        """What replaces the plain scatter, if anything."""
        parts = [part for part in self.parts if isinstance(part, Localisation)]
        total = sum(part.alpha or 1 for part in parts)
        shares = [part._weighted((part.alpha or 1) / total) for part in parts]
        return Localiser(shares, self.template, self.template.landmarks) if parts else None

    @cached_property
    def prior_precision(self) -> Precision:
        """The inverse of psi, blind to the pose."""
        return self.psi.precision(self.frame.pose_basis)

    @property
    def is_sparse(self) -> bool:
        """Whether its estimates do without p x p matrices."""
        return self.psi.is_sparse and not self.localiser


class _LowRankMAP:
    """``floor * psi`` plus a matrix of the scatter's rank."""

    def __init__(self, estimator: Estimator, n: int, rows: Floats, white: Floats) -> None:
        self.estimator = estimator
        if len(rows) > rows.shape[1]:  # Fewer rows with the same scatter will do.
            basis = np.linalg.qr(rows)[0].T
            rows, white = basis @ rows, basis @ white
        scatter, mixing = np.linalg.eigh(white @ white.T)
        kept = scatter > 1e-14 * scatter[-1]
        mapped = map_eigenvalues(
            [0, *scatter[kept]], n=n, p=estimator.frame.dimension, q=estimator.q, m=estimator.m
        )
        self._floor, self._mapped = float(mapped[0]), mapped[1:]
        self._excess = np.maximum(self._mapped - self._floor, 0)
        # Unit vectors of the whitened scatter, coloured again.
        self._directions = (mixing[:, kept] / np.sqrt(scatter[kept])).T @ rows

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by the covariance of aligned shapes."""
        frame = self.estimator.frame
        rows = frame.remove_pose_adjoint(rows)
        learnt = (rows @ self._directions.T * self._excess) @ self._directions
        return frame.remove_pose(self._floor * self.estimator.psi.apply(rows) + learnt)

    def project(self, rows: Floats, prior: Floats) -> Floats:
        """The covariance (m, m) of pose-free functionals (m, p), whose covariance under psi is `prior`."""
        loadings = rows @ self._directions.T
        return np.asarray(self._floor * prior + loadings * self._excess @ loadings.T)

    @cached_property
    def precision(self) -> Precision:
        """Its inverse, blind to the pose."""
        prior = self.estimator.prior_precision
        downdate = np.sqrt(self._excess / self._mapped)[:, None] * prior.apply(self._directions)
        return prior.downdated(downdate, self._floor)


@dataclass(frozen=True)
class _LocalisedMAP:
    """``(psi + localised scatter) / N``, the MAP for q = 1."""

    estimator: Estimator
    _rows: Floats

    def _build(self) -> Floats:
        estimator = self.estimator
        assert estimator.localiser
        total = estimator.psi.matrix.copy()
        estimator.localiser.add_scatter(total, self._rows)
        total /= posterior_weight(n=len(self._rows), p=estimator.frame.dimension, q=1, m=estimator.m)
        return total

    @cached_property
    def _matrix(self) -> Floats:
        return self._build()

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by the covariance of aligned shapes."""
        frame = self.estimator.frame
        return frame.remove_pose(frame.remove_pose_adjoint(rows) @ self._matrix)

    def project(self, rows: Floats, prior: Floats) -> Floats:
        """The covariance (m, m) of pose-free functionals (m, p)."""
        return rows @ self._build() @ rows.T

    @cached_property
    def precision(self) -> Precision:
        """Its inverse, blind to the pose."""
        frame = self.estimator.frame
        return DensePrecision(pose_free_inverse(self._build(), frame.pose_basis), frame.reference.shape[1])


def whiten(rows: Floats, psi: Psi, frame: Frame) -> tuple[Floats, float]:
    """Whiten rows (n, p) with the pose projected out, and give log|psi| on the space that is left."""
    white = psi.whiten(np.concatenate([frame.pose_basis, rows]))
    pose, triangle = np.linalg.qr(white[: len(frame.pose_basis)].T)
    white = white[len(frame.pose_basis) :]
    return white - white @ pose @ pose.T, psi.log_det + 2 * np.log(np.abs(np.diag(triangle))).sum()


def _with_mirror_images(rows: Floats, template: Template) -> Floats:
    """Rows (sides, n, p) whose scatter is the mean of that of `rows` and that of any mirror images."""
    return np.stack([rows, template.mirror.apply(rows)]) / sqrt(2) if template.mirror else rows[None]


def _centre(rows: Floats, subset: Bools) -> Floats:
    """A subset (n,) of rows (..., n, p), about its mean on each side, as one table."""
    chosen = rows.compress(subset, axis=-2)
    chosen -= chosen.mean(axis=-2, keepdims=True)
    return chosen.reshape(-1, rows.shape[-1])
