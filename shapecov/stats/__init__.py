"""The power inverse Wishart distribution, its MAP covariance and their theory, on plain arrays."""

from importlib import import_module
from typing import TYPE_CHECKING

# Names load on first use: scikit-learn is an extra, and much of scipy is slow to import.
_HOMES = {
    "distribution": ["PowerInverseWishart"],
    "estimator": ["PowerInverseWishartCovariance"],
    "extremes": ["limiting_bias", "tracy_widom", "tracy_widom_scaling"],
    "map": [
        "floor_and_shrinkage",
        "from_floor_and_shrinkage",
        "map_bounds",
        "map_covariance",
        "map_eigenvalues",
    ],
    "predictive": ["Predictive", "loo_predictive"],
    "risk": [
        "RiskStudy",
        "decaying_spectrum",
        "linear_risk",
        "matched_shrinkage",
        "optimal_linear",
        "simulate_risk",
    ],
}

# A star import must work without the extra.
__all__ = [name for home, names in _HOMES.items() if home != "estimator" for name in names]

if TYPE_CHECKING:
    from shapecov.stats.distribution import PowerInverseWishart as PowerInverseWishart
    from shapecov.stats.estimator import PowerInverseWishartCovariance as PowerInverseWishartCovariance
    from shapecov.stats.extremes import limiting_bias as limiting_bias
    from shapecov.stats.extremes import tracy_widom as tracy_widom
    from shapecov.stats.extremes import tracy_widom_scaling as tracy_widom_scaling
    from shapecov.stats.map import floor_and_shrinkage as floor_and_shrinkage
    from shapecov.stats.map import from_floor_and_shrinkage as from_floor_and_shrinkage
    from shapecov.stats.map import map_bounds as map_bounds
    from shapecov.stats.map import map_covariance as map_covariance
    from shapecov.stats.map import map_eigenvalues as map_eigenvalues
    from shapecov.stats.predictive import Predictive as Predictive
    from shapecov.stats.predictive import loo_predictive as loo_predictive
    from shapecov.stats.risk import RiskStudy as RiskStudy
    from shapecov.stats.risk import decaying_spectrum as decaying_spectrum
    from shapecov.stats.risk import linear_risk as linear_risk
    from shapecov.stats.risk import matched_shrinkage as matched_shrinkage
    from shapecov.stats.risk import optimal_linear as optimal_linear
    from shapecov.stats.risk import simulate_risk as simulate_risk
else:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
