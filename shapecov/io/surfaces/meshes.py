"""Reading mesh files, with their vertices in order, and noticing a file that was cut short."""

import codecs
import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats, Ints
from shapecov.io.surfaces.extras import parsing, require
from shapecov.io.surfaces.polygons import no_mesh, triangulate
from shapecov.io.surfaces.vtk_legacy import parse_vtk
from shapecov.io.surfaces.vtk_xml import parse_vtp
from shapecov.shapes.meshes import Surface

Mesh = tuple[Floats, Ints]

_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
# 3D Slicer states the frame in a comment near the top of the file, or in XML by the codes of its letters.
_FRAMES = {"RAS": rb'SPACE=RAS|"SPACE"[^<]*82 65 83', "LPS": rb'SPACE=LPS|"SPACE"[^<]*76 80 83'}


def read_mesh(path: Path, suffix: str) -> Surface:
    """The mesh in a file, as it stands."""
    kind, parse = MESH_FORMATS[suffix]
    with parsing(kind), np.errstate(all="ignore"):
        data = _as_plain_text(path.read_bytes())
        if not data.strip():
            raise ShapecovError("The file is empty. Export it again.")
        vertices, faces = parse(data)
    frame = next((name for name, pattern in _FRAMES.items() if re.search(pattern, data[:2000])), "")
    return Surface(vertices, faces, source=str(path), frame=frame)


def _as_plain_text(data: bytes) -> bytes:
    """Undo the byte-order marks and wide characters of Windows. Binary files begin with neither."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _load(data: bytes, kind: str) -> Mesh:
    options = {"process": False, "maintain_order": True, "fix_texture": False, "skip_materials": True}
    mesh = require("trimesh").load(io.BytesIO(data), kind, **options)
    if not hasattr(mesh, "vertices"):
        raise no_mesh()
    return mesh.vertices, getattr(mesh, "faces", np.empty((0, 3), dtype=np.intp))


def _parse_stl(data: bytes) -> Mesh:
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    # The word "solid" proves nothing, as many binary files begin with it too.
    if _STL_HEADER <= (end := _STL_HEADER + _STL_TRIANGLE * count) <= len(data) and b"\0" in data[:1000]:
        if not count:
            raise no_mesh()
        return _load(data[:end], "stl")
    text = data.lower()
    if text.rfind(b"endsolid") <= text.rfind(b"facet"):
        raise EOFError
    corners = np.array(re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", text), dtype=float)
    return corners, np.arange(len(corners)).reshape(-1, 3)


def _parse_ply(data: bytes) -> Mesh:
    header, body = re.split(rb"end_header[ \t]*\r?\n", data, maxsplit=1)
    counts = {name: int(count) for name, count in re.findall(rb"(?m)^element\s+(\w+)\s+(\d+)", header)}
    if not counts.get(b"vertex"):
        raise no_mesh()
    if re.search(rb"format\s+ascii", header):
        rows = [row for row in body.splitlines() if row.strip()]
        if len(rows) < sum(counts.values()):
            raise EOFError
        body = b"\n".join(rows)
    # A comment may be in any code page.
    header = re.sub(rb"(?m)^(comment|obj_info).*\n", b"", header)
    vertices, faces = _load(header + b"end_header\n" + body, "ply")
    if len(faces) < counts.get(b"face", 0):
        raise EOFError
    return vertices, faces


def _parse_obj(data: bytes) -> Mesh:
    """Only the geometry. trimesh would split and reorder the vertices by their textures and materials."""
    vertices: list[list[bytes]] = []
    corners, sizes = [], []
    for line in re.sub(rb"/\S*|#[^\r\n]*|\\\r?\n", b" ", data).splitlines():
        key, *words = line.split() or [b""]
        if key == b"v":
            vertices.append(words[:3])
        elif key == b"f":
            corners += [number - 1 if number > 0 else len(vertices) + number for number in map(int, words)]
            sizes.append(len(words))
    if min(sizes, default=3) < 3:
        raise EOFError
    return np.array(vertices, dtype=float), triangulate(np.array(corners, np.intp), np.array(sizes, np.intp))


def _parse_off(data: bytes) -> Mesh:
    text = re.split(rb"OFF", re.sub(rb"#[^\r\n]*", b"", data), maxsplit=1)[1]
    counts, *rows = filter(None, map(bytes.split, text.splitlines()))
    points, polygons = int(counts[0]), int(counts[1])
    listed = rows[points : points + polygons]
    sizes = np.array([row[0] for row in listed], dtype=np.intp)
    corners = np.array([word for row in listed for word in row[1 : 1 + int(row[0])]], dtype=np.intp)
    if len(rows) < points + polygons or len(corners) < sizes.sum():
        raise EOFError
    return np.array([row[:3] for row in rows[:points]], dtype=float), triangulate(corners, sizes)


MESH_FORMATS: dict[str, tuple[str, Callable[[bytes], Mesh]]] = {
    ".stl": ("STL", _parse_stl),
    ".ply": ("PLY", _parse_ply),
    ".obj": ("OBJ", _parse_obj),
    ".off": ("OFF", _parse_off),
    ".vtk": ("VTK polydata", parse_vtk),
    ".vtp": ("VTK polydata", parse_vtp),
}
