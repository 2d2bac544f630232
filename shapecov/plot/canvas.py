"""Making and dressing axes, without touching matplotlib's settings."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from shapecov._errors import ShapecovError
from shapecov.plot.style import FAINT, GREY, INK

Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[Any]
Place: TypeAlias = Literal["inside", "under", "foot"]

# Users' ids and names may hold $, _ or \, which must not be read as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def panels(
    ax: Panels | None, count: int, size: tuple[float, float], columns: int | None = None
) -> list[Axes]:
    """The `count` axes that the caller gave, or a new figure with `size` inches for each."""
    if ax is None:
        from matplotlib import pyplot  # Only now, so that a caller with axes of their own needs no backend.

        columns = columns or count
        rows = -(-count // columns)
        figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows + 0.4), layout="constrained")
        return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    given = np.asarray(ax, dtype=object).ravel().tolist()
    if len(given) != count or not all(isinstance(each, Axes) for each in given):
        raise ShapecovError(
            f"This plot needs {count} matplotlib Axes in `ax`, but got {len(given)} "
            f"{type(given[0]).__name__ if given else 'Axes'}. Pass as many, or leave `ax` out."
        )
    return list(given)


def returned(axes: Sequence[Axes]) -> Any:
    """One Axes as itself and several as an array, as `matplotlib.pyplot.subplots` gives them."""
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def dress(ax: Axes, xlabel: str = "", ylabel: str = "", grid: str = "y") -> None:
    """Give a chart its labels, a faint grid and two quiet spines."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize="small")
    ax.set_xlabel(xlabel, **PLAIN)
    ax.set_ylabel(ylabel, **PLAIN)
    ax.set_axisbelow(True)
    if grid:
        (ax.xaxis if grid == "x" else ax.yaxis).grid(color=FAINT, linewidth=0.8)


def title(ax: Axes, text: str) -> None:
    """Head a panel with plain text."""
    ax.set_title(text, fontsize="medium", color=INK, **PLAIN)


def key(label: str, colour: str, **style: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], label=label, color=colour, **style)


def legend(ax: Axes, handles: Iterable[Artist], place: Place = "inside", heading: str = "") -> None:
    """Add a legend of plain text: inside the panel, under it, or at the foot of a figure of ours."""
    handles = list(handles)
    # Matplotlib drops labels that start with an underscore, so the texts are set afterwards.
    blanks = ["-"] * len(handles)
    options: dict[str, Any] = {"frameon": False, "fontsize": "small", "title": heading or None}
    options |= {"columnspacing": 1.2, "handletextpad": 0.5}
    if place == "foot":
        inches = sum(0.45 + 0.065 * len(str(handle.get_label())) for handle in handles)
        rows = math.ceil(inches * ax.figure.dpi / ax.figure.bbox.width)
        columns = math.ceil(len(handles) / rows)
        made = ax.figure.legend(handles, blanks, loc="outside lower center", ncols=columns, **options)
    elif place == "under":
        options["ncols"] = 3 if len(handles) == 3 else 2
        options |= {"bbox_to_anchor": (0.5, 0), "borderaxespad": 2 if ax.get_xlabel() else 0}
        made = ax.legend(handles, blanks, loc="upper center", **options)
    else:
        options |= {"frameon": True, "edgecolor": FAINT}  # Or its markers would pass for data.
        made = ax.legend(handles, blanks, ncols=-(-len(handles) // 12), **options)
    made.get_title().set(fontsize="small", **PLAIN)
    for text, handle in zip(made.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), **PLAIN)
