"""The surface of scores that a grid search leaves, with its diagnostics."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.ticker import FuncFormatter

from shapecov._errors import ShapecovError
from shapecov.model.model import Model
from shapecov.plot.canvas import Panels, dress, key, legend, panels, returned, title
from shapecov.plot.facts import require_model
from shapecov.plot.scenes.units import number
from shapecov.plot.style import BLUE, INK, ORANGE
from shapecov.stats.predictive.diagnostics import pareto_limit

_TITLES = {
    "score": "Log predictive density, less the best",
    "min_ess": "Least effective sample size",
    "max_pareto_k": "Largest Pareto k",
}
_BEST: dict[str, Any] = {"marker": "*", "markersize": 13, "markeredgecolor": "white", "linestyle": ""}
_DOUBTFUL: dict[str, Any] = {"marker": "X", "markersize": 7, "markeredgecolor": "white", "linestyle": ""}


def surface(model: Model, *, ax: Panels | None = None) -> Any:
    """Draw the leave-one-out score over a grid of settings, with the diagnostics of importance sampling.

    Of more than two parameters, the two with most values are drawn, and the others are set to their best.

    Parameters
    ----------
    model : Model
        Fitted with `grid`.
    ax : Axes or three Axes, optional
        One for the score alone, or three to add the diagnostics. The exact method has only the score.

    Returns
    -------
    Axes, or an array of three
    """
    selection = require_model(model).selection
    if selection.surface is None:
        raise ShapecovError(
            "This model scored no grid. Fit one that does, as in "
            "fit(shapes, prior='ar1', grid={'rho': [0.8, 0.9, 0.95], 'alpha': [1e-4, 1e-3, 1e-2]})."
        )
    grid, dims = profile(selection.surface)
    draws = selection.predictive.draws if selection.predictive else 0
    names = list(_TITLES) if draws and not isinstance(ax, Axes) else ["score"]
    limit = pareto_limit(draws) if draws else np.inf
    doubtful = np.argwhere(grid["max_pareto_k"].values > limit)
    best = np.unravel_index(np.nanargmax(grid["score"].values), grid["score"].shape)
    scales = {
        "score": SymLogNorm(1, vmin=min(float(grid["score"].min()), -1), vmax=0),
        "min_ess": Normalize(0, draws),
        "max_pareto_k": Normalize(0, 1),
    }
    axes = panels(ax, len(names), (4.2, 3.5) if len(names) > 1 else (5.4, 4))
    for panel, name in zip(axes, names, strict=True):
        values = grid[name].values
        if len(dims) == 1:
            panel.plot(values, "o-", color=BLUE, markersize=4)
            panel.plot(doubtful[:, 0], values[doubtful[:, 0]], color=INK, **_DOUBTFUL)
            panel.plot(best[0], values[best], color=ORANGE, **_BEST)
        else:
            colours = "viridis_r" if name == "max_pareto_k" else "viridis"
            cells = panel.imshow(values.T, origin="lower", aspect="auto", cmap=colours, norm=scales[name])
            bar = panel.figure.colorbar(cells, ax=panel, format=FuncFormatter(lambda value, _: number(value)))
            bar.ax.tick_params(labelsize="small")
            panel.plot(*doubtful.T, color=INK, **_DOUBTFUL)
            panel.plot(*best, color=ORANGE, **_BEST)
        for axis, dim in zip((panel.xaxis, panel.yaxis), dims, strict=False):
            places = np.arange(grid.sizes[dim])[:: -(-grid.sizes[dim] // 6)]
            axis.set_ticks(places, [number(value) for value in grid[dim].values[places]])
        dress(panel, dims[0], "".join(dims[1:]), grid="y" if len(dims) == 1 else "")
        title(panel, _TITLES[name])
    entries = [key("best", ORANGE, **_BEST)]
    entries += [key(f"Pareto k above {limit:.2f}", INK, **_DOUBTFUL)] * bool(len(doubtful))
    legend(axes[0], entries, "foot" if ax is None else "inside")
    return returned(axes)


def profile(grid: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The grid over one or two parameters in rising order, with scores counted from the best."""
    dims = [str(dim) for dim in grid["score"].dims]
    longest = sorted(dims, key=lambda dim: -grid.sizes[dim])[:2]
    kept = [dim for dim in dims if dim in longest and grid.sizes[dim] > 1] or longest[:1]
    if others := [dim for dim in dims if dim not in kept]:
        grid = grid.isel(grid["score"].argmax(others))
    grid = grid.sortby(kept).transpose(*kept)
    return grid.assign(score=grid["score"] - grid["score"].max()), kept
