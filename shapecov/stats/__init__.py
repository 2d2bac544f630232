"""The power inverse Wishart distribution and its MAP covariance, on plain arrays."""

from shapecov.stats.map import (
    floor_and_shrinkage,
    from_floor_and_shrinkage,
    map_bounds,
    map_covariance,
    map_eigenvalues,
)

__all__ = [
    "floor_and_shrinkage",
    "from_floor_and_shrinkage",
    "map_bounds",
    "map_covariance",
    "map_eigenvalues",
]
