"""Giving outlines and surfaces landmarks that correspond between specimens."""

from shapecov.correspondence.outlines import from_outlines
from shapecov.correspondence.sliding import slide
from shapecov.correspondence.surfaces import from_surfaces

__all__ = ["from_outlines", "from_surfaces", "slide"]
