"""The xarray layout of shapes, and the one place that flattens them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from os import PathLike

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, culprits, listing
from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.curves import Curve, decode_curves, encode_curves

DIMS = ("specimen", "landmark", "axis")
AXES = ("x", "y", "z")


def from_array(
    coordinates: ArrayLike,
    *,
    curves: Sequence[Curve] = (),
    ids: Iterable[object] | None = None,
    names: Iterable[object] | None = None,
) -> xr.DataArray:
    """Label an array of landmarks as shapes.

    Parameters
    ----------
    coordinates : array_like, shape (n, k, d) or (k, d)
        Landmarks in 2D or 3D. NaN, or a masked value, is missing. A dask array stays lazy.
    curves : sequence of Curve
        Landmarks on no curve are loose.
    ids : iterable, shape (n,), optional
        Distinct specimen ids, kept as text. The default counts from 0.
    names : iterable, shape (k,), optional
        Landmark names.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        With the coordinates ``curve`` and, if names are given, ``landmark_name``.
    """
    values = _as_floats(coordinates)
    if values.ndim == 2:
        values = values[None]
    if values.ndim != 3 or values.shape[2] not in (2, 3) or 0 in values.shape:
        raise ShapecovError(
            f"Shapes need the layout (specimens, landmarks, 2 or 3 axes), but got {values.shape}. "
            "An array from R is (landmarks, axes, specimens): use array.transpose(2, 0, 1)."
        )
    n, k, d = values.shape
    specimens = _labels(range(n) if ids is None else ids, n, "ids", "specimens")
    if repeated := [name for name, count in Counter(specimens).items() if count > 1]:
        raise ShapecovError(f"The ids {listing(repeated)} occur more than once. Give each specimen its own.")
    shapes = xr.DataArray(
        values,
        dims=DIMS,
        coords={"specimen": np.array(specimens), "landmark": np.arange(k), "axis": list(AXES[:d])},
        name="position",
    )
    if names is not None:
        shapes.coords["landmark_name"] = ("landmark", _labels(names, k, "names", "landmarks"))
    return with_curves(shapes, curves)


def as_shapes(shapes: xr.DataArray | xr.Dataset | ArrayLike) -> xr.DataArray:
    """Bring whatever a caller may pass as shapes into the standard layout, and refuse infinities."""
    if isinstance(shapes, xr.Dataset):
        if "position" not in shapes:
            raise ShapecovError("This Dataset has no 'position'. Pass the variable that holds the landmarks.")
        shapes = shapes["position"]
    if not isinstance(shapes, xr.DataArray):
        _refuse_other_things(shapes)
        shapes = from_array(shapes)
    if "specimen" not in shapes.dims:
        own = [name for name, value in shapes.coords.items() if value.ndim == 0 and name != "specimen"]
        along = {name: ("specimen", shapes[name].values[None]) for name in own}
        shapes = shapes.expand_dims("specimen").assign_coords(along)
    if set(shapes.dims) != set(DIMS) or shapes.sizes["axis"] not in (2, 3) or not shapes.size:
        raise ShapecovError(
            f"Shapes need the dims {DIMS}, none empty, and 2 or 3 axes, but got {dict(shapes.sizes)}. "
            "Build them with shapecov.read or shapecov.from_array."
        )
    if shapes.dims != DIMS or shapes.dtype != float:
        shapes = shapes.transpose(*DIMS).astype(float, copy=False)
    if any(dim not in shapes.coords for dim in DIMS):
        defaults = from_array(np.broadcast_to(0.0, shapes.shape)).coords
        shapes = shapes.assign_coords({dim: defaults[dim].values for dim in DIMS if dim not in shapes.coords})
    if shapes.chunks is None:
        refuse_infinities(shapes.values, get_ids(shapes))
    return shapes


def refuse_infinities(values: Floats, ids: Sequence[str]) -> None:
    """Name the specimens of `values` (n, k, d) that hold an infinity."""
    infinite = np.isinf(values)
    if infinite.any():
        names = culprits(ids, (shape.any() for shape in infinite))
        raise ShapecovError(f"Infinite coordinates in specimen {names}. Mark missing values with NaN.")


def get_curves(shapes: xr.DataArray | xr.Dataset) -> tuple[Curve, ...]:
    """The curves of `shapes`, by the present positions of their landmarks."""
    return decode_curves(shapes["curve"].values.tolist()) if "curve" in shapes.coords else ()


def with_curves(shapes: xr.DataArray, curves: Sequence[Curve]) -> xr.DataArray:
    """Replace the curves of `shapes`."""
    curves = [curves] if isinstance(curves, Curve) else curves
    return shapes.assign_coords(curve=("landmark", encode_curves(curves, shapes.sizes["landmark"])))


def get_ids(shapes: xr.DataArray | xr.Dataset) -> list[str]:
    """The specimen ids, as text."""
    return [str(name) for name in shapes["specimen"].values.tolist()]


def get_groups(shapes: xr.DataArray, groups: str | ArrayLike | None) -> Ints:
    """Number the specimens' groups from 0, given their labels or a coordinate that holds them."""
    n = shapes.sizes["specimen"]
    if groups is None:
        return np.arange(n)
    if isinstance(groups, str):
        known = [str(name) for name, values in shapes.coords.items() if values.dims == ("specimen",)]
        if groups not in known:
            raise ShapecovError(
                f"The specimens have no {groups!r} to group by. Choose among {listing(known)}."
            )
        groups = shapes[groups]
    labels = _labels(np.ravel(groups), n, "groups", "specimens")
    # A specimen without a label belongs with no other.
    keys = [f"{place}" if label in ("", "nan", "None") else f"={label}" for place, label in enumerate(labels)]
    return np.unique(keys, return_inverse=True)[1]


