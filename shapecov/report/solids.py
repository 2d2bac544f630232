"""3D scenes as data for the page's viewer, templates/viewer.js."""

from base64 import b64encode
from dataclasses import asdict
from typing import Any

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.completion.calibration import region_bound
from shapecov.plot.scenes.scene import Layer, Scene
from shapecov.plot.scenes.views import View
from shapecov.plot.style import LAMP, LIGHTS, REGION_EDGE, REGION_FILL

# Numbers take 16 bits each, which places a point to 1 part in 65,000 of its shape. The least value is NaN.
_LARGEST = np.iinfo(np.int16).max


class Solids:
    """The 3D scenes of one page. An array that several share, such as the faces, is kept once."""

    def __init__(self) -> None:
        self._arrays: dict[tuple[Any, ...], int] = {}
        self._scenes: list[dict[str, Any]] = []

    def __bool__(self) -> bool:
        return bool(self._scenes)

    @property
    def data(self) -> dict[str, Any]:
        """All of it, for JSON."""
        look = {"lamp": LAMP, "lights": LIGHTS, "fill": REGION_FILL, "edge": REGION_EDGE}
        return {"arrays": list(self._arrays), "scenes": self._scenes, "look": look}

    def add(self, scene: Scene, view: View, points: Floats, linked: bool) -> int:
        """Keep a scene that must hold `points` (m, 3), and return its number. `linked` ones turn together."""
        seen = points @ view.basis.T
        low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
        radius = float(np.nanmax(np.linalg.norm(seen - (low + high) / 2, axis=1)))
        self._scenes.append(
            {
                "layers": [self._layer(layer) for layer in scene.layers],
                "basis": view.basis.tolist(),
                "centre": ((low + high) / 2 @ view.basis).tolist(),
                "radius": radius,
                "extents": (high - low)[:2].tolist(),
                "scale": scene.scale
                and {name: getattr(scene.scale, name) for name in ("limit", "signed", "stops")},
                "ruler": None if scene.units.is_relative else scene.units.ruler(2 * radius),
                "amount": scene.amount,
                "magnify": scene.magnify,
                "linked": linked,
            }
        )
        return len(self._scenes) - 1

    def _layer(self, layer: Layer) -> dict[str, Any]:
        entry = {"form": layer.form, **asdict(layer.pen), "size": round(layer.size, 2)}
        arrays = {"points": layer.points, "step": layer.step, "values": layer.values}
        if layer.covariance is not None:
            variances, axes = np.linalg.eigh(layer.covariance * region_bound(3))
            arrays["halfAxes"] = (axes * np.sqrt(np.maximum(variances, 0))[:, None]).transpose(0, 2, 1)
            entry["outlined"] = np.flatnonzero(np.asarray(layer.outlined)).tolist()
        entry |= {name: self._numbers(values) for name, values in arrays.items() if values is not None}
        if layer.faces is not None:
            entry["joins"] = self._indices(layer.faces)
        if layer.form == "lines":
            entry["joins"] = self._indices(
                np.concatenate([np.c_[path[:-1], path[1:]] for path in layer.paths])
            )
        return entry | ({"numbers": layer.numbers} if layer.numbers else {})

    def _numbers(self, values: Floats) -> int:
        rows = np.ma.masked_invalid(values.reshape(len(values), -1))
        middle = ((rows.min(axis=0) + rows.max(axis=0)) / 2).filled(0)
        step = float(np.abs(rows - middle).filled(0).max()) / _LARGEST or 1.0
        packed = np.round((rows - middle).filled(step * (-_LARGEST - 1)) / step).astype("<i2")
        return self._keep("Int16", packed, step, *middle.tolist())

    def _indices(self, indices: Ints) -> int:
        bits = 16 if indices.max(initial=0) < 2**16 else 32
        return self._keep(f"Uint{bits}", indices.astype(f"<u{bits // 8}"))

    def _keep(self, kind: str, packed: np.ndarray[Any, Any], *decoding: float) -> int:
        return self._arrays.setdefault(
            (kind, b64encode(packed.tobytes()).decode(), *decoding), len(self._arrays)
        )
