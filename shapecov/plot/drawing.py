"""Drawing scenes with matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection, TriMesh
from matplotlib.colors import Normalize, to_rgba
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from matplotlib.tri import Triangulation

from shapecov._typing import Floats
from shapecov.plot.canvas import PLAIN, Panels, key, panels
from shapecov.plot.scenes.scene import ColourScale, Layer, Scene
from shapecov.plot.scenes.views import View, best_view, frame, planes
from shapecov.plot.style import GREY, INK, LAMP, LIGHTS, REGION_EDGE, REGION_FILL
from shapecov.shapes.meshes import Surface

_DASHED = (0, (3, 1.6))
# The room for a scale bar and for a colour bar, in multiples of the shape's length.
_RULER, _BAR = 0.07, 0.2


def choose_views(
    scenes: Sequence[Scene], shape: Floats, y_down: bool, ax: Panels | None, focus: Floats | None = None
) -> list[View]:
    """One view in 2D and three in 3D, unless `ax` has one Axes for each scene. See `best_view`."""
    best = best_view(shape, y_down, focus)
    if ax is not None and np.size(np.asarray(ax, dtype=object)) == len(scenes):
        return [best]
    return (
        [best.turned(angle) for angle in (0, 90, 180)] if scenes[0].has_mesh else planes(len(shape.T), y_down)
    )


def draw(
    scenes: Sequence[Scene], views: Sequence[View], ax: Panels | None, inches: float, paired: bool
) -> list[list[Axes]]:
    """Draw every scene in every view, all at one scale, and return the panels of each scene.

    Scenes that are `paired` stay side by side.
    """
    centres, extents = frame(views, np.concatenate([scene.extremes() for scene in scenes]))
    length, ruled = extents.max(), not scenes[0].units.is_relative
    # The bars lie within the panels, where they suit any layout of the caller's.
    bar = _BAR * any(scene.scale for scene in scenes)
    foot = length * (_RULER * ruled + bar if len(views) == 1 else max(_RULER, bar))
    extents = np.maximum(extents + 0.08 * length, length * np.array([0.8, 0.3])) + np.array([0, foot])
    size, count = inches * extents / (1.08 * length), len(scenes)
    abreast = 2 if paired else 3 if count in (5, 6, 9) else min(count, 4)
    columns = len(views) if len(views) > 1 else abreast
    axes = panels(ax, count * len(views), (size[0], size[1] + 0.8), columns)
    rows = [axes[start : start + len(views)] for start in range(0, len(axes), len(views))]
    for scene, row in zip(scenes, rows, strict=True):
        for panel, view, centre in zip(row, views, centres, strict=True):
            _stage(panel, view, centre - [0, foot / (-2 if view.downward else 2)], extents)
            for order, layer in enumerate(scene.moved()):
                style = {"zorder": 2 + order / len(scene.layers), "alpha": layer.pen.opacity}
                _FORMS[layer.form](panel, view, layer, _colours(layer, scene.scale), style)
        if ruled:
            _ruler(row[0], *scene.units.ruler(extents[0]), (foot - _RULER * length / 2) / extents[1])
        if scene.scale:
            _colour_bar(row[len(row) // 2], scene.scale, _BAR * length / extents[1])
    return rows


def entries(scenes: Sequence[Scene]) -> list[Artist]:
    """The entries of a legend."""
    handles: list[Artist] = []
    for label, layers in {name: each for scene in scenes for name, each in scene.key.items()}.items():
        pen, forms = layers[0].pen, {layer.form for layer in layers}
        if "mesh" in forms and layers[0].step is not None:  # All of it is coloured.
            handles.append(Patch(label=f"The surface at {label}", visible=False))
            continue
        if forms & {"regions", "mesh"}:
            fill = to_rgba(pen.colour, REGION_FILL if "regions" in forms else 1)
            handles.append(Patch(label=label, facecolor=fill, edgecolor=pen.colour, linewidth=0.5))
            continue
        line = (_DASHED if pen.dashed else "solid") if forms & {"lines", "arrows"} else ""
        marker = "o" if "dots" in forms else ">" if "arrows" in forms else ""
        face = "white" if pen.hollow else pen.colour
        handles.append(key(label, pen.colour, linestyle=line, marker=marker, markersize=4, mfc=face))
    return sorted(handles, key=lambda handle: isinstance(handle, Patch))


def _stage(ax: Axes, view: View, centre: Floats, extents: Floats) -> None:
    (left, bottom), (right, top) = centre - extents / 2, centre + extents / 2
    ax.set(xlim=(left, right), ylim=(top, bottom) if view.downward else (bottom, top), aspect="equal")
    ax.set(xticks=[], yticks=[], frame_on=all(view.labels))
    ax.spines[:].set_color(to_rgba(GREY, 0.35))
    ax.set_xlabel(view.labels[0], color=GREY)
    ax.set_ylabel(view.labels[1], color=GREY, rotation=0, va="center", labelpad=8)


def _ruler(ax: Axes, length: float, text: str, height: float) -> None:
    share = length / np.ptp(ax.get_xlim())
    bar = Path([(0.03, height), (0.03 + share, height)])
    ax.add_artist(PathPatch(bar, transform=ax.transAxes, edgecolor=INK, linewidth=2, gid="ruler"))
    place: dict[str, Any] = {"xycoords": ax.transAxes, "xytext": (4, 0), "textcoords": "offset points"}
    ax.annotate(text, (0.03 + share, height), va="center", fontsize="small", color=INK, **place, **PLAIN)


def _colour_bar(ax: Axes, scale: ColourScale, room: float) -> None:
    end = scale.limit * scale.units.factor
    norm = Normalize(-end if scale.signed else 0, end)
    place = ax.inset_axes((0.18, 0.72 * room, 0.64, 0.16 * room))
    bar = ax.figure.colorbar(ScalarMappable(norm, scale.colours), place, orientation="horizontal")
    bar.set_ticks(np.linspace(-end * scale.signed, end, 3).tolist(), labels=scale.ticks, fontsize="small")
    bar.set_label(scale.label, fontsize="small", labelpad=2, **PLAIN)
    place.spines[:].set_visible(False)
    place.tick_params(length=2, pad=2, color=GREY)


def _colours(layer: Layer, scale: ColourScale | None) -> Floats:
    """The colour (m, 4) of each point."""
    colours = np.tile(to_rgba(layer.pen.colour), (len(layer.points), 1))
    if scale and layer.values is not None:
        known = ~np.isnan(layer.values)
        colours[known] = scale.colours(scale.shares(layer.values[known]))
    return colours


def _mesh(ax: Axes, view: View, layer: Layer, colours: Floats, style: dict[str, Any]) -> None:
    """Shaded triangles, from the farthest to the nearest, each lit on the side that is seen."""
    assert layer.faces is not None
    surface = Surface(np.nan_to_num(layer.points) @ view.basis.T, layer.faces)
    order = np.argsort(surface.centres[:, 2])
    corners = surface.faces[order].ravel()
    normals = surface.normals[corners] * np.sign(surface.area_vectors[order, 2]).repeat(3)[:, None]
    light = LIGHTS[0] + LIGHTS[1] * np.maximum(normals @ LAMP, 0) + LIGHTS[2] * np.maximum(normals[:, 2], 0)
    x, y, _ = surface.vertices[corners].T
    triangles = Triangulation(x, y, np.arange(len(corners)).reshape(-1, 3))
    shaded = np.minimum(colours[corners, :3] * light[:, None], 1)
    ax.add_collection(TriMesh(triangles, facecolors=shaded, rasterized=True, **style), autolim=False)


def _regions(ax: Axes, view: View, layer: Layer, _: Floats, style: dict[str, Any]) -> None:
    """One even wash over all the regions, which so can neither add up to a blot nor fade away."""
    assert layer.covariance is not None
    centres, (radii, angles) = view.of(layer.points), view.ellipses(layer.covariance)
    rims = [
        Path.unit_circle().transformed(Affine2D().scale(*own).rotate_deg(angle).translate(*centre))
        for centre, own, angle in zip(centres, radii, angles, strict=True)
    ]
    wash = PathPatch(Path.make_compound_path(*rims), facecolor=layer.pen.colour, linewidth=0, gid="regions")
    wash.set(**style | {"alpha": REGION_FILL})
    ax.add_artist(wash)
    widths, heights = 2 * radii.T
    outlines = EllipseCollection(widths, heights, angles, units="xy", offsets=centres, linewidth=0.5)
    edges = [to_rgba(layer.pen.colour, REGION_EDGE * drawn) for drawn in np.asarray(layer.outlined)]
    outlines.set(offset_transform=ax.transData, facecolor="none", edgecolor=edges, zorder=style["zorder"])
    ax.add_collection(outlines, autolim=False)


def _lines(ax: Axes, view: View, layer: Layer, _: Floats, style: dict[str, Any]) -> None:
    pen, points = layer.pen, view.of(layer.points)
    style |= {"color": pen.colour, "linewidth": pen.width, "linestyle": _DASHED if pen.dashed else "solid"}
    lines = LineCollection([points[path] for path in layer.paths], joinstyle="round", **style)
    ax.add_collection(lines, autolim=False)


def _arrows(ax: Axes, view: View, layer: Layer, colours: Floats, style: dict[str, Any]) -> None:
    """Arrows with the longest on top, or bare lines if they have no size."""
    assert layer.step is not None
    order = np.argsort(np.linalg.norm(layer.step, axis=1))
    style |= {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "units": "inches",
        "width": layer.pen.width / 90,
    }
    style |= {name: 3.6 * bool(layer.size) for name in ("headwidth", "headlength", "headaxislength")}
    ax.quiver(*view.of(layer.points)[order].T, *view.of(layer.step)[order].T, color=colours[order], **style)


def _dots(ax: Axes, view: View, layer: Layer, colours: Floats, style: dict[str, Any]) -> None:
    pen, points = layer.pen, view.of(layer.points)
    if layer.values is not None:
        order = np.argsort(layer.values)
        ax.scatter(
            points[order, 0], points[order, 1], s=layer.size**2, c=colours[order], linewidths=0, **style
        )
        return
    style |= {"markerfacecolor": "white", "markeredgewidth": 1} if pen.hollow else {"markeredgewidth": 0}
    ax.plot(*points.T, "o", color=pen.colour, markersize=layer.size, **style)


def _numbers(ax: Axes, view: View, layer: Layer, _: Floats, style: dict[str, Any]) -> None:
    for point, number in zip(view.of(layer.points), layer.numbers, strict=True):
        ax.annotate(str(number), point, (4, 4), textcoords="offset points", fontsize="small", **style)


_FORMS = {
    "mesh": _mesh,
    "regions": _regions,
    "lines": _lines,
    "arrows": _arrows,
    "dots": _dots,
    "numbers": _numbers,
}
