"""The power inverse Wishart distribution, its MAP covariance and their theory, on plain arrays."""

from importlib import import_module
from typing import TYPE_CHECKING

# Names load on first use: scikit-learn is an extra, and scipy's optimisers are slow to import.
_HOMES = {
    "map": [
        "floor_and_shrinkage",
        "from_floor_and_shrinkage",
        "map_bounds",
        "map_covariance",
        "map_eigenvalues",
    ],
    "predictive": ["Predictive", "loo_predictive"],
}

__all__ = [name for names in _HOMES.values() for name in names]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
