"""The fine search: how likely each candidate placement of a fragment is, under the shape model.

The probes are points of a Gaussian curve, seen in an unknown pose and at places that may slide. Linearised
about the current fit, that is one generalised least-squares problem, whose marginal likelihood integrates
over shape, slides and pose. All candidates take their Gauss-Newton steps together.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import lapack

from shapecov._typing import Floats
from shapecov.model.candidates import Batch, Candidates
from shapecov.model.fragment import PROBES, Fragment
from shapecov.model.track import Track
from shapecov.shapes.pose import Pose, nearest_rotation

# How many candidates are still worth a step, round by round.
SURVIVORS = (96, 48, 32, 32, 32, 32)
# The standard deviation of the model's arc length between two probes, relative to that length.
STRETCH = 0.3
# No trace follows the curve more closely than this share of the curve's length.
FLOOR = 3e-4
# Fragments are scored as Student t, since some specimens are odder than others.
TAIL_DEGREES = 4.0
TEMPER = 1.0
SAG = 1.0


@dataclass(frozen=True)
class Placements(Batch):
    """Fits of one fragment, from b candidates."""

    places: Floats  # (b, n), of the probes on the track
    points: Floats  # (b, n, d), the probes in the model's frame
    pull: Floats  # (b, s * d); times the track's covariance, it is the shape's residual
    misfit: Floats  # (b,)
    log_posterior: Floats  # (b,), up to a constant

    @property
    def weights(self) -> Floats:
        """The posterior probabilities (b,)."""
        odds = np.exp(self.log_posterior - self.log_posterior.max())
        return np.asarray(odds / odds.sum())


def place(track: Track, fragment: Fragment, candidates: Candidates) -> tuple[Candidates, Placements]:
    """Fit the fragment from each candidate, and give the likeliest, best first."""
    places = candidates.ends @ fragment.blend.T
    probes = fragment.probes * candidates.signs[:, None]
    points = lay_on(probes, track.at(places), track.scaled).apply(probes)
    blank = np.zeros(len(places))
    fits = Placements(places, points, np.zeros((len(places), len(track.covariance))), blank, blank)
    for survivors in SURVIVORS:
        fits = _step(
            track,
            fragment,
            candidates.take(np.arange(len(fits.places))[:survivors]),
            fits.take(np.arange(len(fits.places))[:survivors]),
        )
        order = np.argsort(-fits.log_posterior, kind="stable")
        candidates, fits = candidates.take(order), fits.take(order)
    return candidates, fits


def lay_on(points: Floats, targets: Floats, scaled: bool) -> Pose:
    """The least-squares poses that lay points (b, n, d) on targets (b, n, d), at the targets' size."""
    origin, target = points.mean(axis=1), targets.mean(axis=1)
    points, targets = points - origin[:, None], targets - target[:, None]
    ratio = np.linalg.norm(targets, axis=(1, 2)) / np.linalg.norm(points, axis=(1, 2))
    return Pose(
        origin, nearest_rotation(points.mT @ targets), ratio if scaled else np.ones_like(ratio), target
    )


def _step(track: Track, fragment: Fragment, candidates: Candidates, fits: Placements) -> Placements:
    b, n, d = fits.points.shape
    mean, expected = track.mean[track.stations], candidates.ends @ fragment.blend.T
    shapes = mean + (fits.pull @ track.covariance).reshape(b, -1, d)
    weights = track.weights(fits.places)
    reach = track.spacing(fits.places) / 4
    velocity = (track.weights(fits.places + reach) - track.weights(fits.places - reach)) @ shapes
    velocity /= 2 * reach[..., None]
    zoom = np.sqrt(fits.points.var(axis=1).sum(axis=1) / fragment.probes.var(axis=0).sum())

    slides = _slide_covariance(fragment, candidates)
    noise = (FLOOR * track.length) ** 2 + (SAG * track.sag(fits.places)) ** 2
    noise += (zoom[:, None] * fragment.probe_errors) ** 2
    covariance = _probe_covariance(track, weights, velocity, slides, noise)
    residuals = fits.points - weights @ mean + velocity * (fits.places - expected)[..., None]
    motions = _pose_directions(weights @ shapes, track.scaled)
    pulled, motion, squares, log_det = _solve(covariance, _by_axis(motions), _by_axis(residuals))
    pulled = pulled.reshape(b, d, n).mT

    places = expected + (slides @ (velocity * pulled).sum(axis=2)[..., None])[..., 0]
    moved = fits.points - np.einsum("bg,bgnd->bnd", motion, motions)
    points = lay_on(fits.points, moved, track.scaled).apply(fits.points)
    degrees = n * d - motions.shape[1]
    # The Jacobian of the zoom keeps a fragment from seeming to fit better merely by being made small.
    log_likelihood = (n - 1) * d * np.log(zoom) - log_det / 2
    across = degrees - n
    log_likelihood -= (TAIL_DEGREES + across) / 2 * np.log1p(squares / TAIL_DEGREES)
    pull = (weights.mT @ pulled).reshape(b, -1)
    return Placements(places, points, pull, squares / across, candidates.log_prior + TEMPER * log_likelihood)


