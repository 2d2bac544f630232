"""Shapes in xarray: their layout, curves, resampling and alignment."""

from shapecov.shapes.alignment import align, unalign
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import from_array, get_curves
from shapecov.shapes.outlines import from_outlines
from shapecov.shapes.synthetic import simulate

__all__ = ["Curve", "align", "from_array", "from_outlines", "get_curves", "simulate", "unalign"]
