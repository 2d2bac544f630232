"""Synthetic solids whose measures are known, and files of them that shapecov had no part in writing."""

import base64
import lzma
import struct
import zlib

import numpy as np

# A box of 2 by 3 by 5, with its sides wound outward.
CORNERS = np.array([[x, y, z] for x in (10, 12) for y in (-1.5, 1.5) for z in (0.25, 5.25)])
QUADS = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
TRIANGLES = QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
STRIPS = QUADS[:, [0, 1, 3, 2]]


def volume(surface):
    """What a closed surface encloses, which is negative if it is inside out."""
    return np.linalg.det(surface.vertices[surface.faces]).sum() / 6


def centre(surface):
    """The centre of the solid within a closed surface."""
    triangles = surface.vertices[surface.faces]
    return np.average(triangles.sum(axis=1) / 4, axis=0, weights=np.linalg.det(triangles))


def is_closed(surface):
    """Whether each edge is walked once in each direction."""
    edges = surface.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()
    return sorted(edges) == sorted([b, a] for a, b in edges) and len(set(map(tuple, edges))) == len(edges)


def lines(prefix, rows):
    return "".join(f"{prefix}{' '.join(map(str, row))}\n" for row in np.asarray(rows).tolist())


def stl_text(vertices=CORNERS, faces=TRIANGLES):
    facets = (
        f"facet normal 0 0 0\nouter loop\n{lines('vertex ', vertices[face])}endloop\nendfacet\n"
        for face in faces
    )
    return f"solid box\n{''.join(facets)}endsolid box\n".encode()


def stl_binary(vertices=CORNERS, faces=TRIANGLES, header=b"solid, as many binary files begin"):
    facets = (struct.pack("<12fH", 0, 0, 0, *vertices[face].ravel(), 0) for face in faces)
    return header.ljust(80) + struct.pack("<I", len(faces)) + b"".join(facets)


def ply(vertices=CORNERS, faces=QUADS, order=None):
    form = {None: "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {form} 1.0\ncomment a box\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    ).encode()
    size = faces.shape[1]
    if not order:
        return header + (lines("", vertices) + lines(f"{size} ", faces)).encode()
    packed = (struct.pack(f"{order}B{size}i", size, *face) for face in faces)
    return header + vertices.astype(f"{order}f4").tobytes() + b"".join(packed)


def obj(vertices=CORNERS, faces=QUADS):
    return (lines("v ", vertices) + lines("f ", faces + 1)).encode()


def off(vertices=CORNERS, faces=QUADS):
    body = lines("", vertices) + lines(f"{faces.shape[1]} ", faces)
    return f"OFF\n{len(vertices)} {len(faces)} 0\n{body}".encode()


def vtk(vertices=CORNERS, faces=QUADS, *, binary=False, version="4.2", cells="POLYGONS", title="a box"):
    def numbers(values, kind):
        return (
            values.astype(kind).tobytes() + b"\n" if binary else lines("", values.reshape(1, -1)).encode()
        ).decode("latin-1")

    count, size = faces.shape
    text = f"# vtk DataFile Version {version}\n{title}\n{'BINARY' if binary else 'ASCII'}\nDATASET POLYDATA\n"
    text += f"POINTS {len(vertices)} float\n{numbers(vertices, '>f4')}"
    if version == "4.2":
        text += f"{cells} {count} {count * (size + 1)}\n{numbers(np.insert(faces, 0, size, axis=1), '>i4')}"
    else:
        text += f"{cells} {count + 1} {faces.size}\n"
        text += f"OFFSETS vtktypeint64\n{numbers(size * np.arange(count + 1), '>i8')}"
        text += f"CONNECTIVITY vtktypeint64\n{numbers(faces, '>i8')}"
    return text.encode("latin-1")


def vtp(vertices=CORNERS, faces=QUADS, *, place="ascii", packer=None, order="<", word="u4", cells="Polys"):
    """`place` is ascii, inline, or raw or base64 for data that are appended."""
    appended = bytearray()

    def blocks(data):
        if not packer:
            return [np.array([len(data)], order + word).tobytes() + data]
        pack = {"ZLib": zlib.compress, "LZMA": lambda part: lzma.compress(part, preset=0)}.get(packer, bytes)
        parts = [pack(data[at : at + 40]) for at in range(0, len(data), 40)]
        table = np.array([len(parts), 40, len(data) % 40, *map(len, parts)], order + word)
        return [table.tobytes(), b"".join(parts)]

    def array(name, values, kind):
        start = f'<DataArray type="{kind}" Name="{name}"'
        if place == "ascii":
            return f'{start} format="ascii">{lines("", values.reshape(1, -1))}</DataArray>'
        parts = blocks(values.astype(np.dtype(kind.lower()).newbyteorder(order)).tobytes())
        data = b"".join(parts if place == "raw" else map(base64.b64encode, parts))
        if place == "inline":
            return f'{start} format="binary">\n{data.decode()}\n</DataArray>'
        appended.extend(data)
        return f'{start} format="appended" offset="{len(appended) - len(data)}"/>'

    ends = faces.shape[1] * np.arange(1, len(faces) + 1)
    text = (
        f'<VTKFile type="PolyData" byte_order="{"Big" if order == ">" else "Little"}Endian" '
        f'header_type="UInt{8 * int(word[1])}"' + f' compressor="vtk{packer}DataCompressor"' * bool(packer)
    )
    text += (
        f'><PolyData><Piece NumberOfPoints="{len(vertices)}" NumberOf{cells}="{len(faces)}">'
        f"<Points>{array('Points', vertices, 'Float32')}</Points><{cells}>"
        f"{array('connectivity', faces, 'Int64')}{array('offsets', ends, 'Int32')}</{cells}>"
        "</Piece></PolyData>"
    )
    tail = b'<AppendedData encoding="%s">\n _%s\n</AppendedData>' % (place.encode(), appended)
    return text.encode() + tail * bool(appended) + b"</VTKFile>"
