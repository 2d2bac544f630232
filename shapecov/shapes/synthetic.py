"""Synthetic shapes, for trying things out."""

import numpy as np
import xarray as xr

from shapecov._memory import require_memory
from shapecov._typing import Seed
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import from_array
from shapecov.shapes.resample import resample_polyline
from shapecov.stats.checks import generator, whole_number

_RIPPLES = np.arange(2, 9)


def simulate(count: int = 20, landmarks: int = 50, seed: Seed = 0) -> xr.DataArray:
    """Make synthetic open curves that resemble the notch of a femur.

    They vary in depth, width, lean and ripple, carry digitising error, and each lies in a pose of its own.

    Parameters
    ----------
    count : int
        The number of specimens.
    landmarks : int
        The number of points on each, evenly spaced by arc length.
    seed : int or numpy.random.Generator

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        With the ids ``synthetic_1``, ``synthetic_2`` and so on.
    """
    count, landmarks = whole_number(count, "count"), whole_number(landmarks, "landmarks", 4)
    require_memory(64.0 * count * landmarks, f"Simulating {count:,} shapes", "Ask for fewer.")
    rng, angle = generator(seed), np.linspace(0, np.pi, max(400, 2 * landmarks))
    shapes = np.empty((count, landmarks, 2))
    for shape in shapes:
        depth, bulge, lean, size, turn = rng.normal([0, 0.12, 0, 3, 0], [0.12, 0.06, 0.08, 0.1, 0.2])
        ripple = 1 + rng.normal(0, 0.06 / _RIPPLES**1.5) @ np.sin(np.outer(_RIPPLES, angle))
        height = np.exp(depth) * np.sin(angle)
        notch = ripple * (-np.cos(angle) / 2 - bulge * np.sin(2 * angle) + (lean + 1j) * height)
        notch = notch * np.exp(size + 1j * turn) + complex(*rng.normal(50, 5, 2))
        shape[:] = resample_polyline(np.column_stack([notch.real, notch.imag]), landmarks, closed=False)
        shape += rng.normal(0, 0.002 * np.exp(size), shape.shape)
    ids = [f"synthetic_{number}" for number in range(1, count + 1)]
    curves = [Curve(range(landmarks), name="notch")]
    return from_array(shapes, curves=curves, ids=ids).assign_attrs(notes="These shapes are synthetic.")
