"""Statistical shape analysis from few annotations."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that `shapecov --help` does not wait for scipy and xarray.
_HOMES = {
    "_errors": ["ShapecovError", "ShapecovWarning"],
    "io": ["read", "write"],
    "priors": ["BlockAR1", "CurveKernel", "Localisation", "Nugget", "Prior", "SpatialKernel"],
    "shapes": ["Curve", "align", "from_array", "get_curves", "unalign"],
    "stats": ["PowerInverseWishart", "loo_predictive", "map_covariance"],
    "model": ["Model", "evaluate", "fit", "load"],
}
_SUBPACKAGES = ["plot", "stats"]

__all__ = [name for names in _HOMES.values() for name in names]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *_SUBPACKAGES]
