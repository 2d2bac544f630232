"""The rotation of a specimen, and the start and direction of each of its curves.

With x a curve's evenly spaced points and y the template's, the cross product ``C(s) = sum_j x(s +- j) y(j)'``
of every start s and both directions takes one FFT. Both shapes are centred and of unit size over all their
curves, so a rotation R leaves the squared Procrustes distance

    D(R) = 2 - 2 sum over curves of max_s trace(R' C(s))

Thus a lopsided curve fixes the start of a round one beside it. Where D hardly tells rotations apart, the
frame that the images share decides.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Floats
from shapecov.correspondence.outlines.path import SAMPLES, Path, grid
from shapecov.correspondence.outlines.template import Template, Warped
from shapecov.shapes.pose import nearest_rotation

# Rotations are proposed by every so-manyth start. A judgement of cost.
_THINNING = 2
# A specimen is upright while its rotation's cosine is over this, and a rival rotation differs from the best
# by one under this. Judgements: 45 and 60 degrees.
_UPRIGHT, _RIVAL = 0.707, 0.5
# A rival is plausible while it adds at most this many times the template's scatter to D. Found by trial.
_PLAUSIBLE = 2.0
# No rotation adds more than this to D on a near-circle. Derived: it is that of an ellipse of 5 by 4.
NEAR_CIRCLE = 0.033
# Beyond this a shape is never called round, however much its sample varies. A judgement.
ROUNDISH = 4 * NEAR_CIRCLE


@dataclass(frozen=True)
class Match:
    """A specimen laid on a template, before any warping."""

    curves: Mapping[str, Warped]
    rotation: Floats  # (d, d); it reflects if the specimen is mirrored
    distance: float  # D
    worst: float  # D at the worst of the rotations tried
    ambiguous: bool  # whether a rival rotation is plausible
    upright: bool  # whether the specimen plausibly lies as the template does


def match(paths: Mapping[str, Path], template: Template, *, mirrored: bool = False) -> Match:
    """Match whole curves to those of the same names, by rotating them, after a reflection if `mirrored`."""
    own = unit_size(np.array([path.points for path in paths.values()]))
    mean = unit_size(np.array([template.curves[name].points for name in paths]))
    d = own.shape[2]
    signs = mirror_signs(d, mirrored)
    crosses = [correlate(x * signs, y, p.closed) for x, y, p in zip(own, mean, paths.values(), strict=True)]
    # Whatever their starts, the other curves still say where their centres go.
    centres = SAMPLES * (own.mean(axis=1) * signs)[:, :, None] * mean.mean(axis=1)[:, None]
    proposals = [
        cross[:: _THINNING if len(cross) > 2 else 1] + centres.sum(axis=0) - centre
        for cross, centre in zip(crosses, centres, strict=True)
    ]
    rotations = np.concatenate([nearest_rotation(np.concatenate(proposals)), np.eye(d)[None]])
    flat = rotations.reshape(-1, d * d)
    distances = 2 - 2 * sum((flat @ cross.reshape(-1, d * d).T).max(axis=1) for cross in crosses)
    chosen, ambiguous, upright = _choose(rotations, np.asarray(distances), template)
    options = [int(np.einsum("ij,sij->s", rotations[chosen], cross).argmax()) for cross in crosses]
    total = sum(cross[option] for cross, option in zip(crosses, options, strict=True))
    rotation = rotations[chosen] if template.near_circle else nearest_rotation(np.asarray(total)[None])[0]
    return Match(
        {name: started(paths[name], option) for name, option in zip(paths, options, strict=True)},
        signs[:, None] * rotation,
        max(float(2 - 2 * (rotation * total).sum()), 0),
        float(np.max(distances)),
        ambiguous,
        upright,
    )


def correlate(own: Floats, mean: Floats, closed: bool) -> Floats:
    """Cross products (options, p, q) of (SAMPLES, p) and (SAMPLES, q): all starts forward, then backward."""
    if not closed:
        return np.array([own.T @ mean, own[::-1].T @ mean])
    first, second = np.fft.rfft(own, axis=0)[..., None], np.fft.rfft(mean, axis=0)[:, None]
    both = np.fft.irfft([first * second.conj(), first * second], SAMPLES, axis=1)
    return both.reshape(2 * SAMPLES, own.shape[1], mean.shape[1])


def started(path: Path, option: int) -> Warped:
    """A curve at even speed, for one of the options of `correlate`."""
    backward, start = divmod(option, SAMPLES) if path.closed else (option, option * SAMPLES)
    return Warped(path, start / SAMPLES + (-1) ** backward * grid(path.closed))


def unit_size(points: Floats) -> Floats:
    """Points (..., d) centred, with a sum of squares of 1."""
    centred = points - points.reshape(-1, points.shape[-1]).mean(axis=0)
    return np.asarray(centred / np.linalg.norm(centred))


def mirror_signs(d: int, mirrored: bool) -> Floats:
    """The factors (d,) that mirror a shape, or leave it as it is."""
    return np.where(np.arange(d) < mirrored, -1.0, 1.0)


def cosines(rotations: Floats) -> Floats:
    """The cosine of the angle of each rotation (n, d, d)."""
    return np.asarray((np.einsum("nii->n", rotations) - rotations.shape[1] + 2) / 2)


def _choose(rotations: Floats, distances: Floats, template: Template) -> tuple[int, bool, bool]:
    """One of the rotations, whether it has a plausible rival, and whether an upright one is plausible."""
    best, turns = int(distances.argmin()), cosines(rotations)
    margin = _PLAUSIBLE * template.scatter
    if template.near_circle:
        return (
            int(np.where(distances <= distances[best] + 2 * NEAR_CIRCLE + margin, turns, -2).argmax()),
            True,
            True,
        )
    plausible = distances <= distances[best] + margin
    rivals = plausible & (cosines(rotations @ rotations[best].T) < _RIVAL)
    upright = plausible & (turns > _UPRIGHT)
    if template.common_frame and not upright[best] and (rivals & upright).any():
        best = int(np.where(upright, distances, np.inf).argmin())
    return best, bool(rivals.any()), bool(upright.any())