def coordinates_of(labelled: xr.DataArray | xr.Dataset, *dims: str) -> dict[Hashable, xr.Variable]:
    """Copies of the coordinates that lie along `dims` and no others."""
    return {
        name: each.variable.copy() for name, each in labelled.coords.items() if set(each.dims) <= set(dims)
    }


def extend_coordinates(shapes: xr.DataArray, added: Mapping[str, xr.Variable]) -> xr.Coordinates:
    """The coordinates of `shapes` and some more, without the costly alignment of ``assign_coords``."""
    return xr.Coordinates({**shapes.coords.variables, **added}, indexes=dict(shapes.xindexes))


def flatten(values: Floats) -> Floats:
    """Turn (..., k, d) into (..., k * d), ordered x0, y0, x1, y1 and so on."""
    return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])


def unflatten(values: Floats, d: int) -> Floats:
    """Invert `flatten`."""
    return values.reshape(*values.shape[:-1], values.shape[-1] // d, d)


def coordinate_index(landmarks: Ints, d: int) -> Ints:
    """Where the coordinates of `landmarks` lie in a flattened shape."""
    return (landmarks[:, None] * d + np.arange(d)).ravel()


def _refuse_other_things(given: object) -> None:
    if isinstance(given, str | PathLike):
        what, remedy = "the name of a file", f"Pass shapecov.read({str(given)!r})"
    elif isinstance(given, Mapping):
        what = "a mapping"
        remedy = "Give outlines landmarks with from_outlines, and meshes with from_surfaces"
    elif hasattr(given, "selection"):
        what, remedy = "a model", "Pass the shapes that it was fitted to"
    elif not (hasattr(given, "__array__") or isinstance(given, Iterable)):
        what, remedy = type(given).__name__, "Get them from shapecov.read or shapecov.from_array"
    else:
        return
    raise ShapecovError(f"Expected shapes, with dims (specimen, landmark, axis), but got {what}. {remedy}.")


def _as_floats(coordinates: ArrayLike) -> Floats:
    if hasattr(coordinates, "dask") and not isinstance(coordinates, xr.DataArray):
        return coordinates.astype(float)  # type: ignore[no-any-return, union-attr]
    try:
        if np.iscomplexobj(coordinates):
            raise TypeError
        return np.ma.array(coordinates, dtype=float, copy=True).filled(np.nan)
    except (TypeError, ValueError):
        raise ShapecovError(
            "Coordinates must be real numbers, with equally many landmarks in every specimen. "
            "Mark missing landmarks with NaN."
        ) from None


def _labels(labels: Iterable[object], count: int, argument: str, things: str) -> list[str]:
    texts = [str(label) for label in (labels.values if isinstance(labels, xr.DataArray) else labels)]
    if len(texts) != count:
        raise ShapecovError(f"Got {len(texts)} {argument} for {count} {things}. Give one for each.")
    return texts


def by_pattern(patterns: Bools) -> Iterator[tuple[Bools, Ints]]:
    """Each distinct row of `patterns` (n, k), with the places where it occurs."""
    places: dict[bytes, list[int]] = {}
    for place, pattern in enumerate(np.packbits(patterns, axis=1)):
        places.setdefault(pattern.tobytes(), []).append(place)
    for members in places.values():
        yield patterns[members[0]], np.array(members, dtype=np.intp)


def make_room(coordinates: Mapping[Hashable, xr.Variable], *taken: str) -> dict[Hashable, xr.Variable]:
    """Rename a user's coordinates that clash with the names of a result, as "score" to "specimen_score"."""
    renamed: dict[Hashable, xr.Variable] = {}
    for given, variable in coordinates.items():
        name = given
        while name in taken or (name != given and (name in coordinates or name in renamed)):
            name = f"{variable.dims[0] if variable.dims else 'given'}_{name}"
        renamed[name] = variable
    return renamed
