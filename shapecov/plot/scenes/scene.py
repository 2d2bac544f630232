"""Scenes, and the layers that they are made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.calibration import region_bound
from shapecov.plot.scenes.units import Units, number, round_up
from shapecov.plot.style import RISING, SIGNED, Pen

Form = Literal["mesh", "regions", "lines", "arrows", "dots", "numbers"]

# A colour scale ends at this quantile, so that one stray landmark does not leave all others in one colour.
_SCALE_ENDS_AT = 0.99


@dataclass(frozen=True)
class Layer:
    """Points, and how to draw them. NaN is left out."""

    form: Form
    points: Floats  # (m, d)
    pen: Pen
    label: str = ""  # in the key
    size: float = 4.0  # the diameter of dots
    paths: Sequence[Ints] = ()  # of lines
    faces: Ints | None = None  # (f, 3), of a mesh
    step: Floats | None = None  # (m, d): how the points move, or where arrows point, at an amount of 1
    values: Floats | None = None  # (m,), on the colour scale at an amount of 1. NaN gets the pen's colour.
    covariance: Floats | None = None  # (m, d, d), of regions
    outlined: Bools | None = None  # (m,), those regions that get an outline
    numbers: Sequence[int] = ()
    name: str = ""  # of the specimen

    @property
    def is_empty(self) -> bool:
        """Whether it draws nothing."""
        return np.isnan(self.points).all().item() or (self.form == "lines" and not len(self.paths))


@dataclass(frozen=True)
class ColourScale:
    """Colours for lengths, from 0 or from minus the `limit` up to it."""

    title: str
    limit: float  # in the scene's lengths
    units: Units
    signed: bool = False

    @classmethod
    def covering(cls, title: str, values: Floats, units: Units, signed: bool = False) -> "ColourScale":
        """The scale that ends on a round number, near the largest of `values`."""
        sizes = np.abs(values[np.isfinite(values)]) * units.factor
        most = float(np.quantile(sizes, _SCALE_ENDS_AT, method="higher")) if sizes.size else 0
        return cls(title, round_up(most or 1) / units.factor, units, signed)

    @property
    def stops(self) -> tuple[str, ...]:
        """Evenly spaced colours, from one end to the other."""
        return SIGNED if self.signed else RISING

    @property
    def colours(self) -> LinearSegmentedColormap:
        """The same as a colour map."""
        return LinearSegmentedColormap.from_list("", self.stops, 255)

    @property
    def label(self) -> str:
        """What the colours stand for, with the units."""
        return f"{self.title}, {self.units.name}"

    @property
    def ticks(self) -> list[str]:
        """The numbers at the start, the middle and the end."""
        end = self.limit * self.units.factor
        if self.signed:
            return [f"{number(-end)} inward", "0", f"+{number(end)} outward"]
        return ["0", number(end / 2), number(end)]

    def shares(self, values: Floats) -> Floats:
        """How far along the scale values lie, from 0 to 1."""
        return np.clip((values / self.limit + 1) / 2 if self.signed else values / self.limit, 0, 1)


@dataclass(frozen=True)
class Scene:
    """A picture of shapes, in 2D or 3D. Later layers lie over earlier ones."""

    layers: Sequence[Layer]
    units: Units
    scale: ColourScale | None = None
    amount: float = 1.0  # how many steps the layers have moved
    magnify: float = 1.0  # how many times larger than life the steps are drawn

    def __post_init__(self) -> None:
        object.__setattr__(self, "layers", [layer for layer in self.layers if not layer.is_empty])

    @property
    def has_mesh(self) -> bool:
        """Whether it shows a surface."""
        return any(layer.form == "mesh" for layer in self.layers)

    @property
    def key(self) -> dict[str, list[Layer]]:
        """The layers that each label stands for."""
        labels = dict.fromkeys(layer.label for layer in self.layers if layer.label)
        return {label: [layer for layer in self.layers if layer.label == label] for label in labels}

    def moved(self, amount: float | None = None) -> list[Layer]:
        """The layers as they are drawn, at the scene's own amount or at another."""
        amount = self.amount if amount is None else amount
        signed, layers = bool(self.scale and self.scale.signed), []
        for layer in self.layers:
            if layer.step is not None:
                step = amount * self.magnify * layer.step
                values = None if layer.values is None else layer.values * (amount if signed else abs(amount))
                points = layer.points if layer.form == "arrows" else layer.points + step
                layer = replace(layer, points=points, step=step, values=values)
            layers.append(layer)
        return layers

    def extremes(self, amount: float | None = None) -> Floats:
        """Points (m, d) that a frame must hold."""
        points = []
        for layer in self.moved(amount):
            points.append(layer.points)
            if layer.form == "arrows" and layer.step is not None:
                points.append(layer.points + layer.step)
            if layer.covariance is not None:
                variances, axes = np.linalg.eigh(layer.covariance * region_bound(layer.points.shape[1]))
                reaches = (axes * np.sqrt(np.maximum(variances, 0))[:, None]).transpose(2, 0, 1)
                points += [*(layer.points + reaches), *(layer.points - reaches)]
        return np.concatenate(points)
