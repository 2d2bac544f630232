"""Triangle meshes: the surface itself, the faces that shapes carry, and geometry on them."""

from shapecov.shapes.meshes.faces import get_faces, has_faces, with_faces
from shapecov.shapes.meshes.surface import Surface
from shapecov.shapes.meshes.synthetic import simulate_bones

__all__ = ["Surface", "get_faces", "has_faces", "simulate_bones", "with_faces"]
