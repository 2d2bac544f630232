"""Finding the template of a sample, by matching the specimens to their own mean again and again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from shapecov._errors import ShapecovError, listing
from shapecov._progress import progress
from shapecov._typing import Floats
from shapecov.correspondence.outlines.inputs import Line
from shapecov.correspondence.outlines.matching import NEAR_CIRCLE, ROUNDISH, Match, match
from shapecov.correspondence.outlines.path import Path, grid
from shapecov.correspondence.outlines.placement import choose_match, place
from shapecov.correspondence.outlines.template import MeanCurve, Template, Warped, mean_curve
from shapecov.shapes.pose import nearest_rotation
from shapecov.shapes.traces import Polyline

# Judgements of cost: how many specimens make the template, and how many are tried as its first guess.
_SPECIMENS_AT_MOST, _GUESSES = 40, 8
# Rounds without warping, and then with. Found by trial: more changed little.
_RIGID_ROUNDS, _WARPING_ROUNDS = 3, 2
# The images share a frame if this share of the specimens is plausibly upright. A judgement.
_UPRIGHT_SHARE = 0.75
# Turning random bumps to agree makes a mean whose worst rotation costs up to about 15 times the scatter.
# Derived for a bump of one harmonic. So a near-circle's start counts as fixed beyond the first of these, and
# no shape's does below the second, which is a judgement.
_SURELY_FIXED, _SURELY_FREE = 30.0, 3.0

Specimen = Mapping[str, Line]


def learn_template(specimens: Sequence[Specimen], closed: Mapping[str, bool]) -> Template:
    """The template of the curves named in `closed`, from those that are whole."""
    whole = [{n: each[n] for n in closed if n in each and each[n].is_whole(closed[n])} for each in specimens]
    full = [each for each in whole if len(each) == len(closed)]
    if not full:
        raise ShapecovError(
            f"No specimen has all of the curves {listing(closed)} whole, so it is unknown how they lie to "
            "each other. Add one that has, or choose fewer with labels= (--labels)."
        )
    sample = _spread(full, _SPECIMENS_AT_MOST)
    sample += _spread(
        [each for each in whole if 0 < len(each) < len(closed)], _SPECIMENS_AT_MOST - len(sample)
    )
    template = _first_guess(_spread(full, _GUESSES), closed)
    for number in progress(range(_RIGID_ROUNDS + _WARPING_ROUNDS), "Finding the mean outline"):
        fit = choose_match if number < _RIGID_ROUNDS else place
        matches = [fit(each, template).match for each in sample]
        template = _average(matches, template)
        if number == _RIGID_ROUNDS - 2:  # The first guess is forgotten, and a round is left to act on this.
            template = _judge_frame(template, matches)
    return template


def _spread(specimens: list[dict[str, Line]], count: int) -> list[dict[str, Line]]:
    return [specimens[i] for i in np.linspace(0, len(specimens) - 1, min(count, len(specimens))).astype(int)]


def _first_guess(specimens: Sequence[Specimen], closed: Mapping[str, bool]) -> Template:
    """The specimen that matches the others best, since an odd one would be a poor guide."""
    paths = [{name: line.path(closed[name]) for name, line in each.items()} for each in specimens]
    guesses = []
    for own in paths:
        centre = np.mean([path.points for path in own.values()], axis=(0, 1))
        guess = Template({n: MeanCurve(p.points - centre, p.tangents, p.closed) for n, p in own.items()}, 0)
        distances = [
            min(match(other, guess, mirrored=mirrored).distance for mirrored in (False, True))
            for other in paths
            if other is not own
        ]
        guesses.append(replace(guess, scatter=float(np.median(distances or [0])), common_frame=True))
    return min(guesses, key=lambda guess: guess.scatter)


def _average(matches: Sequence[Match], template: Template) -> Template:
    """The mean of the matched curves, at places that make their mean warp zero."""
    upright = [each.rotation for each in matches if np.linalg.det(each.rotation) > 0]
    back = (
        nearest_rotation(np.sum(upright, axis=0)[None])[0].T if upright else np.eye(len(matches[0].rotation))
    )
    poses = [_pose(each, template) for each in matches]
    curves = {}
    for name, mean in template.curves.items():
        members = [i for i, each in enumerate(matches) if name in each.curves]
        warped = [matches[i].curves[name] for i in members]
        onward = np.mean([each.way * (each.places - each.places[0]) for each in warped], axis=0)
        places = Warped(warped[0].path, onward).on_template(grid(mean.closed))
        curves[name] = mean_curve(
            [Warped(each.path, each.own(places)) for each in warped],
            [poses[i][0] @ back for i in members],
            [poses[i][1] @ back for i in members],
        )
    return replace(template, curves=curves, scatter=float(np.median([each.distance for each in matches])))


def _pose(found: Match, template: Template) -> tuple[Floats, Floats]:
    """The linear map and the shift that lay a matched specimen on the template, brought to unit radius."""
    own = np.concatenate([curve.path.at(curve.places) for curve in found.curves.values()])
    radius = np.concatenate([curve.points for curve in template.curves.values()]).var(axis=0).sum() ** 0.5
    mean = np.concatenate([template.curves[name].points for name in found.curves]) / radius
    linear = found.rotation * (mean.var(axis=0).sum() / own.var(axis=0).sum()) ** 0.5
    return linear, mean.mean(axis=0) - own.mean(axis=0) @ linear


def _judge_frame(template: Template, matches: Sequence[Match]) -> Template:
    """Say whether the specimens share a frame, and whether their shape leaves the start to it."""
    common = bool(np.mean([each.upright for each in matches]) >= _UPRIGHT_SHARE)
    if len(matches) < 2 or not all(curve.closed for curve in template.curves.values()):
        return replace(template, common_frame=common)
    loops = {name: curve.points[[*range(len(curve.points)), 0]] for name, curve in template.curves.items()}
    worst = match({name: Path(Polyline(loop), True) for name, loop in loops.items()}, template).worst
    # The floor makes circles that differ by rounding alone count as round.
    bar = max(min(NEAR_CIRCLE, _SURELY_FIXED * template.scatter), _SURELY_FREE * template.scatter, 1e-3)
    near_circle = worst < min(bar, ROUNDISH)
    return replace(template, common_frame=common or near_circle, near_circle=near_circle)
