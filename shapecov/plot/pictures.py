"""Pictures of shapes: a sample, its modes, a completion, and the effects of groups and numbers."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats
from shapecov.analysis.regression.result import LEVEL, Regression
from shapecov.model.model import Model
from shapecov.plot.canvas import Panels, legend, returned, title
from shapecov.plot.drawing import choose_views, draw, entries
from shapecov.plot.facts import (
    count_synthetic,
    describe_interval,
    describe_share,
    known_landmarks,
    mode_doubts,
    mode_numbers,
    require_model,
    spell_p,
    with_specimens,
)
from shapecov.plot.scenes.aligned import Artist
from shapecov.plot.scenes.completed import completion_scene
from shapecov.plot.scenes.parts import Joints, magnified
from shapecov.plot.scenes.scene import Scene
from shapecov.plot.scenes.units import Units
from shapecov.shapes.alignment import align
from shapecov.shapes.layout import as_shapes, get_ids
from shapecov.shapes.pose import rms_radius
from shapecov.shapes.traces import Traces, split_trace


def shapes(data: Model | xr.DataArray, *, y_down: bool | None = None, ax: Panels | None = None) -> Any:
    """Draw aligned shapes with their mean. Of surfaces, draw the mean, coloured by how much they vary.

    Parameters
    ----------
    data : Model or xarray.DataArray, dims (specimen, landmark, axis)
        A model's training shapes, or any shapes. Those are aligned by Procrustes unless `align` made them.
    y_down : bool, optional
        Whether y points down, as in images. The default is ``attrs["y_down"]`` of the shapes.
    ax : Axes, or in 3D one or three, optional

    Returns
    -------
    Axes, or an array of three
    """
    if isinstance(data, Model):
        aligned, artist = data.aligned, Artist.of(data)
    else:
        given = as_shapes(data)
        aligned = given if "aligned" in given.attrs else align(given)
        radii = np.full(1, np.nan) if aligned is given else rms_radius(given.values)
        mean = np.ma.masked_invalid(aligned.values).mean(axis=0).filled(np.nan)
        artist = Artist(mean, Joints.of(aligned), Units.of_aligned(aligned, radii))
    label = f"{len(aligned)} {'synthetic ' * (count_synthetic(aligned) == len(aligned))}shapes"
    scene = artist.sample(aligned.values, get_ids(aligned), label)
    return _show(
        [(f"The mean of {label}" * scene.has_mesh, scene)], artist.mean, _points_down(aligned, y_down), ax, 5
    )


def modes(
    model: Model,
    modes: int | Iterable[int] | None = None,
    *,
    magnify: float | None = None,
    y_down: bool | None = None,
    ax: Panels | None = None,
) -> Any:
    """Draw modes: in 2D as the shapes at minus and plus two spreads, and in 3D as the way to plus two.

    Landmarks in 3D get arrows, coloured by their true length. Surfaces are coloured by how far they move
    outward or inward. Titles give each share's 95% interval, and any reason to doubt the mode.

    Parameters
    ----------
    model : Model
    modes : int or iterable of int, optional
        How many leading modes, or which ones, counted from 0. The default is the first four.
    magnify : float, optional
        How many times to enlarge the movements. By default each small mode in 3D is, and says so.
    y_down : bool, optional
        Whether y points down, as in images. The default is ``attrs["y_down"]`` of the shapes.
    ax : Axes or array of Axes, optional
        One for each mode. In 3D, one or three for each, mode after mode.

    Returns
    -------
    Axes or array of Axes
    """
    numbers = mode_numbers(require_model(model), modes, default=4)
    found, artist = model.modes(max(numbers) + 1), Artist.of(model)
    steps, doubts = (found["spread"] * found["direction"]).values, mode_doubts(found)
    magnify = 1 if magnify is None and artist.is_flat else magnify
    scenes = []
    for number in numbers:
        one, doubt = found.isel(mode=number), ", ".join(doubts[number]) or "stable"
        text = f"Mode {number + 1}: {describe_share(one['share'].item())} ({describe_interval(one)})\n{doubt}"
        scenes.append((text, artist.mode(steps[number], magnify, both_ways=True)))
    return _show(scenes, artist.mean, _points_down(model.mean, y_down), ax, 3.2)


def completion(
    done: xr.Dataset,
    specimen: str | int | None = None,
    *,
    truth: xr.DataArray | ArrayLike | None = None,
    traced: Traces | None = None,
    magnify: float | None = None,
    y_down: bool | None = None,
    ax: Panels | None = None,
) -> Any:
    """Draw one completed shape: what was observed, what was estimated, and the 95% regions.

    Parameters
    ----------
    done : xarray.Dataset
        From `Model.complete`, `Model.complete_contour` or `Model.complete_surface`.
    specimen : str or int, optional
        An id, or a position counted from 0. The default is the first that lacked anything.
    truth : xarray.DataArray or array_like of shape (k, d), optional
        The true shape to compare with, or shapes among which it has the same id.
    traced : array_like of shape (m, d), a list of such pieces, or a mapping from id to either, optional
        The points that were given to `Model.complete_contour`.
    magnify : float, optional
        How many times to enlarge the regions. By default those too small to see are, and the legend says so.
    y_down : bool, optional
        Whether y points down, as in images. The default is ``attrs["y_down"]`` of the shapes.
    ax : Axes, or in 3D one or three, optional

    Returns
    -------
    Axes, or an array of three
    """
    one = _pick(done, specimen)
    name, position = str(one["specimen"].item()), one["position"].values
    scene = completion_scene(
        one,
        truth=None if truth is None else _true_shape(truth, name, position.shape),
        trace=None if traced is None else _traced_points(traced, name, position.shape[1]),
        magnify=magnify,
    )
    return _show([(name, scene)], position, _points_down(one, y_down), ax, 5, position[~known_landmarks(one)])


def regression(
    result: Regression,
    term: str | None = None,
    *,
    magnify: float | None = None,
    y_down: bool | None = None,
    ax: Panels | None = None,
) -> Any:
    """Draw the effects of groups and numbers: the shapes that they predict, and a map of where they lie.

    The map is coloured where a landmark's p, corrected for testing them all, is 0.05 or less.

    Parameters
    ----------
    result : Regression
        From `shapecov.regress`.
    term : str, optional
        The default is every term.
    magnify : float, optional
        How many times to enlarge the differences. By default small ones are, and the legend says so.
    y_down : bool, optional
        Whether y points down, as in images. The default is ``attrs["y_down"]`` of the shapes.
    ax : array of Axes, optional
        For each term, two in 2D. In 3D, one or three for each shape but the first, and for the map.

    Returns
    -------
    array of Axes
    """
    if not isinstance(result, Regression):
        raise ShapecovError(
            f"This plot needs a regression, but got {type(result).__name__}. "
            "Pass shapecov.regress(shapes, terms)."
        )
    artist = Artist.of(result.model)
    scenes: list[tuple[str, Scene]] = []
    for each in result.table.index if term is None else [term]:
        scenes += artist.effect(result.effect(each), magnify).items()
        where, p = result.map.sel(term=each), result.table["p"][each]
        scene = artist.effect_map(where["effect"].values, where["p"].values <= LEVEL)
        scenes += [(f"Effect of {each} ({spell_p(p)})", scene)]
    return _show(scenes, artist.mean, _points_down(result.model.mean, y_down), ax, 4, own_keys=True)


def _show(
    titled: Sequence[tuple[str, Scene]],
    shape: Floats,
    y_down: bool,
    ax: Panels | None,
    inches: float,
    focus: Floats | None = None,
    own_keys: bool = False,
) -> Any:
    """Draw scenes around a shape (k, d) under their titles, with one legend or with one each."""
    scenes = [scene for _, scene in titled]
    views = choose_views(scenes, shape, y_down, ax, focus)
    rows = draw(scenes, views, ax, inches if len(views) == 1 else 3.4, paired=own_keys)
    titles_say = not own_keys and len({scene.magnify for scene in scenes}) > 1
    for (text, scene), row in zip(titled, rows, strict=True):
        title(row[len(row) // 2], text + magnified(scene.magnify) * titles_say)
        if own_keys:
            _legend(row[-1], [scene], foot=False)
    if not own_keys:
        _legend(rows[-1][-1], scenes, foot=ax is None)
    return returned([panel for row in rows for panel in row])


def _legend(ax: Axes, scenes: Sequence[Scene], foot: bool) -> None:
    if handles := entries(scenes):
        factor, *others = {scene.magnify for scene in scenes}
        heading = "" if others else magnified(factor).strip(", ").capitalize()
        legend(ax, handles, "foot" if foot else "under", heading)


def _points_down(labelled: xr.DataArray | xr.Dataset, y_down: bool | None) -> bool:
    return bool(labelled.attrs.get("y_down") if y_down is None else y_down)


def _pick(done: xr.Dataset, specimen: str | int | None) -> xr.Dataset:
    if not isinstance(done, xr.Dataset) or not {"position", "covariance", "observed"} <= set(done):
        raise ShapecovError("This is no completion. Pass what model.complete or complete_contour returned.")
    done = with_specimens(done)
    ids = get_ids(done)
    if specimen is None:
        specimen = int(np.argmin(known_landmarks(done).all(axis=1)))
    elif isinstance(specimen, str) and specimen in ids:
        specimen = ids.index(specimen)
    if not isinstance(specimen, int | np.integer) or not -len(ids) <= specimen < len(ids):
        raise ShapecovError(
            f"There is no specimen {specimen!r}. Give a position below {len(ids)}, or an id: {listing(ids)}."
        )
    return done.assign_coords(specimen=ids).isel(specimen=specimen).compute()


def _true_shape(truth: xr.DataArray | ArrayLike, name: str, layout: tuple[int, ...]) -> Floats:
    candidates = as_shapes(truth)
    ids = get_ids(candidates)
    if candidates.shape[1:] != layout or (len(ids) > 1 and name not in ids):
        raise ShapecovError(
            f"`truth` needs one shape laid out {layout}, or such shapes with the id {name!r}."
        )
    return np.asarray(candidates[ids.index(name) if name in ids else 0].values)


def _traced_points(traced: Traces, name: str, d: int) -> Floats:
    if isinstance(traced, Mapping):
        traced = {str(each): trace for each, trace in traced.items()}.get(name, [])
    pieces = split_trace(traced, name) if len(traced) else []  # type: ignore[arg-type]
    if not pieces or pieces[0].shape[1] != d:
        raise ShapecovError(f"`traced` has no {d}D points of {name!r}. Pass what complete_contour was given.")
    return np.concatenate(pieces)
