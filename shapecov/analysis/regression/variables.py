"""What is known of each specimen, as the numbers or groups that a regression can use."""

import re
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from shapecov._errors import ShapecovError, culprits, listing
from shapecov._typing import Bools, Floats
from shapecov.io.assembly.fields import field_name
from shapecov.io.source import MISSING_WORDS
from shapecov.shapes.layout import get_ids

# "none" and "-" are left out, as they also name a treatment and a test result.
_UNKNOWN = MISSING_WORDS - {"none", "-"}
_CALL = re.compile(r"(log|factor)\((.+)\)|(log)_(.+)")
# Living things differ more in log size than this, so shapes that do not have been scaled.
_LEAST_SIZE_SPREAD = 0.005


@dataclass(frozen=True)
class Variable:
    """A number or a group for each specimen."""

    name: str  # as the user wrote it
    field: str  # what it was taken from
    values: Floats  # (n,); numbers, or places in `levels`; NaN is unknown
    levels: tuple[str, ...] = ()
    logged: bool = False
    is_size: bool = False

    def among(self, kept: Bools) -> "Variable":
        """The same for some specimens (n,), without the groups that none of them is in."""
        if not self.levels:
            return replace(self, values=self.values[kept])
        used, places = np.unique(self.values[kept], return_inverse=True)
        return replace(self, values=places.astype(float), levels=tuple(self.levels[int(i)] for i in used))

    def columns(self, values: Floats) -> Floats:
        """Its columns (m, c) in a design matrix, at these values (m,)."""
        if self.levels:
            return np.asarray(values[:, None] == np.arange(1, len(self.levels)), dtype=float)
        return np.asarray((values[:, None] - self.values.mean()) / self.values.std())

    def encode(self, value: object, *, take_log: bool) -> float:
        """One of `values`, from a group's name or a number."""
        if self.levels:
            if _text(value) not in self.levels:
                raise ShapecovError(
                    f"{self.name!r} has no group {_text(value)!r}. Choose among {listing(self.levels)}."
                )
            return self.levels.index(_text(value))
        number = _number(_text(value))
        if not np.isfinite(number) or (take_log and number <= 0):
            raise ShapecovError(f"{self.field!r} takes a {'positive ' * take_log}number, but got {value!r}.")
        return float(np.log(number)) if take_log else number


def find_variable(shapes: xr.DataArray, name: str, sizes: Floats) -> Variable:
    """The variable that `name` asks for. `sizes` (n,) stand in for a field named size, if there is none."""
    fields = [str(each) for each, values in shapes.coords.items() if values.dims == ("specimen",)]
    function, inner = None, name
    if not find_field(fields, name) and (call := _CALL.fullmatch(name)):
        function, inner = filter(None, call.groups())
    if field := find_field(fields, inner):
        variable = _parse(name, field, shapes[field].values, get_ids(shapes), function == "factor")
    elif inner == "size" and function != "factor":
        if np.log(sizes).std() < _LEAST_SIZE_SPREAD:
            raise ShapecovError(
                f"{name!r} is constant: the shapes all have one size, as they do after alignment. "
                "Use the shapes as they were digitised, or give their sizes in a column of the table."
            )
        variable = Variable(name, "size", sizes, is_size=True)
    else:
        known = [each for each in fields if each != "specimen" and not each.startswith("pose_")]
        raise ShapecovError(
            f"The specimens have no {inner!r}. Choose among {listing([*known, 'log_size'], 20)}, "
            "or add a table of specimens with table= (--table)."
        )
    return _logarithm(variable, get_ids(shapes)) if function == "log" else variable


def find_field(fields: list[str], name: str) -> str | None:
    """The field of this name, which may be spelt as the table's header was."""
    alike = [each for each in fields if "(" not in name and field_name(each) == field_name(name)]
    return name if name in fields else next(iter(alike), None)


def _parse(name: str, field: str, cells: Any, ids: list[str], as_groups: bool) -> Variable:
    texts = np.array([_text(cell) for cell in cells])
    known = np.array([text.lower() not in _UNKNOWN for text in texts])
    numbers = np.array([_number(text) for text in texts])
    numeric = ~np.isnan(numbers)
    if not as_groups and numeric.any():
        # Whole numbers that are held as text, such as 01 and 02, are codes.
        is_text = any(isinstance(cell, str) for cell in cells[numeric])
        if (numeric == known).all() and not (
            is_text and (numbers[numeric] == numbers[numeric].round()).all()
        ):
            if np.isinf(numbers).any():
                raise ShapecovError(
                    f"{name!r} is infinite for specimen {culprits(ids, np.isinf(numbers))}. Correct it."
                )
            return Variable(name, field, numbers)
        if (words := known & ~numeric).any() and len(set(texts[numeric])) > 2 * len(set(texts[words])):
            raise ShapecovError(
                f"{field!r} holds numbers, but also {str(texts[words][0])!r}, for specimen "
                f"{culprits(ids, words)}. Correct that, or write factor({field}) if the numbers name groups."
            )
    levels = sorted(set(texts[known].tolist()), key=lambda text: (np.nan_to_num(_number(text)), text))
    places = {level: float(place) for place, level in enumerate(levels)}
    return Variable(name, field, np.array([places.get(text, np.nan) for text in texts]), tuple(levels))


def _logarithm(variable: Variable, ids: list[str]) -> Variable:
    if variable.levels:
        raise ShapecovError(f"{variable.field!r} holds groups, which have no logarithm. Use it as it is.")
    if (faulty := variable.values <= 0).any():
        raise ShapecovError(
            f"{variable.field!r} is zero or less for specimen {culprits(ids, faulty)}, and so has no "
            "logarithm. Correct it, or use it as it is."
        )
    return replace(variable, values=np.log(variable.values), logged=True)


def _text(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return repr(float(cell)).removesuffix(".0")
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()


def _number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan
