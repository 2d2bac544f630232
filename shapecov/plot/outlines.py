"""Pictures of shapes: a sample, its modes and a completion."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats, Ints
from shapecov.model.model import Model
from shapecov.plot.canvas import Panels, key, legend, panels, returned, title
from shapecov.plot.facts import count_synthetic, describe_share, known_landmarks, mode_numbers, require_model
from shapecov.plot.geometry import View, frame, is_loose, region_corners, stretches, views_of
from shapecov.plot.style import BLUE, GREY, INK, ORANGE, overlay_opacity, region_opacity
from shapecov.shapes.alignment import align
from shapecov.shapes.layout import AXES, as_shapes, get_curves, get_ids
from shapecov.shapes.traces import Traces, split_trace

_DASHED = (0, (3, 1.6))


def shapes(data: Model | xr.DataArray, *, y_down: bool | None = None, ax: Panels | None = None) -> Any:
    """Draw aligned shapes with their mean.

    Parameters
    ----------
    data : Model or xarray.DataArray, dims (specimen, landmark, axis)
        A model's training shapes, or any shapes. Those are aligned by Procrustes unless `align` made them.
    y_down : bool, optional
        Whether y points down, as in images. The default is ``attrs["y_down"]`` of the shapes.
    ax : Axes, or three for 3D, optional

    Returns
    -------
    Axes, or an array of three
    """
    if isinstance(data, Model):
        aligned, mean = data.aligned, data.mean.values
    else:
        aligned = as_shapes(data)
        aligned = aligned if "aligned" in aligned.attrs else align(aligned)
        mean = np.ma.masked_invalid(aligned.values).mean(axis=0).filled(np.nan)
    values, curves, views = aligned.values, get_curves(aligned), views_of(aligned, y_down)
    paths, loose = [curve.path for curve in curves], is_loose(curves, len(mean))
    opacity = overlay_opacity(len(values))
    axes = _stage(ax, views, values, 5.0 if len(views) == 1 else 3.4)
    for panel, view in zip(axes, views, strict=True):
        _lines(panel, view.of(values), paths, color=BLUE, alpha=opacity, linewidth=0.7)
        _dots(panel, view.of(values[:, loose]), 2.5, color=BLUE, alpha=opacity, markeredgewidth=0)
        _lines(panel, view.of(mean), paths, color=INK, linewidth=1.8, zorder=3)
        _dots(panel, view.of(mean[loose]), 5.5, color=INK, markeredgecolor="white", zorder=4)
    mark = {} if curves else {"marker": "o", "markersize": 4, "linestyle": ""}
    kind = "synthetic shapes" if count_synthetic(aligned) == len(values) else "shapes"
    entries = [key(f"{len(values)} {kind}", BLUE, alpha=0.6, **mark), key("mean", INK, **mark)]
    legend(axes[-1], entries, "foot" if ax is None else "under")
    return returned(axes)


def modes(
    model: Model,
    modes: int | Iterable[int] | None = None,
    *,
    y_down: bool | None = None,
    ax: Panels | None = None,
) -> Any:
    """Draw the shapes at minus and plus two spreads along modes, over the mean.

    Parameters
    ----------
    model : Model
    modes : int or iterable of int, optional
        How many leading modes, or which ones, counted from 0. The default is the first four.
    y_down : bool, optional
        Whether y points down, as in images. The default is ``attrs["y_down"]`` of the shapes.
    ax : Axes or array of Axes, optional
        One for each mode. In 3D, three for each, mode after mode.

    Returns
    -------
    Axes or array of Axes
    """
    numbers = mode_numbers(require_model(model), modes, default=4)
    found, mean, views = model.modes(max(numbers) + 1), model.mean.values, views_of(model.mean, y_down)
    steps = (2 * found["spread"] * found["direction"]).values[numbers]
    paths, loose = [curve.path for curve in model.curves], is_loose(model.curves, len(mean))
    axes = _stage(ax, views, np.concatenate([mean - steps, mean + steps]), 3.0, len(numbers))
    for place, panel in enumerate(axes):
        row, view = place // len(views), views[place % len(views)]
        centre, step = view.of(mean), view.of(steps[row])
        _lines(panel, centre, paths, color=GREY, linewidth=1)
        _dots(panel, centre[loose], 3, color=GREY, zorder=3)
        for end, colour, dashes, fill in (
            (centre - step, BLUE, _DASHED, "white"),
            (centre + step, ORANGE, "solid", ORANGE),
        ):
            _lines(panel, end, paths, color=colour, linewidth=1.5, linestyle=dashes)
            _lines(panel, np.stack([centre, end], 1)[loose], [np.arange(2)], color=colour, linewidth=0.9)
            _dots(panel, end[loose], 3.8, color=colour, markerfacecolor=fill, zorder=4)
        if view == views[len(views) // 2]:
            title(panel, f"Mode {numbers[row] + 1}: {describe_share(found['share'].values[numbers[row]])}")
    mark = {"marker": "o", "markersize": 4} if loose.any() else {}
    entries = [
        key("\N{MINUS SIGN}2 spreads", BLUE, linestyle=_DASHED, markerfacecolor="white", **mark),
        key("mean", GREY, linewidth=1, **mark),
        key("+2 spreads", ORANGE, **mark),
    ]
    legend(axes[-1], entries, "foot" if ax is None else "under")
    return returned(axes)


def completion(
    done: xr.Dataset,
    specimen: str | int | None = None,
    *,
    truth: xr.DataArray | ArrayLike | None = None,
    traced: Traces | None = None,
    y_down: bool | None = None,
    ax: Panels | None = None,
) -> Any:
    """Draw one completed shape: what was observed, what was estimated, and the 95% regions.

    Parameters
    ----------
    done : xarray.Dataset
        From `Model.complete` or `Model.complete_contour`.
    specimen : str or int, optional
        An id, or a position counted from 0. The default is the first that lacked anything.
    truth : xarray.DataArray or array_like of shape (k, d), optional
        The true shape to compare with, or shapes among which it has the same id.
    traced : array_like of shape (m, d), a list of such pieces, or a mapping from id to either, optional
        The points that were given to `Model.complete_contour`.
    y_down : bool, optional
        Whether y points down, as in images. The default is ``attrs["y_down"]`` of the shapes.
    ax : Axes, or three for 3D, optional

    Returns
    -------
    Axes, or an array of three
    """
    one = _pick(done, specimen)
    name, position, known = str(one["specimen"].item()), one["position"].values, known_landmarks(one)
    covariance, curves, views = one["covariance"].values[~known], get_curves(one), views_of(one, y_down)
    (seen, guessed), loose = stretches(curves, known), is_loose(curves, len(known))
    true = np.full_like(position, np.nan) if truth is None else _true_shape(truth, name, position.shape)
    trace = np.empty_like(position[:0]) if traced is None else _traced_points(traced, name, position.shape[1])
    everything = np.concatenate([position, true, trace, region_corners(position[~known], covariance)])
    axes = _stage(ax, views, everything, 5 if len(views) == 1 else 3.4)
    size = 4.5 if len(known) <= 100 else 2.5
    for panel, view in zip(axes, views, strict=True):
        points = view.of(position)
        _regions(panel, points[~known], *view.ellipses(covariance))
        _lines(panel, view.of(true), guessed, color=BLUE, linewidth=1.3, linestyle=_DASHED, zorder=3)
        _dots(panel, view.of(true[loose & ~known]), size + 1, color=BLUE, marker="x", zorder=5)
        _lines(panel, points, seen, color=INK, linewidth=1.3 if traced is None else 0.8, zorder=3)
        _lines(panel, points, guessed, color=ORANGE, linewidth=1.5, zorder=3)
        _dots(panel, points[known] if traced is None else view.of(trace), size * 0.7, color=INK, zorder=4)
        _dots(panel, points[~known], size, color=ORANGE, markerfacecolor="white", zorder=4)
    title(axes[len(axes) // 2], name)
    mark = {"marker": "o", "linestyle": "solid" if curves else ""}
    entries = [
        key("traced" if "covered" in one else "observed", INK, markersize=3, **mark),
        key("estimated", ORANGE, markersize=4.5, markerfacecolor="white", **mark),
        Patch(label="95% region", facecolor=to_rgba(ORANGE, 0.2), linewidth=0),
    ]
    if truth is not None:
        style = {"linestyle": _DASHED} if guessed else {"linestyle": "", "marker": "x"}
        entries.append(key("true", BLUE, **style))
    legend(axes[-1], entries, "foot" if ax is None else "under")
    return returned(axes)


def _pick(done: xr.Dataset, specimen: str | int | None) -> xr.Dataset:
    if not isinstance(done, xr.Dataset) or not {"position", "covariance", "observed"} <= set(done):
        raise ShapecovError("This is no completion. Pass what model.complete or complete_contour returned.")
    done = done if "specimen" in done.dims else done.expand_dims("specimen")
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


def _stage(
    ax: Panels | None, views: Sequence[View], points: Floats, inches: float, rows: int = 1
) -> list[Axes]:
    """Panels of equal aspect that all hold `points` (..., d), at one scale."""
    centre, extents = frame(views, points)
    extents += 0.1 * extents.max()
    size = inches * np.maximum(extents / extents.max(), (0.8, 0.4))
    columns = len(views) if len(views) > 1 else rows if rows <= 4 else 3 if rows in (5, 6, 9) else 4
    axes = panels(ax, rows * len(views), (size[0], size[1] + 0.3), columns)
    for panel, view in zip(axes, list(views) * rows, strict=True):
        (left, bottom), (right, top) = view.of(centre) - extents / 2, view.of(centre) + extents / 2
        panel.set(xlim=(left, right), ylim=(top, bottom) if view.downward else (bottom, top), aspect="equal")
        panel.set(xticks=[], yticks=[], frame_on=len(views) > 1)
        if len(views) > 1:
            panel.spines[:].set_color(to_rgba(GREY, 0.35))
            panel.set_xlabel(AXES[view.axes[0]], color=GREY)
            panel.set_ylabel(AXES[view.axes[1]], color=GREY, rotation=0, va="center", labelpad=8)
    return axes


def _lines(ax: Axes, points: Floats, paths: Sequence[Ints], **style: Any) -> None:
    """Join the landmarks of one shape (k, 2), or of several, along `paths`. NaN breaks a line."""
    lines = [shape[path] for shape in points.reshape(-1, *points.shape[-2:]) for path in paths]
    ax.add_collection(LineCollection(lines, joinstyle="round", **style), autolim=False)


def _dots(ax: Axes, points: Floats, size: float, **style: Any) -> None:
    style = {"marker": "o", "markeredgewidth": 1.0, **style}
    ax.plot(*points.reshape(-1, 2).T, linestyle="", markersize=size, **style)


def _regions(ax: Axes, centres: Floats, radii: Floats, angles: Floats) -> None:
    opacity = region_opacity(len(centres))
    widths, heights = 2 * radii.T
    regions = EllipseCollection(widths, heights, angles, units="xy", offsets=centres, linewidth=0.5)
    regions.set(offset_transform=ax.transData, facecolor=to_rgba(ORANGE, opacity))
    regions.set_edgecolor(to_rgba(ORANGE, 2.5 * opacity))
    ax.add_collection(regions, autolim=False)
