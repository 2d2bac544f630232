"""Charts of the modes: how much lies along each, and where the specimens lie."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, listing
from shapecov.model.model import Model
from shapecov.plot.canvas import PLAIN, dress, legend, panels
from shapecov.plot.facts import describe_share, mode_numbers, require_model, residuals
from shapecov.plot.style import BLUE, FAINT, GREY, MARKERS, ORANGE, PALETTE

# Whole numbers with no more distinct values than this are codes of groups, not measurements.
_CODES_AT_MOST = len(PALETTE)


def spectrum(model: Model, count: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the variance along each mode: that of held-out shapes with its 95% interval, the MAP's and PCA's.

    Parameters
    ----------
    model : Model
    count : int, optional
        How many modes. The default is 30, or all if there are fewer.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    rows = residuals(require_model(model))
    found = model.modes(min(30, model.dimension) if count is None else count)
    numbers = found["mode"].values + 1
    eigenvalues = model.with_modes("map").modes(len(numbers))["eigenvalue"]
    singular = np.linalg.svd(rows, compute_uv=False)[: len(numbers)]
    sample = singular[singular > 1e-7 * singular[0]] ** 2 / (len(rows) - 1)
    (panel,) = panels(ax, 1, (6, 3.6))
    style: dict[str, Any] = {"markersize": 4, "linewidth": 1.2}
    lines = [
        *panel.plot(numbers[: len(sample)], sample, "s--", color=GREY, label="sample PCA", **style),
        *panel.plot(numbers, found["spread"] ** 2, "^-", color=ORANGE, label="held-out shapes", **style),
        *panel.plot(numbers, eigenvalues, "o-", color=BLUE, label="MAP", **style),
    ]
    low, high = found["spread_low"] ** 2, found["spread_high"] ** 2
    panel.fill_between(numbers, low, high, color=ORANGE, alpha=0.15, linewidth=0)
    panel.set_yscale("log")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    panel.set_xlim(0.3, len(numbers) + 0.7)
    dress(panel, "Mode", "Variance")
    legend(panel, lines)
    return panel


def scores(
    model: Model,
    modes: tuple[int, int] = (0, 1),
    *,
    by: str | ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the training shapes' scores on two modes.

    Parameters
    ----------
    model : Model
    modes : (int, int)
        Counted from 0.
    by : str or array_like of shape (n,), optional
        A label for each specimen, or the coordinate that holds them. Groups get a colour and a marker
        each, and measurements a colour scale.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    numbers = mode_numbers(require_model(model), modes, default=2)
    if len(numbers) != 2:
        raise ShapecovError(f"Scores are drawn on two modes, but got {len(numbers)}. Pass modes=(0, 1).")
    found = model.modes(max(numbers) + 1).isel(mode=numbers)
    labels, heading = _labels(found, by), by if isinstance(by, str) else ""
    x, y = found["score"].values.T
    (panel,) = panels(ax, 1, (5.6, 4.2))
    panel.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    panel.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    style: dict[str, Any] = {"s": 34 if len(x) <= 100 else 18, "edgecolors": "white", "linewidths": 0.5}
    if labels is None:
        panel.scatter(x, y, color=BLUE, **style)
    elif labels.dtype.kind in "iuf" and labels.nunique() > _CODES_AT_MOST:
        panel.scatter(x[labels.isna()], y[labels.isna()], color=GREY, marker="x", s=style["s"])
        dots = panel.scatter(x, y, c=labels, cmap="viridis", **style)
        panel.figure.colorbar(dots, ax=panel, shrink=0.8).set_label(heading, **PLAIN)
    else:
        groups = labels.astype(object).where(labels.notna() & (labels != ""), "(none)").astype(str)
        if groups.nunique() > len(PALETTE) * len(MARKERS):
            raise ShapecovError(f"{groups.nunique()} groups are too many to tell apart. Merge them into 35.")
        entries = [
            panel.scatter(
                x[groups == name], y[groups == name], color=colour, marker=mark, label=name, **style
            )
            for name, colour, mark in zip(groups.unique(), cycle(PALETTE), cycle(MARKERS))
        ]
        legend(panel, entries, "foot" if ax is None else "inside", heading)
    panel.set_aspect("equal", adjustable="datalim")
    shares = found["share"].values
    xlabel, ylabel = (f"Mode {numbers[place] + 1} ({describe_share(shares[place])})" for place in (0, 1))
    dress(panel, xlabel, ylabel, grid="")
    return panel


def _labels(found: xr.Dataset, by: str | ArrayLike | None) -> "pd.Series[Any] | None":
    if by is None:
        return None
    if isinstance(by, str):
        known = [name for name, values in found.coords.items() if values.dims == ("specimen",)]
        if by not in known:
            raise ShapecovError(f"The specimens have no {by!r} to colour by. Choose among {listing(known)}.")
        by = found[by].values
    labels = pd.Series(np.ravel(by))
    if len(labels) != found.sizes["specimen"]:
        raise ShapecovError(
            f"Got {len(labels)} labels for {found.sizes['specimen']} specimens. Give one each."
        )
    return labels
