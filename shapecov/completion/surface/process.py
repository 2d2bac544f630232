"""How a surface may differ from the mean, as a Gaussian process that is seen only along its normals.

With r_s the residuals of the n training meshes, and N the normals of the mean, two vertices covary by

    sum_s r_s(x) r_s(y)' / (n - 1) * L(x, y)  +  K(x, y) I  +  T(x, y) N(x) N(y)'

L localises the scatter, K bends the whole solid, and T thickens it. It is the form of the model's own MAP,
but a fragment shows one number at each point and not three, so m points need only a matrix of order m.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from shapecov._typing import Bools, Floats, Ints
from shapecov.correspondence.surfaces.posing import pose_gradients
from shapecov.priors.template import matern
from shapecov.shapes.meshes.surface import Surface, dot

# Sums of Matern kernels as (range, weight), with ranges in square roots of the area. The weights of K and T
# are shares of the sample's variance along the normals. All were found by trial on held-out surfaces.
_LOCALISING = ((np.inf, 0.4), (0.3, 0.4), (0.1, 0.2))
_BENDING = ((0.4, 1.0), (0.1, 0.1))
_THICKENING = ((0.15, 0.1), (0.03, 0.01))
# The standard deviation of a pose that nothing else determines, in radians and RMS radii.
_LOOSE = 0.3


class Sights(NamedTuple):
    """What is seen of a displacement: its part along one direction, at each of m vertices."""

    vertices: Ints  # (m,)
    directions: Floats  # (m, 3)
    noise: Floats  # (m,), a variance


@dataclass(frozen=True)
class Process:
    """The displacement from the mean of some meshes, which are aligned and of about unit RMS radius."""

    meshes: Floats  # (n, k, 3)
    faces: Ints
    kernels: Floats  # (3, k, k): L, K and T

    @classmethod
    def of(cls, meshes: Floats, faces: Ints) -> "Process":
        """Learn it from meshes (n, k, 3)."""
        mean = Surface(meshes.mean(axis=0), faces)
        variance = dot(meshes - mean.vertices, mean.normals).var(axis=0, ddof=1).mean()
        distances = (cdist(mean.vertices, mean.vertices) / np.sqrt(mean.areas.sum())).astype(np.float32)
        kernels = [
            sum(np.float32(size * weight) * matern(distances / reach) for reach, weight in terms)
            for terms, size in ((_LOCALISING, 1), (_BENDING, variance), (_THICKENING, variance))
        ]
        return cls(meshes, faces, np.array(kernels))

    def without(self, held: Bools) -> "Process":
        """With the mean and scatter of all meshes but some (n,)."""
        return replace(self, meshes=self.meshes[~held])

    @cached_property
    def mean(self) -> Surface:
        """The mean mesh."""
        return Surface(self.meshes.mean(axis=0), self.faces)

    @property
    def deviation(self) -> float:
        """The sample's standard deviation along the normals."""
        return float(np.sqrt(self.kernels[1, 0, 0] / sum(weight for _, weight in _BENDING)))

    @cached_property
    def fields(self) -> list[Floats]:
        """For each kernel, the vector fields (k, 3, r) that it multiplies."""
        residuals = (self.meshes - self.mean.vertices).transpose(1, 2, 0) / np.sqrt(
            max(len(self.meshes) - 1, 1)
        )
        axes = np.broadcast_to(np.eye(3), (len(residuals), 3, 3))
        return [
            np.array(each, np.float32, order="C") for each in (residuals, axes, self.mean.normals[..., None])
        ]

    @cached_property
    def roots(self) -> list[Floats]:
        """The kernels' lower Cholesky factors (k, k), for draws."""
        jitter = 1e-5 * np.eye(len(self.mean.vertices))
        return [cholesky(kernel + jitter * kernel[0, 0], lower=True) for kernel in self.kernels]

    def seeing(self, sights: Sights, shape: Floats, size_spread: float) -> "Posterior":
        """Condition on some sights of a `shape` (k, 3), in an unknown pose. `size_spread` is in logs."""
        at, directions = sights.vertices, sights.directions.astype(np.float32)
        loadings = [np.einsum("md,mdr->mr", directions, field[at]) for field in self.fields]
        rows = self.kernels[:, at]
        terms = (row[:, at] * (each @ each.T) for row, each in zip(rows, loadings, strict=True))
        gram = np.asarray(sum(terms), float)
        spreads = np.r_[np.full(6, _LOOSE), size_spread]
        poses = pose_gradients(shape[at], sights.directions) * spreads
        gram += poses @ poses.T
        gram[np.diag_indices_from(gram)] += sights.noise
        factor = cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False)
        return Posterior(self, sights, shape, rows, loadings, poses, spreads, factor)


