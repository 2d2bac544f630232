"""Scenes in the aligned frame: a sample, one specimen, a mode, and the effect of a group or a number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
import xarray as xr

from shapecov._typing import Bools, Floats, Ints
from shapecov.model.model import Model
from shapecov.plot.scenes.parts import NUMBERED_AT_MOST, Joints, extent, magnification
from shapecov.plot.scenes.scene import ColourScale, Layer, Scene
from shapecov.plot.scenes.units import Units
from shapecov.plot.style import BOLD, GREY, GUESS, HIGH, LOW, MEAN, ONE, PALETTE, RING, SEEN, Pen

# Modes are drawn this many spreads from the mean.
SPREADS = 2
# By trial: movements of this share of a shape's length are plain to see, and seldom fold it.
# A surface has its colours too, and folds sooner.
_PLAIN, _PLAIN_ON_SURFACES = 0.08, 0.04
_BEADED_AT_MOST = 120
_NUMBERS_IN_A_CROWD, _LOOSE_NUMBERS = 12, 40


@dataclass(frozen=True)
class Artist:
    """Makes the scenes of shapes that lie around one mean (k, d)."""

    mean: Floats
    joints: Joints
    units: Units

    @classmethod
    def of(cls, model: Model) -> "Artist":
        """The artist of a model."""
        units = Units.of_aligned(model.aligned, model.radii.values)
        return cls(model.mean.values, Joints.of(model.mean), units)

    @property
    def is_flat(self) -> bool:
        """Whether the shapes are in 2D."""
        return bool(self.mean.shape[1] == 2)

    def magnification(self, steps: Floats, wanted: float | None = None) -> float:
        """One factor for several movements (m, k, d), which makes the largest plain to see."""
        lengths = np.nanquantile(np.linalg.norm(steps, axis=2), 0.95, axis=1)
        share = _PLAIN_ON_SURFACES if self.joints.is_mesh else _PLAIN
        return magnification(wanted, share * extent(self.mean), float(lengths.max()))

    def sample(self, shapes: Floats, ids: Sequence[str], label: str) -> Scene:
        """Shapes (n, k, d) under their mean. Surfaces would hide one another, so their mean is coloured."""
        if self.joints.is_mesh:
            heights = np.ma.masked_invalid(self.joints.outward(self.mean, shapes - self.mean))
            spread = heights.std(axis=0, ddof=1).filled(np.nan)
            scale = ColourScale.covering("Standard deviation", spread, self.units)
            return Scene([self.joints.mesh(self.mean, values=spread)], self.units, scale)
        pen = replace(
            ONE, opacity=float(np.clip((2.2 if self.is_flat else 1.5) / np.sqrt(len(shapes)), 0.05, 0.6))
        )
        layers = [
            layer
            for shape, name in zip(shapes, ids, strict=True)
            for layer in self.joints.shape(shape, pen, label, name=name)
        ]
        bold = BOLD if self.is_flat else replace(BOLD, width=1.3, dot=1.0)
        return Scene([*layers, *self.joints.shape(self.mean, bold, "mean")], self.units)

    def numbering(self) -> Scene:
        """The mean, with the numbers of as many landmarks as stay legible."""
        if self.joints.is_mesh:
            return Scene([self.joints.mesh(self.mean)], self.units)
        along = [curve.path[:: -(-len(self.mean) // _NUMBERS_IN_A_CROWD)] for curve in self.joints.curves]
        loose = np.flatnonzero(self.joints.loose)
        loose = loose if len(loose) <= _LOOSE_NUMBERS else loose[:: len(loose) // _NUMBERS_IN_A_CROWD]
        chosen = np.unique(np.concatenate([loose, *along]))
        marked = self.joints.dots(self.mean, np.isin(np.arange(len(self.mean)), chosen), BOLD)
        return Scene([*self._beaded(self.mean, MEAN), marked, self._numbers(self.mean, chosen)], self.units)

    def specimens(self, shapes: Floats, doubtful: Bools) -> list[Scene]:
        """Shapes (n, k, d) against the mean, on one colour scale, with `doubtful` (n, k) points ringed."""
        steps, joints, scenes = shapes - self.mean, self.joints, []
        values = None if self.is_flat else self._measure(self.mean, steps)
        scale = None
        if values is not None:  # A faulty specimen must not set the scale for all.
            order = np.argsort(np.nanmax(np.abs(values), axis=1))
            scale = self._scale("Distance from the mean", values[order[3 * (len(order) - 1) // 4]])
        for place, (shape, ringed) in enumerate(zip(shapes, doubtful, strict=True)):
            own = None if values is None else values[place]
            if joints.is_mesh:
                scenes.append(Scene([joints.mesh(shape, values=own)], self.units, scale))
                continue
            links = np.where((joints.loose | ringed)[:, None], steps[place], np.nan)
            layers = joints.shape(self.mean, MEAN, "mean")
            layers += [joints.dots(shape, ringed, RING, "fits least well", size=18)]
            if self.is_flat:
                layers += [Layer("arrows", self.mean, replace(MEAN, width=0.9), size=0, step=links)]
                layers += [*self._beaded(shape, SEEN, "specimen"), joints.dots(shape, ringed, GUESS)]
            else:
                layers += [self._arrows(self.mean, steps[place], own, "specimen")]
            layers += [self._numbers(shape, np.flatnonzero(ringed)[:NUMBERED_AT_MOST])]
            scenes.append(Scene(layers, self.units, scale))
        return scenes

    def movement(
        self, start: Floats, step: Floats, amount: float, magnify: float, labels: tuple[str, str]
    ) -> Scene:
        """A shape (k, d) that moves by `amount` times a `step` (k, d), with a label for before and after."""
        joints, values = self.joints, self._measure(start, step)
        scale = None if self.is_flat else self._scale("True movement", amount * values)
        if joints.is_mesh:
            layers = [joints.mesh(start, labels[1], step=step, values=values)]
        elif self.is_flat:
            layers = [*joints.shape(start, MEAN, labels[0]), *self._moving(start, step, HIGH, labels[1])]
        else:
            layers = [*joints.shape(start, MEAN, labels[0]), self._arrows(start, step, values, labels[1])]
        return Scene(layers, self.units, scale, amount, magnify)

    def mode(self, step: Floats, magnify: float | None = None, *, both_ways: bool = False) -> Scene:
        """The mean moving along a mode, by a `step` (k, d) for each spread. In 2D it can go both ways."""
        factor = self.magnification(SPREADS * step[None], magnify)
        scene = self.movement(self.mean, step, SPREADS, factor, ("mean", f"+{SPREADS} spreads"))
        if not (both_ways and self.is_flat):
            return scene
        back = self._moving(self.mean, -step, LOW, f"\N{MINUS SIGN}{SPREADS} spreads")
        return replace(scene, layers=[*back, *scene.layers])

    def effect(self, shapes: xr.DataArray, magnify: float | None = None) -> dict[str, Scene]:
        """The shapes that a term predicts, by title: overlaid in 2D, and in 3D each against the first."""
        values, names = shapes.values, [str(name) for name in shapes["specimen"].values]
        factor = self.magnification(values[1:] - values[0], magnify)
        if not self.is_flat:
            scenes = {
                f"From {names[0]} to {name}": self.movement(values[0], step, 1, factor, (names[0], name))
                for name, step in zip(names[1:], values[1:] - values[0], strict=True)
            }
            scales = [scene.scale for scene in scenes.values() if scene.scale]
            widest = max(scales, key=lambda scale: scale.limit)
            return {title: replace(scene, scale=widest) for title, scene in scenes.items()}
        centre, layers = np.ma.masked_invalid(values).mean(axis=0).filled(np.nan), []
        for place, (shape, name, colour) in enumerate(zip(values, names, cycle(PALETTE))):
            pen = replace(HIGH if place % 2 else LOW, role="group", colour=colour)
            layers += self._moving(centre, shape - centre, pen, name)
        return {"Mean shapes": Scene(layers, self.units, magnify=factor)}

    def effect_map(self, effect: Floats, clear: Bools) -> Scene:
        """The mean, coloured by an `effect` (k,) where that is `clear` (k,) of chance."""
        values, joints = np.where(clear, effect, np.nan), self.joints
        scale = ColourScale.covering("Effect (RMS)", values, self.units) if clear.any() else None
        if joints.is_mesh:
            return Scene([joints.mesh(self.mean, "could be chance", values=values)], self.units, scale)
        layers = [
            joints.lines(self.mean, MEAN),
            joints.dots(self.mean, ~clear, replace(MEAN, colour=GREY), "could be chance"),
            joints.dots(self.mean, clear, replace(GUESS, dot=1.7), values=values),
        ]
        return Scene(layers, self.units, scale)

    def _measure(self, shape: Floats, steps: Floats) -> Floats:
        """The lengths (..., k) that colours show of steps (..., k, d) from a shape."""
        return self.joints.outward(shape, steps) if self.joints.is_mesh else np.linalg.norm(steps, axis=-1)

    def _scale(self, title: str, values: Floats) -> ColourScale:
        return ColourScale.covering(title, values, self.units, signed=self.joints.is_mesh)

    def _arrows(self, start: Floats, step: Floats, values: Floats | None, label: str) -> Layer:
        dots = self.joints.dots(start, slice(None), HIGH, label, step=step, values=values)
        return replace(dots, form="arrows", pen=replace(HIGH, width=0.4 * dots.size + 0.2))

    def _moving(self, start: Floats, step: Floats, pen: Pen, label: str) -> list[Layer]:
        """A 2D shape on the move, with a line behind each loose landmark."""
        loose = self.joints.loose
        trails = Layer(
            "arrows", start[loose], replace(pen, width=0.9, dashed=False), size=0, step=step[loose]
        )
        return [trails, *self.joints.shape(start, pen, label, step=step)]

    def _beaded(self, shape: Floats, pen: Pen, label: str = "") -> list[Layer]:
        """A shape with the landmarks on its curves too, if they are few enough to tell apart."""
        beads = ~self.joints.loose & (len(shape) <= _BEADED_AT_MOST)
        return [*self.joints.shape(shape, pen, label), self.joints.dots(shape, beads, pen)]

    def _numbers(self, shape: Floats, landmarks: Ints) -> Layer:
        return Layer("numbers", shape[landmarks], SEEN, numbers=(landmarks + 1).tolist())
