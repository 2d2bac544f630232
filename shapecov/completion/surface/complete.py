"""Completion of fragments of surfaces: checking what was asked, voicing doubts, and labelling the result."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, address, listing, refuse_or_skip, warn
from shapecov._memory import require_memory
from shapecov._progress import progress
from shapecov._threads import threads_for
from shapecov.completion.surface.solving import Solution, solve
from shapecov.completion.surface.surface_model import SurfaceModel
from shapecov.shapes.layout import DIMS, coordinates_of
from shapecov.shapes.meshes.cleaning import tidy
from shapecov.shapes.meshes.surface import Surface, Surfaces, as_surfaces, naming_specimen, origins

_LAYOUT = {
    "position": DIMS,
    "covariance": (*DIMS, "axis2"),
    "observed": DIMS,
    "misfit": DIMS[:1],
    "confidence": DIMS[:1],
    "cap": DIMS[:1],
    "mirrored": DIMS[:1],
    "draws": ("specimen", "draw", *DIMS[1:]),
}
_FEWEST_TRAINING = 3


def complete_surfaces(
    fragments: Surfaces,
    labels: xr.Dataset,
    model: SurfaceModel,
    *,
    posed: bool | Surfaces,
    reflect: bool,
    draws: int,
    rng: np.random.Generator,
    skip_invalid: bool,
) -> xr.Dataset:
    """Do the work of `Model.complete_surface`."""
    if not len(model.faces):
        raise ShapecovError("The model has no faces. Fit it to meshes, or to shapecov.from_surfaces.")
    if len(model.folds) < _FEWEST_TRAINING:
        raise ShapecovError(
            f"The model has too few surfaces to measure its errors. Fit it to at least {_FEWEST_TRAINING}."
        )
    named = as_surfaces(fragments)
    poses = _stated_poses(posed, list(named))
    size = 48.0 * draws * len(named) * labels.sizes["landmark"]
    require_memory(size, f"Making {draws:,} draws of each surface", "Ask for fewer.")
    done, faults, doubts = {}, [], defaultdict(list)
    with threads_for(0):
        for name in progress(named, "Completing surfaces"):
            try:
                with naming_specimen(name):
                    solution = solve(model, tidy(named[name], broken=True)[0], poses[name], reflect)
            except ShapecovError as fault:
                faults.append(str(fault))
                continue
            done[name] = _results(solution, draws, rng)
            for doubt in solution.doubts():
                doubts[doubt].append(name)
    for message in refuse_or_skip(faults, skip=skip_invalid, others_left=bool(done)) + address(doubts):
        warn(message)
    return _label(done, labels).assign_coords(origins([named[name] for name in done]))


def _stated_poses(posed: bool | Surfaces, ids: list[str]) -> dict[str, bool | Surface]:
    if isinstance(posed, bool | np.bool_):
        return dict.fromkeys(ids, bool(posed))
    wholes = {name: tidy(surface)[0] for name, surface in as_surfaces(posed).items()}
    if hasattr(posed, "faces"):
        return dict.fromkeys(ids, wholes["0"])
    if unknown := [name for name in wholes if name not in ids]:
        raise ShapecovError(f"posed names {listing(unknown)}, but the fragments are {listing(ids)}.")
    return {name: wholes.get(name, False) for name in ids}


def _results(solution: Solution, draws: int, rng: np.random.Generator) -> dict[str, Any]:
    best = solution.best
    return {
        "position": best.mesh.vertices,
        "covariance": solution.covariance(),
        "observed": np.repeat(best.observed[:, None], 3, axis=1),
        "misfit": best.uncertainty.misfit,
        "confidence": 0.0 if solution.is_poor else solution.chances[0],
        "cap": solution.cap,
        "mirrored": np.int32(best.mirrored),
    } | ({"draws": [solution.draw(rng) for _ in range(draws)]} if draws else {})


def _label(done: Mapping[str, dict[str, Any]], labels: xr.Dataset) -> xr.Dataset:
    rows = list(done.values())
    variables = {name: (_LAYOUT[name], np.array([row[name] for row in rows])) for name in rows[0]}
    result = xr.Dataset(variables, coordinates_of(labels, "landmark", "axis")).set_coords("mirrored")
    result = result.assign_coords(specimen=np.array(list(done)), axis2=labels["axis"].values.copy())
    if notes := list(_notes(done)):
        result.attrs["notes"] = "\n".join(notes)
    return result.transpose("draw", ..., missing_dims="ignore")


def _notes(done: Mapping[str, dict[str, Any]]) -> Iterator[str]:
    if capped := [f"{name} ({row['cap']:.0%} of its area)" for name, row in done.items() if row["cap"]]:
        yield f"Left out a cap or the face of a break from {listing(capped)}."
    if whole := [name for name, row in done.items() if row["observed"].all()]:
        yield (
            f"Found nothing missing from {listing(whole)}. If a cap hides a break there, delete its faces in "
            "a mesh editor and try again."
        )
