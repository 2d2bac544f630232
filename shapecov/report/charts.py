"""The report's two charts, as positions for a template to draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from shapecov._typing import Floats
from shapecov.plot.style import BLUE, GREY, PALETTE
from shapecov.shapes.layout import get_ids

# The corners of the plotting area, in a picture of 440 x 330.
LEFT, RIGHT, TOP, BOTTOM = 58, 428, 10, 284
_MARKS = (
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "m0-5l5 9h-10z",
    "m-4-4h8v8h-8z",
    "m0-5l5 5-5 5-5-5z",
    "m0 5l5-9h-10z",
)
_NOT_GROUPS = ("specimen", "source", "file_id")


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


def score_chart(modes: xr.Dataset) -> Chart:
    """The specimens on the first two modes, at one scale, by group if they have any."""
    scores, ids = modes["score"].values[:, :2], np.array(get_ids(modes))
    area = np.array([RIGHT - LEFT, BOTTOM - TOP])
    half = 0.55 * area * (np.ptp(scores, axis=0) / area).max()
    centre = (scores.min(axis=0) + scores.max(axis=0)) / 2
    limits = np.array([centre - half, centre + half])
    heading, groups = _grouping(modes)
    series = [
        _series(name, PALETTE[place], place, scores[groups == name], ids[groups == name].tolist(), limits)
        for place, name in enumerate(pd.unique(groups))
    ]
    return Chart(("Mode 1", "Mode 2"), _ticks(limits, integer=False), series, heading=heading)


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


def _grouping(modes: xr.Dataset) -> tuple[str, NDArray[np.str_]]:
    """The coordinate that best sorts the specimens into a few groups, and its labels."""
    best, heading, groups = 0.0, "", np.full(modes.sizes["specimen"], "")
    for name, values in modes.coords.items():
        if values.dims == ("specimen",) and name not in _NOT_GROUPS and values.dtype.kind in "UObi":
            labels = np.array([str(label) or "(none)" for label in values.values.tolist()])
            shares = np.unique(labels, return_counts=True)[1] / len(labels)
            entropy = float(-shares @ np.log(shares))
            if len(shares) <= min(len(PALETTE), len(labels) / 2) and entropy > best:
                best, heading, groups = entropy, str(name), labels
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
