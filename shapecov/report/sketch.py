"""2D scenes as SVG, which is far lighter than a figure for each specimen."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_hex

from shapecov._typing import Floats, Ints
from shapecov.plot.scenes.scene import Layer, Scene
from shapecov.plot.scenes.views import View, frame

# Every sketch is this wide, so that whole numbers place a point finely enough.
WIDTH = 1000
# A moving path is also given this many steps away, and the page's script goes between the two.
FAR = 100
_MARGIN, _FOOT = 50, 60
_HEIGHTS = (400, 1100)
_LABEL_ROOM = np.array([50, 40])
# Where a label may stand, seen from its point, in the order of preference.
_LABEL_SPOTS = np.array([[1, -1], [-1, -1], [1, 1], [-1, 1]]) * [36, 28]
_SHADES = 24


@dataclass(frozen=True)
class Mark:
    """One SVG element."""

    tag: str
    attributes: dict[str, object]
    text: str = ""  # its content, or what shows under the pointer


@dataclass(frozen=True)
class Sheet:
    """One view of shapes on the page, where y runs downward."""

    view: View
    centre: Floats  # (2,)
    scale: float
    height: int

    @classmethod
    def holding(cls, view: View, points: Floats, like: Floats) -> "Sheet":
        """The sheet that holds `points` (m, 2) at the largest scale, in the proportions that suit `like`."""
        width, height = frame([view], like)[1]
        room = np.array([1, np.clip(height / width, *np.divide(_HEIGHTS, WIDTH))]) * (WIDTH - 2 * _MARGIN)
        (centre,), extents = frame([view], points)
        return cls(view, centre, float((room / extents).min()), round(room[1]) + 2 * _MARGIN + _FOOT)

    def place(self, points: Floats) -> Floats:
        """Where points (..., 2) lie on the sheet."""
        upward = np.array([1, 1 if self.view.downward else -1])
        middle = np.array([WIDTH, self.height - _FOOT]) / 2
        return np.asarray((points - self.centre) * self.scale * upward + middle)

    def lines(self, shape: Floats, paths: Iterable[Ints]) -> str:
        """Path data that joins the landmarks of a shape (k, 2) along `paths`. NaN breaks a line."""
        placed, words = self.place(shape).tolist(), []
        for path in paths:
            pen = "M"
            for x, y in (placed[landmark] for landmark in path):
                absent = math.isnan(x + y)
                words += [] if absent else [f"{pen}{x:.0f} {y:.0f}"]
                pen = "M" if absent else "L"
        return "".join(words)

    def dots(self, points: Floats) -> str:
        """Path data for points (m, 2), as strokes so short that their round caps make dots."""
        placed = self.place(points)
        return "".join(f"M{x:.0f} {y:.0f}h.1" for x, y in placed[~np.isnan(placed).any(axis=1)])

    def ellipses(self, centres: Floats, covariance: Floats) -> list[str]:
        """Path data for each 95% region about `centres` (m, 2), as two arcs."""
        radii, angles = self.view.ellipses(covariance)
        # A landmark with one known coordinate has a region of no width.
        radii, angles = np.maximum(radii * self.scale, 1), angles if self.view.downward else -angles
        tips = radii[:, :1] * np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
        words = []
        for (x, y), (u, v), (long, short), angle in zip(
            self.place(centres), tips, radii, angles, strict=True
        ):
            # Radii that are too small grow in proportion until the arc is half an ellipse.
            arc = f"a1 {short / long:.3f} {angle:.1f} 0 1"
            words.append(
                f"M{x - u:.1f} {y - v:.1f}{arc} {2 * u:.1f} {2 * v:.1f}{arc} {-2 * u:.1f} {-2 * v:.1f}"
            )
        return words

    def labels(
        self, points: Floats, numbers: Iterable[int], others: Floats
    ) -> list[tuple[float, float, int]]:
        """Numbers beside those points (m, 2) that leave room for one, as far from `others` as they can be."""
        placed, labels, taken = self.place(others), [], np.empty((0, 2))
        for point, number in zip(self.place(points), numbers, strict=True):
            spots = point + _LABEL_SPOTS
            free = (np.abs(spots[:, None] - taken) >= _LABEL_ROOM).any(axis=2).all(axis=1)
            if free.any() and not np.isnan(spots).any():
                clearance = np.nanmin(np.linalg.norm(spots[:, None] - placed, axis=2), axis=1)
                x, y = spots[np.argmax(np.round(clearance) * free + free)]
                taken = np.vstack([taken, [x, y]])
                labels.append((x, y, number))
        return labels

    def marks(self, scene: Scene) -> Iterator[Mark]:
        """The elements that draw a scene."""
        for layer, still, far in zip(
            scene.moved(), scene.moved(0), scene.moved(FAR / scene.magnify), strict=True
        ):
            if layer.form == "numbers":
                for x, y, number in self.labels(layer.points, layer.numbers, scene.extremes()):
                    yield Mark("text", {"x": round(x), "y": round(y)}, str(number))
            elif layer.covariance is not None:
                rims = np.array(self.ellipses(layer.points, layer.covariance))
                yield Mark("path", {"class": "wash", "d": "".join(rims)})
                yield Mark("path", {"class": "rims", "d": "".join(rims[layer.outlined])})
            elif scene.scale and layer.values is not None:
                shades = np.round(scene.scale.shares(layer.values) * _SHADES) / _SHADES
                for shade in np.unique(shades):
                    colour, path = (
                        to_hex(scene.scale.colours(shade)),
                        self.dots(layer.points[shades == shade]),
                    )
                    yield Mark("path", _style(layer) | {"stroke": colour, "d": path})
            else:
                ends = (
                    {}
                    if layer.step is None
                    else {"data-still": self._path(still), "data-far": self._path(far)}
                )
                yield Mark("path", _style(layer) | {"d": self._path(layer)} | ends, layer.name)
        if not scene.units.is_relative:
            length, text = scene.units.ruler(WIDTH / self.scale)
            end, y = 10 + round(length * self.scale), self.height - _FOOT // 2
            yield Mark("path", {"class": "ruler", "d": f"M10 {y}H{end}"})
            yield Mark("text", {"class": "ruler", "x": end + 16, "y": y}, text)

    def _path(self, layer: Layer) -> str:
        if layer.form == "arrows" and layer.step is not None:
            ends = np.concatenate([layer.points, layer.points + layer.step])
            return self.lines(ends, np.arange(len(ends)).reshape(2, -1).T)
        return self.dots(layer.points) if layer.form == "dots" else self.lines(layer.points, layer.paths)


def _style(layer: Layer) -> dict[str, object]:
    pen, dotted = layer.pen, layer.form == "dots"
    return {
        "class": f"{pen.role} {layer.form}",
        "stroke": pen.colour,
        "stroke-width": round(layer.size if dotted else pen.width, 1),
        "stroke-dasharray": "5 4" if pen.dashed and not dotted else None,
        "opacity": round(pen.opacity, 2) if pen.opacity < 1 else None,
    }