@dataclass(frozen=True)
class Posterior:
    """The process, given what is seen at m vertices."""

    process: Process
    sights: Sights
    shape: Floats  # (k, 3), about which the pose is linearised
    rows: Floats  # (3, m, k), of the kernels
    loadings: list[Floats]  # (m, r) for each kernel
    poses: Floats  # (m, 7), for one standard deviation of each way to move
    spreads: Floats  # (7,), those deviations
    factor: Floats  # (m, m), lower

    def weigh(self, values: Floats) -> Floats:
        """Divide seen values (m,) by their covariance."""
        return np.asarray(cho_solve((self.factor, True), values, check_finite=False))

    def displacement(self, weights: Floats) -> Floats:
        """The expected change of shape (k, 3), from weighed values (m,)."""
        single = weights.astype(np.float32)[:, None]
        parts = zip(self.process.fields, self.rows, self.loadings, strict=True)
        terms = [np.einsum("kdr,kr->kd", field, row.T @ (each * single)) for field, row, each in parts]
        return np.asarray(np.sum(terms, axis=0, dtype=float))

    def step(self, weights: Floats) -> Floats:
        """The expected change of pose (7,), from weighed values (m,)."""
        return np.asarray(weights @ self.poses * self.spreads)

    @cached_property
    def motions(self) -> Floats:
        """How the vertices move (k, 3, 7) with the pose."""
        axes = np.broadcast_to(np.eye(3), (len(self.shape), 3, 3))
        return pose_gradients(self.shape[:, None], axes)

    def draw(self, rng: np.random.Generator) -> Floats:
        """A departure (k, 3) from the expected mesh: a prior draw, less what seeing it would tell."""
        (at, directions, noise), k = self.sights, len(self.shape)
        free = self.motions @ (self.spreads * rng.standard_normal(7))
        for field, root in zip(self.process.fields, self.process.roots, strict=True):
            free += np.einsum("kdr,kr->kd", field, root @ rng.standard_normal((k, field.shape[2])))
        weights = self.weigh(dot(free[at], directions) + np.sqrt(noise) * rng.standard_normal(len(at)))
        return free - self.displacement(weights) - self.motions @ self.step(weights)

    def covariance(self, at: Ints, directions: Floats) -> Floats:
        """The covariances (h, c, c) of vertices (h,) along directions (h, c, 3), with the pose's."""
        moves = directions @ self.motions[at] * self.spreads
        prior, cross = moves @ moves.mT, moves.reshape(-1, 7) @ self.poses.T
        parts = zip(self.process.fields, self.process.kernels, self.rows, self.loadings, strict=True)
        for field, kernel, row, loading in parts:
            own = directions.astype(np.float32) @ field[at]
            prior += kernel[at, at, None, None] * (own @ own.mT)
            shared = (own.reshape(len(cross), -1) @ loading.T).reshape(len(at), -1, len(loading))
            cross += (shared * row.T[at, None]).reshape(cross.shape)
        solved = solve_triangular(self.factor, cross.T, lower=True, overwrite_b=True, check_finite=False)
        white = solved.T.reshape(len(at), -1, len(solved))
        return np.asarray(prior - white @ white.mT)
