"""New shapes on their way into a model: checked, matched to its landmarks, and taken a chunk at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from shapecov._errors import ShapecovError, listing, warn
from shapecov._threads import threads_for
from shapecov._typing import Bools, Floats, Ints
from shapecov._words import landmark_list
from shapecov.model.fitted import Fitted
from shapecov.shapes.frame import check_poses
from shapecov.shapes.labels import match_landmarks
from shapecov.shapes.layout import as_shapes, coordinates_of, flatten, get_ids, refuse_infinities
from shapecov.shapes.pose import rms_radius, whole_landmarks
from shapecov.shapes.symmetry import are_mirrored
from shapecov.training.outliers import odd_sizes

Ids = NDArray[np.str_]

# With fewer specimens that have a part, its regions were found to hold far less than they promise.
_LEAST_TO_CHECK = 3


def match(shapes: xr.DataArray, labels: xr.Dataset) -> tuple[xr.DataArray, Ints | slice]:
    """Shapes with all of a model's landmarks, given its `labels`, and where those lie among them.

    Lazy shapes come in chunks that split no specimen.
    """
    shapes = as_shapes(shapes)
    if (d := shapes.sizes["axis"]) != labels.sizes["axis"]:
        raise ShapecovError(
            f"The model is in {labels.sizes['axis']}D, but the shapes are in {d}D. Check that it is the "
            "right model, and how the file was read."
        )
    places, doubts = match_landmarks(shapes, labels, "the model")
    for doubt in doubts:
        warn(doubt)
    if (places < 0).any():
        own = [name for name, each in shapes.coords.items() if "landmark" in each.dims]
        shapes = shapes.drop_vars(own).isel(landmark=places).where(xr.Variable("landmark", places >= 0))
        shapes, places = shapes.assign_coords(coordinates_of(labels, "landmark")), np.arange(len(places))
    shapes = shapes if shapes.chunks is None else shapes.chunk(landmark=-1, axis=-1)
    return shapes, slice(None) if (np.diff(places) == 1).all() else places


@dataclass(frozen=True)
class Predictor:
    """Completes and projects arrays of new shapes, and names those that do not belong to the model."""

    fitted: Fitted
    order: Ints | slice  # where the model's landmarks lie among the shapes'

    def complete(self, values: Floats, ids: Ids, noise: Floats, seeds: Ints, *, draws: int) -> list[Floats]:
        """Positions, covariances, misfits and any draws, each with the specimens first."""
        (values, signs), calibration = self.admit(values, ids), self.fitted.calibration
        own, noise = calibration.own_misfits(values), noise[:, self.order]
        done = self.fitted.completer.complete(values, calibration.scale, noise, draws, seeds, own[:, 0])
        worst = np.maximum(done.worst / calibration.limits.usual[1], own[:, 1] * ~noise.any(axis=1))
        self._name_misfits(ids, np.c_[done.misfit, worst], "its completion, even with the widened regions")
        self._name_unchecked(values, ids)
        position, covariance, drawn = done.position, done.covariance, done.draws
        if (signs < 0).any():
            position, drawn = position * signs, drawn * signs[:, None]
            covariance = covariance * signs[..., None] * signs[:, :, None]
        back = self.order if isinstance(self.order, slice) else np.argsort(self.order)
        return [position[:, back], covariance[:, back], done.misfit] + [drawn[:, :, back]] * bool(draws)

    def project(self, values: Floats, ids: Ids, *, directions: Floats) -> list[Floats]:
        """Scores (n, modes) along `directions` (modes, p)."""
        values = self.admit(values, ids)[0]
        completer = self.fitted.completer
        calibration = self.fitted.calibration
        filled, misfits = completer.measure(values)
        misfits = np.maximum(misfits / calibration.limits.usual, calibration.own_misfits(values))
        self._name_misfits(ids, misfits, "its scores")
        return [flatten(completer.frame.align(filled) - completer.mean) @ directions.T]

    def admit(self, values: Floats, ids: Ids) -> tuple[Floats, Floats]:
        """Shapes in the model's order and handedness, and the signs (n, 1, d) that mirror them back."""
        values, names, sample = values[:, self.order], ids.tolist(), self.fitted.sample
        refuse_infinities(values, names)
        check_poses(values, names)
        if (odd := self.have_odd_sizes(values)).any():
            warn(
                f"Specimen {listing(ids[odd])}: far smaller or larger than any training shape, and this "
                "model keeps size. Give it in the same units as those."
            )
        signs = np.ones((len(values), 1, values.shape[2]))
        mirrored = are_mirrored(values, sample.mean, sample.usual_distance)
        if self.fitted.reflect:
            # A fragment may lie on the mean about as well either way. How it differs from the mean tells.
            if (fragments := ~whole_landmarks(values).all(axis=1)).any():
                mirrored[fragments] = self.fitted.completer.fits_better_reflected(values[fragments])
            signs[mirrored, 0, 0] = -1
            return values * signs, signs
        if mirrored.any():
            warn(
                f"Specimen {listing(ids[mirrored])}: mirrored with respect to the model. To use left and "
                "right specimens with one model, fit it with reflect=True (--reflect)."
            )
        return values, signs

    def have_odd_sizes(self, values: Floats) -> Bools:
        """Which shapes (n, k, d), in the model's order, are of another size than a model that keeps size."""
        sample = self.fitted.sample
        if sample.frame.scale:
            return np.zeros(len(values), dtype=bool)
        relative = rms_radius(values) / rms_radius(np.where(np.isnan(values), np.nan, sample.mean))
        return odd_sizes(relative, rms_radius(sample.aligned) / rms_radius(sample.mean))

    def _name_unchecked(self, values: Floats, ids: Ids) -> None:
        """Warn of shapes (n, k, d) that lack a part which hardly any training shape has."""
        sample = self.fitted.sample
        if sample.missing.any():
            rare = sample.subjects_with < min(_LEAST_TO_CHECK, len(set(sample.groups)))
            if (lacking := ~whole_landmarks(values) & rare).any():
                warn(
                    f"Specimen {listing(ids[lacking.any(axis=1)])}: fewer than {_LEAST_TO_CHECK} training "
                    f"specimens have {landmark_list(np.flatnonzero(lacking.any(axis=0)))}, so the regions "
                    "there may be far too narrow. Fit the model with more specimens that have that part."
                )

    def _name_misfits(self, ids: Ids, misfits: Floats, result: str) -> None:
        """Warn of the shapes whose misfits (n, 2), in multiples of the usual, pass the limits."""
        if (suspect := (misfits > self.fitted.calibration.limits.most).any(axis=1)).any():
            warn(
                f"Specimen {listing(ids[suspect])}: fits the model far worse than an ordinary shape, so do "
                f"not rely on {result}. Check that it is the same structure, with its landmarks in the same "
                "order. screen(model, shapes) (shapecov info --model) says where it differs."
            )


