"""Corresponding vertices for surfaces: one mesh, posed, deformed and projected onto each."""

from shapecov.correspondence.surfaces.shapes import from_surfaces

__all__ = ["from_surfaces"]
