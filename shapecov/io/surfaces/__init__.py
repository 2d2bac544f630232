"""Reading surfaces from meshes, label volumes and radiotherapy structures, and writing meshes."""

from shapecov.io.surfaces.reading import holds_surfaces, read_surfaces

__all__ = ["holds_surfaces", "read_surfaces"]
