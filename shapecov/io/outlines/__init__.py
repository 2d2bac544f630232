"""Reading outlines from 2D masks, from drawn regions and from tables."""

from shapecov.io.outlines.files import holds_outlines
from shapecov.io.outlines.reading import read_outlines

__all__ = ["holds_outlines", "read_outlines"]
