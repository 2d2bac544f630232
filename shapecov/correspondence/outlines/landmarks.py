"""From outlines to labelled shapes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, address, listing, refuse_or_skip, warn
from shapecov._memory import require_memory
from shapecov._progress import progress
from shapecov._typing import Floats
from shapecov.correspondence.outlines.inputs import Given, Specimen, as_specimens, origin_coordinates
from shapecov.correspondence.outlines.learning import learn_template
from shapecov.correspondence.outlines.placement import Placement, place
from shapecov.correspondence.outlines.reference import template_of
from shapecov.correspondence.outlines.remarks import Remarks, choose_curves, remark_on
from shapecov.correspondence.outlines.template import ATTRIBUTE, Template
from shapecov.correspondence.sliding import SLIDING, Reference, aligned_shapes, slide
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import coordinates_of, from_array, get_curves
from shapecov.shapes.traces import Polyline
from shapecov.stats.checks import whole_number

_BY_DEFAULT, _PER_CURVE, _AT_LEAST = 60, 50, 4

Counts = int | Mapping[str, int] | None


def from_outlines(
    outlines: Given,
    *,
    landmarks: Counts = _BY_DEFAULT,
    closed: bool | None = None,
    ids: Iterable[object] | None = None,
    reference: Reference | xr.DataArray | None = None,
    skip_invalid: bool = False,
) -> xr.DataArray:
    """Give outlines corresponding landmarks, so that a tip has the same number in every specimen.

    Parameters
    ----------
    outlines : iterable, or a mapping from id
        For each specimen an array_like (points, d), or a mapping from curve names to such, as from
        `read_outlines`. In 2D or 3D, with any number of points, in any pose and in either direction.
        A loop may start anywhere. In a named curve, a row of NaN marks a gap.
    landmarks : int, a mapping from curve name to int, or None
        How many to place on a specimen, shared among its curves by their lengths, or how many on each curve.
        None gives 60 for one curve, and 50 a curve for several.
    closed : bool, optional
        Whether the curves are loops. By default each is if it ends where it began in most specimens.
    ids : iterable, optional
        Specimen ids. The default is the mapping's keys, or else counts from 0.
    reference : Model, or shapes, optional
        Place its landmarks, slid if its own were, so that the outlines can be scored or completed by it.
    skip_invalid : bool
        Leave out faulty specimens with a warning, instead of refusing them.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        Each in its own frame. Landmarks are NaN in a gap, and on a curve that a specimen lacks. Without
        a reference, they are evenly spaced on average, and the first outline sets each curve's direction and
        start. ``attrs["notes"]`` says what was assumed.
    """
    aligned = None if reference is None else aligned_shapes(reference)
    specimens, faults = as_specimens(outlines, ids, closed, None if aligned is None else aligned.shape[2])
    remarks = Remarks(list(getattr(outlines, "notes", ())))
    for sentence in refuse_or_skip(address(faults), skip=skip_invalid, others_left=bool(specimens)):
        remarks.doubt(sentence)
    if aligned is None:
        specimens, loops = choose_curves(specimens, closed, remarks)
        template = learn_template([each.lines for each in specimens], loops)
        counts = _share(landmarks, template)
    else:
        template = template_of(aligned)
        counts = {name: len(places) for name, places in template.landmarks.items()}
        _check_against(landmarks, closed, template, counts)
    k = sum(counts.values())
    require_memory(64.0 * k * len(specimens), f"Placing {k:,} landmarks on each", "Ask for fewer.")
    placements = [place(each.lines, template) for each in progress(specimens, "Placing landmarks")]
    if aligned is None:
        template = replace(template, landmarks={n: _even_places(n, c, placements) for n, c in counts.items()})
    remark_on(specimens, placements, template, remarks, new=aligned is not None)
    shapes = _label(specimens, placements, template, aligned).assign_attrs(notes="\n".join(remarks.notes))
    for doubt in remarks.doubts:
        warn(doubt)
    return slide(shapes, reference=aligned) if aligned is not None and SLIDING in aligned.attrs else shapes


def _share(landmarks: Counts, template: Template) -> dict[str, int]:
    """How many landmarks each curve gets."""
    names = list(template.curves)
    if isinstance(landmarks, Mapping):
        if set(landmarks) != set(names):
            raise ShapecovError(f"landmarks must give a count for each curve and no other: {listing(names)}.")
        return {name: whole_number(landmarks[name], "landmarks", _AT_LEAST) for name in names}
    total = max(_BY_DEFAULT, _PER_CURVE * len(names)) if landmarks is None else landmarks
    spare = whole_number(total, "landmarks", _AT_LEAST * len(names)) - _AT_LEAST * len(names)
    lengths = np.cumsum([0, *(Polyline(curve.points).length for curve in template.curves.values())])
    shares = _AT_LEAST + np.diff((spare * lengths / lengths[-1]).round().astype(int))
    return dict(zip(names, shares.tolist(), strict=True))


def _check_against(
    landmarks: Counts, closed: bool | None, template: Template, counts: dict[str, int]
) -> None:
    if landmarks not in (None, _BY_DEFAULT, sum(counts.values()), counts):
        raise ShapecovError(
            f"The model has {sum(counts.values())} landmarks on its curves, not {landmarks}. Give that "
            "number, or none."
        )
    if closed is not None and any(curve.closed != closed for curve in template.curves.values()):
        raise ShapecovError(
            f"The outlines were stated to be {'closed' if closed else 'open'}, but a curve of the model is "
            "not. Leave out closed=, and the model decides."
        )


def _even_places(name: str, count: int, placements: Sequence[Placement]) -> Floats:
    """Evenly spaced places on the template, which start and run as the first whole outline does."""
    curves = (each.match.curves.get(name) for each in placements)
    first = next(curve for curve in curves if curve and not curve.path.gaps)
    steps = np.linspace(0, 1, count, endpoint=not first.path.closed)
    return np.asarray(first.on_template(np.zeros(1)) + first.way * steps)


def _label(
    specimens: Sequence[Specimen],
    placements: Sequence[Placement],
    template: Template,
    aligned: xr.DataArray | None,
) -> xr.DataArray:
    if aligned is None:
        stops = np.cumsum([0, *map(len, template.landmarks.values())])
        curves: Sequence[Curve] = [
            Curve(range(start, stop), curve.closed, name)
            for (name, curve), start, stop in zip(template.curves.items(), stops, stops[1:], strict=False)
        ]
    else:
        curves = get_curves(aligned)
    k = int(stops[-1]) if aligned is None else aligned.shape[1]
    values = np.full((len(specimens), k, len(placements[0].match.rotation)), np.nan)
    for shape, placement in zip(values, placements, strict=True):
        for curve in (curve for curve in curves if curve.name in placement.names):
            shape[list(curve.landmarks)] = placement.landmarks(curve.name, template.landmarks[curve.name])
    shapes = from_array(values, curves=curves, ids=[each.id for each in specimens])
    if aligned is not None:
        shapes = shapes.assign_coords(coordinates_of(aligned, "landmark"))
    shapes = shapes.assign_coords(origin_coordinates([each.origin for each in specimens]))
    orientation = {"y_down": 1} if all(each.origin.y_down for each in specimens) else {}
    return shapes.assign_attrs({ATTRIBUTE: template.encode(), **orientation})
