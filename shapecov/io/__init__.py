"""Reading and writing landmarks, outlines and surfaces."""

from shapecov.io.outlines import holds_outlines, read_outlines
from shapecov.io.reading import read, read_traces
from shapecov.io.specimens import join_table
from shapecov.io.surfaces import read_surfaces
from shapecov.io.writing import check_writable, source_files, write, write_table

__all__ = [
    "check_writable",
    "holds_outlines",
    "join_table",
    "read",
    "read_outlines",
    "read_surfaces",
    "read_traces",
    "source_files",
    "write",
    "write_table",
]
