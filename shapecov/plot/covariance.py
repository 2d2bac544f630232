"""The MAP covariance beside the maximum likelihood estimate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shapecov._typing import Floats
from shapecov.model.model import Model
from shapecov.plot.canvas import Panels, dress, legend, panels, returned, title
from shapecov.plot.facts import require_model, residuals
from shapecov.plot.style import BLUE, GREY
from shapecov.shapes.curves import curve_edges
from shapecov.shapes.layout import AXES, unflatten


def variances(model: Model, *, ax: Axes | None = None) -> Axes:
    """Draw each landmark's variance, summed over the axes, under the MAP and the MLE.

    Parameters
    ----------
    model : Model
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    (k, d), rows = require_model(model).mean.shape, residuals(model)
    estimates = [
        ("MLE (the sample)", (rows**2).mean(axis=0), GREY, "s--"),
        ("MAP", model.covariance().diagonal(), BLUE, "o-"),
    ]
    # A line joins two landmarks only where a curve does.
    edges = np.sort(curve_edges(model.curves), axis=1)
    breaks = np.setdiff1d(np.arange(1, k), edges[edges[:, 1] == edges[:, 0] + 1, 1])
    numbers = np.insert(np.arange(1.0, k + 1), breaks, np.nan)
    (panel,) = panels(ax, 1, (6.4, 3.4))
    lines = []
    for name, diagonal, colour, marks in estimates:
        values = np.insert(unflatten(diagonal, d).sum(axis=1), breaks, np.nan)
        lines += panel.plot(numbers, values, marks, color=colour, label=name, markersize=3, linewidth=1.1)
    panel.set_ylim(bottom=0)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    dress(panel, "Landmark", "Variance")
    legend(panel, lines, "foot" if ax is None else "inside")
    return panel


def correlations(model: Model, *, ax: Panels | None = None) -> Any:
    """Draw the correlations of all coordinates under the MAP and the MLE, with each axis in a block.

    Parameters
    ----------
    model : Model
    ax : two Axes, optional

    Returns
    -------
    array of two Axes
    """
    (k, d), rows = require_model(model).mean.shape, residuals(model)
    matrices = {"MAP": model.covariance(), "MLE (the sample)": rows.T @ rows}
    by_axis = np.arange(k * d).reshape(k, d).T.ravel()
    axes = panels(ax, 2, (4.2, 3.6))
    for panel, (name, matrix) in zip(axes, matrices.items(), strict=True):
        image = panel.imshow(_correlate(matrix[np.ix_(by_axis, by_axis)]), cmap="RdBu_r", vmin=-1, vmax=1)
        for border in np.arange(1, d) * k - 0.5:
            panel.axhline(border, color="white", linewidth=1.5)
            panel.axvline(border, color="white", linewidth=1.5)
        names = [
            f"{axis}, landmarks 1\N{EN DASH}{k}" if d == 2 else f"{axis} 1\N{EN DASH}{k}" for axis in AXES[:d]
        ]
        panel.set_xticks((np.arange(d) + 0.5) * k - 0.5, names)
        panel.set_yticks((np.arange(d) + 0.5) * k - 0.5, names, rotation=90, va="center")
        panel.tick_params(length=0, labelsize="small")
        panel.spines[:].set_visible(False)
        title(panel, name)
    axes[0].figure.colorbar(image, ax=axes, label="Correlation", shrink=0.8, ticks=[-1, 0, 1])
    return returned(axes)


def _correlate(covariance: Floats) -> Floats:
    """Correlations, with NaN for coordinates that alignment pins."""
    diagonal = covariance.diagonal()
    spread = np.sqrt(np.where(diagonal > 1e-14 * diagonal.max(), diagonal, np.nan))
    return np.asarray(covariance / np.outer(spread, spread))
