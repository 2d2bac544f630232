"""Laying one specimen on a template: which curve is which, whether it is mirrored, and each curve's warp."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, permutations, product

import numpy as np

from shapecov._typing import Floats
from shapecov.correspondence.outlines.gaps import bridge, rebridge
from shapecov.correspondence.outlines.inputs import Line
from shapecov.correspondence.outlines.matching import Match, match, mirror_signs
from shapecov.correspondence.outlines.path import Path
from shapecov.correspondence.outlines.template import Template, Warped
from shapecov.correspondence.outlines.warping import warp
from shapecov.shapes.outlines import family
from shapecov.shapes.pose import nearest_rotation

# A mirror image, or other names for the curves, must divide the distance by the first of these, and lower it
# by the second times the template's scatter. Judgements, which keep near-symmetric shapes as they are.
_FAR_BETTER, _BEYOND_SCATTER = 3.0, 4.0
_NAMINGS_AT_MOST = 120


@dataclass(frozen=True)
class Placement:
    """A specimen's warped curves, under the template's names."""

    match: Match
    names: Mapping[str, str]  # the specimen's own name for each

    def landmarks(self, name: str, places: Floats) -> Floats:
        """The points (k, d) at the template's places (k,) of one curve, with NaN for those in a gap."""
        curve = self.match.curves[name]
        own = curve.own(places)
        return np.where(curve.path.is_traced(own)[:, None], curve.path.at(own), np.nan)


def place(lines: Mapping[str, Line], template: Template) -> Placement:
    """Match and warp a specimen's curves."""
    found = choose_match(lines, template)
    curves, rotation = dict(found.match.curves), found.match.rotation
    for again in (False, True):
        if again and not template.near_circle:
            rotation = _rotation(curves, template, mirrored=bool(np.linalg.det(rotation) < 0))
        for name, curve in curves.items():
            mean = template.curves[name]
            if again and curve.path.gaps:
                path = rebridge(lines[found.names[name]].chain, curve, mean)
                curve = Warped(path, _carried(curve, path))
            curves[name] = warp(curve, rotation, mean, even=template.even)
    return replace(found, match=replace(found.match, curves=curves, rotation=rotation))


def choose_match(lines: Mapping[str, Line], template: Template) -> Placement:
    """Match the curves as they are named, unless other names or their mirror image fit far better."""

    def attempt(names: Mapping[str, str], mirrored: bool) -> Placement:
        paths = {name: _whole(lines[own], template, name) for name, own in names.items()}
        return Placement(match(paths, template, mirrored=mirrored), names)

    namings = list(islice(_namings(list(lines), list(template.curves)), _NAMINGS_AT_MOST))
    if all(name == own for name, own in namings[0].items()):
        plain = attempt(namings[0], False)
    else:
        plain = min((attempt(names, False) for names in namings), key=_distance)
    bar = min(_distance(plain) / _FAR_BETTER, _distance(plain) - _BEYOND_SCATTER * template.scatter)
    for mirrored in (False, True) if bar > 0 else ():
        if _distance(other := min((attempt(names, mirrored) for names in namings), key=_distance)) < bar:
            return other
    return plain


def _distance(placement: Placement) -> float:
    return placement.match.distance


def _namings(own: list[str], wanted: list[str]) -> Iterator[dict[str, str]]:
    """Ways to pair the template's names with a specimen's, beginning with the names as they are.

    Parts of one label may change places. If no name is known at all, any curve may be any.
    """
    families = dict.fromkeys(family(name) for name in wanted if family(name) in map(family, own))
    groups = [
        [[name for name in names if family(name) == key] for names in (wanted, own)] for key in families
    ]
    options = []
    for slots, curves in groups or [[wanted, own]]:
        shared = [name for name in slots if name in curves]
        slots, curves = (shared + [name for name in names if name not in shared] for names in (slots, curves))
        count = min(len(slots), len(curves))
        pairs = (
            ((order, curves) for order in permutations(slots, count))
            if len(slots) > count
            else ((slots, order) for order in permutations(curves, count))
        )
        options.append([dict(zip(*pair, strict=True)) for pair in islice(pairs, _NAMINGS_AT_MOST)])
    for choice in product(*options):
        yield {name: each for pairing in choice for name, each in pairing.items()}


def _whole(line: Line, template: Template, name: str) -> Path:
    mean = template.curves[name]
    if line.is_whole(mean.closed):
        return line.path(mean.closed)
    return bridge(line.chain, mean, upright=template.common_frame)


def _rotation(curves: Mapping[str, Warped], template: Template, *, mirrored: bool) -> Floats:
    own = np.concatenate([curve.path.at(curve.places) for curve in curves.values()])
    mean = np.concatenate([template.curves[name].points for name in curves])
    signs = mirror_signs(own.shape[1], mirrored)
    return np.asarray(
        signs[:, None] * nearest_rotation((((own - own.mean(axis=0)) * signs).T @ mean)[None])[0]
    )


def _carried(curve: Warped, path: Path) -> Floats:
    """A curve's places on a path that has the same pieces, and other bridges."""
    before, after = (np.concatenate([[0], np.ravel(each.gaps), [1]]) for each in (curve.path, path))
    turns, within = np.divmod(curve.places, 1 if path.closed else 2)
    return np.asarray(turns + np.interp(within, before, after))
