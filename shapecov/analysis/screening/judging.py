"""What is usual among held-out training shapes, and the verdict on one shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, stdtr

from shapecov._errors import listing
from shapecov._typing import Bools, Floats
from shapecov._words import landmark_list
from shapecov.analysis.screening.landmark_faults import Findings, UsualScales, View, inspect
from shapecov.analysis.screening.numbering import find_renumbering
from shapecov.shapes.curves import Curve
from shapecov.shapes.symmetry import flip

# The least multiples of the usual squared miss that count as a fault: of a landmark, and of a whole specimen.
# Found by trial, so that sound real sets have few suspects.
_MISPLACED_ABOVE = 36.0
_UNUSUAL_ABOVE = 6.0
# How many specimens' worth of weight the scale of all landmarks has in that of one.
_POOLED_WEIGHT = 5
# Of two explanations, the second is mentioned unless it misfits this many times as much.
_AS_GOOD = 2.0
_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Verdict:
    """What there is to say of one shape."""

    score: float
    misfit: float  # in multiples of the usual
    p: float
    mirrored: bool
    cured: bool  # whether a reflection, a swap or a renumbering leaves an ordinary shape
    reason: str
    landmark_scores: Floats  # (k,)
    misplaced: Bools  # (k,)


class Judge:
    """Judges shapes by the standard of held-out training shapes, of which some (n,) are mirrored.

    Landmarks that were `computed`, from outlines or surfaces, cannot have been misplaced.
    """

    def __init__(
        self, views: Sequence[View], mirrored: Bools, curves: Sequence[Curve], computed: bool
    ) -> None:
        self._computed = computed
        # Each view caches matrices, which a copy lets go of at once.
        misfits = np.array([replace(view).mean_misfit for view in views])
        misses = np.array([_facing(view, turn).misses for view, turn in zip(views, mirrored, strict=True)])
        usual = _usual_misses(misses, views[0].mean.shape[1])
        worst, median = np.nanmax(misses / usual, axis=1), max(float(np.median(misfits)), _TINY)
        self._curves, self._usual_worst = curves, max(float(np.median(worst)), _TINY)
        self._usual = UsualScales(usual, median, _fence(worst, _MISPLACED_ABOVE))
        self._usual_score = float(np.median(np.maximum(misfits / median, worst / self._usual_worst))) or 1
        self._unusual_above = _fence(misfits / median, _UNUSUAL_ABOVE)
        self._sound_logs = np.log(misfits[(misfits > 0) & (misfits < self._unusual_above * median)] / median)

    def __call__(self, view: View, mirrored: bool) -> Verdict:
        """The verdict on a shape, which may look like a mirror image."""
        view, facing, usual, k = replace(view), _facing(view, mirrored), self._usual, len(view.mean)
        misfit, found = view.mean_misfit / usual.mean_misfit, inspect(facing, usual)
        # One bad landmark among hundreds hardly moves the misfit of the whole.
        score = max(misfit, float(np.nanmax(usual.scores(facing))) / self._usual_worst) / self._usual_score
        misplaced = np.isin(np.arange(k), [] if found.widespread else found.landmarks)
        describe = _describe_differences if self._computed else _describe_faults
        reason = " ".join(
            ["It is a mirror image of the rest."] * mirrored + describe(found, self._unusual_above)
        )
        verdict = Verdict(
            score, misfit, self._p(misfit), mirrored, mirrored or found.cured, reason, found.scores, misplaced
        )
        renumbering = None if found.cured else find_renumbering(view, self._curves, usual.mean_misfit)
        if not renumbering or (mirrored and renumbering.misfit > _AS_GOOD * facing.mean_misfit):
            return verdict
        reason = renumbering.describe(k, only_curve=len(self._curves) == 1)
        # A symmetric outline that runs backward is just like its mirror image.
        mirrored = mirrored and facing.mean_misfit < _AS_GOOD * renumbering.misfit
        reason += " Or else it is a mirror image of the rest." * mirrored
        return replace(
            verdict, mirrored=mirrored, cured=True, reason=reason, misplaced=np.zeros(k, dtype=bool)
        )

    def _p(self, misfit: float) -> float:
        """How often a new sound shape misfits as much: the predictive t of the logs of the sound misfits."""
        logs = self._sound_logs
        if len(logs) < 3 or not logs.std():
            return np.nan
        spread = logs.std(ddof=1) * np.sqrt(1 + 1 / len(logs))
        return float(stdtr(len(logs) - 1, (logs.mean() - np.log(max(misfit, _TINY))) / spread))


def _facing(view: View, mirrored: bool) -> View:
    return replace(view, shape=flip(view.shape) if mirrored else view.shape)


def _fence(values: Floats, least: float) -> float:
    """Tukey's upper fence on a log scale, which rises where long tails are the rule."""
    lower, upper = np.maximum(np.quantile(values, [0.25, 0.75]), np.finfo(float).eps)
    return max(float(upper * (upper / lower) ** 1.5), least)


def _usual_misses(misses: Floats, d: int) -> Floats:
    """The scale (k,) of each landmark's squared misses (n, k), from quantiles that few faults move."""
    level = 0.75
    expected = chdtri(d, 1 - level) / d
    pooled = max(float(np.nanquantile(misses, level)), _TINY)
    own, count = np.quantile(misses, level, axis=0), np.isfinite(misses).sum(axis=0)
    if (holed := count < len(misses)).any():  # It loops over the landmarks, so it is kept for these.
        own[holed] = np.nanquantile(misses[:, holed], level, axis=0)
    return np.asarray((count * own + _POOLED_WEIGHT * pooled) / (count + _POOLED_WEIGHT) / expected)


def _describe_faults(found: Findings, unusual_above: float) -> list[str]:
    if found.widespread:
        return [f"It fits badly in many places, most at {_worst(found)}. Check the order of its landmarks."]
    faults = [f"landmarks {a + 1} and {b + 1} look swapped" for a, b in found.swaps]
    if numbers := listing(stray + 1 for stray in found.strays):
        several = len(found.strays) > 1
        faults += [
            f"landmarks {numbers} look misplaced" if several else f"landmark {numbers} looks misplaced"
        ]
    sentences = [f"{'; '.join(faults).capitalize()} (counted from 1)."] * bool(faults)
    if found.misfit > unusual_above:
        sentences += ["The rest of it is unusual too." if faults else "It is unusual as a whole."]
    elif found.swaps and not (found.cured or found.strays):
        sentences += ["Some misfit remains with them swapped back."]
    return sentences


def _describe_differences(found: Findings, unusual_above: float) -> list[str]:
    if found.widespread or found.misfit > unusual_above:
        return [f"It is unusual as a whole, and differs most at {_worst(found)}."]
    return [f"It differs from the rest at {landmark_list(sorted(found.landmarks))}."] * bool(
        len(found.landmarks)
    )


def _worst(found: Findings) -> str:
    return landmark_list([int(np.nanargmax(found.scores))])
