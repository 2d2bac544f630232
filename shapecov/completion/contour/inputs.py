"""What callers may give as traces, sorted into specimens and into the parts that each lie on one curve."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov.completion.contour.fragment import UnplaceableError
from shapecov.shapes.curves import Curve
from shapecov.shapes.outlines import ONLY_CURVE, Outline, family
from shapecov.shapes.traces import Curves, Trace, Traces, split_at_jumps, split_trace
from shapecov.stats.checks import whole_number

_JUMP = (
    "the trace jumps, which was taken as a gap. If the curve runs straight there, trace a few points of it."
)


@dataclass(frozen=True)
class Part:
    """Pieces (m, d) that lie on one curve, and its name if that was said."""

    pieces: list[Floats]
    curve: str | None


def choose_curve(curves: Sequence[Curve], name: str | None, start: int | None, end: int | None) -> str | None:
    """The curve that all traces lie on, if the caller named it or pinned landmarks of it."""
    names = [curve.name for curve in curves]
    if not curves:
        raise ShapecovError(
            "The model has no curve to lay a trace along. Fit it to shapes with curves (--curves), "
            "or to shapecov.from_outlines."
        )
    if name is not None and name not in names:
        raise ShapecovError(f"The model has no curve named {name!r}. Choose among {listing(names)}.")
    if name is not None or (start is None and end is None):
        return name
    pinned = {whole_number(pin, what, 0) for what, pin in (("start", start), ("end", end)) if pin is not None}
    holders = [curve.name for curve in curves if pinned <= set(curve.landmarks)]
    if len(curves) > 1 and len(holders) != 1:
        raise ShapecovError(
            f"Say which curve the pinned ends lie on, with curve= (--curve): {listing(holders or names)}."
        )
    return (holders or names)[0]


def by_specimen(traces: Traces, names: Sequence[str], curve: str | None) -> dict[str, Curves]:
    """Each specimen's traces. A mapping from the model's curve names is one specimen."""
    if not isinstance(traces, Mapping) or isinstance(traces, Outline):
        return {"0": traces}
    if not traces:
        raise ShapecovError("There are no traces to complete. Give at least one.")
    flat = {name: trace for name, trace in traces.items() if not isinstance(trace, Mapping)}
    if curve is None and len(names) > 1 and len(flat) == len(traces) and flat.keys() <= set(names):
        return {"0": flat}
    return {str(name): trace for name, trace in traces.items()}


def as_parts(
    given: Curves, specimen: str, names: Sequence[str], curve: str | None
) -> tuple[list[Part], list[str]]:
    """One specimen's parts, and doubts about them. `names` are the model's curves."""
    traces, doubts = _wanted(given, names, curve)
    try:
        lines = {name: split_trace(trace, specimen) for name, trace in traces.items()}
    except ShapecovError as error:
        raise UnplaceableError(str(error).removeprefix(f"Specimen {specimen}: ")) from None
    split = {name: [piece for line in own for piece in split_at_jumps(line)] for name, own in lines.items()}
    if sum(map(len, split.values())) > sum(map(len, lines.values())):
        doubts.append(_JUMP)
    if curve is not None or len(names) == 1 or not any(split.values()):
        return [Part([piece for own in split.values() for piece in own], curve or names[0])], doubts
    parts = []
    for name, pieces in filter(lambda item: item[1], split.items()):
        # A file only counts its curves, or the regions of a label, so its numbers may not be the model's.
        if name in names and not (isinstance(given, Outline) and family(name) != name):
            parts.append(Part(pieces, name))
        elif min(map(len, pieces)) < 2:  # A lone point has no shape to find its curve by.
            parts.append(Part(pieces, None))
        else:
            parts += [Part([piece], None) for piece in pieces]
    return parts, doubts


def _wanted(given: Curves, names: Sequence[str], curve: str | None) -> tuple[dict[str, Trace], list[str]]:
    """Those of a specimen's traces that may lie on the model's curves, and doubts about the choice."""
    if not isinstance(given, Mapping):
        return {ONLY_CURVE: given}, []
    traces, room = {str(name): trace for name, trace in given.items()}, Counter(map(family, names))
    if curve in traces:
        return {curve: traces[curve]}, []
    known = curve is None and any(room[family(name)] for name in traces)
    spare = given.spare if isinstance(given, Outline) else ()
    kept: dict[str, Trace] = {}
    for name, trace in traces.items():
        taken = sum(family(other) == family(name) for other in kept)
        if taken < room[family(name)] or (name not in spare and (room[family(name)] or not known)):
            kept[name] = trace
    doubts = []
    if unused := [name for name in traces if name not in kept]:
        doubts.append(f"left out {listing(unused)}, which the model does not have.")
    odd = [name for name in kept if family(name) not in (ONLY_CURVE, "curve")]
    if odd and not known and curve is None and len(names) > 1:
        doubts.append(f"the model has no curve named {listing(odd)}, so the shape decided which it is.")
    return kept, doubts