def as_noise(noise: ArrayLike | None, shapes: xr.DataArray) -> xr.Variable:
    """Standard deviations with dims (specimen, landmark), from whatever broadcasts to them."""
    n, k, _ = shapes.shape
    if isinstance(noise, xr.DataArray | pd.Series):
        noise = _in_order(noise, shapes)
    try:
        given = np.asarray(0 if noise is None else noise, dtype=float)
        if not (np.isfinite(given) & (given >= 0)).all():
            raise ValueError
        table = np.broadcast_to(given, (n, k))
    except (TypeError, ValueError):
        raise ShapecovError(
            f"noise must be standard deviations of 0 or more: one number, one for each of the {k} landmarks, "
            f"or a table of {n} x {k}."
        ) from None
    if shapes.chunks is None or (given.ndim == 2 and len(given) > 1):
        return xr.Variable(("specimen", "landmark"), table)
    # A lazy cohort must not carry a table of its full size.
    return xr.Variable(("specimen", "landmark"), np.zeros_like(shapes.data[..., 0]) + table[0])


def _in_order(noise: "xr.DataArray | pd.Series[float]", shapes: xr.DataArray) -> ArrayLike:
    """Labelled noise as a table (n or 1, k or 1), in the order of the shapes' specimens and landmarks."""
    if isinstance(noise, pd.Series):
        label = "landmark" if noise.index.dtype.kind in "iu" else "landmark_name"
        noise = xr.DataArray(noise.to_numpy(), {label: ("landmark", noise.index.to_numpy())}, "landmark")
    if set(noise.dims) - {"specimen", "landmark"}:
        raise ShapecovError(f"noise may have the dims specimen and landmark, but has {listing(noise.dims)}.")
    if "landmark" in noise.dims and noise["landmark"].dtype.kind in "OU":
        noise = noise.assign_coords(landmark_name=noise["landmark"].variable.to_base_variable()).drop_vars(
            "landmark"
        )
    if "landmark" in noise.dims and {"landmark", "landmark_name"} & set(noise.coords):
        noise = noise.isel(landmark=_places_of(noise, shapes, "landmark"))
    if "specimen" in noise.dims and "specimen" in noise.coords:
        noise = noise.isel(specimen=_places_of(noise, shapes, "specimen"))
    dims = ["specimen", "landmark"]
    return noise.expand_dims([dim for dim in dims if dim not in noise.dims]).transpose(*dims).values


