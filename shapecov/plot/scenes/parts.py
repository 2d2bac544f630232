"""What joins the landmarks of a shape, and the layers that draw them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError
from shapecov._typing import Bools, Floats, Ints
from shapecov.plot.scenes.scene import Layer
from shapecov.plot.style import SURFACE, Pen
from shapecov.shapes.curves import Curve, curve_edges
from shapecov.shapes.layout import get_curves
from shapecov.shapes.meshes import Surface, get_faces
from shapecov.stats.checks import real_number

MAGNIFICATIONS = (1, 2, 3, 5, 10, 20, 50, 100)
# More numbers than this would hide the landmarks that they point out.
NUMBERED_AT_MOST = 8


@dataclass(frozen=True)
class Joints:
    """The curves and faces of shapes with `count` landmarks."""

    curves: Sequence[Curve]
    faces: Ints
    count: int

    @classmethod
    def of(cls, labelled: xr.DataArray | xr.Dataset) -> "Joints":
        """Those of some shapes."""
        return cls(get_curves(labelled), get_faces(labelled), labelled.sizes["landmark"])

    @property
    def is_mesh(self) -> bool:
        """Whether the shapes are surfaces."""
        return bool(len(self.faces))

    @property
    def loose(self) -> Bools:
        """Which landmarks lie on no curve."""
        return ~np.isin(np.arange(self.count), curve_edges(self.curves))

    def lines(self, shape: Floats, pen: Pen, label: str = "", **more: Any) -> Layer:
        """The curves of a shape (k, d), or other `paths`."""
        return Layer("lines", shape, pen, label, **{"paths": [curve.path for curve in self.curves], **more})

    def dots(self, shape: Floats, chosen: Bools | slice, pen: Pen, label: str = "", **more: Any) -> Layer:
        """Some landmarks of a shape (k, d). The more a shape has, the smaller they are."""
        size = pen.dot * float(np.clip(14 / self.count**0.25, 2.6, 6.5))
        more = {name: each[chosen] if isinstance(each, np.ndarray) else each for name, each in more.items()}
        return Layer("dots", shape[chosen], pen, label, **{"size": size, **more})

    def shape(self, shape: Floats, pen: Pen, label: str = "", **more: Any) -> list[Layer]:
        """Curves as lines, and loose landmarks as dots."""
        return [self.lines(shape, pen, label, **more), self.dots(shape, self.loose, pen, label, **more)]

    def mesh(self, shape: Floats, label: str = "", **more: Any) -> Layer:
        """The surface of a shape (k, 3), less the faces that lack a vertex."""
        return Layer("mesh", shape, SURFACE, label, faces=self._whole_faces(shape), **more)

    def outward(self, shape: Floats, steps: Floats) -> Floats:
        """How far steps (..., k, 3) lead out of the surface of a shape (k, 3)."""
        surface = Surface(np.nan_to_num(shape), self._whole_faces(shape))
        return np.asarray((steps * surface.normals).sum(axis=-1) * (-1 if surface.volume < 0 else 1))

    def stretches(self, known: Bools) -> tuple[list[Ints], list[Ints]]:
        """Cut the curves into runs of `known` landmarks, and the runs that bridge or extend those."""
        runs: tuple[list[Ints], list[Ints]] = ([], [])
        for curve in self.curves:
            path = curve.path
            guessed = ~(known[path[:-1]] & known[path[1:]])
            for edges in np.split(np.arange(len(guessed)), np.flatnonzero(np.diff(guessed)) + 1):
                runs[int(guessed[edges[0]])].append(path[edges[0] : edges[-1] + 2])
        return runs

    def _whole_faces(self, shape: Floats) -> Ints:
        return np.asarray(self.faces[~np.isnan(shape.sum(axis=1)[self.faces].sum(axis=1))])


def extent(shape: Floats) -> float:
    """About the length of a shape (k, d), whatever its pose."""
    return 2 * float(np.nanmax(np.linalg.norm(shape - np.nanmean(shape, axis=0), axis=1)))


def magnification(wanted: float | None, room: float, length: float) -> float:
    """The factor that the user `wanted`, or else the largest round one that keeps `length` within `room`."""
    if wanted is None:
        return max(factor for factor in MAGNIFICATIONS if factor == 1 or 0 < factor * length <= room)
    if not real_number(wanted, "magnify") > 0:
        raise ShapecovError(f"magnify must be above 0, but got {wanted!r}. 1 draws the true size.")
    return float(wanted)


def magnified(factor: float) -> str:
    """What to add to a title or a label."""
    return f", magnified {factor:g}\N{MULTIPLICATION SIGN}" * (factor != 1)
