"""Labelled arrays in classic netCDF, which takes few kinds of name, value and attribute.

What it would refuse or change is stored in a form that it does take, and one attribute of JSON says how to
get it back. Other programs still see the coordinates and the plain attributes.
"""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

_RECIPE = "shapecov_restore"
_SAFE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
# Attributes that xarray acts upon, and those that would replace a member of scipy's file or variable.
_RESERVED = re.compile(
    r"coordinates|dtype|scale_factor|add_offset|missing_value|calendar|bounds|units|data|dimensions|variables"
    r"|filename|mode|fp|shape|typecode|itemsize|isrec|maskandscale|use_mmap|version_byte|close|flush|sync"
)


def encode(dataset: xr.Dataset) -> xr.Dataset:
    """A dataset that classic netCDF stores without loss. `decode` inverts it."""
    recipe: dict[str, Any] = {"names": {}, "dtypes": {}, "objects": [], "attrs": {}}
    dataset = dataset.drop_encoding()
    for name in dict.fromkeys([*dataset.variables, *dataset.dims]):
        if not _SAFE_NAME.fullmatch(str(name)):
            recipe["names"][f"name_{str(name).encode().hex()}"] = str(name)
    dataset = dataset.rename({name: safe for safe, name in recipe["names"].items()})
    variables = {}
    for name, variable in dataset.variables.items():
        values = np.asarray(variable.values)
        if (stored := _storable(values)) is not values:
            recipe["dtypes"][name] = values.dtype.str
        elif values.dtype.kind == "O":
            recipe["objects"].append(name)
        variables[name] = xr.Variable(variable.dims, stored, _plain_attrs(variable.attrs, name, recipe))
    attrs = _plain_attrs(dataset.attrs, "", recipe)
    attrs |= {_RECIPE: json.dumps(recipe)} if any(recipe.values()) else {}
    coords = {name: variables.pop(name) for name in dataset.coords}
    return xr.Dataset(variables, coords, attrs)


def decode(dataset: xr.Dataset) -> xr.Dataset:
    """Restore what `encode` changed. Text is of fixed width, unless it was saved as objects."""
    dataset = dataset.copy()
    recipe = json.loads(dataset.attrs.pop(_RECIPE, '{"names": {}, "dtypes": {}, "objects": [], "attrs": {}}'))
    for name, variable in dict(dataset.variables).items():
        text = variable.dtype.kind in "OST" and name not in recipe["objects"]
        values = variable.values.astype(str) if text else variable.values
        if dtype := recipe["dtypes"].get(name):
            values = _from_json(values) if np.dtype(dtype).kind == "O" else values.astype(dtype)
        dataset[name] = xr.Variable(variable.dims, values, variable.attrs)
    for name, attrs in recipe["attrs"].items():
        if not name or name in dataset.variables:
            (dataset[name] if name else dataset).attrs.update(_load(attrs))
    return dataset.rename(
        {
            safe: name
            for safe, name in recipe["names"].items()
            if safe in dataset.variables or safe in dataset.dims
        }
    )


def _storable(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """The values themselves, if the format holds them. It has no integers beyond 32 bits."""
    kind = values.dtype.kind
    if kind in "iu" and not np.array_equal(values, values.astype(np.int32)):
        return values.astype(str)
    if kind == "O" and not all(isinstance(item, str) for item in values.flat):
        return np.array([json.dumps(_dump(item)) for item in values.flat]).reshape(values.shape)
    if kind in "Mm":
        return values.astype(str) if kind == "M" else values.astype(np.int64).astype(str)
    return values.astype(np.int32) if kind == "u" else values


def _from_json(texts: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    items = (_load(json.loads(text)) for text in texts.flat)
    return np.fromiter(items, dtype=object, count=texts.size).reshape(texts.shape)


def _plain_attrs(attrs: Mapping[Any, Any], owner: Hashable, recipe: dict[str, Any]) -> dict[Any, Any]:
    """The attributes that can be stored as they are. The others go into the recipe."""
    plain = {
        key: value
        for key, value in attrs.items()
        if _SAFE_NAME.fullmatch(str(key))
        and not _RESERVED.fullmatch(str(key))
        and ((isinstance(value, str) and value) or (type(value) is int and abs(value) < 2**31))
    }
    if rest := {key: value for key, value in attrs.items() if key not in plain}:
        recipe["attrs"][owner] = _dump(rest)
    return plain


def _dump(value: Any) -> Any:
    """A value as JSON, in which each object names the type that it stands for."""
    if isinstance(value, np.ndarray | np.generic):
        flat = np.ravel(value)
        items = flat.astype(str) if flat.dtype.kind in "MSc" else flat
        return {"array": _dump(items.tolist()), "dtype": flat.dtype.str, "shape": np.shape(value)}
    if isinstance(value, Mapping):
        return {"dict": [[_dump(key), _dump(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        items = [_dump(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _load(value: Any) -> Any:
    if isinstance(value, list):
        return [_load(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(_load(value["array"]), dtype=value["dtype"]).reshape(value["shape"])[()]
    return tuple(_load(value["tuple"])) if "tuple" in value else dict(_load(value["dict"]))
