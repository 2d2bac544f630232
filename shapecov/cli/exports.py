"""Results as the tables and shapes that commands write, with landmarks and modes counted from 1.

It imports the library, so commands import it only once they run.
"""

import numpy as np
import pandas as pd
import xarray as xr

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.analysis.regression import Regression
from shapecov.model import Model
from shapecov.shapes import align, unalign


def score_table(scores: xr.DataArray, misfits: Floats) -> pd.DataFrame:
    """A row for each specimen, from scores (specimen, mode) and misfits (specimen,)."""
    names = [f"mode_{number + 1}" for number in scores["mode"].values]
    ids = pd.Index(scores["specimen"].values, name="specimen")
    return pd.DataFrame(scores.values, ids, names).assign(misfit=misfits)


def direction_table(directions: xr.DataArray) -> pd.DataFrame:
    """A row for each mode and landmark, from directions (mode, landmark, axis)."""
    return landmark_table(directions.assign_coords(mode=directions["mode"] + 1).to_dataset("axis"), "mode")


def landmark_table(values: xr.Dataset, dim: str) -> pd.DataFrame:
    """A row for each landmark under each entry of `dim`, with the landmark's name if it has one."""
    values = values.assign_coords(landmark=range(1, values.sizes["landmark"] + 1))
    table = values.to_dataframe([dim, "landmark"]).rename(columns={"landmark_name": "name"})
    return table[["name"] * ("landmark_name" in values.coords) + list(values.data_vars)]


def mode_shapes(model: Model, count: int) -> xr.DataArray:
    """The mean, and the shapes at two spreads from it along the first `count` modes."""
    steps = np.kron(np.diag(model.modes(count)["spread"].values), [[-2], [2]])
    names = [f"mode_{mode + 1}_{way}_2" for mode in range(count) for way in ("minus", "plus")]
    return model.back_project(np.vstack([np.zeros(count), steps])).assign_coords(specimen=["mean", *names])


def aligned_shapes(model: Model, shapes: xr.DataArray | None) -> xr.DataArray:
    """`shapes`, or else the training shapes, in the model's frame. What they lacked stays missing."""
    if shapes is None:
        return model.aligned
    whole, how = model.complete(shapes)["position"], model.alignment
    if how["align"] == "endpoint":
        return align(whole, "endpoint").where(shapes.notnull())
    aligned = align(whole, reference=model.mean, scale=bool(how["scale"]), reflect=bool(how["reflect"]))
    return aligned.where(shapes.notnull())


def pose_table(aligned: xr.DataArray, *, reflected: bool) -> pd.DataFrame:
    """For each specimen, the matrix and shift that take it back to its file, and its centroid size.

    `reflected` says that `from_surfaces` negated the x of mirrored specimens.
    """
    poses = {str(name): each.values for name, each in aligned.coords.items() if str(name).startswith("pose_")}
    if not poses:
        raise ShapecovError("This model holds no poses. Name its specimens as DATA, and it with --model.")
    if reflected:
        signs = 1 - 2 * aligned["mirrored"].values
        poses |= {name: signs * column for name, column in poses.items() if name.endswith("x")}
    own = unalign(aligned).values
    sizes = np.linalg.norm(own - own.mean(axis=1, keepdims=True), axis=(1, 2))
    return pd.DataFrame(
        {"centroid_size": sizes, **poses}, pd.Index(aligned["specimen"].values, name="specimen")
    )


def effect_shapes(result: Regression) -> xr.DataArray:
    """The shapes that show each term's effect, named by their values."""
    effects = [result.effect(term) for term in result.table.index]
    values = {name for each in effects for name in each["specimen"].coords} - {"specimen"}
    return xr.concat([each.drop_vars(values, errors="ignore") for each in effects], "specimen")
