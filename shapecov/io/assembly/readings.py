"""Choosing how to read a matrix of numbers as shapes, by how much the shapes resemble each other."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from shapecov._typing import Floats
from shapecov._words import plural
from shapecov.io.assembly.missing import without_codes
from shapecov.io.assembly.resemblance import Resemblance, resemblance
from shapecov.io.records import Record
from shapecov.io.source import Source

# The indices (specimen n, landmark k, axis d) that run down the rows and along them, slowest first.
LAYOUTS = {
    "rows": ("n", "kd", "each row is a specimen, as x1 y1 x2 y2"),
    "rows-xxyy": ("n", "dk", "each row is a specimen, with all x and then all y"),
    "columns": ("kd", "n", "specimens are in columns, as x1 y1 x2 y2"),
    "columns-xxyy": ("dk", "n", "specimens are in columns, with all x and then all y"),
    "side-by-side": ("k", "nd", "rows are landmarks, and specimens stand side by side in columns, as in R"),
    "stacked": ("nd", "k", "columns are landmarks, and each specimen has a row for each axis"),
}
BY_ROWS = ("rows", "rows-xxyy")

# All found by trial, on samples of 30 real sets saved in every layout. Lengths are in nats a value.
_LEAD = 0.05  # a clear lead, with _LEAD_IN_ALL more nats for the whole table
_LEAD_IN_ALL = 4
_CUSTOM = 0.05  # what a reading needs on top, to displace the customary one
_SLACK = 0.05  # by how much it may still lose on length or on likeness alone
_RARE = 0.15  # the handicap of "stacked", which few programs write
# A transposed table may be as short to describe, but its "shapes" lie much further from their mean than real
# ones do or, if the specimens lay far apart, much nearer. Each end of the usual range has its weight.
_USUAL_DISTANCES = 0.025, 0.1
_TOO_ALIKE_WEIGHT, _UNLIKE_WEIGHT = 0.1, 0.5
_UNLIKE = 0.5  # the distance beyond which shapes hardly resemble each other
# One shape, or shapes of two landmarks, cannot show a likeness. They count as loosely alike.
_UNTESTED = 0.25


@dataclass(frozen=True)
class Reading:
    """One way to read a matrix."""

    layout: str
    shapes: Floats  # (n, k, d)

    def __str__(self) -> str:
        n, k, d = self.shapes.shape
        return f"{LAYOUTS[self.layout][2]} ({plural(n, 'specimen')} of {plural(k, 'landmark')} in {d}D)"

    @property
    def option(self) -> str:
        """How a user asks for it."""
        d = self.shapes.shape[2]
        return f"layout={self.layout!r}, dimensions={d} (--layout {self.layout} --dimensions {d})"

    @property
    def remark(self) -> str:
        """What to say if it is taken unasked."""
        return (
            f"The shapes resemble each other best if {self}, so it was read that way. To confirm it, say "
            f"{self.option}."
        )


def unfold(matrix: Floats, layout: str, d: int) -> Floats | None:
    """The shapes (n, k, d) that a matrix holds in some layout, if its size allows."""
    sizes = []
    for letters, size in zip(LAYOUTS[layout][:2], matrix.shape, strict=True):
        if len(letters) == 2 and size % d:
            return None
        sizes += [size] if len(letters) == 1 else [d if letter == "d" else size // d for letter in letters]
    shapes: Floats = np.einsum("".join(LAYOUTS[layout][:2]) + "->nkd", matrix.reshape(sizes))
    return np.ascontiguousarray(shapes)


class Comparison:
    """The plausible readings of a matrix, best first."""

    def __init__(self, source: Source, matrix: Floats, layouts: Collection[str], d: int | None) -> None:
        clean = without_codes(matrix, source.missing_code)
        known = np.unique(clean[np.isfinite(clean)])
        # The standard deviation of rounding to the finest step that the numbers show.
        rounding = np.diff(known).min() / np.ptp(known) if len(known) > 1 else 0
        self.margin = _LEAD + _LEAD_IN_ALL / matrix.size
        self._found: dict[tuple[str, int], Resemblance] = {}
        self._readings = {}
        for layout in layouts:
            for axes in [d] if d else [2, 3]:
                shapes = unfold(clean, layout, axes)
                if shapes is not None and (shapes.shape[1] > 2 or layout in ("rows", source.layout)):
                    self._found[layout, axes] = resemblance(shapes, max(rounding, 1e-6))
                    self._readings[layout, axes] = Reading(layout, np.asarray(unfold(matrix, layout, axes)))
        self.ranked = sorted(self._readings.values(), key=self.score)
        # If rows do not come out even, the rival of any other layout is rows with a column too many.
        self._uneven = np.inf
        if "rows" in layouts and self.ranked and not self.of("rows") and (width := matrix.shape[1]) > 6:
            trimmed = Comparison(source, matrix[:, : width - width % (d or 2)], BY_ROWS, d)
            self._uneven = trimmed.score(trimmed.ranked[0])

    def distance(self, reading: Reading) -> float:
        """How far its shapes usually lie from their mean."""
        found = self._found[reading.layout, reading.shapes.shape[2]]
        return found.distance if len(reading.shapes) > 1 and reading.shapes.shape[1] > 2 else _UNTESTED

    def is_usual(self, reading: Reading) -> bool:
        """Whether its shapes are about as alike as real ones."""
        return _USUAL_DISTANCES[0] < self.distance(reading) < 1.5 * _USUAL_DISTANCES[1]

    def score(self, reading: Reading) -> float:
        """Its description length, and a penalty for shapes that are not as alike as real ones."""
        return self.length(reading) + self._penalty(reading) + _RARE * (reading.layout == "stacked")

    def length(self, reading: Reading) -> float:
        """Its description length, in nats a value."""
        return self._found[reading.layout, reading.shapes.shape[2]].length

    def _penalty(self, reading: Reading) -> float:
        # Readings that agree on the specimens share the penalty: a wrong order of axes only inflates sizes.
        kin = [key for key in self._found if key[0].partition("-")[0] == reading.layout.partition("-")[0]]
        best = self._readings[min(kin, key=lambda key: self._found[key].length)]
        below, above = np.log(max(self.distance(best), 0.005) / np.array(_USUAL_DISTANCES))
        return float(max(-_TOO_ALIKE_WEIGHT * below, _UNLIKE_WEIGHT * above, 0))

    def lead(self, reading: Reading, others: Collection[Reading]) -> float:
        """By how much it beats the best of the others, beyond what a clear lead takes."""
        rivals = [self.score(other) for other in others if other is not reading]
        return min(rivals, default=np.inf) - self.score(reading) - self.margin

    def displaces_rows(self, reading: Reading) -> bool:
        """Whether a reading gives several alike shapes, and clearly beats rows of x1 y1 x2 y2."""
        rows = self.of("rows")
        n, k, _ = reading.shapes.shape
        alike = n > 1 and k > 3 and self.distance(reading) < _UNLIKE
        # A lead that one measure gives and the other contradicts is only a doubt.
        agreed = all(
            self.length(reading)
            < self.length(other) + _SLACK * (self.is_usual(reading) > self.is_usual(other))
            and self._penalty(reading) < self._penalty(other) + _SLACK
            for other in rows[:1]
        )
        agreed &= self.score(reading) < self._uneven
        return alike and agreed and reading.layout != "rows" and self.lead(reading, rows) > _CUSTOM

    def of(self, layout: str) -> list[Reading]:
        """The readings in one layout, best first."""
        return [reading for reading in self.ranked if reading.layout == layout]

    @property
    def winner(self) -> Reading | None:
        """A reading other than the customary one, if it clearly beats all others."""
        clear = (
            self.ranked and self.displaces_rows(self.ranked[0]) and self.lead(self.ranked[0], self.ranked) > 0
        )
        return self.ranked[0] if clear else None


def arrange(
    source: Source, matrix: Floats, d: int | None = None, layouts: Collection[str] = tuple(LAYOUTS)
) -> Reading:
    """Read a matrix as the user says, or as its shapes clearly show, or else as rows of x1 y1 x2 y2.

    `d` is what the file states, and `layouts` are those that its format and header allow.
    """
    stated, wanted = d or source.dimensions, source.layout if source.layout in layouts else None
    comparison = Comparison(source, matrix, layouts, stated)
    if not wanted and comparison.winner:
        return adopt(source, comparison.winner)
    if not wanted and comparison.ranked and comparison.displaces_rows(comparison.ranked[0]):
        best, second = comparison.ranked[:2]
        raise source.error(
            f"its layout is unclear. Either {best}: then say {best.option}. "
            f"Or {second}: then say {second.option}."
        )
    if not (options := comparison.of(wanted or "rows")):
        raise source.error(
            f"{plural(len(matrix), 'row')} of {matrix.shape[1]} values do not make whole landmarks in "
            f"{stated or '2 or 3'} dimensions. Check for a lost or an extra column."
            + "".join(
                f" Or, if {other}, say {other.option}."
                for other in comparison.of("stacked")
                if len(other.shapes) == 1 and not wanted
            )
        )
    chosen = options[0]
    _, k, axes = chosen.shapes.shape
    # Two landmarks have no shape, so nothing can be said to resemble them less.
    if comparison.lead(chosen, options) <= 0 or (len(options) > 1 and k * axes == 6):
        raise source.error(
            f"its {k * axes} values for each specimen could be 2D or 3D landmarks, and the file does not "
            "say. State which with dimensions= (--dimensions)."
        )
    doubt = _doubt(comparison, chosen, assumed=not wanted and len(layouts) > 1)
    if not stated:
        source.note(
            f"The number of dimensions is not stated, so {k * axes} values were taken as {k} landmarks in "
            f"{axes}D. dimensions= (--dimensions) sets it. {doubt}",
            doubt=bool(doubt) or len(options) > 1,
        )
    elif doubt:
        source.note(doubt, doubt=True)
    return chosen


def pooled_winner(settings: Source, records: Sequence[Record]) -> Reading | None:
    """The reading that small files show only together: one specimen a file, in a row or a row an axis."""
    sizes = set(Counter(record.path for record in records).values())
    pooled = len(sizes) == 1 and max(sizes) <= 3 < len(records) and not settings.layout
    if not pooled or len({r.points.size for r in records}) > 1 or not all(r.unnamed_layout for r in records):
        return None
    matrix, rows = np.array([record.points.ravel() for record in records]), max(sizes)
    winner = Comparison(settings, matrix, [*BY_ROWS, "stacked"], settings.dimensions).winner
    return winner if winner and (winner.layout in BY_ROWS or winner.shapes.shape[2] == rows) else None


def adopt(source: Source, reading: Reading) -> Reading:
    """Say that an unusual reading was taken."""
    source.note(reading.remark, doubt=True)
    return reading


def _doubt(comparison: Comparison, chosen: Reading, *, assumed: bool) -> str:
    """What speaks against a reading. A tie speaks only against one that was assumed."""
    n, k, _ = chosen.shapes.shape
    if k < 4:  # Any two triangles are much alike.
        return ""
    rivals = [r for r in comparison.ranked if r.layout != chosen.layout and comparison.distance(r) < _UNLIKE]
    beaten = (
        rivals and comparison.lead(rivals[0], [chosen]) > _CUSTOM and (assumed or len(rivals[0].shapes) > 1)
    )
    # Shapes as alike as real ones are not doubted for a tie with shapes that are far less so.
    peers = [r for r in rivals if not comparison.is_usual(chosen) or comparison.distance(r) < _UNTESTED]
    tied = peers and comparison.lead(chosen, peers) <= 0
    if comparison.distance(chosen) < _USUAL_DISTANCES[0]:  # The "shapes" may be where the specimens lay.
        tied = tied or any(comparison.length(r) < comparison.length(chosen) for r in rivals)
    if beaten or (tied and assumed and n > 2):
        return (
            f"Assumed that {chosen}, but the values fit {'better' if beaten else 'about as well'} if "
            f"{rivals[0]}. If so, say {rivals[0].option}."
        )
    if assumed and comparison.distance(chosen) >= _UNLIKE:
        return f"Assumed that {chosen}, but the shapes hardly resemble each other. Check the layout."
    return ""
