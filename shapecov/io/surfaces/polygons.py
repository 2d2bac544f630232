"""What the parsers of mesh files share: their result, its triangles and their limit."""

from typing import NamedTuple

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats, Ints

# The most that a mesh or structure file may take, packed or unpacked: ten million triangles of STL.
MOST_BYTES = 500_000_000


class Mesh(NamedTuple):
    """What a parser finds, before it is checked."""

    vertices: Floats  # (v, 3)
    faces: Ints  # (f, 3)
    frame: str = ""


def triangulate(corners: Ints, sizes: Ints, *, strips: bool = False) -> Ints:
    """Triangles (f, 3) from polygons, or strips, whose `corners` follow one another in runs of `sizes`."""
    if sizes.sum() != len(corners) or (sizes < 0).any():
        raise EOFError
    counts = np.maximum(sizes - 2, 0)
    first = np.repeat(np.cumsum(sizes) - sizes, counts)
    step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    if strips:  # Every second triangle of a strip runs the other way round.
        places = [step + step % 2, step + 1 - step % 2, step + 2]
    else:
        places = [np.zeros_like(step), step + 1, step + 2]
    return np.asarray(corners[first[:, None] + np.column_stack(places)])


def no_mesh() -> ShapecovError:
    """The refusal of a file that is sound but holds nothing."""
    return ShapecovError("The mesh is empty. Export it again.")


def check_bytes(count: int) -> None:
    """Refuse a mesh or structure file that is too large."""
    if count > MOST_BYTES:
        raise ShapecovError(
            f"The file takes {count / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB. "
            "Decimate the mesh first: a few hundred thousand faces are plenty."
        )
