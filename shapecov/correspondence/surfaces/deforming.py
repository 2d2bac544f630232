"""Deforming a template onto a surface, smoothly and from coarse to fine.

The displacement is a Gaussian process of low rank: any learnt modes, plus a smooth field. It is regressed
on distances along the normals of matched points, so that the prior alone decides how the template slides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from shapecov._typing import Floats, Ints
from shapecov.correspondence.surfaces.posing import Cloud, move, nudge, pose_gradients
from shapecov.priors.template import matern
from shapecov.shapes.geometry import farthest_first
from shapecov.shapes.meshes.nearest import nearest_of
from shapecov.shapes.meshes.surface import Surface, dot, unit

# The smooth field is a sum of Matern kernels, as (range, standard deviation). Found by trial. Ranges go by
# the square root of the area, as a long bone has small features for its radius. Deviations are in RMS radii.
SMOOTH_ALONE = ((0.6, 0.1), (0.06, 0.05))
# Learnt modes take over the long range, and the field is left to match small features.
SMOOTH_BESIDE_MODES = ((0.6, 0.012), (0.06, 0.032))
_KNOTS, _MOST_MODES = 700, 20
# Found by trial, in multiples of a stage's noise: the distance that weighs as much as a normal that is a
# radian off, and that at which a point counts half.
_NORMAL_WORTH, _OUTLYING = 6.0, 3.0
# A match may lie this share farther off than the nearest point, which is much quicker to find.
SLACK = 0.3

Scales = Sequence[tuple[float, float]]


class Stage(NamedTuple):
    """One stage of a fit."""

    noise: float  # the miss, in RMS radii, that is left to later stages
    rank: int  # of the smooth field, along each axis
    points: int  # matched each way
    steps: int
    worth: int = 300  # how many independent points the matches count as


@dataclass(frozen=True)
class Fit:
    """A template on a surface."""

    pose: Floats  # (4, 3), from the surface's frame to the template's
    vertices: Floats  # (k, 3), in the template's frame
    scores: Floats = field(default_factory=lambda: np.zeros(0))  # on the modes, then the smooth field
    cost: float = np.inf  # minus the log posterior, give or take a constant of the last stage
    miss: float = np.inf  # the mean distance of the surface from the template, in RMS radii


class Guides(NamedTuple):
    """Points (g, 3) of a surface that belong at known points of the template."""

    points: Floats
    vertices: Ints  # (g,), the nearest of the template
    offsets: Floats  # (g, 3), from those


def smooth_basis(template: Surface, scales: Scales) -> Floats:
    """Functions (k, knots) on the vertices, whose sum under standard normal weights is the smooth field."""
    knots = farthest_first(template.vertices, min(_KNOTS, len(template.vertices)))
    distances = cdist(template.vertices, template.vertices[knots])
    distances /= np.sqrt(template.areas.sum())
    kernel = np.asarray(sum(size**2 * matern(distances / reach) for reach, size in scales))
    values, vectors = np.linalg.eigh(kernel[knots])
    kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1]
    return np.asarray(kernel @ (vectors[:, kept] / np.sqrt(values[kept])))


@dataclass(frozen=True)
class Deformer:
    """A template, centred and of unit RMS radius, and the ways in which it may deform."""

    template: Surface
    smooth: Floats  # (k, knots)
    modes: Floats  # (k, 3, r), each as long as its standard deviation
    order: Ints  # (k,), so that any first few vertices are spread

    @classmethod
    def of(cls, template: Surface, scales: Scales) -> "Deformer":
        """With the smooth field alone."""
        k = len(template.vertices)
        order = np.argsort(np.arange(k) * (np.sqrt(5) - 1) / 2 % 1)
        first = farthest_first(template.vertices, min(k, 1000))
        return cls(
            template,
            smooth_basis(template, scales),
            np.zeros((k, 3, 0)),
            np.r_[first, order[~np.isin(order, first)]],
        )

    def learning(self, residuals: Floats) -> "Deformer":
        """With the modes of residuals (n, k, 3)."""
        rows = residuals.reshape(len(residuals), -1)
        mixing = np.linalg.eigh(rows @ rows.T)[1][:, ::-1][:, :_MOST_MODES]
        modes = (rows.T @ mixing).reshape(len(self.smooth), 3, -1) / np.sqrt(max(len(rows), 1))
        return replace(self, modes=modes)

    def start(self, pose: Floats) -> Fit:
        """The undeformed template, against a surface in a pose (4, 3)."""
        return Fit(pose, self.template.vertices)

    def fit(
        self,
        cloud: Cloud,
        fit: Fit,
        stages: Sequence[Stage],
        *,
        whole: bool = True,
        guides: Guides | None = None,
    ) -> Fit:
        """Carry a fit further. Unless the surface is `whole`, it need not reach all of the template."""
        for stage in stages:
            for _ in range(stage.steps):
                fit = self._step(cloud, fit, stage, whole, guides)
        return fit

    def _step(self, cloud: Cloud, fit: Fit, stage: Stage, whole: bool, guides: Guides | None) -> Fit:
        shape, rank = Surface(fit.vertices, self.template.faces), min(stage.rank, self.smooth.shape[1])
        cloud = cloud.first(4 * stage.points).moved(fit.pose)
        worth = _NORMAL_WORTH * stage.noise
        ours = np.column_stack([shape.vertices, worth * shape.normals])
        theirs = np.column_stack([cloud.points, worth * cloud.normals])
        asking = np.arange(min(stage.points, len(theirs)))
        vertices, points = nearest_of(ours, theirs[asking], SLACK), asking
        if whole:
            asked = self.order[: stage.points]
            found = nearest_of(theirs, ours[asked], SLACK)
            inner = ~cloud.at_rim[found]
            vertices, points = np.r_[vertices, asked[inner]], np.r_[points, found[inner]]
        gaps = cloud.points[points] - shape.vertices[vertices]
        directions = unit(shape.normals[vertices] + cloud.normals[points])
        across, turned = dot(gaps, directions), 2 - 2 * dot(shape.normals[vertices], cloud.normals[points])
        # A gap along the surface that exceeds the spacing of the points means that something overhangs.
        sideways = gaps - across[:, None] * directions
        beyond = np.maximum(np.sqrt(dot(sideways, sideways)) - self._spacing, 0)
        directions = unit(
            directions * across[:, None] + unit(sideways) * beyond[:, None] + 1e-12 * directions
        )
        across = np.hypot(across, beyond)
        squares = (across**2 + worth**2 * turned / 4) / (_OUTLYING * stage.noise) ** 2
        weights = np.sqrt(stage.worth / len(across) / (1 + squares)) / stage.noise
        if guides:
            vertices = np.r_[vertices, np.repeat(guides.vertices, 3)]
            directions = np.r_[directions, np.tile(np.eye(3), (len(guides.points), 1))]
            misses = move(guides.points, fit.pose) - guides.offsets - fit.vertices[guides.vertices]
            across = np.r_[across, misses.ravel()]
            weights = np.r_[weights, np.full(guides.points.size, 2 / stage.noise)]
        directions = (directions * weights[:, None]).astype(np.float32)
        by_pose = pose_gradients(shape.vertices[vertices], directions)
        by_modes = np.einsum("md,mdr->mr", directions, self.modes[vertices])
        by_field = self.smooth[vertices, :rank, None].astype(np.float32) * directions[:, None]
        rows = np.hstack([by_pose, by_modes, by_field.reshape(len(vertices), -1)], dtype=np.float32)
        scores = np.zeros(rows.shape[1] - 7)
        scores[: len(fit.scores)] = fit.scores[: len(scores)]
        system = (rows.T @ rows).astype(float)
        system[np.diag_indices_from(system)] += (
            np.r_[np.full(7, 100), np.ones(len(scores))] + 1e-5 * system.diagonal()
        )
        pull = (across * weights).astype(np.float32) @ rows - np.r_[np.zeros(7), scores]
        step = cho_solve(cho_factor(system, check_finite=False), pull, check_finite=False)
        cost = stage.worth * _OUTLYING**2 * np.log1p(squares).mean() / 2 + scores @ scores / 2
        cost += ((across * weights)[len(squares) :] ** 2).sum() / 2
        scores, r = scores + step[7:], self.modes.shape[2]
        moved = (
            self.template.vertices
            + self.modes @ scores[:r]
            + self.smooth[:, :rank] @ scores[r:].reshape(-1, 3)
        )
        return Fit(
            nudge(fit.pose, -step[:7]), moved, scores, float(cost), float(np.abs(across[asking]).mean())
        )

    @cached_property
    def _spacing(self) -> float:
        return float(np.sqrt(self.template.areas.sum() / len(self.smooth)))
