"""Held-out accuracy beside the baselines."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shapecov._errors import ShapecovError
from shapecov.analysis.evaluation import Evaluation
from shapecov.plot.canvas import Panels, dress, legend, panels, returned, title
from shapecov.plot.facts import PATTERN_TITLES
from shapecov.plot.style import BLUE, GREY, INK, ORANGE


def evaluation(evaluation: Evaluation, *, ax: Panels | None = None) -> Any:
    """Draw held-out errors beside the baselines': completing gaps and scattered losses, and by modes.

    Bars carry one standard error, and their titles the share of hidden landmarks inside the 95% regions.

    Parameters
    ----------
    evaluation : Evaluation
        From `shapecov.evaluate`.
    ax : three Axes, optional
        A fourth gets the learning curve, if there is one. So does a new figure.

    Returns
    -------
    array of Axes
    """
    if not isinstance(evaluation, Evaluation):
        raise ShapecovError(
            f"This plot needs an evaluation, but got {type(evaluation).__name__}. "
            "Pass shapecov.evaluate(shapes)."
        )
    table = evaluation.completion
    curve = evaluation.learning_curve
    count = 3 + (curve is not None and (ax is None or np.size(np.asarray(ax, dtype=object)) != 3))
    axes = panels(ax, count, (4.2, 3.3), 3 if count == 3 else 2)
    longest = float((table["relative_error"] + table["relative_error_se"]).max())
    for panel, pattern in zip(axes[:2], table["pattern"].values.tolist(), strict=False):
        _bars(panel, table.sel(pattern=pattern), longest)
        coverage = float(table["coverage"].sel(pattern=pattern))
        title(panel, f"{PATTERN_TITLES[pattern]}\n{coverage:.0%} inside the 95% regions")
    _generalisation(axes[2], evaluation.modes["generalisation"])
    if curve is not None and count == 4:
        _learning(axes[3], curve.sel(approach="shapecov"))
    return returned(axes)


def _bars(ax: Axes, table: xr.Dataset, longest: float) -> None:
    methods, errors = table["approach"].values.tolist(), table["relative_error"].values
    bars = ax.barh(
        np.arange(len(methods)),
        errors,
        height=0.62,
        xerr=table["relative_error_se"].values,
        color=[BLUE if method == "shapecov" else GREY for method in methods],
        error_kw={"ecolor": INK, "elinewidth": 1},
    )
    ax.bar_label(bars, [f"{error:#.3g}" for error in errors], padding=4, fontsize="small")
    ax.set_yticks(np.arange(len(methods)), methods)
    ax.set(xlim=(0, 1.2 * longest), ylim=(len(methods) - 0.5, -0.5))
    dress(ax, "Error, % of the RMS radius", grid="x")
    ax.tick_params(axis="y", length=0, labelsize="medium")


def _generalisation(ax: Axes, errors: xr.DataArray) -> None:
    lines = []
    for method in errors["approach"].values.tolist():
        marks, colour, layer = ("o-", BLUE, 3) if method == "shapecov" else ("s--", GREY, 2)
        values = errors.sel(approach=method)
        lines += ax.plot(
            errors["modes"], values, marks, color=colour, label=method, markersize=3.5, zorder=layer
        )
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    dress(ax, "Modes", "Error, % of the RMS radius")
    title(ax, "New shapes rebuilt\nfrom the leading modes")
    legend(ax, lines)


def _learning(ax: Axes, curve: xr.Dataset) -> None:
    lines = []
    for pattern, marks, colour in zip(curve["pattern"].values, ("o-", "^-"), (BLUE, ORANGE), strict=False):
        one = curve.sel(pattern=pattern)
        errors, margins = one["relative_error"].values, one["relative_error_se"].values
        lines += ax.plot(one["shapes"], errors, marks, color=colour, label=PATTERN_TITLES[pattern], ms=3.5)
        ax.fill_between(one["shapes"], errors - margins, errors + margins, color=colour, alpha=0.15, lw=0)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    dress(ax, "Training shapes", "Error, % of the RMS radius")
    title(ax, "Completion\nas shapes are added")
    legend(ax, lines)
