"""Giving outlines and surfaces landmarks that correspond between specimens."""

from shapecov.correspondence.outlines import from_outlines

__all__ = ["from_outlines"]
