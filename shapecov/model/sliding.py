"""Completion from a placed fragment, whose covered landmarks lie on the trace and may slide along it."""

from dataclasses import dataclass

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.model.candidates import BUMP, PINNED
from shapecov.model.fragment import Fragment
from shapecov.model.precision import Conditional
from shapecov.model.track import Track
from shapecov.shapes.frame import Frame
from shapecov.shapes.layout import flatten

ROUNDS = 4
FLOOR = 3e-4
SLACK = 1.0
OVERHANG = 0.5
REACH = 0.5


@dataclass(frozen=True)
class Slid:
    position: Floats
    landmarks: Ints
    conditional: Conditional
    evidence: Floats
    back: Floats
    anchors: Floats


def slide(
    track: Track, frame: Frame, fragment: Fragment, places: Floats, slack: Floats, shape: Floats
) -> Slid:
    """Complete a shape (k, d), given in the fragment's frame, whose probes lie at `places`."""
    k, d = shape.shape
    precision = track.estimate.precision
    marks = track.places[: len(track.curve.landmarks)]
    parts = []
    for j, piece in enumerate(fragment.pieces):
        own = places[fragment.owners == j]
        along = fragment.fractions[fragment.owners == j] * piece.length
        if own[0] > own[-1]:
            own, along = own[::-1], along[::-1]
        own = np.maximum.accumulate(own)
        middle = (own[0] + own[-1]) / 2
        unwrapped = middle + track.apart(marks, middle)
        beyond = np.maximum(own[0] - unwrapped, unwrapped - own[-1]) / track.spacing(marks)
        steps = np.flatnonzero(beyond <= max(OVERHANG, beyond.min()))
        parts.append([piece, steps, np.interp(unwrapped[steps], own, along)])
    for round_ in range(ROUNDS):
        pose = frame.pose(shape[None])
        zoom = pose.scale[0]
        evidence, targets = np.zeros((k, d, d)), shape.copy()
        for j, part in enumerate(parts):
            piece, steps, along = part
            landmarks = track.curve.path[steps]
            spacing = track.spacing(marks[steps]) * track.length / zoom
            if piece.length == 0:
                points, tangent, over, err = piece.at(along), np.zeros((len(steps), d)), 0, spacing * 0.3
            else:
                velocity = piece.velocity(along, spacing * REACH)
                tangent = velocity / np.linalg.norm(velocity, axis=1, keepdims=True)
                move = ((shape[landmarks] - piece.at(along)) * tangent).sum(axis=1)
                along = np.clip(along + np.clip(move, -spacing, spacing), 0, piece.length)
                part[2] = along
                velocity = piece.velocity(along, spacing * REACH)
                tangent = velocity / np.linalg.norm(velocity, axis=1, keepdims=True)
                points = piece.at(along)
                over = ((shape[landmarks] - points) * tangent).sum(axis=1) * (
                    (along == 0) | (along == piece.length)
                )
                points = points + over[:, None] * tangent
                err = np.hypot(fragment.error(piece, along), 0.2 * over)
            across = (FLOOR * track.length) ** 2 + (zoom * err) ** 2
            loose = np.full(len(steps), (SLACK * BUMP * track.length) ** 2 * len(steps))
            for side, tip in enumerate((0, -1)):
                if slack[2 * j + side] == PINNED:
                    i = np.abs(track.apart(marks[steps], places[fragment.owners == j][tip])).argmin()
                    points[i], loose[i] = piece.vertices[tip], 0
            tangent = tangent @ pose.rotation[0]
            outer = tangent[:, :, None] * tangent[:, None]
            evidence[landmarks] = (np.eye(d) - outer) / across[:, None, None] + outer / (across + loose)[
                :, None, None
            ]
            targets[landmarks] = points
        evidence *= track.variance
        conditional = precision.hide(np.arange(k), evidence)
        misses = conditional.solve(precision.apply(flatten(pose.apply(targets[None]) - track.mean)))
        back = pose.inverse().linear[0]
        shape = targets - frame.unflatten(misses)[0] @ back
    landmarks = np.flatnonzero(evidence.any(axis=(1, 2)))
    return Slid(shape, landmarks, conditional, evidence, back, targets)
