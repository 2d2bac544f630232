"""The report's charts, as positions for a template to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from shapecov._typing import Floats
from shapecov.plot.facts import PATTERN_TITLES
from shapecov.plot.scenes.units import number
from shapecov.plot.selection import profile
from shapecov.plot.style import BLUE, GREY, ORANGE, PALE, PALETTE
from shapecov.report.results import Analysis
from shapecov.shapes.layout import get_ids
from shapecov.stats.predictive.diagnostics import pareto_limit
from shapecov.tuning.selection import Selection

# The corners of the plotting area, in a picture of 440 x 330.
LEFT, RIGHT, TOP, BOTTOM = 58, 428, 10, 284
_MARKS = (
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "m0-5l5 9h-10z",
    "m-4-4h8v8h-8z",
    "m0-5l5 5-5 5-5-5z",
    "m0 5l5-9h-10z",
)
_NOT_GROUPS = ("specimen", "source", "file_id", "unit", "frame")


@dataclass(frozen=True)
class Series:
    """Points of one colour and marker."""

    name: str
    colour: str
    mark: str  # path data, relative to the point
    points: list[tuple[float, float, str]]  # x, y and the text under the pointer


@dataclass(frozen=True)
class Chart:
    """Series between two labelled axes."""

    titles: tuple[str, str]
    ticks: tuple[list[tuple[float, str]], list[tuple[float, str]]]
    series: list[Series]
    joined: bool = False
    heading: str = ""


def score_chart(analysis: Analysis) -> Chart:
    """The specimens on the first two modes, in spreads: by group if they have any, or beside the model's."""
    modes = analysis.modes
    scores, ids = modes["score"].values[:, :2], get_ids(modes)
    if analysis.scores is None:
        (heading, groups), colours = _grouping(analysis), PALETTE
    else:
        groups = np.repeat(["new", "of the model"], [len(analysis.scores), len(scores)])
        scores, ids = np.concatenate([analysis.scores.values, scores]), get_ids(analysis.scores) + ids
        heading, colours = "Specimens", (ORANGE, PALE, *PALETTE[2:])
    scores = scores / modes["spread"].values[:2]
    area = np.array([RIGHT - LEFT, BOTTOM - TOP])
    half = 0.55 * area * (np.ptp(scores, axis=0) / area).max()
    centre = (scores.min(axis=0) + scores.max(axis=0)) / 2
    limits, names = np.array([centre - half, centre + half]), np.array(ids)
    series = [
        _series(name, colours[place], place, scores[groups == name], names[groups == name].tolist(), limits)
        for place, name in enumerate(pd.unique(groups))
    ]
    titles = ("Mode 1, in spreads", "Mode 2, in spreads")
    return Chart(titles, _ticks(limits, integer=False), series, heading=heading)


def generalisation_chart(errors: xr.DataArray) -> Chart:
    """How closely the leading modes rebuild held-out shapes, for each method."""
    counts = errors["modes"].values
    limits = np.array([[0, 0], [counts.max() + 0.5, 1.08 * float(errors.max())]])
    series = []
    for method in errors["approach"].values.tolist():
        values = errors.sel(approach=method).values
        texts = [
            f"{method}, {count} modes: {value:.2f}%" for count, value in zip(counts, values, strict=True)
        ]
        colour, mark = (BLUE, 0) if method == "shapecov" else (GREY, 2)
        series.append(_series(method, colour, mark, np.column_stack([counts, values]), texts, limits))
    return Chart(("Modes", "Error, % of the RMS radius"), _ticks(limits, integer=True), series, joined=True)