def _slide_covariance(fragment: Fragment, candidates: Candidates) -> Floats:
    """The covariance (b, n, n) of the probes' places: their ends' slack, and a Brownian bridge between."""
    along, owners = fragment.fractions, fragment.owners
    bridge = (np.minimum.outer(along, along) - np.outer(along, along)) * (owners[:, None] == owners)
    spans = np.abs(candidates.ends[:, 1::2] - candidates.ends[:, ::2])
    rates = STRETCH**2 * spans * spans.sum(axis=1, keepdims=True) / PROBES
    ends = fragment.blend * candidates.slack[:, None]
    return np.asarray(ends @ ends.mT + rates[:, owners, None] * bridge)


def _probe_covariance(
    track: Track, weights: Floats, velocity: Floats, slides: Floats, noise: Floats
) -> Floats:
    """The covariance (b, d * n, d * n) of the probes, axis by axis."""
    b, n, d = velocity.shape
    blocks = np.empty((b, d, n, d, n))
    for i in range(d):
        for j in range(i + 1):
            shape = (weights.reshape(b * n, -1) @ track.covariance[i::d, j::d].copy()).reshape(b, n, -1)
            block = shape @ weights.mT + velocity[:, :, None, i] * slides * velocity[:, None, :, j]
            blocks[:, i, :, j], blocks[:, j, :, i] = block, block.mT
    covariance = blocks.reshape(b, d * n, d * n)
    np.einsum("bii->bi", covariance)[...] += np.tile(noise, d)
    return covariance


def _by_axis(values: Floats) -> Floats:
    return values.mT.reshape(*values.shape[:-2], -1)


def _pose_directions(points: Floats, scaled: bool) -> Floats:
    """How points (b, n, d) move under small shifts, turns and growth: (b, directions, n, d)."""
    d = points.shape[2]
    centred = points - points.mean(axis=1, keepdims=True)
    directions = [np.broadcast_to(axis, points.shape) for axis in np.eye(d)]
    for i, j in combinations(range(d), 2):
        turn = np.zeros_like(points)
        turn[..., i], turn[..., j] = -centred[..., j], centred[..., i]
        directions.append(turn)
    return np.stack(directions + [centred] * scaled, axis=1)


def _solve(covariance: Floats, motions: Floats, residuals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Regress residuals (b, m) on motions (b, g, m), by generalised least squares.

    It gives the precision times what is left, the coefficients, the sum of squares, and the log determinant
    of the covariance with the motions integrated out.
    """
    factors = np.linalg.cholesky(covariance)
    sides = np.concatenate([motions, residuals[:, None]], axis=1)
    solved = np.array([lapack.dpotrs(f.T, side.T)[0] for f, side in zip(factors, sides, strict=True)])
    products = motions @ solved
    # A straight stretch in 3D has a turn that moves nothing. No turn is more in doubt than by a radian.
    information = products[..., :-1] + np.eye(motions.shape[1]) * 1e-6
    motion = np.linalg.solve(information, products[..., -1:])
    pulled = (solved[..., -1:] - solved[..., :-1] @ motion)[..., 0]
    log_det = 2 * np.log(np.einsum("bii->bi", factors)).sum(axis=1) + np.linalg.slogdet(information)[1]
    return pulled, motion[..., 0], np.maximum((pulled * residuals).sum(axis=1), 0), log_det
