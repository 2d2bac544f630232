"""Shapes in xarray: their layout, curves, geometry, alignment and symmetry."""

from shapecov._moved import still_offered
from shapecov.shapes.alignment import align, unalign
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import from_array, get_curves
from shapecov.shapes.synthetic import simulate

__all__ = ["Curve", "align", "from_array", "from_outlines", "get_curves", "simulate", "unalign"]
__getattr__ = still_offered(__name__, "from_outlines")
