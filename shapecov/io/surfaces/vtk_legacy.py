"""Reading VTK's legacy polydata (.vtk), as text or binary, with the cell lists of old and new versions."""

import re

import numpy as np
from numpy.typing import NDArray

from shapecov._errors import ShapecovError
from shapecov._typing import Ints
from shapecov.io.surfaces.polygons import Mesh, no_mesh, triangulate

_TYPES = {b"float": ">f4", b"double": ">f8", b"vtktypeint64": ">i8", b"long": ">i8"}
_SECTION = re.compile(
    rb"(?im)^[ \t]*(POINTS|POLYGONS|TRIANGLE_STRIPS|POINT_DATA|CELL_DATA)[ \t]+(\d+)[ \t]*(\w*)[ \t]*\r?\n"
)
_ARRAY = re.compile(rb"(?im)^[ \t]*(?:OFFSETS|CONNECTIVITY)[ \t]+(\w+)[ \t]*\r?\n")


def parse_vtk(data: bytes) -> Mesh:
    """The vertices (v, 3) and triangles (f, 3) of a file."""
    header = re.search(rb"(?i)\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", data[:2000])
    if not header:
        raise ValueError
    if header[2].upper() != b"POLYDATA":
        raise ShapecovError(
            f"The file holds VTK's {header[2].decode()}, and only POLYDATA is a surface. In ParaView, apply "
            "Extract Surface and save that. Save a label image as NRRD or NIfTI."
        )
    stream = _Stream(data, header[1].upper() == b"BINARY")
    vertices, faces = None, [np.empty((0, 3), dtype=np.intp)]
    while (section := stream.skip_to(_SECTION)) and not section[1].upper().endswith(b"_DATA"):
        name, count = section[1].upper(), int(section[2])
        if name == b"POINTS":
            vertices = stream.numbers(3 * count, section[3]).reshape(-1, 3).astype(float)
        elif count:
            faces.append(triangulate(*_cells(stream, count, int(section[3])), strips=name != b"POLYGONS"))
    if vertices is None:
        raise no_mesh()
    return Mesh(vertices, np.concatenate(faces))


class _Stream:
    """A place in a file where lines of text alternate with runs of numbers."""

    def __init__(self, data: bytes, binary: bool) -> None:
        self.data, self.binary, self.place = data, binary, 0

    def skip_to(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        if found := pattern.search(self.data, self.place):
            self.place = found.end()
        return found

    def numbers(self, count: int, kind: bytes) -> NDArray[np.generic]:
        if self.binary:
            values = np.frombuffer(self.data, _TYPES.get(kind.lower(), ">i4"), count, self.place)
            self.place += values.nbytes
            return values
        words = self.data[self.place :].split(maxsplit=count)
        if len(words) < count:
            raise EOFError
        return np.array(words[:count], dtype=float)


def _cells(stream: _Stream, count: int, total: int) -> tuple[Ints, Ints]:
    """The corners of all cells in a row, and how many each has."""
    if _ARRAY.match(stream.data, stream.place):  # since version 5
        arrays = []
        for size in (count, total):
            if not (found := stream.skip_to(_ARRAY)):
                raise EOFError
            arrays.append(stream.numbers(size, found[1]).astype(np.intp))
        return arrays[1], np.diff(arrays[0])
    numbers = stream.numbers(total, b"int").astype(np.intp)
    starts, listed = [0], numbers.tolist()
    for _ in range(count - 1):  # Each cell begins with its size.
        starts.append(starts[-1] + max(listed[starts[-1]], 0) + 1)
    return np.delete(numbers, starts), numbers[starts]
