"""The uncertainty of a completion as lengths, for tables and pictures."""

import numpy as np
import xarray as xr

from shapecov._typing import Floats
from shapecov.completion.calibration import region_bound
from shapecov.shapes.meshes import Surface, get_faces, has_faces
from shapecov.shapes.meshes.surface import normal_variance


def landmark_errors(one: xr.Dataset) -> tuple[Floats, Floats]:
    """Of one completed shape: each landmark's expected squared miss (k,), and its 95% region's reach (k,).

    The reach is the longest half-axis. On a surface both are taken along the normal, because a vertex that
    slips within the surface is no error.
    """
    covariance = one["covariance"].values
    if has_faces(one):
        variances = normal_variance(Surface(one["position"].values, get_faces(one)).normals, covariance)
        return variances, np.sqrt(region_bound(1) * variances)
    variances = np.maximum(np.linalg.eigvalsh(covariance), 0)
    return variances.sum(axis=1), np.sqrt(region_bound(one.sizes["axis"]) * variances[:, -1])
