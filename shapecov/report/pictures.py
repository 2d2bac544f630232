"""The report's pictures of shapes: the sample, suspects, completions and modes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shapecov._typing import Floats, Ints
from shapecov.model.model import Model
from shapecov.plot.facts import known_landmarks
from shapecov.plot.geometry import is_loose, region_corners, stretches, views_of
from shapecov.plot.style import overlay_opacity, region_opacity
from shapecov.report.sketch import Sheet, sheet_height, sheets
from shapecov.shapes.layout import get_ids

# How far a slider goes, in spreads.
REACH = 3
# Sliders start away from the mean, so that a printed page shows the modes too.
START = 2
# An overlay of more points than this is no clearer, and makes the page slow.
_POINTS_AT_MOST = 60_000
_NUMBERED_AT_MOST = 8
_DOTTED_AT_MOST = 120
_NUMBERS_ON_CURVES = 12
_LOOSE_NUMBERS_AT_MOST = 40


@dataclass(frozen=True)
class Layer:
    """One SVG path, and the CSS class that styles it."""

    kind: str
    path: str
    name: str = ""  # shown under the pointer
    ends: tuple[str, str] | None = None  # the path at either end of a slider


@dataclass(frozen=True)
class Sketch:
    """One view of a picture."""

    sheet: Sheet
    layers: Sequence[Layer]
    labels: Sequence[tuple[float, float, int]] = ()
    ellipses: Sequence[tuple[float, ...]] = ()
    opacity: float = 1.0  # of what there are many of


class Artist:
    """Draws the shapes of one model, each picture as a sketch for every view."""

    def __init__(self, model: Model) -> None:
        self._model, self._mean, self._aligned = model, model.mean.values, model.aligned.values
        self._views = views_of(model.mean)
        self._paths = [curve.path for curve in model.curves]
        self._loose = is_loose(model.curves, len(self._mean))
        self._height = sheet_height(self._views, self._mean)

    @property
    def overlaid(self) -> Ints:
        """The specimens that `sample` draws: all, or an even choice from a large set."""
        n, k, _ = self._aligned.shape
        most = max(_POINTS_AT_MOST // (k * len(self._views)), 10)
        return np.linspace(0, n - 1, min(n, most)).round().astype(np.intp)

    def sample(self) -> list[Sketch]:
        """The aligned shapes, under their mean."""
        shown, ids = self.overlaid, get_ids(self._model.aligned)
        opacity = overlay_opacity(len(shown))
        sketches = []
        for sheet in self._sheets(self._aligned[shown]):
            layers = [
                layer for each in shown for layer in self._shape(sheet, self._aligned[each], "one", ids[each])
            ]
            sketches.append(Sketch(sheet, layers + self._shape(sheet, self._mean, "bold"), opacity=opacity))
        return sketches

    def numbering(self) -> list[Sketch]:
        """The mean, with the numbers of as many landmarks as stay legible."""
        along = [path[:: -(-len(self._mean) // _NUMBERS_ON_CURVES)] for path in self._paths]
        loose = np.flatnonzero(self._loose)
        loose = loose[:: len(loose) // (_LOOSE_NUMBERS_AT_MOST + 1) + 1]
        numbered = dict.fromkeys(np.concatenate([loose, *along]).tolist())
        sketches = []
        for sheet in self._sheets(self._mean):
            labels = sheet.labels(self._mean, numbered)
            marked = Layer("seen dots large", sheet.dots(self._mean[[number - 1 for *_, number in labels]]))
            layers = [
                *self._shape(sheet, self._mean, "mean"),
                *self._beads(sheet, self._mean, "mean"),
                marked,
            ]
            sketches.append(Sketch(sheet, layers, labels))
        return sketches

    def suspect(self, specimen: int, doubtful: Ints) -> list[Sketch]:
        """One aligned shape over the mean, with its `doubtful` landmarks ringed."""
        shape, sketches = self._aligned[specimen], []
        for sheet in self._sheets(np.array([shape, self._mean])):
            layers = [
                *self._shape(sheet, self._mean, "mean"),
                Layer("link", sheet.links(self._mean[self._loose], shape[self._loose])),
                Layer("ring dots", sheet.dots(shape[doubtful])),
                *self._shape(sheet, shape, "seen"),
                *self._beads(sheet, shape, "seen"),
                Layer("guess dots", sheet.dots(shape[doubtful])),
            ]
            sketches.append(Sketch(sheet, layers, sheet.labels(shape, doubtful[:_NUMBERED_AT_MOST].tolist())))
        return sketches

    def completions(self, done: xr.Dataset) -> list[list[Sketch]]:
        """Each completed shape in its own frame, with the 95% regions of what was estimated."""
        pictures = []
        for shape, covariance, known in zip(
            done["position"].values, done["covariance"].values, known_landmarks(done), strict=True
        ):
            (seen, guessed), lost = stretches(self._model.curves, known), np.flatnonzero(~known)
            # Along a curve, numbers would only crowd the gap.
            numbered = lost[self._loose[lost]].tolist() if len(lost) <= _NUMBERED_AT_MOST else []
            sketches = []
            for sheet in self._sheets(np.concatenate([shape, region_corners(shape[lost], covariance[lost])])):
                layers = [
                    Layer("seen", sheet.lines(shape, seen)),
                    Layer("guess", sheet.lines(shape, guessed)),
                    *self._beads(sheet, np.where(known[:, None], shape, np.nan), "seen"),
                    Layer("seen dots", sheet.dots(shape[known & self._loose])),
                    Layer("guess dots" + " small" * (len(shape) > _DOTTED_AT_MOST), sheet.dots(shape[lost])),
                ]
                regions = sheet.ellipses(shape[lost], covariance[lost])
                labels = sheet.labels(shape, numbered)
                sketches.append(Sketch(sheet, layers, labels, regions, region_opacity(len(lost))))
            pictures.append(sketches)
        return pictures

    def mode(self, step: Floats) -> list[Sketch]:
        """The mean, and a shape that slides along a mode, given the `step` (k, d) of one spread."""
        ends = np.array([self._mean - REACH * step, self._mean + REACH * step])
        return [self._slide(sheet, step) for sheet in self._sheets(ends)]

    def _slide(self, sheet: Sheet, step: Floats) -> Sketch:
        def moving(spreads: float) -> list[Layer]:
            shape = self._mean + spreads * step
            links = Layer("live link", sheet.links(self._mean[self._loose], shape[self._loose]))
            return [links, *self._shape(sheet, shape, "live"), *self._beads(sheet, shape, "live")]

        layers = [
            Layer(now.kind, now.path, ends=(low.path, high.path))
            for now, low, high in zip(moving(START), moving(-REACH), moving(REACH), strict=True)
        ]
        return Sketch(sheet, self._shape(sheet, self._mean, "mean") + layers)

    def _sheets(self, points: Floats) -> list[Sheet]:
        return sheets(self._views, points, self._height)

    def _shape(self, sheet: Sheet, shape: Floats, kind: str, name: str = "") -> list[Layer]:
        """Curves as lines, and loose landmarks as dots."""
        return [
            Layer(kind, sheet.lines(shape, self._paths), name),
            Layer(f"{kind} dots", sheet.dots(shape[self._loose]), name),
        ]

    def _beads(self, sheet: Sheet, shape: Floats, kind: str) -> list[Layer]:
        """The landmarks along the curves, if they are few enough to tell apart."""
        return [Layer(f"{kind} dots small", sheet.dots(shape[~self._loose]))] * (
            len(shape) <= _DOTTED_AT_MOST
        )
