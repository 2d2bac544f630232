"""Labelled arrays in classic netCDF, which takes few kinds of name, value and attribute.

What it would refuse or change is stored in a form that it does take, and one attribute of JSON says how to
get it back. Other programs still see the coordinates and the plain attributes.
"""

import datetime
import json
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.extensions import ExtensionDtype

from shapecov._errors import ShapecovError

_RECIPE = "shapecov_restore"
# xarray names the dims of text string1, string2 and so on.
_SAFE_NAME = re.compile(rf"(?!string\d+$|{_RECIPE}$)[A-Za-z][A-Za-z0-9_]*")
# Text that would lose its end, or is not Unicode, as a file name may be.
_UNSAFE_TEXT = re.compile("[\0\ud800-\udfff]")
# Attributes that xarray acts upon, and those that would replace a member of scipy's file or variable.
_RESERVED = re.compile(
    r"coordinates|dtype|scale_factor|add_offset|missing_value|calendar|bounds|units|data|dimensions|variables"
    r"|filename|mode|fp|shape|typecode|itemsize|isrec|maskandscale|use_mmap|version_byte|close|flush|sync"
)
# Other types whose text says it all, and how to read that.
_FROM_TEXT: dict[str, tuple[Any, Callable[[str], Any]]] = {
    "NA": (type(pd.NA), lambda text: pd.NA),
    "time": (datetime.datetime, pd.Timestamp),
    "date": (datetime.date, datetime.date.fromisoformat),
    "duration": (datetime.timedelta, pd.Timedelta),
    "path": (PurePath, Path),
}


def encode(dataset: xr.Dataset) -> xr.Dataset:
    """A dataset that classic netCDF stores without loss. `decode` inverts it."""
    recipe: dict[str, Any] = _empty_recipe()
    if nested := [name for name, index in dataset.indexes.items() if isinstance(index, pd.MultiIndex)]:
        raise ShapecovError(f"Cannot save {nested[0]!r}, which is a MultiIndex. Flatten it with reset_index.")
    for name in dict.fromkeys([*dataset.variables, *dataset.dims]):
        if not isinstance(name, str):
            raise ShapecovError(f"Cannot save the coordinate {name!r}, whose name is not text. Rename it.")
        if not _SAFE_NAME.fullmatch(name):
            recipe["names"][f"name_{name.encode(errors='backslashreplace').hex()}"] = name
    dataset = dataset.rename({name: safe for safe, name in recipe["names"].items()})
    variables = {}
    for name, variable in dataset.variables.items():
        with _naming(f"the coordinate {recipe['names'].get(name, name)!r}"):
            values = np.asarray(variable.values)
            # xarray cannot index pandas' own type of text, so that comes back as objects.
            if values.dtype.kind == "T" or pd.api.types.is_string_dtype(variable.dtype):
                values = values if values.dtype.kind in "US" else values.astype(object)
            elif isinstance(variable.dtype, ExtensionDtype):
                values, recipe["pandas"][name] = _from_pandas(variable)
            stored = _storable(values)
        if stored is not values or (values.dtype.kind == "i" and values.itemsize < 8):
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
    recipe = _empty_recipe() | json.loads(dataset.attrs.pop(_RECIPE, "{}"))
    for name, variable in dict(dataset.variables).items():
        text = variable.dtype.kind in "OST" and name not in recipe["objects"]
        values = variable.values.astype(str) if text else variable.values
        if dtype := recipe["dtypes"].get(name):
            values = _restored(values, np.dtype(dtype))
        elif values.dtype == np.int32:  # xarray narrowed it
            values = values.astype(np.int64)
        data = _to_pandas(values, recipe["pandas"][name]) if name in recipe["pandas"] else values
        dataset[name] = xr.Variable(variable.dims, data, variable.attrs)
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


def _empty_recipe() -> dict[str, Any]:
    return {"names": {}, "dtypes": {}, "objects": [], "pandas": {}, "attrs": {}}


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except TypeError as error:
        raise ShapecovError(
            f"Cannot save {what}: {error}. Turn it into text or numbers, or drop it."
        ) from None


def _from_pandas(variable: xr.Variable) -> tuple[np.ndarray[Any, Any], Any]:
    """Categories, nullable values or times with a zone as objects, and their type as JSON."""
    array: Any = pd.array(variable.data)
    items = np.array([None if pd.isna(item) else item for item in array], dtype=object)
    if isinstance(array, pd.Categorical):
        return items, _dump({"categories": array.categories.tolist(), "ordered": array.ordered})
    try:
        pd.api.types.pandas_dtype(str(array.dtype))
    except TypeError:  # such as a time zone that has no name
        raise TypeError(f"a file cannot hold values of the type {array.dtype}") from None
    return items, str(array.dtype)


