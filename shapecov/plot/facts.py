"""What pictures need to know of a model or a completion, as arrays."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError
from shapecov._typing import Bools, Floats
from shapecov.model.model import Model
from shapecov.shapes.layout import flatten, get_ids
from shapecov.stats.checks import whole_number

PATTERN_TITLES = {
    "gap": "One gap",
    "scatter": "Scattered losses",
    "cut": "One end cut off",
    "defect": "A round defect",
}
# A mode is not to be read alone if another sample would find less of it, or the prior supplies more.
_HALF = 0.5
_LEAST_P = 0.001


def require_model(model: object) -> Model:
    """Refuse anything but a model."""
    if not isinstance(model, Model):
        raise ShapecovError(
            f"This plot needs a model, but got {type(model).__name__}. Pass shapecov.fit(shapes)."
        )
    return model


def mode_numbers(model: Model, modes: int | Iterable[int] | None, default: int) -> list[int]:
    """The modes that a count, a list or the `default` count stands for."""
    if not isinstance(modes, Iterable):
        modes = range(min(default, model.dimension) if modes is None else whole_number(modes, "modes"))
    if not (numbers := [whole_number(mode, "A mode", 0) for mode in modes]):
        raise ShapecovError("There are no modes to draw. Name some, counted from 0.")
    return numbers


def describe_share(share: float) -> str:
    """A mode's share of the variance, in words."""
    return f"{share:.0%} of variance" if share >= 0.01 else "under 1% of variance"


def describe_interval(mode: xr.Dataset) -> str:
    """The 95% interval of one mode's share of the variance."""
    low, high = (100 * mode[name].item() for name in ("share_low", "share_high"))
    decimals = int(low < 1)
    return f"{low:.{decimals}f}\N{EN DASH}{high:.{decimals}f}%"


def mode_doubts(modes: xr.Dataset) -> list[list[str]]:
    """For each of the leading modes, in a few words, the reasons not to read anatomy into it."""
    mixes = modes["mixes_with_next"].values
    reasons = {
        "unstable": modes["stability"].values < _HALF,
        "interchangeable": mixes | np.r_[False, mixes[:-1]],
        "mostly prior": modes["from_prior"].values > _HALF,
    }
    return [[reason for reason, holds in reasons.items() if holds[mode]] for mode in range(len(mixes))]


def spell_p(p: float) -> str:
    """A p-value, as in "p = 0.012"."""
    return f"p = {p:.2g}" if p >= _LEAST_P else f"p < {_LEAST_P}"


def residuals(model: Model) -> Floats:
    """The aligned training shapes less their mean, as rows (n, p), with what they lacked filled in."""
    return flatten(model.residuals.values)


def with_specimens(done: xr.Dataset) -> xr.Dataset:
    """A completion with its dim of specimens, which picking one of them drops."""
    return done if "specimen" in done.dims else done.expand_dims("specimen")


def known_landmarks(done: xr.Dataset) -> Bools:
    """Which landmarks (..., k) of a completion were observed in full, or lay on a traced stretch."""
    if "covered" in done:
        return np.asarray(done.variables["covered"].transpose(..., "landmark").values, dtype=bool)
    return np.asarray(done.variables["observed"].transpose(..., "landmark", "axis").values.all(axis=-1))


def count_synthetic(shapes: xr.DataArray) -> int:
    """How many specimens are synthetic, going by their ids, or else by the notes."""
    named = sum(name.startswith("synthetic_") for name in get_ids(shapes))
    noted = re.search(r"\b(is|are) synthetic\b", str(shapes.attrs.get("notes", "")), re.IGNORECASE)
    return named or shapes.sizes["specimen"] * bool(noted)
