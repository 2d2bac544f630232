"""The MAP covariance of aligned residuals, under a fully specified prior."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Protocol

import numpy as np

from shapecov._progress import progress
from shapecov._typing import Bools, Floats
from shapecov.covariance.precision import (
    DensePrecision,
    Precision,
    pose_free_inverse,
    sparse_precision,
)
from shapecov.covariance.psi import MarkovPsi, NeighbourPsi, Psi, build_psi
from shapecov.covariance.terms import Localiser, take_side
from shapecov.covariance.vecchia import Vecchia
from shapecov.priors.base import Part
from shapecov.priors.localisation import Localisation
from shapecov.priors.template import Template
from shapecov.shapes.frame import Frame
from shapecov.shapes.layout import coordinate_index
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
    neighbours: int | None = None  # of Vecchia's approximation: 0 for none, and None to go by the size

    def fit(self, rows: Floats) -> Estimate:
        """The MAP from residuals (n, p), about their own mean."""
        return self.fit_subsets(rows, [np.ones(len(rows), dtype=bool)])[0]

    def fit_subsets(self, rows: Floats, subsets: Sequence[Bools]) -> list[Estimate]:
        """The MAP from each subset (n,) of residuals (n, p), about its own mean."""
        if self._localisations:
            kind = _NeighbourMAP if isinstance(self.psi, NeighbourPsi) else _LocalisedMAP
            return [kind(self, _centre(rows, subset)) for subset in subsets]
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
        return build_psi(self.parts, self.template, self.neighbours)

    @cached_property
    def _localisations(self) -> list[Localisation]:
        """What replaces the plain scatter, if anything, with weights that add up to one."""
        parts = [part for part in self.parts if isinstance(part, Localisation)]
        total = sum(part.alpha or 1 for part in parts)
        return [part._weighted((part.alpha or 1) / total) for part in parts]

    @cached_property
    def _localiser(self) -> Localiser:
        return Localiser(self._localisations, self.template, self.template.landmarks)

    @cached_property
    def _local_localisers(self) -> list[Localiser]:
        """One for each neighbourhood, without the parts of low rank."""
        assert isinstance(self.psi, NeighbourPsi)
        parts = [part for part in self._localisations if not part._is_plain]
        return [Localiser(parts, self.template, landmarks) for landmarks in self.psi.sparsity.cells.landmarks]

    @cached_property
    def prior_precision(self) -> Precision:
        """The inverse of psi, blind to the pose."""
        return self.psi.precision(self.frame.pose_basis)

    @property
    def dense_order(self) -> int:
        """The order of the dense matrix that each estimate factorises, or 0 if there is none."""
        return 0 if self.is_sparse or isinstance(self.psi, NeighbourPsi) else self.template.mean.size

    @property
    def is_sparse(self) -> bool:
        """Whether all its estimates share one banded factor, so that a fold costs next to nothing."""
        return isinstance(self.psi, MarkovPsi) and self.psi.is_sparse and not self._localisations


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
        total = estimator.psi.matrix.copy()
        estimator._localiser.add_scatter(total, self._rows)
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


@dataclass(frozen=True)
class _NeighbourMAP:
    """``(K + plain scatter) / N``, where K is psi plus the rest of the localised scatter, approximated."""

    estimator: Estimator
    _rows: Floats

    @cached_property
    def _weight(self) -> float:
        estimator = self.estimator
        return posterior_weight(n=len(self._rows), p=estimator.frame.dimension, q=1, m=estimator.m)

    @cached_property
    def _factor(self) -> Vecchia:
        psi, d = self.estimator.psi, self.estimator.template.mean.shape[1]
        assert isinstance(psi, NeighbourPsi)

        def covariances() -> Iterator[Floats]:
            cells = progress(psi.sparsity.cells.landmarks, "Estimating the covariance")
            localisers = self.estimator._local_localisers
            for landmarks, total, localiser in zip(cells, psi.local_matrices(), localisers, strict=True):
                localiser.add_scatter(total, self._rows[:, coordinate_index(landmarks, d)])
                yield total

        return Vecchia(psi.sparsity, covariances())

    @cached_property
    def _loadings(self) -> Floats:
        """Rows (r, p) whose scatter is the plain part of the localised one."""
        mirror, plain = self.estimator.template.mirror, self.estimator._localisations
        sides = [
            sqrt(part.alpha or 1) * take_side(self._rows, part.side, mirror)
            for part in plain
            if part._is_plain
        ]
        rows = np.concatenate([self._rows[:0], *sides])
        if len(rows) > rows.shape[1]:
            return np.asarray(np.linalg.qr(rows, mode="r"), dtype=float)
        scatter, mixing = np.linalg.eigh(rows @ rows.T)  # The sides overlap, so fewer rows will do.
        return np.asarray(mixing[:, scatter > 1e-14 * scatter.max(initial=0)].T @ rows)

    def apply(self, rows: Floats) -> Floats:
        """Multiply rows (m, p) by the covariance of aligned shapes."""
        frame = self.estimator.frame
        return frame.remove_pose(self._multiply(frame.remove_pose_adjoint(rows)))

    def project(self, rows: Floats, prior: Floats) -> Floats:
        """The covariance (m, m) of pose-free functionals (m, p)."""
        return self._multiply(rows) @ rows.T

    def _multiply(self, rows: Floats) -> Floats:
        return (self._factor.solve(rows) + rows @ self._loadings.T @ self._loadings) / self._weight

    @cached_property
    def precision(self) -> Precision:
        """Its inverse, blind to the pose."""
        unscaled = sparse_precision(self._factor, self.estimator.frame.pose_basis, self._loadings)
        return replace(unscaled, variance=1 / self._weight)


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
