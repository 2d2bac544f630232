"""The common frame that alignment learns from a sample, on arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shapecov._errors import ShapecovError, culprits, listing
from shapecov._typing import Bools, Floats
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import flatten, unflatten
from shapecov.shapes.pose import (
    Pose,
    nearest_rotation,
    pin_ends,
    pose_directions,
    rms_radius,
    shared_moments,
    superimpose,
    whole_landmarks,
)

METHODS = ("procrustes", "endpoint")
_ROUNDS = 500
_CONVERGED = 1e-11
# The tangent space enlarges a shape that is unlike the rest. By sqrt(2), the mean would run after it.
_TANGENT_SIZE_AT_MOST = 1.25
_UNSETTLED = "Procrustes alignment did not settle. Check that landmarks correspond between specimens."


@dataclass(frozen=True)
class Frame:
    """A reference shape and the rule that brings other shapes to it.

    Aligned shapes fill a flat space, of `dimension` fewer than k * d, which the pose directions leave.
    """

    reference: Floats  # (k, d)
    scale: bool = True
    ends: tuple[int, int] | None = None  # the pinned landmarks; None means Procrustes
    doubts: tuple[str, ...] = ()

    def pose(self, values: Floats) -> Pose:
        """The poses that align complete shapes (n, k, d)."""
        return pin_ends(values, self.ends) if self.ends else self.rough_pose(values)

    def rough_pose(self, values: Floats) -> Pose:
        """Least-squares poses, for shapes that may lack any landmarks."""
        return superimpose(values, self.reference, "tangent" if self.scale else "keep")

    def align(self, values: Floats) -> Floats:
        """Align complete shapes (n, k, d)."""
        return self.pose(values).apply(values)

    @cached_property
    def pose_basis(self) -> Floats:
        """Rows (directions, p) that span the pose directions, with ``pose_basis @ constraints.T = I``."""
        directions = flatten(pose_directions(self.reference / rms_radius(self.reference), self.scale))
        if self.ends:
            return np.asarray(np.linalg.solve(directions @ self.constraints.T, directions))
        # A straight line in 3D has one turn that moves nothing.
        _, strength, basis = np.linalg.svd(directions / np.abs(directions).max(), full_matrices=False)
        return np.asarray(basis[strength > 1e-13 * strength[0]])

    @cached_property
    def constraints(self) -> Floats:
        """Orthonormal rows (directions, p) along which aligned shapes do not vary."""
        if not self.ends:
            return self.pose_basis
        rows = np.zeros((4, *self.reference.shape))
        rows[np.arange(4), np.repeat(self.ends, 2), [0, 1, 0, 1]] = 1
        return flatten(rows)

    @property
    def dimension(self) -> int:
        """How many ways an aligned shape can vary."""
        return self.reference.size - len(self.constraints)

    def remove_pose(self, rows: Floats) -> Floats:
        """Align small displacements (..., p): slide them along the pose directions into the flat space."""
        return rows - (rows @ self.constraints.T) @ self.pose_basis

    def remove_pose_adjoint(self, rows: Floats) -> Floats:
        """The transpose of `remove_pose`."""
        return rows - (rows @ self.pose_basis.T) @ self.constraints

    def unflatten(self, rows: Floats) -> Floats:
        """Turn rows (..., p) into shapes (..., k, d)."""
        return unflatten(rows, self.reference.shape[1])


def learn_frame(values: Floats, *, scale: bool, ends: tuple[int, int] | None) -> Frame:
    """Find the frame of shapes (n, k, d) that passed `check_poses`."""
    if ends:
        return Frame(np.nanmean(pin_ends(values, ends).apply(values), axis=0), True, ends)
    frame = procrustes_frame(values, scale=scale)
    return _centre_on_the_mean(frame, values) if scale and not np.isnan(values).any() else frame


def _centre_on_the_mean(frame: Frame, values: Floats) -> Frame:
    """Move the reference the last little way to the mean of the shapes (n, k, d) in its own tangent space."""
    for _ in range(_ROUNDS):
        aligned = frame.align(values)
        if (aligned**2).sum(axis=(1, 2)).max() > _TANGENT_SIZE_AT_MOST**2:
            break
        previous, frame = frame, replace(frame, reference=_normalise(aligned.mean(axis=0), True))
        if np.linalg.norm(frame.reference - previous.reference) <= _CONVERGED:
            break
    return frame


def procrustes_frame(values: Floats, *, scale: bool = True, reflect: bool = False) -> Frame:
    """The frame of the generalised Procrustes mean of shapes (n, k, d) in which landmarks may be missing.

    The mean is centred, has unit centroid size if `scale`, and is turned to lie as the shapes do on average.
    """
    seen = whole_landmarks(values)
    (n, k, d), complete = values.shape, seen.all()
    centroid, _, _, size, _ = shared_moments(values, np.zeros((k, d)))
    values = values - np.tile(centroid, k).reshape(n, k, d)
    values[~seen] = np.nan
    unit = values / np.sqrt(size)[:, None, None]
    mean, counts = _patchwork(values, seen, scale, reflect), seen.sum(axis=0)[:, None]
    for _ in range(_ROUNDS):
        if complete:  # centred once and for all, so that only the rotations are left to find
            shapes = unit if scale else values
            rotations = nearest_rotation(shapes.mT @ mean, reflect)
            total = (shapes @ rotations).sum(axis=0)
        else:
            pose = superimpose(values, mean, "match" if scale else "keep", reflect)
            total = np.nansum(pose.apply(values), axis=0)
        previous, mean = mean, _normalise(total / counts, scale)
        if np.linalg.norm(mean - previous) <= _CONVERGED * np.linalg.norm(mean):
            break
    settled = np.linalg.norm(mean - previous) <= 1e-5 * np.linalg.norm(mean)
    cross = mean.T @ np.nansum(unit, axis=0)
    if np.linalg.norm(cross) >= 1e-6 * np.linalg.norm(mean):  # unless their orientations cancel out
        mean = mean @ nearest_rotation(cross[None])[0]
    return Frame(mean, scale, doubts=() if settled else (_UNSETTLED,))


def find_ends(method: str, curves: Sequence[Curve], k: int, d: int, scale: bool) -> tuple[int, int] | None:
    """The landmarks that `method` pins: none for Procrustes, else the ends of the first open curve."""
    if method not in METHODS:
        raise ShapecovError(f"Unknown alignment {method!r}. Choose 'procrustes' or 'endpoint'.")
    if method == "procrustes":
        return None
    runs = [curve.landmarks for curve in curves if not curve.closed] if curves else [tuple(range(k))]
    if d != 2 or not runs or not scale:
        raise ShapecovError(
            "Endpoint alignment takes the ends of an open 2D curve to (0, 0) and (1, 0). "
            "For 3D shapes, closed curves or unscaled alignment, use 'procrustes'."
        )
    return runs[0][0], runs[0][-1]


def check_poses(values: Floats, ids: Sequence[str], ends: tuple[int, int] | None = None) -> None:
    """Refuse shapes (n, k, d) whose observed landmarks do not fix a pose."""

    def refuse(faulty: Bools, fault: str) -> None:
        if faulty.any():
            raise ShapecovError(f"Specimen {culprits(ids, faulty)}: {fault}")

    d = values.shape[2]
    seen = whole_landmarks(values)
    refuse(
        seen.sum(axis=1) < d,
        f"too few landmarks are observed to fix the pose, which takes {d} in {d}D. "
        "Digitise more, or leave the specimen out.",
    )
    anchor = values[np.arange(len(values)), seen.argmax(axis=1), None]
    offsets = values - np.repeat(anchor, values.shape[1], axis=1)
    np.putmask(offsets, np.repeat(~seen, d, axis=1), 0)
    extent = np.linalg.eigvalsh(offsets.mT @ offsets)
    refuse(
        extent[:, -1] <= (1e-13 * np.abs(anchor).max(axis=(1, 2))) ** 2,
        "the size is zero, as all observed landmarks coincide. Digitise it again, or leave it out.",
    )
    if d == 3:
        refuse(
            extent[:, 1] <= 1e-14 * extent[:, 2],
            "the observed landmarks lie on a line, which does not fix the pose. Digitise one off the line.",
        )
    if ends:
        chord = np.linalg.norm(values[:, ends[1]] - values[:, ends[0]], axis=1)
        refuse(
            ~(chord > 1e-9 * rms_radius(values)),
            "endpoint alignment needs both ends of the curve, observed and apart. Use 'procrustes' instead.",
        )


def _patchwork(values: Floats, seen: Bools, scale: bool, reflect: bool) -> Floats:
    """A first complete shape: the fullest specimen, with its holes patched from overlapping ones."""
    shape: Floats = values[seen.sum(axis=1).argmax()].copy()
    while (holes := np.isnan(shape[:, 0])).any():
        overlap = (seen & ~holes).sum(axis=1) * (seen & holes).any(axis=1)
        if overlap.max() < values.shape[2]:
            raise ShapecovError(
                f"Landmark {listing(np.flatnonzero(holes) + 1)} (counted from 1) is in no specimen that "
                "overlaps the rest, so its place is unknown. Drop it, or add a specimen that has it."
            )
        donor = values[[overlap.argmax()]]
        shape[holes] = superimpose(donor, shape, "match" if scale else "keep", reflect).apply(donor)[0, holes]
    return _normalise(shape, scale)


def _normalise(shape: Floats, scale: bool) -> Floats:
    centred: Floats = shape - shape.mean(axis=0)
    return centred / np.linalg.norm(centred) if scale else centred
