"""Shapes in xarray: their layout, curves, resampling and alignment."""

from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import from_array, get_curves

__all__ = ["Curve", "from_array", "get_curves"]