def _to_pandas(items: np.ndarray[Any, Any], kind: Any) -> Any:
    if isinstance(kind, dict):
        return pd.Categorical(items, **_load(kind))
    if kind.startswith("datetime"):
        return pd.to_datetime(items, utc=True).astype(kind)
    return pd.array(items.tolist(), dtype=kind)


def _storable(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """The values themselves, if the format holds them. It has no integers beyond 32 bits."""
    kind = values.dtype.kind
    if kind not in "biufmMOSU" or (kind == "f" and values.itemsize > 8):
        raise TypeError(f"a file cannot hold values of the type {values.dtype}")
    if kind in "iu" and not np.array_equal(values, values.astype(np.int32)):
        return values.astype(str)
    if kind in "OU" and not all(map(_is_plain_text, items := values.ravel().tolist())):
        return np.array([json.dumps(_dump(item)) for item in items]).reshape(values.shape)
    if kind == "S":
        return np.char.decode(values, "latin-1")
    if kind in "Mm":
        return values.astype(str) if kind == "M" else values.astype(np.int64).astype(str)
    if kind == "u" or values.dtype == np.float16:
        return values.astype(np.int32 if kind == "u" else np.float32)
    return values


def _is_plain_text(value: object) -> bool:
    return isinstance(value, str) and not _UNSAFE_TEXT.search(value)


def _restored(stored: np.ndarray[Any, Any], dtype: np.dtype[Any]) -> np.ndarray[Any, Any]:
    """Invert `_storable`."""
    if dtype.kind in "OU":
        items = (_load(json.loads(text)) for text in stored.flat)
        stored = np.fromiter(items, dtype=object, count=stored.size).reshape(stored.shape)
    return (np.char.encode(stored, "latin-1") if dtype.kind == "S" else stored).astype(dtype)


def _plain_attrs(attrs: Mapping[Any, Any], owner: Hashable, recipe: dict[str, Any]) -> dict[Any, Any]:
    """The attributes that can be stored as they are. The others go into the recipe."""
    plain = {
        key: value
        for key, value in attrs.items()
        if isinstance(key, str)
        and _SAFE_NAME.fullmatch(key)
        and not _RESERVED.fullmatch(key)
        and ((_is_plain_text(value) and value) or (type(value) is int and abs(value) < 2**31))
    }
    for key in attrs:
        with _naming(f"the attribute {key!r}"):
            if key not in plain:
                recipe["attrs"].setdefault(owner, {"dict": []})["dict"].append(
                    [_dump(key), _dump(attrs[key])]
                )
    return plain


def _dump(value: Any) -> Any:
    """A value as JSON, in which each object names the type that it stands for."""
    if isinstance(value, np.ndarray | np.generic):
        flat = np.ravel(value)
        _storable(flat)  # which refuses what cannot be held
        items = flat.astype(str) if flat.dtype.kind in "MS" else flat
        items = flat.astype(np.int64) if flat.dtype.kind == "m" else items
        return {"array": _dump(items.tolist()), "dtype": flat.dtype.str, "shape": np.shape(value)}
    if isinstance(value, Mapping):
        return {"dict": [[_dump(key), _dump(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        members = [_dump(item) for item in value]
        return members if isinstance(value, list) else {"tuple": members}
    if isinstance(value, pd.Interval):  # as pandas.cut makes them
        return {"interval": _dump([value.left, value.right, value.closed])}
    if value is None or isinstance(value, str | int | float):
        return value
    for tag, (kind, _) in _FROM_TEXT.items():
        if isinstance(value, kind):
            zone = getattr(getattr(value, "tzinfo", None), "key", None)
            return {"type": tag, "text": str(value), "zone": zone}
    raise TypeError(f"a file cannot hold values of the type {type(value).__name__}")


def _load(value: Any) -> Any:
    if isinstance(value, list):
        return [_load(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "text" in value:
        item = _FROM_TEXT[value["type"]][1](value["text"])
        return item.tz_convert(value["zone"]) if value["zone"] else item
    if "interval" in value:
        return pd.Interval(*_load(value["interval"]))
    if "array" in value:
        return np.array(_load(value["array"]), dtype=value["dtype"]).reshape(value["shape"])[()]
    return tuple(_load(value["tuple"])) if "tuple" in value else dict(_load(value["dict"]))
