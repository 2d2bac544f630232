"""New shapes on their way into a model: checked, matched to its landmarks, and taken a chunk at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from shapecov._errors import ShapecovError, listing, warn
from shapecov._threads import threads_for
from shapecov._typing import Floats, Ints
from shapecov.completion.calibration import Calibration
from shapecov.completion.landmarks import Completer
from shapecov.shapes.frame import check_poses
from shapecov.shapes.layout import as_shapes, flatten, get_ids, refuse_infinities
from shapecov.shapes.symmetry import are_mirrored

Ids = NDArray[np.str_]

# Training shapes rarely misfit by a tenth of this.
_SUSPECT_MISFIT = 50


@dataclass(frozen=True)
class InputMatcher:
    """Completes and projects arrays of shapes, whose landmarks may come in another order."""

    completer: Completer
    calibration: Calibration
    order: Ints | slice  # where the model's landmarks lie among the shapes'
    reflect: bool

    @classmethod
    def of(
        cls,
        shapes: xr.DataArray,
        labels: xr.Dataset,
        completer: Completer,
        calibration: Calibration,
        reflect: bool,
    ) -> "InputMatcher":
        """Prepare for `shapes`, given the labels of the training shapes."""
        (k, d), order = completer.mean.shape, slice(None)
        if shapes.shape[1:] != (k, d):
            raise ShapecovError(
                f"The model has {k} landmarks in {d}D, but the shapes have {shapes.shape[1]} in "
                f"{shapes.shape[2]}D. Mark missing landmarks with NaN, or use complete_contour (--traced) "
                "for a contour without landmark numbers."
            )
        if "landmark_name" in shapes.coords and "landmark_name" in labels.coords:
            places = {name: place for place, name in enumerate(shapes["landmark_name"].values.tolist())}
            names = labels["landmark_name"].values.tolist()
            if len(places) == k and places.keys() == set(names):
                return cls(completer, calibration, np.array([places[name] for name in names]), reflect)
        return cls(completer, calibration, order, reflect)

    def complete(self, values: Floats, ids: Ids, noise: Floats, seeds: Ints, *, draws: int) -> list[Floats]:
        """Positions, covariances, misfits and any draws, each with the specimens first."""
        values, signs = self._admit(values, ids)
        done = self.completer.complete(values, self.calibration.scale, noise[:, self.order], draws, seeds)
        if (suspect := done.misfit > _SUSPECT_MISFIT).any():
            warn(
                f"Specimen {listing(ids[suspect])}: the observed landmarks fit the model far worse than any "
                "ordinary training shape. Check their order, or state their noise."
            )
        position, covariance, drawn = done.position, done.covariance, done.draws
        if (signs < 0).any():
            position, drawn = position * signs, drawn * signs[:, None]
            covariance = covariance * signs[..., None] * signs[:, :, None]
        back = self.order if isinstance(self.order, slice) else np.argsort(self.order)
        return [position[:, back], covariance[:, back], done.misfit] + [drawn[:, :, back]] * bool(draws)

    def project(self, values: Floats, ids: Ids, *, directions: Floats) -> list[Floats]:
        """Scores (n, modes) along `directions` (modes, p)."""
        aligned = self.completer.frame.align(self.completer.fill(self._admit(values, ids)[0]))
        return [flatten(aligned - self.completer.mean) @ directions.T]

    def _admit(self, values: Floats, ids: Ids) -> tuple[Floats, Floats]:
        """Shapes in the model's order and handedness, and the signs (n, 1, d) that mirror them back."""
        values, names = values[:, self.order], ids.tolist()
        refuse_infinities(values, names)
        check_poses(values, names)
        signs = np.ones((len(values), 1, values.shape[2]))
        mirrored = are_mirrored(values, self.completer.mean, self.calibration.sample.usual_distance)
        if mirrored.any() and self.reflect:
            signs[mirrored, 0, 0] = -1
            return values * signs, signs
        if mirrored.any():
            warn(
                f"Specimen {listing(ids[mirrored])}: mirrored with respect to the model. "
                "Fit it with reflect=True (--reflect) to accept both hands."
            )
        return values, signs


def whole_specimens(shapes: xr.DataArray) -> xr.DataArray:
    """Shapes in the standard layout, and in chunks that split no specimen if they are lazy."""
    shapes = as_shapes(shapes)
    return shapes if shapes.chunks is None else shapes.chunk(landmark=-1, axis=-1)


def as_noise(noise: ArrayLike | None, shapes: xr.DataArray) -> xr.Variable:
    """Standard deviations with dims (specimen, landmark), from whatever broadcasts to them."""
    n, k, _ = shapes.shape
    try:
        if isinstance(noise, xr.DataArray):
            dims = ["specimen", "landmark"]
            noise = noise.expand_dims([dim for dim in dims if dim not in noise.dims]).transpose(*dims).values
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


def over_specimens(
    function: Callable[..., list[Floats]],
    shapes: xr.DataArray,
    extras: Sequence[xr.Variable],
    layouts: Sequence[Mapping[str, int]],
) -> list[xr.Variable]:
    """Call ``function(values, ids, *extras)``, at once or lazily by chunks, and name the dims of its results.

    Each of `layouts` gives the dims that follow the specimens in one result, with their sizes.
    """
    inputs = [shapes.variable, xr.Variable("specimen", get_ids(shapes)), *extras]
    if shapes.chunks is not None:
        inputs = [each.chunk({"specimen": shapes.chunks[0]}) for each in inputs]
    with threads_for(shapes.shape[1] * shapes.shape[2]):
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
