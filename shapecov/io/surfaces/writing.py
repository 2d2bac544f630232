"""Writing one specimen as a mesh, with the uncertainty of each vertex where the format has room."""

import base64
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shapecov._errors import ShapecovError
from shapecov.io.outgoing import Outgoing
from shapecov.shapes.meshes import Surface, get_faces
from shapecov.shapes.meshes.surface import normal_variance, unit

# PLY colours: bone where observed, and from yellow to red as the uncertainty of an estimate grows.
_OBSERVED, _SUREST, _LEAST_SURE = np.array([[225, 220, 205], [255, 215, 80], [190, 30, 40]])


@dataclass(frozen=True)
class _Mesh:
    surface: Surface
    fields: dict[str, NDArray[np.float64]]  # each (v,) or (v, 9)

    @property
    def title(self) -> str:
        """The comment by which 3D Slicer learns the frame."""
        return "Written by shapecov." + f" SPACE={self.surface.frame}" * bool(self.surface.frame)


def check_meshes(shapes: Outgoing) -> None:
    """Refuse shapes that no mesh file can hold."""
    if shapes.d != 3 or not len(get_faces(shapes.shapes)):
        raise ShapecovError(
            "These shapes have no faces, so they are no meshes. Write them as landmarks (.csv, .tps or "
            ".mrk.json), or make them with from_surfaces."
        )
    if np.isnan(shapes.values).any():
        raise ShapecovError("A mesh cannot have missing vertices. Complete the shapes, or write them as .nc.")


def render_mesh(shapes: Outgoing, specimen: int, format: str) -> bytes:
    """The file of one specimen, in one of `MESH_WRITERS`."""
    check_meshes(shapes)
    frame = shapes.fields(specimen).get("frame", "") if "pose_xx" not in shapes.shapes.coords else ""
    surface = Surface(
        shapes.values[specimen], get_faces(shapes.shapes), frame=frame * (frame in ("RAS", "LPS"))
    )
    if surface.volume < 0:  # as a mirror image is
        surface = Surface(surface.vertices, surface.faces[:, ::-1], frame=surface.frame)
    fields = {}
    if shapes.estimated is not None and shapes.covariance is not None:
        covariance = shapes.covariance[specimen]
        fields = {
            "normal_sd": np.sqrt(normal_variance(surface.normals, covariance)),
            "estimated": shapes.estimated[specimen].any(axis=1).astype(float),
            "covariance": covariance.reshape(-1, 9),
        }
    return MESH_WRITERS[format](_Mesh(surface, fields))


def _ply(mesh: _Mesh) -> bytes:
    vertices, faces = mesh.surface.vertices, mesh.surface.faces
    columns: dict[str, NDArray[np.generic]] = dict(zip("xyz", vertices.T.astype("<f8"), strict=True))
    if mesh.fields:
        spread, estimated = mesh.fields["normal_sd"], mesh.fields["estimated"] > 0
        colours = _SUREST + np.outer(spread / (spread.max() or 1), _LEAST_SURE - _SUREST)
        colours[~estimated] = _OBSERVED
        columns |= dict(zip(("red", "green", "blue"), colours.T.astype("u1"), strict=True))
        # MeshLab shows a property only if it is named quality.
        columns |= dict.fromkeys(("quality", "normal_sd"), spread.astype("<f4"))
        columns["estimated"] = estimated.astype("u1")
    kinds = {1: "uchar", 4: "float", 8: "double"}
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment {mesh.title}",
        f"element vertex {len(vertices)}",
        *(f"property {kinds[column.itemsize]} {name}" for name, column in columns.items()),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    polygons = _rows(np.full(len(faces), 3, "u1"), *faces.T.astype("<i4"))
    return "\n".join(header).encode() + _rows(*columns.values()) + polygons


def _vtk(mesh: _Mesh) -> bytes:
    vertices, faces = mesh.surface.vertices, mesh.surface.faces
    parts = [
        f"# vtk DataFile Version 4.2\n{mesh.title}\nBINARY\nDATASET POLYDATA".encode(),
        f"POINTS {len(vertices)} double".encode(),
        vertices.astype(">f8").tobytes(),
        f"POLYGONS {len(faces)} {4 * len(faces)}".encode(),
        np.insert(faces, 0, 3, axis=1).astype(">i4").tobytes(),
    ]
    if mesh.fields:
        parts += [f"POINT_DATA {len(vertices)}\nFIELD FieldData {len(mesh.fields)}".encode()]
    for name, values in mesh.fields.items():
        parts += [f"{name} {values[0].size} {len(values)} double".encode(), values.astype(">f8").tobytes()]
    return b"\n".join([*parts, b""])


def _vtp(mesh: _Mesh) -> bytes:
    def array(name: str, values: NDArray[np.generic]) -> str:
        kind, data = ("Float64", "<f8") if values.dtype.kind == "f" else ("Int64", "<i8")
        text = base64.b64encode((8 * values.size).to_bytes(4, "little") + values.astype(data).tobytes())
        return (
            f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{values[0].size}" format="binary">'
            f"{text.decode()}</DataArray>"
        )

    vertices, faces, frame = mesh.surface.vertices, mesh.surface.faces, mesh.surface.frame
    space = " ".join(map(str, [*frame.encode(), 0]))
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="PolyData" version="0.1" byte_order="LittleEndian"><PolyData>',
        f'<FieldData><Array type="String" Name="SPACE" NumberOfTuples="1" format="ascii">{space}</Array>'
        "</FieldData>" * bool(frame),
        f'<Piece NumberOfPoints="{len(vertices)}" NumberOfPolys="{len(faces)}">',
        "<PointData>",
        *(array(name, values) for name, values in mesh.fields.items()),
        "</PointData><Points>",
        array("Points", vertices),
        "</Points><Polys>",
        array("connectivity", faces.ravel()),
        array("offsets", 3 * np.arange(1, len(faces) + 1)),
        "</Polys></Piece></PolyData></VTKFile>\n",
    ]
    return "\n".join(lines).encode()


def _stl(mesh: _Mesh) -> bytes:
    surface = mesh.surface
    numbers = np.column_stack([unit(surface.area_vectors), surface.vertices[surface.faces].reshape(-1, 9)])
    triangles = _rows(*numbers.T.astype("<f4"), np.zeros(len(numbers), "<u2"))
    return mesh.title.encode().ljust(80, b"\0") + len(numbers).to_bytes(4, "little") + triangles


def _obj(mesh: _Mesh) -> bytes:
    vertices, faces = mesh.surface.vertices, mesh.surface.faces
    return f"# {mesh.title}\n{_lines('v ', vertices)}{_lines('f ', faces + 1)}".encode()


def _off(mesh: _Mesh) -> bytes:
    vertices, faces = mesh.surface.vertices, mesh.surface.faces
    return f"OFF\n{len(vertices)} {len(faces)} 0\n{_lines('', vertices)}{_lines('3 ', faces)}".encode()


def _rows(*columns: NDArray[np.generic]) -> bytes:
    """Columns of different types, packed row by row."""
    return np.column_stack([column.copy()[:, None].view("u1") for column in columns]).tobytes()


def _lines(prefix: str, table: NDArray[np.generic]) -> str:
    return "".join(f"{prefix}{a!r} {b!r} {c!r}\n" for a, b, c in table.tolist())


# Each format is named as its suffix is.
MESH_WRITERS: dict[str, Callable[[_Mesh], bytes]] = {
    "ply": _ply,
    "vtk": _vtk,
    "vtp": _vtp,
    "stl": _stl,
    "obj": _obj,
    "off": _off,
}
