"""The binary formats: numpy's .npy and netCDF."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.io import netcdf
from shapecov.io.assembly.readings import Comparison, arrange
from shapecov.io.outgoing import Outgoing
from shapecov.io.records import Record
from shapecov.io.source import Source
from shapecov.shapes.layout import DIMS, as_shapes, get_ids


def parse_npy(source: Source) -> list[Record]:
    """Read an array (n, k, d), (k, d), (n, k * d) or, as R lays it out, (k, d, n)."""
    file = io.BytesIO(source.data)
    formats = np.lib.format
    try:
        first = formats.read_magic(file) == (1, 0)
        shape, _, kind = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(file)
        if kind.kind not in "iuf" or not 0 < math.prod(shape) * kind.itemsize <= len(source.data):
            raise ValueError(f"it declares {shape} values of type {kind}")
        values = np.load(io.BytesIO(source.data), allow_pickle=False).astype(float)
    except Exception as error:  # numpy lets the errors of Python's own parser through.
        raise source.error(f"it is not a whole array of real numbers ({error}). Save it again.") from None
    if values.ndim == 2:
        values = values[None] if values.shape[1] in (2, 3) else arrange(source, values).shapes
    elif values.ndim == 3 and values.shape[2] not in (2, 3) and values.shape[1] in (2, 3):
        values = _axes_in_the_middle(source, values)
    if values.ndim != 3 or values.shape[2] not in (2, 3):
        raise source.not_landmarks(f"its layout is {shape}", "Save (specimens, landmarks, 2 or 3 axes).")
    ids = [f"{source.path.stem}_{i + 1}" for i in range(len(values))] if len(values) > 1 else [""]
    return [
        Record(source.path, None, name, points, unnamed_axes=True)
        for name, points in zip(ids, values, strict=True)
    ]


def _axes_in_the_middle(source: Source, values: Floats) -> Floats:
    """Shapes from R's (k, d, n), or from (n, d, k) if those clearly resemble each other more."""
    # R's specimens as rows, so that the other reading has to displace it.
    matrix = values.transpose(2, 0, 1).reshape(values.shape[2], -1)
    comparison = Comparison(source, matrix, ("rows", "side-by-side"), values.shape[1])
    if source.layout == "rows-xxyy" or (not source.layout and comparison.winner):
        source.note("Took the array as (specimens, axes, landmarks).", doubt=not source.layout)
        return values.transpose(0, 2, 1)
    source.note("Took the array as (landmarks, axes, specimens), the layout of R.", doubt=not source.layout)
    return values.transpose(2, 0, 1)


def load_netcdf(source: Source) -> xr.DataArray:
    """Read shapes, or the positions of a completion, with all their coordinates."""
    classic = source.data.startswith(b"CDF")
    try:
        file = io.BytesIO(source.data)
        dataset = xr.load_dataset(file, engine="scipy") if classic else xr.load_dataset(source.path)
        dataset = netcdf.decode(dataset)
    except Exception:  # Each engine has errors of its own.
        raise source.error(
            "it is damaged, or not classic netCDF. Save it with to_netcdf(path, engine='scipy')."
        ) from None
    names = [name for name, variable in dataset.data_vars.items() if set(variable.dims) == set(DIMS)]
    if "position" not in names and (len(names) != 1 or len(dataset.data_vars) > 1):
        raise source.not_landmarks(
            f"no variable 'position' has the dims {DIMS}", "A saved model opens with shapecov.load (--model)."
        )
    shapes = dataset["position" if "position" in names else names[0]]
    try:
        shapes = as_shapes(shapes)
    except (ShapecovError, ValueError) as error:
        raise source.error(str(error)) from None
    return shapes.assign_attrs(dataset.attrs | shapes.attrs).rename("position")


def save_netcdf(shapes: Outgoing, path: Path) -> None:
    """Write everything, including a completion's covariances."""
    dataset = netcdf.encode(shapes.dataset)
    try:
        dataset.to_netcdf(path, engine="scipy")
    except (TypeError, ValueError) as error:
        raise ShapecovError(f"Cannot write netCDF: {error} Drop that coordinate or attribute.") from None


def with_saved_labels(shapes: xr.DataArray, records: Sequence[Record]) -> xr.DataArray:
    """Restore to shapes from netCDF files what `records` cannot carry, such as poses, faces and dates."""
    saved = [load_netcdf(Source(path)) for path in dict.fromkeys(record.path for record in records)]
    if any(each.shape[1] != shapes.shape[1] for each in saved):
        return shapes
    if len(saved) > 1:
        # Of several files, only what they agree on holds for all.
        first, *others = (each.isel(specimen=0, drop=True) for each in saved)
        common = {
            name: coordinate.variable
            for name, coordinate in saved[0].coords.items()
            if set(coordinate.dims) <= {"landmark"} and name not in shapes.coords
            if all(name in other.coords and coordinate.variable.equals(other[name]) for other in others)
        }
        attrs = {
            key: value
            for key, value in first.attrs.items()
            if all(key in other.attrs and np.array_equal(other.attrs[key], value) for other in others)
        }
        return shapes.assign_coords(common).assign_attrs(attrs)
    whole = saved[0].isel(specimen=[record.row for record in records], axis=slice(shapes.shape[2]))
    renamed = ["specimen"] * (get_ids(whole) != get_ids(shapes))
    fresh = {name: shapes[name].variable for name in ("curve", "source", *renamed)}
    return whole.copy(data=shapes.values).assign_coords(fresh)


def parse_netcdf(source: Source) -> list[Record]:
    """Read shapes as records, so that they can join those of other files."""
    shapes = Outgoing(load_netcdf(source))
    records = []
    for i, name in enumerate(shapes.ids):
        record = Record(source.path, None, name, shapes.values[i].copy(), shapes.names, row=i)
        record.descriptions = shapes.descriptions[i] if shapes.descriptions else None
        record.fields = shapes.fields(i) | shapes.layout() | {"missing": "none"}
        if "curve" not in shapes.shapes.coords:
            del record.fields["curves"]
        record.fields["applied_scale"] = "" if math.isnan(shapes.scales[i]) else repr(float(shapes.scales[i]))
        records.append(record)
    return records
