"""Reading mesh files, with their vertices in order, and noticing a file that was cut short."""

import codecs
import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from shapecov._errors import ShapecovError
from shapecov.io.extras import parsing, require
from shapecov.io.surfaces.polygons import Mesh, no_mesh, triangulate
from shapecov.io.surfaces.vtk_legacy import parse_vtk
from shapecov.io.surfaces.vtk_xml import parse_vtp
from shapecov.shapes.meshes import Surface

_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
# The header of a PLY that has only vertices and faces, and whose faces have only their corners.
_PLAIN_PLY = re.compile(
    rb"1\.0\s+element vertex (?P<vertices>\d+)\s+(?P<columns>(property \w+ \S+\s+)+)"
    rb"element face (?P<faces>\d+)\s+property list u(char|int8) u?int(32)? \w+\s*$"
)
_PLY_BYTES = {  # The other types take 4.
    **dict.fromkeys(b"char uchar int8 uint8".split(), 1),
    **dict.fromkeys(b"short ushort int16 uint16".split(), 2),
    **dict.fromkeys(b"double float64".split(), 8),
}


def read_mesh(path: Path, suffix: str) -> Surface:
    """The mesh in a file, as it stands."""
    kind, parse = MESH_FORMATS[suffix]
    with parsing(kind), np.errstate(all="ignore"):
        data = _as_plain_text(path.read_bytes())
        if not data.strip():
            raise ShapecovError("The file is empty. Export it again.")
        try:
            vertices, faces, frame = parse(data)
        except ValueError as error:
            if re.search(r"float: b?'[-+]?\d+,\d", str(error)):
                raise ShapecovError(
                    f"Its numbers have decimal commas, which {kind} does not allow. Replace them with points."
                ) from None
            raise
    if len(vertices) and not len(faces):
        raise ShapecovError(
            f"The mesh has no faces, only points, and {kind} is not read as landmarks. Export it as a "
            "surface of triangles or, if the points are landmarks, as rows of x y z."
        )
    if stated := re.search(rb"SPACE=(RAS|LPS)", data[:2000]):  # 3D Slicer's comment
        frame = stated[1].decode()
    return Surface(vertices, faces, source=str(path), frame=frame)


def _as_plain_text(data: bytes) -> bytes:
    """Undo byte-order marks, wide characters and bare carriage returns. A binary file stays as it is."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    if b"\n" not in data and b"\0" not in data:
        data = data.replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8)


def _load(data: bytes, kind: str) -> Mesh:
    options = {"process": False, "maintain_order": True, "fix_texture": False, "skip_materials": True}
    mesh = require("trimesh").load(io.BytesIO(data), kind, **options)
    if not hasattr(mesh, "vertices"):
        raise no_mesh()
    return Mesh(mesh.vertices, getattr(mesh, "faces", np.empty((0, 3), dtype=np.intp)))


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
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


def _parse_ply(data: bytes) -> Mesh:
    header, body = re.split(rb"end_header[ \t]*\r?\n", data, maxsplit=1)
    counts = {name: int(count) for name, count in re.findall(rb"(?m)^element\s+(\w+)\s+(\d+)", header)}
    if not counts.get(b"vertex"):
        raise no_mesh()
    # A comment may be in any code page.
    header = re.sub(rb"(?m)^(comment|obj_info).*\n", b"", header)
    if re.search(rb"format\s+ascii", header):
        rows = [row for row in body.splitlines() if row.strip()]
        last = rows[sum(counts.values()) - 1].split()
        if list(counts)[-1] == b"face" and counts[b"face"] and len(last) <= int(last[0]):
            raise EOFError
        body = b"\n".join(rows)
    else:
        header, body = _only_triangles(header, body)
    mesh = _load(header + b"end_header\n" + body, "ply")
    if len(mesh.faces) < counts.get(b"face", 0):
        raise EOFError
    return mesh


def _only_triangles(header: bytes, body: bytes) -> tuple[bytes, bytes]:
    """Split the polygons of a binary PLY. Blender mixes them with triangles, which trimesh cannot read."""
    if not (layout := _PLAIN_PLY.search(header)):
        return header, body
    start = int(layout["vertices"]) * sum(_PLY_BYTES.get(kind, 4) for kind in layout["columns"].split()[1::3])
    if len(body) - start == 13 * int(layout["faces"]):  # A triangle takes 1 + 3 * 4 bytes.
        return header, body
    at, triangles = start, []
    for _ in range(int(layout["faces"])):
        first, end = body[at + 1 : at + 5], at + 1 + 4 * body[at]
        triangles += [b"\3" + first + body[second : second + 8] for second in range(at + 5, end - 4, 4)]
        at = end
    header = header[: layout.start("faces")] + b"%d" % len(triangles) + header[layout.end("faces") :]
    return header, body[:start] + b"".join(triangles)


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
    faces = triangulate(np.array(corners, np.intp), np.array(sizes, np.intp))
    return Mesh(np.array(vertices, dtype=float), faces)


def _parse_off(data: bytes) -> Mesh:
    text = re.split(rb"OFF", re.sub(rb"#[^\r\n]*", b"", data), maxsplit=1)[1]
    counts, *rows = filter(None, map(bytes.split, text.splitlines()))
    points, polygons = int(counts[0]), int(counts[1])
    listed = rows[points : points + polygons]
    sizes = np.array([row[0] for row in listed], dtype=np.intp)
    corners = np.array([word for row in listed for word in row[1 : 1 + int(row[0])]], dtype=np.intp)
    if len(rows) < points + polygons or len(corners) < sizes.sum():
        raise EOFError
    return Mesh(np.array([row[:3] for row in rows[:points]], dtype=float), triangulate(corners, sizes))


MESH_FORMATS: dict[str, tuple[str, Callable[[bytes], Mesh]]] = {
    ".stl": ("STL", _parse_stl),
    ".ply": ("PLY", _parse_ply),
    ".obj": ("OBJ", _parse_obj),
    ".off": ("OFF", _parse_off),
    ".vtk": ("VTK polydata", parse_vtk),
    ".vtp": ("VTK polydata", parse_vtp),
}
