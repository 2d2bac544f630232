"""Statistical shape analysis from few annotations."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# Names load on first use, so that `shapecov --help` does not wait for scipy and xarray.
_HOMES = {
    "_errors": ["ShapecovError", "ShapecovWarning"],
    "io": ["read", "read_traces", "write"],
    "io.outlines": ["read_outlines"],
    "io.surfaces": ["read_surfaces"],
    "shapes.meshes": ["Surface", "get_faces"],
    "priors": [
        "Bending",
        "BlockAR1",
        "CurveKernel",
        "CustomPsi",
        "Localisation",
        "Nugget",
        "Prior",
        "SpatialKernel",
    ],
    "shapes": ["Curve", "align", "from_array", "get_curves", "simulate", "unalign"],
    "stats": ["PowerInverseWishart", "loo_predictive", "map_covariance"],
    "correspondence": ["from_outlines", "from_surfaces", "slide"],
    "model": ["Model", "fit", "load"],
    "analysis": ["evaluate", "regress", "screen"],
}
_SUBPACKAGES = ["plot", "stats"]

__all__ = [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from shapecov import plot as plot
    from shapecov import stats as stats
    from shapecov._errors import ShapecovError as ShapecovError
    from shapecov._errors import ShapecovWarning as ShapecovWarning
    from shapecov.analysis import *  # noqa: F403
    from shapecov.correspondence import *  # noqa: F403
    from shapecov.io import read as read
    from shapecov.io import read_traces as read_traces
    from shapecov.io import write as write
    from shapecov.io.outlines import read_outlines as read_outlines
    from shapecov.io.surfaces import read_surfaces as read_surfaces
    from shapecov.model import Model as Model
    from shapecov.model import fit as fit
    from shapecov.model import load as load
    from shapecov.priors import *  # noqa: F403
    from shapecov.shapes import Curve as Curve
    from shapecov.shapes import align as align
    from shapecov.shapes import from_array as from_array
    from shapecov.shapes import get_curves as get_curves
    from shapecov.shapes import simulate as simulate
    from shapecov.shapes import unalign as unalign
    from shapecov.shapes.meshes import Surface as Surface
    from shapecov.shapes.meshes import get_faces as get_faces
    from shapecov.stats import PowerInverseWishart as PowerInverseWishart
    from shapecov.stats import loo_predictive as loo_predictive
    from shapecov.stats import map_covariance as map_covariance
else:

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *_SUBPACKAGES]
