"""The fine search: how likely each candidate placement of a fragment is, under the shape model.

The probes y are points of a Gaussian curve, seen in an unknown pose and at places that may slide. Linearised
about the current fit, with A interpolating the knots and V holding the curve's velocity at each probe,

    r = y - A mean = A e + V s + G b + noise,    K = A C A' + V S V' + N

where the shape's residual e has the covariance C, the slides s have S (the prior of the ends, plus a Brownian
bridge along each piece), the noise has N, and b moves the pose along the directions G. Generalised least
squares gives b, and ``q = (r - G b)' inv(K) (r - G b)`` on f degrees of freedom. The misfit is q / f. With
shape, slides and pose integrated out, and Student tails of nu degrees, the log likelihood is

    -(log|K| + log|G' inv(K) G|) / 2 - (nu + f) / 2 log(1 + q / nu)

plus the Jacobian of the fragment's scale, less the terms noted in `_step`. All candidates take their
Gauss-Newton steps together, and the worst are dropped on the way: a beam search.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.special import logsumexp

from shapecov._typing import Floats
from shapecov.completion.contour.coarse_search import Batch, Candidates, Pins, find_candidates
from shapecov.completion.contour.curve_model import CurveModel
from shapecov.completion.contour.fragment import Fragment
from shapecov.completion.contour.joint_model import JointModel
from shapecov.shapes.pose import Pose, nearest_rotation, pose_directions

# How many candidates set out, a judgement of cost, and how many are kept after each step, found by trial.
_CANDIDATES = 96
_BEAM_WIDTHS = (64, 40, 40, 40, 40)
# The standard deviation of the model's arc length between two probes, relative to that length. A judgement.
_STRETCH = 0.3
# nu: fragments are scored as Student t, since some specimens are odder than others. A judgement.
_TAIL_DEGREES = 4.0
# The share of the curve by which pieces may overlap, or run past its ends, for half a nat. A judgement.
_OVERLAP_TOLERANCE = 0.01
# See `search_in_detail`, which searches again if that saves this share of the probes. Judgements.
_PROBES_PER_LANDMARK = 1.2
_SAVING_AT_LEAST = 0.25


@dataclass(frozen=True)
class Fits(Batch):
    """Fits of one fragment's n probes, from b candidates."""

    places: Floats  # (b, n), on the curve
    points: Floats  # (b, n, d), in the model's frame
    coefficients: Floats  # (b, s * d); times the knots' covariance, it is the shape's residual
    misfit: Floats  # (b,)
    log_likelihood: Floats  # (b,), up to a constant


@dataclass(frozen=True)
class Search:
    """The likeliest placements of a fragment, best first."""

    model: JointModel
    candidates: Candidates
    fits: Fits

    @property
    def fragment(self) -> Fragment:
        """What was searched for."""
        return self.model.fragment

    @property
    def share(self) -> float:
        """How much of its curve the best one covers, summed over the parts."""
        return float(np.abs(np.diff(self.fits.places[0, self.fragment.tips])).sum())

    @property
    def misfit(self) -> float:
        """The best one's squared Mahalanobis distance per degree of freedom."""
        return float(self.fits.misfit[0])

    @property
    def evidence(self) -> float:
        """The log probability of the probes, up to a constant."""
        return float(logsumexp(self.candidates.log_prior + self.fits.log_likelihood))


def search_in_detail(curve: CurveModel, fragment: Fragment, pins: Pins, reflect: bool) -> Search:
    """Search one curve, with about as many probes as the fragment turns out to cover landmarks.

    More would find the trace smoother than the model between landmarks, and stretch it over too many.
    """
    fragment = replace(fragment, detail=len(curve.curve.landmarks))
    while True:
        found = search(curve, fragment, pins, reflect)
        fewer = replace(fragment, detail=round(_PROBES_PER_LANDMARK * found.share * len(curve.places)))
        if len(fewer.owners) > (1 - _SAVING_AT_LEAST) * len(fragment.owners):
            return found
        fragment = fewer


def search(curve: CurveModel, fragment: Fragment, pins: Pins, reflect: bool) -> Search:
    """Find candidates on one curve, and refine them."""
    return refine(JointModel([curve], fragment), find_candidates(curve, fragment, pins, reflect))


def refine(model: JointModel, candidates: Candidates) -> Search:
    """Fit the probes of the model's fragment from each of the best candidates."""
    fragment, candidates = model.fragment, candidates.best(_CANDIDATES)
    places = candidates.ends @ fragment.end_weights.T
    probes = fragment.probes * candidates.signs[:, None]
    points = superimpose(probes, model.at(places), model.scaled).apply(probes)
    blank = np.zeros(len(places))
    fits = Fits(places, points, np.zeros((len(places), len(model.covariance))), blank, blank)
    for width in _BEAM_WIDTHS:
        fits = _step(model, fragment, candidates, fits)
        best = np.argsort(-candidates.log_prior - fits.log_likelihood, kind="stable")[:width]
        candidates, fits = candidates.take(best), fits.take(best)
    return Search(model, candidates, fits)


def superimpose(points: Floats, targets: Floats, scaled: bool) -> Pose:
    """The least-squares poses that lay points (b, n, d) on targets (b, n, d), at their size if `scaled`."""
    origin, target = points.mean(axis=1), targets.mean(axis=1)
    points, targets = points - origin[:, None], targets - target[:, None]
    ratio = np.linalg.norm(targets, axis=(1, 2)) / np.linalg.norm(points, axis=(1, 2))
    return Pose(origin, nearest_rotation(points.mT @ targets), ratio**scaled, target)


