"""What callers may give as outlines, checked and sorted into named lines."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import dist

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.correspondence.outlines.path import Path
from shapecov.shapes.outlines import ONLY_CURVE, Outline
from shapecov.shapes.traces import SCRAMBLED, Curves, Polyline, split_trace

Given = Iterable[Curves] | Mapping[str, Curves]

# A line closes if its ends are at most the first share of its length apart, or two steps up to the second
# share. It is left open by a gap of twice that. Judgements.
_CLOSING_GAP, _CLOSING_GAP_AT_MOST = 0.03, 0.2
# A loop may run on past its start for this share of its length. A judgement.
_OVERRUN = 0.1


@dataclass(frozen=True)
class Line:
    """One traced curve of one specimen."""

    pieces: Sequence[Floats]
    cut: bool = False  # known to be part of a loop
    stated_closed: bool = False  # to be closed, however far apart its ends are

    @cached_property
    def opening(self) -> float:
        """The distance between its ends, in multiples of what still closes a loop."""
        steps = np.concatenate([np.diff(Polyline(piece).places) for piece in self.pieces])
        allowed = np.clip(2 * steps.max(), _CLOSING_GAP * steps.sum(), _CLOSING_GAP_AT_MOST * steps.sum())
        return float(dist(self.chain[-1][-1], self.chain[0][0]) / allowed)

    @property
    def ends_meet(self) -> bool:
        """Whether its ends are close, whatever the size of its steps."""
        length = sum(Polyline(piece).length for piece in self.pieces)
        return dist(self.chain[-1][-1], self.chain[0][0]) <= _CLOSING_GAP * length

    def is_whole(self, closed: bool) -> bool:
        """Whether it has no gap, as a loop or as an open curve."""
        if len(self.pieces) > 1 or not closed:
            return len(self.pieces) == 1
        return not self.cut and (self.stated_closed or self.opening <= 2)

    @cached_property
    def chain(self) -> Sequence[Floats]:
        """The pieces in their order along the curve, and in a direction that the tracing does not decide."""
        pieces = list(self.pieces) if self.cut else _strung(self.pieces)
        middle = np.mean([Path(Polyline(piece), False).points for piece in pieces], axis=(0, 1))
        backward = np.linalg.norm(pieces[0][0] - middle) < np.linalg.norm(pieces[-1][-1] - middle)
        return _reversed(pieces) if backward else pieces

    def path(self, closed: bool) -> Path:
        """The curve, which must be whole."""
        return self._loop if closed else self._open

    @cached_property
    def _open(self) -> Path:
        return Path(Polyline(self.pieces[0]), False)

    @cached_property
    def _loop(self) -> Path:
        """The line with its first point as its last, less any stretch that it traced a second time."""
        points, places = self.pieces[0], self._open.line.places
        late = np.flatnonzero(places >= (1 - _OVERRUN) * places[-1])
        distances = np.linalg.norm(points[late] - points[0], axis=1)
        nearest = late[distances.argmin()]
        # Past the start, the trace runs on in the direction in which it set out.
        onward = self._open.line.at(places[-1:] - places[nearest])[0]
        overruns = np.linalg.norm(points[-1] - onward) < distances[-1] / 2
        return Path(Polyline(np.concatenate([points[: nearest if overruns else None], points[:1]])), True)


@dataclass(frozen=True)
class Specimen:
    """One specimen's lines by name, and what its file said of it."""

    id: str
    lines: Mapping[str, Line]
    origin: Outline


def as_specimens(
    outlines: Given, ids: Iterable[object] | None, closed: bool | None, d: int | None
) -> tuple[list[Specimen], dict[str, list[str]]]:
    """The sound specimens, and the ids that have each fault. `d` is the dimension, if that is settled."""
    if isinstance(outlines, str) or not isinstance(outlines, Iterable):
        raise ShapecovError("Give a list of outlines, or what shapecov.read_outlines reads from files.")
    outlines = [outlines] if isinstance(outlines, Outline) else outlines
    given = list(outlines.values() if isinstance(outlines, Mapping) else outlines)
    if not given:
        raise ShapecovError("There are no outlines. Give at least one.")
    if ids is None and isinstance(outlines, xr.DataArray):
        ids = outlines[outlines.dims[0]]
    elif ids is None:
        ids = outlines if isinstance(outlines, Mapping) else range(len(given))
    names = [str(name) for name in (ids.values if isinstance(ids, xr.DataArray) else ids)]
    if len(names) != len(given):
        raise ShapecovError(f"Got {len(names)} ids for {len(given)} outlines. Give one for each.")
    specimens, faults, others = [], dict[str, list[str]](), "the model is" if d else "the first outline is"
    for name, curves in zip(names, given, strict=True):
        origin = curves if isinstance(curves, Outline) else Outline()
        traces = curves if isinstance(curves, Mapping) else {ONLY_CURVE: curves}
        try:
            split = {str(curve): split_trace(trace, name) for curve, trace in traces.items()}
        except ShapecovError as error:
            faults.setdefault(str(error).removeprefix(f"Specimen {name}: "), []).append(name)
            continue
        lines = {curve: Line(own, curve in origin.cut, bool(closed)) for curve, own in split.items() if own}
        d = d or next((line.pieces[0].shape[1] for line in lines.values()), None)
        if fault := _fault(lines, d, others, named=isinstance(curves, Mapping)):
            faults.setdefault(fault, []).append(name)
        else:
            specimens.append(Specimen(name, lines, origin))
    return specimens, faults


def origin_coordinates(origins: Sequence[object]) -> dict[str, tuple[str, list[str]]]:
    """The specimen coordinates for the file and the unit of those that `read_outlines` read."""
    fields = {
        field: [getattr(each, field) if isinstance(each, Outline) else "" for each in origins]
        for field in ("source", "unit")
    }
    return {field: ("specimen", texts) for field, texts in fields.items() if any(texts)}


def _strung(pieces: Sequence[Floats]) -> list[Floats]:
    """Pieces in a row, each next one joined where its end lies nearest to an end of the row."""
    row, rest = [pieces[0]], list(pieces[1:])
    while rest:
        options = product((row, _reversed(row)), range(len(rest)), (1, -1))
        row, number, way = min(options, key=lambda o: dist(o[0][-1][-1], rest[o[1]][:: o[2]][0]))
        row = [*row, rest.pop(number)[::way]]
    return row


def _reversed(pieces: Sequence[Floats]) -> list[Floats]:
    return [piece[::-1] for piece in pieces[::-1]]


def _fault(lines: Mapping[str, Line], d: int | None, others: str, *, named: bool) -> str:
    pieces = [piece for line in lines.values() for piece in line.pieces]
    if len(pieces) > 1 and not named:
        return (
            "the outline is in pieces, but a model learns from whole ones. Join the pieces, name them as "
            "curves, or leave it out and complete it with complete_contour (--traced)."
        )
    # A straight line is a curve beside others, but no shape by itself.
    if sum(map(len, pieces)) < 3 or any(max(map(len, line.pieces)) < 2 for line in lines.values()):
        return "an outline needs at least 3 distinct points. Trace it again."
    if any(piece.shape[1] != d for piece in pieces):
        return f"not in {d}D, as {others}. Trace them all alike."
    return f"the outline {SCRAMBLED}" if any(Polyline(piece).is_scrambled for piece in pieces) else ""
