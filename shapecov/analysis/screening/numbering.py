"""Finding an outline that starts at another landmark than the rest, or that runs backward."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Floats, Ints
from shapecov.analysis.screening.landmark_faults import View
from shapecov.shapes.curves import Curve
from shapecov.shapes.pose import superimpose

# Renumbering must divide the misfit by this, and leave at most so many times the usual. Found by trial.
_LEAST_GAIN, _MOST_LEFT = 2.5, 10
# Longer outlines are tried at so many starts, and then near the best of those.
_STARTS_AT_MOST = 128
# The model judges only the few that lie closest to the mean.
_JUDGED = 3


@dataclass(frozen=True)
class Renumbering:
    """Another start and direction for some curves, and the shape's mean misfit with them."""

    curves: tuple[Curve, ...]
    start: float  # how far round the curves, as numbered, the usual first landmark lies
    backward: bool
    misfit: float = np.inf

    def order(self, k: int) -> Ints:
        """Which of the shape's k landmarks takes each place."""
        order = np.arange(k)
        for curve in self.curves:
            run = np.array(curve.landmarks)
            if curve.closed:
                steps = round(self.start * len(run)) + (-1 if self.backward else 1) * np.arange(len(run))
                order[run] = run[steps % len(run)]
            elif self.backward:
                order[run] = run[::-1]
        return order

    def describe(self, k: int, *, only_curve: bool) -> str:
        """The fault in words, for a shape of k landmarks."""
        first = self.curves[0].landmarks[0]
        there = self.order(k)[first]
        faults = ["runs backward"] * self.backward
        if self.curves[0].closed and there != first:
            faults += [f"starts elsewhere: its landmark {there + 1} should be {first + 1} (counted from 1)"]
        names = listing(repr(curve.name) for curve in self.curves)
        subject = (
            "Its outline"
            if only_curve
            else f"Each of the curves {names}"
            if self.curves[1:]
            else f"Its curve {names}"
        )
        return f"{subject} {' and '.join(faults)}. Number it like the rest."


def find_renumbering(view: View, curves: Sequence[Curve], usual_misfit: float) -> Renumbering | None:
    """The renumbering of one curve, or of all alike, that makes a misfitting shape ordinary."""
    if view.mean_misfit < _LEAST_GAIN * usual_misfit:
        return None
    k, best = len(view.mean), None
    for chosen in [(curve,) for curve in curves] + [tuple(curves)] * (len(curves) > 1):
        for each in _closest(view, chosen):
            order = each.order(k)
            misfit = replace(view, shape=view.shape[order], hidden=view.hidden[order]).mean_misfit
            if not best or misfit < best.misfit:
                best = replace(each, misfit=misfit)
    cures = best and best.misfit < min(view.mean_misfit / _LEAST_GAIN, _MOST_LEFT * usual_misfit)
    return best if cures else None


def _closest(view: View, curves: tuple[Curve, ...]) -> Iterator[Renumbering]:
    """The few renumberings of these curves that bring the shape closer to the mean."""
    count = max((len(curve.landmarks) for curve in curves if curve.closed), default=1)
    stride = -(-count // _STARTS_AT_MOST)
    tried = [
        Renumbering(curves, start / count, back)
        for back in (False, True)
        for start in range(0, count, stride)
    ]
    if stride > 1:
        best = tried[int(_distances(view, tried).argmin())]
        tried = tried[:1] + [
            replace(best, start=best.start + step / count) for step in range(-stride, stride)
        ]
    distances = _distances(view, tried)
    return (tried[place] for place in np.argsort(distances)[:_JUDGED] if distances[place] < distances[0])


def _distances(view: View, renumberings: Sequence[Renumbering]) -> Floats:
    shown = np.where(view.hidden[:, None], np.nan, view.shape)
    shapes = shown[[each.order(len(shown)) for each in renumberings]]
    return np.asarray(
        np.nanmean((superimpose(shapes, view.mean).apply(shapes) - view.mean) ** 2, axis=(1, 2))
    )
