"""Named outlines of specimens, as `read_outlines` gives them."""

import re
from collections.abc import Sequence

import numpy as np

from shapecov._errors import listing
from shapecov._typing import Floats
from shapecov._words import plural

# The name of a specimen's only curve, or of its only label.
ONLY_CURVE = "outline"


class Outline(dict[str, Floats]):
    """One specimen's curves, from name to points (m, d).

    A loop repeats its first point, and a row of NaN separates pieces. What the file says besides is kept in
    attributes, so that it survives any choice of specimens.
    """

    source: str = ""
    unit: str = ""
    y_down: bool = False
    cut: frozenset[str] = frozenset()  # loops of which the image's border hides a part
    spare: frozenset[str] = frozenset()  # parts and holes beyond those of most specimens read with it

    def __repr__(self) -> str:
        return f"Curves: {listing(f'{name} ({len(points):,} points)' for name, points in self.items())}"


class Outlines(dict[str, Outline]):
    """Outlines by specimen id. `notes` says what was read and assumed."""

    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        curves = dict.fromkeys(name for outline in self.values() for name in outline)
        heading = f"Outlines of {plural(len(self), 'specimen')}: {listing(self)}"
        return "\n".join([heading, f"Curves: {listing(curves)}", *self.notes])


def join_pieces(pieces: Sequence[Floats]) -> Floats:
    """Put pieces (m, d) in one array, with a row of NaN between them."""
    gap = np.full((1, pieces[0].shape[1]), np.nan)
    return np.concatenate([rows for piece in pieces for rows in (gap, piece)][1:])


def signed_area(loop: Floats) -> float:
    """The area inside a loop (m, 2), which is positive if it turns from x toward y."""
    x, y = (loop - loop[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def family(name: str) -> str:
    """What a curve's name shares with those that only a number tells apart, as the two lungs of one label."""
    return re.sub(r"_part\d+|(?<=_hole)\d+$|(?<=^curve)\d+$", "", name)
