"""The triangles that join the landmarks of shapes, kept in a coordinate named ``faces``.

Each landmark carries its own number and the triangles that begin at it, as in ``"7:0 8 9 3 9 12"``, where
triangle 0 is (7, 8, 9) and triangle 3 is (7, 9, 12). So they survive whatever coordinates survive, and any
selection or reordering of the landmarks.
"""

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError
from shapecov._typing import Ints


def has_faces(shapes: xr.DataArray | xr.Dataset) -> bool:
    """Whether the landmarks of `shapes` are the vertices of a mesh."""
    return "faces" in shapes.coords


def get_faces(shapes: xr.DataArray | xr.Dataset) -> Ints:
    """The triangles that join the landmarks of surfaces.

    Parameters
    ----------
    shapes : xarray.DataArray or xarray.Dataset
        What `from_surfaces` gives, or a mean, modes, samples or completions of a model of that.

    Returns
    -------
    numpy.ndarray, shape (f, 3)
        Present positions of landmarks, counted from 0. A triangle that lost a landmark is left out, and
        shapes that are no surfaces have none.
    """
    if not isinstance(shapes, xr.DataArray | xr.Dataset):
        raise ShapecovError(f"get_faces takes shapes, not a {type(shapes).__name__}. Try model.mean.")
    if not has_faces(shapes):
        return np.empty((0, 3), dtype=np.intp)
    try:
        entries = [text.split(":") for text in np.atleast_1d(shapes["faces"].values).tolist()]
        place = {own: place for place, (own, _) in enumerate(entries)}
        rows = []
        for own, listed in entries:
            words = listed.split()
            for number, second, third in zip(words[::3], words[1::3], words[2::3], strict=True):
                if second in place and third in place:
                    rows.append((int(number), place[own], place[second], place[third]))
    except (AttributeError, ValueError):
        raise ShapecovError(
            "The 'faces' coordinate is not one that shapecov wrote. Make the shapes with from_surfaces."
        ) from None
    return np.array(sorted(rows), dtype=np.intp).reshape(-1, 4)[:, 1:].copy()


def with_faces(shapes: xr.DataArray, faces: Ints) -> xr.DataArray:
    """Join the landmarks of `shapes` by triangles (f, 3)."""
    begun: list[list[str]] = [[] for _ in range(shapes.sizes["landmark"])]
    for number, (first, second, third) in enumerate(faces.tolist()):
        begun[first].append(f"{number} {second} {third}")
    # As objects, the texts are not all padded to the length of the longest.
    texts = np.array([f"{own}:{' '.join(listed)}" for own, listed in enumerate(begun)], dtype=object)
    return shapes.assign_coords(faces=("landmark", texts))