def _places_of(noise: xr.DataArray, shapes: xr.DataArray, dim: str) -> list[int]:
    """Where along a dim of `noise` the labels of `shapes` lie."""
    named = dim == "landmark" and "landmark_name" in noise.coords
    label = (
        "landmark_name" if named and ("landmark_name" in shapes.coords or dim not in noise.coords) else dim
    )
    places = {str(name): place for place, name in enumerate(noise[label].values.tolist())}
    wanted = [str(name) for name in shapes[label if label in shapes.coords else dim].values.tolist()]
    if list(places) == wanted or noise[label].values.tolist() == wanted:
        return list(range(len(wanted)))
    if absent := [name for name in wanted if name not in places]:
        raise ShapecovError(
            f"noise has no value for {dim} {listing(absent)}. Label it as the shapes are, or not at all."
        )
    return [places[name] for name in wanted]


def over_specimens(
    function: Callable[..., list[Floats]],
    shapes: xr.DataArray,
    extras: Sequence[xr.Variable],
    layouts: Sequence[Mapping[str, int]],
    dense_order: int,
) -> list[xr.Variable]:
    """Call ``function(values, ids, *extras)``, at once or lazily by chunks, and name the dims of its results.

    Each of `layouts` gives the dims that follow the specimens in one result, with their sizes.
    """
    inputs = [shapes.variable, xr.Variable("specimen", get_ids(shapes)), *extras]
    if shapes.chunks is not None:
        inputs = [each.chunk({"specimen": shapes.chunks[0]}) for each in inputs]
    with threads_for(dense_order):
        results = xr.apply_ufunc(
            partial(_unpack, function),
            *inputs,
            input_core_dims=[each.dims[1:] for each in inputs],
            output_core_dims=[list(layout) for layout in layouts],
            dask="parallelized",
            output_dtypes=[float] * len(layouts),
            dask_gufunc_kwargs={
                "output_sizes": {dim: size for each in layouts for dim, size in each.items()}
            },
            keep_attrs=False,
        )
    return list(results) if len(layouts) > 1 else [results]


def _unpack(function: Callable[..., list[Floats]], *arrays: Floats) -> Floats | tuple[Floats, ...]:
    results = function(*arrays)
    return tuple(results) if len(results) > 1 else results[0]
