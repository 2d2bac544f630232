"""Fitting the process to a fragment by closest points. The fragment need not reach all of the mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shapecov._typing import Floats
from shapecov.completion.surface.process import Process, Sights
from shapecov.completion.surface.surface_model import Size
from shapecov.correspondence.surfaces.deforming import SLACK
from shapecov.correspondence.surfaces.posing import Cloud, nudge, scale_of
from shapecov.shapes.meshes.nearest import nearest_of, quick_tree
from shapecov.shapes.meshes.surface import Surface, dot, lengths, unit

# Found by trial, in multiples of a stage's noise: the distance that weighs as much as a normal that is a
# radian off, and that at which a point counts half.
_NORMAL_WORTH, _OUTLYING = 3.0, 3.0
# A wary stage halves the weight of a point that lies this many times its noise deep, or at this angle.
_WARY_DEPTH, _WARY_ANGLE = 0.5, 0.4


class Stage(NamedTuple):
    """One stage of a fit."""

    noise: float  # the miss, in RMS radii, that is left to later stages
    points: int
    steps: int
    wary: bool = False  # of points that may be a cap's: those beneath the mesh, or at an angle to it


COARSE = (Stage(0.06, 150, 3), Stage(0.03, 200, 4))
FINE = (Stage(0.03, 300, 3), Stage(0.015, 400, 4))
LAST = (Stage(0.006, 500, 3), Stage(0.003, 700, 3))
# In the last stages, points thin out beyond this distance from the break, in square roots of the area.
_NEAR_THE_RIM = 0.05


@dataclass(frozen=True)
class Fit:
    """The mesh on a fragment."""

    pose: Floats  # (4, 3), from the fragment's frame to the mesh's
    shape: Surface  # in the mesh's frame
    cost: float = np.inf  # minus the log evidence, give or take a constant of the last stage


def refine(process: Process, cloud: Cloud, fit: Fit, stages: Sequence[Stage], size: Size) -> Fit:
    """Carry a fit further."""
    for stage in stages:
        for _ in range(stage.steps):
            fit = _step(process, cloud.first(stage.points), fit, stage, size)
    return fit


def favour_rim(cloud: Cloud) -> Cloud:
    """Put first more of the points near the break, whose slope says most of what lies beyond it."""
    if not cloud.at_rim.any():
        return cloud
    distances = quick_tree(cloud.points[cloud.at_rim]).query(cloud.points)[0] / np.sqrt(cloud.area)
    return cloud.take(np.argsort(np.arange(1, len(distances) + 1) * (distances + _NEAR_THE_RIM)))


def _step(process: Process, cloud: Cloud, fit: Fit, stage: Stage, size: Size) -> Fit:
    noise = stage.noise
    shape, cloud, worth = fit.shape, cloud.moved(fit.pose), _NORMAL_WORTH * noise
    ours = np.column_stack([shape.vertices, worth * shape.normals])
    at = nearest_of(ours, np.column_stack([cloud.points, worth * cloud.normals]), SLACK)
    gaps, directions = cloud.points - shape.vertices[at], unit(shape.normals[at] + cloud.normals)
    across = dot(gaps, directions)
    depths = np.maximum(-across, 0)
    # A gap along the surface that exceeds the spacing of the vertices means that the fragment overhangs.
    sideways = gaps - across[:, None] * directions
    beyond = np.maximum(lengths(sideways) - np.sqrt(shape.vertex_areas[at]), 0)
    directions = unit(directions * (across[:, None] + 1e-12) + unit(sideways) * beyond[:, None])
    across = np.hypot(across, beyond)
    turned = 2 - 2 * dot(shape.normals[at], cloud.normals)
    squares = (across**2 + worth**2 * turned / 4) / (_OUTLYING * noise) ** 2
    if stage.wary:
        squares += (depths / (_WARY_DEPTH * noise)) ** 2 + (turned / _WARY_ANGLE**2) ** 2
    posterior = process.seeing(Sights(at, directions, noise**2 * (1 + squares)), shape.vertices, size.spread)
    # The size so far counts as seen, so that its prior holds the total and not each step.
    grown = np.log(size.scale / scale_of(fit.pose))
    values = across + dot(directions, (shape.vertices - process.mean.vertices)[at])
    values += grown * dot(directions, shape.vertices[at])
    weights = posterior.weigh(values)
    step = posterior.step(weights) - np.r_[np.zeros(6), grown]
    strain = weights @ values - weights**2 @ posterior.sights.noise
    cost = (strain + _OUTLYING**2 * np.log1p(squares).sum()) / 2
    moved = Surface(process.mean.vertices + posterior.displacement(weights), shape.faces)
    return Fit(nudge(fit.pose, -step), moved, float(cost))
