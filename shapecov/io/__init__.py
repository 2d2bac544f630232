"""Reading and writing landmark files."""

from shapecov.io.reading import read, read_traces
from shapecov.io.writing import check_writable, source_files, write, write_table

__all__ = ["check_writable", "read", "read_traces", "source_files", "write", "write_table"]
