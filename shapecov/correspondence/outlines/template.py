"""The mean curves that outlines are matched to, and how shapes and models carry them."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shapecov._typing import Floats
from shapecov.correspondence.outlines.path import SAMPLES, Path, interpolate

ATTRIBUTE = "outline_template"


@dataclass(frozen=True)
class MeanCurve:
    """One curve of a template. Its places are the specimens' mean shares of their arc length."""

    points: Floats  # (SAMPLES, d)
    tangents: Floats  # (SAMPLES, d), the mean of unit tangents
    closed: bool


@dataclass(frozen=True)
class Template:
    """Mean curves by name, turned as the specimens are on average, and what the sample showed about them."""

    curves: Mapping[str, MeanCurve]
    scatter: float  # the median squared Procrustes distance of a specimen, before warping
    common_frame: bool = False  # whether the specimens lie about the same way up
    near_circle: bool = False  # whether the shape fixes no start
    even: bool = False  # whether its landmarks are evenly spaced in every specimen
    landmarks: Mapping[str, Floats] = field(default_factory=dict)  # their places on each curve

    def encode(self) -> NDArray[np.int8]:
        """As the bytes of a JSON text. A notebook would show a text in full, but shortens an array."""
        curves = {
            name: [_pack(curve.points), _pack(curve.tangents), curve.closed, _pack(self.landmarks[name])]
            for name, curve in self.curves.items()
        }
        text = json.dumps([self.scatter, self.common_frame, self.near_circle, self.even, curves])
        return np.frombuffer(text.encode(), dtype=np.int8)

    @classmethod
    def decode(cls, encoded: ArrayLike) -> "Template":
        """Invert `encode`."""
        scatter, common_frame, near_circle, even, stored = json.loads(np.asarray(encoded, np.int8).tobytes())
        curves = {
            name: MeanCurve(
                _unpack(points).reshape(SAMPLES, -1), _unpack(tangents).reshape(SAMPLES, -1), closed
            )
            for name, (points, tangents, closed, _) in stored.items()
        }
        landmarks = {name: _unpack(entry[-1]) for name, entry in stored.items()}
        return cls(curves, scatter, common_frame, near_circle, even, landmarks)


@dataclass(frozen=True)
class Warped:
    """A specimen's curve, with its place (SAMPLES,) for each place of the template's."""

    path: Path
    places: Floats  # they rise or fall throughout, and so pass 0 or 1 on a loop

    @property
    def way(self) -> int:
        """1 if it runs as the template does, and else -1."""
        return 1 if self.places[-1] > self.places[0] else -1

    def own(self, places: Floats) -> Floats:
        """Its places for any of the template's."""
        return np.interp(places % 1 if self.path.closed else places, *self._knots())

    def on_template(self, places: Floats) -> Floats:
        """Invert `own`."""
        template, own = self._knots()
        onward = self.way * (places - own[0])
        onward = onward % 1 if self.path.closed else onward
        return np.asarray(np.interp(onward, self.way * (own - own[0]), template))

    def _knots(self) -> tuple[Floats, Floats]:
        own = np.append(self.places, self.places[0] + self.way) if self.path.closed else self.places
        return np.linspace(0, 1, len(own)), own


def mean_curve(curves: Sequence[Warped], linears: Sequence[Floats], shifts: Sequence[Floats]) -> MeanCurve:
    """Average some curves, each under a similarity ``points @ linear + shift``."""
    points, tangents = [], []
    for curve, linear, shift in zip(curves, linears, shifts, strict=True):
        points.append(curve.path.at(curve.places) @ linear + shift)
        turned = interpolate(curve.path.tangents, curve.places, curve.path.closed) @ linear
        tangents.append(curve.way * turned / np.linalg.norm(linear[0]))
    return MeanCurve(np.mean(points, axis=0), np.mean(tangents, axis=0), curves[0].path.closed)


def _pack(values: Floats) -> str:
    """Numbers as text, without loss."""
    return base64.b64encode(np.ascontiguousarray(values, dtype="<f8").tobytes()).decode()


def _unpack(text: str) -> Floats:
    """Invert `_pack`, but for the layout."""
    return np.frombuffer(base64.b64decode(text), dtype="<f8")