def learning_chart(curve: xr.Dataset) -> Chart:
    """The error of completion by the number of training shapes."""
    sizes, errors = curve["shapes"].values, curve["relative_error"].sel(approach="shapecov")
    limits, series = np.array([[0, 0], [1.04 * sizes.max(), 1.08 * float(errors.max())]]), []
    for place, pattern in enumerate(curve["pattern"].values.tolist()):
        points = np.column_stack([sizes, errors.sel(pattern=pattern)])
        texts = [f"{size:.0f} specimens: {error:.2f}%" for size, error in points]
        series.append(_series(PATTERN_TITLES[pattern], PALETTE[place], place, points, texts, limits))
    titles = ("Specimens learnt from", "Error, % of the RMS radius")
    return Chart(titles, _ticks(limits, integer=True), series, joined=True)


def grid_table(selection: Selection) -> dict[str, Any] | None:
    """The scores of a grid as rows of cells, each with its text, its shade from 0 to 1, and any doubt."""
    if selection.surface is None:
        return None
    grid, dims = profile(selection.surface)
    draws = selection.predictive.draws if selection.predictive else 0
    scores, k = (np.atleast_2d(grid[name].values) for name in ("score", "max_pareto_k"))
    doubtful = k > (pareto_limit(draws) if draws else np.inf)
    behind = np.log1p(-np.where(np.isfinite(scores), scores, np.nan))
    shades = np.nan_to_num(1 - behind / max(np.nanmax(behind), 1))
    heads = [f"{dims[0]} = {number(value)}" for value in grid[dims[0]].values] if dims[1:] else ["Score"]
    rows = [list(zip(*cells, strict=True)) for cells in zip(scores, shades, doubtful, strict=True)]
    columns = [number(value) for value in grid[dims[-1]].values]
    return {"across": dims[-1], "columns": columns, "rows": list(zip(heads, rows, strict=True))} | {
        "doubtful": doubtful.any()
    }


def _grouping(analysis: Analysis) -> tuple[str, NDArray[np.str_]]:
    """What best sorts the specimens into a few groups, and its labels. A term that was asked for wins."""
    fields = {str(name): each for name, each in analysis.shapes.coords.items() if name not in _NOT_GROUPS}
    if isinstance(analysis.screening, xr.Dataset):
        fields.setdefault("population", analysis.screening["population"] + 1)
    asked = set() if analysis.regression is None else set(analysis.regression.table.index)
    best, heading, groups = 0.0, "", np.full(len(analysis.shapes), "")
    for name, values in fields.items():
        if values.dims == ("specimen",) and values.dtype.kind in "UObi":
            labels = np.array([str(label) or "(none)" for label in values.values.tolist()])
            shares = np.unique(labels, return_counts=True)[1] / len(labels)
            merit = float(-shares @ np.log(shares)) * (
                1000 if name in asked else 10 if name == "population" else 1
            )
            if len(shares) <= min(len(PALETTE), len(labels) / 2) and merit > best:
                best, heading, groups = merit, name, labels
    return heading, groups


def _place(points: Floats, limits: Floats) -> Floats:
    shares = (points - limits[0]) / (limits[1] - limits[0])
    return np.asarray(shares * [RIGHT - LEFT, TOP - BOTTOM] + [LEFT, BOTTOM])


def _series(
    name: str, colour: str, mark: int, points: Floats, texts: Sequence[str], limits: Floats
) -> Series:
    placed = [(x, y, text) for (x, y), text in zip(_place(points, limits).tolist(), texts, strict=True)]
    return Series(name, colour, _MARKS[mark % len(_MARKS)], placed)


def _ticks(limits: Floats, integer: bool) -> tuple[list[tuple[float, str]], list[tuple[float, str]]]:
    def along(axis: int) -> list[tuple[float, str]]:
        low, high = limits[:, axis]
        locator = MaxNLocator(6, steps=[1, 2, 5, 10], integer=integer and axis == 0)
        values = np.array([value for value in locator.tick_values(low, high) if low <= value <= high])
        values[np.abs(values) < 1e-9 * (high - low)] = 0
        places = _place(values[:, None], limits)[:, axis]
        return [
            (at, f"{value:g}".replace("-", "\N{MINUS SIGN}"))
            for at, value in zip(places, values, strict=True)
        ]

    return along(0), along(1)
