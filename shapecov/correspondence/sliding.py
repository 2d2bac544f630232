"""Sliding semilandmarks along their curves.

A landmark moves along the polygon through its specimen's landmarks. With y the specimen, laid on the mean
shape m before it slides, the slides minimise the sum over axes of ``(y - m)' E (y - m)``. For the bending
energy, E is that of the thin-plate spline on m, which no affine map changes. For the Procrustes distance, E
is the identity. With U holding the tangents, a Gauss-Newton step is

    s = -inv(U' E U) U' E (y - m)

It is cut short where it would bring two landmarks too close, and halved until the criterion falls.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import xarray as xr
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from shapecov._errors import ShapecovError
from shapecov._memory import require_memory
from shapecov._progress import progress
from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.alignment import align
from shapecov.shapes.curves import Curve
from shapecov.shapes.frame import check_poses, procrustes_frame
from shapecov.shapes.layout import as_shapes, get_curves, get_ids
from shapecov.shapes.pose import superimpose, whole_landmarks
from shapecov.shapes.traces import Polyline

SLIDING = "sliding"
_CRITERIA = {"bending": "bending energy", "procrustes": "Procrustes distance"}
# How often the sample is aligned and slid. Found by trial: later rounds of bending mostly move all specimens'
# landmarks alike, and one round of the Procrustes distance leaves the variance that geomorph does.
_ROUNDS = {"bending": 3, "procrustes": 1}
_STEPS_AT_MOST, _HALVINGS = 30, 8
# A specimen has settled once a step gains less than this share of its criterion. A judgement.
_SETTLED = 1e-4
# Neighbours keep at least this share of the way between them. A judgement.
_GAP_AT_LEAST = 0.1


@runtime_checkable
class Reference(Protocol):
    """A model, as far as new specimens need it to get its landmarks."""

    @property
    def aligned(self) -> xr.DataArray:
        """Its training shapes, with their curves and attributes."""


def aligned_shapes(reference: Reference | xr.DataArray) -> xr.DataArray:
    """The aligned shapes of a model, or of shapes."""
    if isinstance(reference, xr.DataArray):
        return align(reference)
    if not isinstance(reference, Reference):
        raise ShapecovError("reference must be a model, or shapes. Open a saved model with shapecov.load.")
    return reference.aligned


def slide(
    shapes: xr.DataArray, criterion: str = "bending", *, reference: Reference | xr.DataArray | None = None
) -> xr.DataArray:
    """Slide semilandmarks along their curves, to where they differ least from the mean shape.

    Landmarks stay on the polygon through their specimen's landmarks, and in their order. These stay put:
    the ends of open curves, landmarks on no curve or on several, and those beside a missing one.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis)
    criterion : {"bending", "procrustes"}
        What to minimise: the bending energy of the thin-plate spline, or the Procrustes distance.
    reference : Model, or shapes, optional
        Slide toward its mean, in place of the sample's own. If its shapes were slid, they set the criterion.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        Each in its own frame and units.
    """
    if not isinstance(criterion, str) or criterion not in _CRITERIA:
        raise ShapecovError(f"Unknown criterion {criterion!r}. Choose 'bending' or 'procrustes'.")
    shapes = as_shapes(shapes)
    values, (_, k, d) = shapes.values, shapes.shape
    check_poses(values, get_ids(shapes))
    require_memory(100.0 * k**2, f"Sliding {k:,} landmarks", "Use fewer.")
    aligned = None if reference is None else aligned_shapes(reference)
    if aligned is not None and aligned.shape[1:] != (k, d):
        raise ShapecovError(
            f"The reference has {aligned.shape[1]} landmarks in {aligned.shape[2]}D, but the shapes have "
            f"{k} in {d}D. Place its landmarks with from_outlines(reference=)."
        )
    curves = get_curves(shapes if aligned is None else aligned)
    if not (sliders := _sliders(curves, np.ones(k, dtype=bool))).any():
        raise ShapecovError(
            "No landmark can slide, as none lies inside a curve. State the curves with curves= (--curves)."
        )
    if aligned is None:
        slid = values
        for _ in range(_ROUNDS[criterion]):
            mean = procrustes_frame(slid, reflect=True).reference
            slid = _slide_all(values, mean, curves, criterion)
    else:
        criterion, mean = _target(aligned, criterion)
        slid = _slide_all(values, mean, curves, criterion)
    note = f"Slid {sliders.sum()} of {k} landmarks along their curves, by {_CRITERIA[criterion]}."
    notes = "\n".join(filter(None, [shapes.attrs.get("notes"), note]))
    return shapes.copy(data=slid).assign_attrs(
        {SLIDING: json.dumps([criterion, mean.tolist()]), "notes": notes}
    )


def slid_by(shapes: xr.DataArray) -> str | None:
    """What was minimised, in words, if the shapes were slid."""
    return _CRITERIA[json.loads(shapes.attrs[SLIDING])[0]] if SLIDING in shapes.attrs else None


def _target(aligned: xr.DataArray, criterion: str) -> tuple[str, Floats]:
    """The criterion and the mean that some shapes were slid by, or else their own mean."""
    if SLIDING in aligned.attrs:
        criterion, mean = json.loads(aligned.attrs[SLIDING])
        if np.shape(mean) == aligned.shape[1:]:
            return criterion, np.array(mean)
    return criterion, np.nanmean(aligned.values, axis=0)


def _sliders(curves: Sequence[Curve], present: Bools) -> Bools:
    """Which landmarks (k,) have a neighbour on either side, and lie on one curve only."""
    uses = Counter(landmark for curve in curves for landmark in curve.landmarks)
    sliders = np.zeros(len(present), dtype=bool)
    for curve in curves:
        own = np.array(curve.landmarks)
        free = present[own] & np.roll(present[own], 1) & np.roll(present[own], -1)
        free[[0, -1]] &= curve.closed
        sliders[own] = free & np.array([uses[landmark] == 1 for landmark in own])
    return sliders


def _slide_all(values: Floats, mean: Floats, curves: Sequence[Curve], criterion: str) -> Floats:
    slid, energy, pattern = values.copy(), None, None
    for shape, result in zip(progress(values, "Sliding"), slid, strict=True):
        present = whole_landmarks(shape)
        if energy is None or (present != pattern).any():
            energy, pattern = _energy_matrix(mean[present], criterion), present
        if (sliders := _sliders(curves, present)).any():
            result[sliders] = _slide_one(_Rails.of(shape, curves, sliders), mean, energy, present)[sliders]
    return slid


def _energy_matrix(mean: Floats, criterion: str) -> Floats:
    """E (k, k), for the landmarks of a mean (k, d)."""
    k, d = mean.shape
    if criterion == "procrustes":
        return np.eye(k)
    distances = cdist(mean, mean) / mean.std(axis=0).max()
    kernel = xlogy(distances**2, distances) if d == 2 else -distances
    free = null_space(np.column_stack([np.ones(k), mean - mean.mean(axis=0)]).T)
    # The pseudo-inverse lets landmarks coincide, as those of curves that touch may.
    return np.asarray(free @ np.linalg.pinv(free.T @ kernel @ free, 1e-12, True) @ free.T)


@dataclass(frozen=True)
class _Rails:
    """The polygons of one shape, on which each landmark has a place by arc length."""

    shape: Floats  # (k, d)
    sliders: Bools  # (k,)
    lines: list[tuple[Curve, Polyline]]

    @classmethod
    def of(cls, shape: Floats, curves: Sequence[Curve], sliders: Bools) -> "_Rails":
        # No slider can pass the fixed landmark beside a gap, so what fills the gap does not matter.
        filled = np.where(np.isnan(shape), np.nanmean(shape, axis=0), shape)
        return cls(filled, sliders, [(curve, Polyline(filled[curve.path])) for curve in curves])

    def at(self, slides: Floats) -> Floats:
        """The shape (k, d) after slides (k,)."""
        shape = self.shape.copy()
        for curve, line in self.lines:
            own = np.array(curve.landmarks)
            places = line.places[: len(own)] + slides[own]
            moved = line.at(places % max(line.length, 1e-300) if curve.closed else places)
            shape[own] = np.where(self.sliders[own, None], moved, shape[own])
        return shape

    def gaps(self) -> tuple[Ints, Ints, Floats]:
        """Each pair of neighbours, and the way between them before sliding."""
        pairs = [(curve.path[:-1], curve.path[1:], np.diff(line.places)) for curve, line in self.lines]
        before, after, gaps = map(np.concatenate, zip(*pairs, strict=True))
        return before, after, gaps


def _slide_one(rails: _Rails, mean: Floats, energy: Floats, present: Bools) -> Floats:
    """Minimise the criterion of one shape."""
    k, (before, after, gaps) = len(mean), rails.gaps()
    spacing = np.full(k, np.inf)
    np.minimum.at(spacing, np.concatenate([before, after]), np.tile(gaps, 2))
    moving = np.flatnonzero(rails.sliders & (spacing > 0))
    width, rows = np.where(np.isfinite(spacing), spacing / 2, 0), np.cumsum(present)[moving] - 1
    pose = superimpose(rails.shape[None, present], mean[present], "match", reflect=True)

    def criterion(slides: Floats) -> tuple[float, Floats]:
        residual = pose.apply(rails.at(slides)[None, present])[0] - mean[present]
        gradient = energy @ residual
        return float((gradient * residual).sum()), gradient[rows]

    slides = np.zeros(k)
    value, gradient = criterion(slides)
    for _ in range(_STEPS_AT_MOST if moving.size else 0):
        tangents = (rails.at(slides + width) - rails.at(slides - width))[moving] @ pose.linear[0]
        tangents /= 2 * width[moving, None]
        hessian = energy[np.ix_(rows, rows)] * (tangents @ tangents.T)
        room = (1 - _GAP_AT_LEAST) * gaps + slides[after] - slides[before]
        step = _bounded_step(hessian, (tangents * gradient).sum(axis=1), moving, k, (before, after, room))
        for share in 0.5 ** np.arange(_HALVINGS):
            if (trial := criterion(slides + share * step))[0] < value:
                break
        else:
            break
        slides, gain, (value, gradient) = slides + share * step, value - trial[0], trial
        if gain < _SETTLED * value:
            break
    return rails.at(slides)


def _bounded_step(
    hessian: Floats, gradient: Floats, moving: Ints, k: int, neighbours: tuple[Ints, Ints, Floats]
) -> Floats:
    """A Newton step (k,), in which no two neighbours use up more than the room between them."""
    before, after, room = neighbours
    closing = (before[:, None] == moving).astype(float) - (after[:, None] == moving)
    # Sliding all round an ellipse is an affine map and costs nothing, so the Hessian needs a little ridge.
    size = max(hessian.diagonal().max(), 1e-300)
    hessian, held = hessian + 1e-9 * size * np.eye(len(moving)), np.zeros(len(room), dtype=bool)
    for _ in range(_HALVINGS):  # Stiff springs hold the pairs that would overshoot at their limit.
        springs = 1e6 * size * closing[held].T
        step = np.linalg.solve(hessian + springs @ closing[held], springs @ (0.99 * room[held]) - gradient)
        if not (over := (closing @ step > room) & ~held).any():
            break
        held |= over
    used, full = closing @ step, np.zeros(k)
    over = used > np.maximum(room, 0) + 1e-4 * np.abs(step).max()  # The springs give a little.
    full[moving] = step * np.min(np.maximum(room[over], 0) / used[over], initial=1)
    return full