def _step(model: JointModel, fragment: Fragment, candidates: Candidates, fits: Fits) -> Fits:
    """Take one Gauss-Newton step in shape, slides and pose, and score the linearised model."""
    b, n, d = fits.points.shape
    mean, expected = model.mean[model.knots], candidates.ends @ fragment.end_weights.T
    shapes = mean + (fits.coefficients @ model.covariance).reshape(b, -1, d)
    weights, velocity = model.weights(fits.places), model.velocity(fits.places, shapes)
    scale = np.sqrt(fits.points.var(axis=1).sum(axis=1) / fragment.probes.var(axis=0).sum())

    rates = _slide_rates(fragment, candidates)
    ends = fragment.end_weights * candidates.end_sd[:, None]
    slides = ends @ ends.mT + rates[..., None] * fragment.bridge
    noise = model.noise(fits.places) + (scale[:, None] * fragment.probe_errors) ** 2
    residuals = fits.points - weights @ mean + velocity * (fits.places - expected)[..., None]
    motions = pose_directions(weights @ shapes, model.scaled)
    covariance = _probe_covariance(model, weights, velocity, slides, noise)
    gradient, moves, squares, log_det = _regress(covariance, motions, residuals)
    places = expected + np.einsum("bmn,bn->bm", slides, (velocity * gradient).sum(axis=2))
    points = superimpose(fits.points, fits.points - moves, model.scaled).apply(fits.points)

    # Where a probe lies along the trace, between its ends, was our choice and is no evidence.
    inner = fragment.bridge.diagonal() > 0
    log_slide_variance = np.log((velocity**2).sum(axis=2) * rates + 1e-300)[:, inner].sum(axis=1)
    size = n * d - inner.sum()
    degrees = size - motions.shape[1]
    # The Jacobian of the scale keeps a fragment from seeming to fit better merely by being made small.
    score = (
        (size - d) * np.log(scale)
        - (log_det - log_slide_variance) / 2
        - _overlap_penalty(model, fragment, candidates, places)
    )
    score -= (_TAIL_DEGREES + degrees) / 2 * np.log1p(squares / _TAIL_DEGREES)
    return Fits(places, points, (weights.mT @ gradient).reshape(b, -1), squares / degrees, score)


def _slide_rates(fragment: Fragment, candidates: Candidates) -> Floats:
    """The variance (b, n) of the Brownian bridge by which each probe slides between its piece's ends."""
    spans = np.abs(candidates.ends[:, 1::2] - candidates.ends[:, ::2])
    same = fragment.parts[:, None] == fragment.parts[fragment.owners]
    step = spans @ same / same[fragment.owners].sum(axis=0)
    return np.asarray(_STRETCH**2 * step * spans[:, fragment.owners])


def _overlap_penalty(model: JointModel, fragment: Fragment, candidates: Candidates, places: Floats) -> Floats:
    """A penalty (b,) for ends that have slid past one another, or off the curve."""
    penalty = np.zeros(len(places))
    for part, curve in enumerate(model.curves):
        own = np.repeat(fragment.parts == part, 2)
        order = np.argsort(candidates.ends[:, own], axis=1, kind="stable")
        ends = np.take_along_axis(places[:, fragment.tips.ravel()[own]], order, axis=1)
        first = ends[:, :1] if curve.curve.closed else np.zeros((len(ends), 1))
        overlaps = np.minimum(np.diff(ends, prepend=first, append=first + 1), 0)
        penalty += ((overlaps / _OVERLAP_TOLERANCE) ** 2).sum(axis=1) / 2
    return penalty


def _probe_covariance(
    model: JointModel, weights: Floats, velocity: Floats, slides: Floats, noise: Floats
) -> Floats:
    """The covariance (b, d * n, d * n) of the probes, ordered axis by axis."""
    b, n, d = velocity.shape
    blocks = np.empty((b, d, n, d, n))
    for i in range(d):
        for j in range(i + 1):
            shape = (weights.reshape(b * n, -1) @ model.covariance[i::d, j::d].copy()).reshape(b, n, -1)
            block = shape @ weights.mT + velocity[:, :, None, i] * slides * velocity[:, None, :, j]
            blocks[:, i, :, j], blocks[:, j, :, i] = block, block.mT
    covariance = blocks.reshape(b, d * n, d * n)
    diagonal = np.einsum("bii->bi", covariance)
    # The relative part keeps a fit that has run wild positive definite.
    diagonal += np.tile(noise, d) + 1e-11 * diagonal.max(axis=1, keepdims=True)
    return covariance


def _regress(covariance: Floats, motions: Floats, residuals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Regress residuals (b, n, d) on pose directions (b, g, n, d), by generalised least squares.

    It gives the precision times what is left (b, n, d), the part explained (b, n, d), the sum of squares,
    and the log determinant of the covariance with the pose integrated out.
    """
    b, g, n, d = motions.shape
    factors = np.linalg.cholesky(covariance)
    sides = np.concatenate([motions, residuals[:, None]], axis=1).mT.reshape(b, g + 1, d * n)
    solved = np.array([lapack.dpotrs(f.T, side.T)[0] for f, side in zip(factors, sides, strict=True)])
    products = sides[:, :g] @ solved
    # A straight stretch in 3D has a turn that moves nothing, so turns and growth get a variance of 1.
    information = products[..., :g] + np.diag(np.arange(g) >= d)
    amounts = np.linalg.solve(information, products[..., g:])
    gradient = (solved[..., g:] - solved[..., :g] @ amounts).reshape(b, d, n).mT
    squares = np.maximum(np.einsum("bnd,bnd->b", gradient, residuals), 0)
    log_det = 2 * np.log(np.einsum("bii->bi", factors)).sum(axis=1) + np.linalg.slogdet(information)[1]
    return gradient, np.einsum("bg,bgnd->bnd", amounts[..., 0], motions), squares, log_det
