"""Reading VTK's XML polydata (.vtp): as text, inline or appended, and packed or not."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.io.surfaces.polygons import Mesh, check_bytes, no_mesh, triangulate

_SPACE = "PolyData/FieldData/*[@Name='SPACE']"
# Each takes a packed part and the most bytes that it may give.
_UNPACKERS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda part, most: zlib.decompressobj().decompress(part, most),
    "vtkLZMADataCompressor": lambda part, most: lzma.LZMADecompressor().decompress(part, most),
}


def parse_vtp(data: bytes) -> Mesh:
    """The vertices (v, 3) and triangles (f, 3) of a file, with all its pieces together."""
    if b"<!DOCTYPE" in data[:2000]:  # VTK writes none, and its entities can swell without bound.
        raise ValueError
    appended, raw = b"", False
    if found := re.search(rb"<AppendedData([^>]*)>\s*_", data):  # Raw bytes are no XML.
        appended, raw = data[found.end() : data.rindex(b"</AppendedData")], b"raw" in found[1]
        data = data[: found.start()] + b"</VTKFile>"
    root = ElementTree.fromstring(data)
    arrays, faces = _Arrays(root, appended, raw), [np.empty((0, 3), dtype=np.intp)]
    vertices: list[Floats] = []
    for piece in root.iterfind("PolyData/Piece"):
        if not int(piece.get("NumberOfPoints", 0)):
            continue
        for kind in ("Polys", "Strips"):
            if int(piece.get(f"NumberOf{kind}", 0)):
                corners, ends = (
                    arrays.read(piece, f"{kind}/DataArray[@Name='{name}']").astype(np.intp)
                    for name in ("connectivity", "offsets")
                )
                triangles = triangulate(corners, np.diff(ends, prepend=0), strips=kind == "Strips")
                faces.append(triangles + sum(map(len, vertices)))
        vertices.append(arrays.read(piece, "Points/DataArray").reshape(-1, 3).astype(float))
    if not vertices:
        raise no_mesh()
    return Mesh(np.concatenate(vertices), np.concatenate(faces), arrays.frame())


@dataclass(frozen=True)
class _Arrays:
    """The arrays of one file, wherever it keeps them."""

    root: ElementTree.Element
    appended: bytes
    raw: bool

    def read(self, piece: ElementTree.Element, path: str) -> NDArray[np.generic]:
        element = piece.findall(path)[0]
        if element.get("format") == "ascii":
            return np.array((element.text or "").split(), dtype=float)
        if element.get("format") == "appended":
            start = int(element.attrib["offset"])
            offsets = [int(each.get("offset", 0)) for each in self.root.iter()]
            block = self.appended[start : min((at for at in offsets if at > start), default=None)]
            block = block if self.raw else _decode(block)
        else:
            block = _decode((element.text or "").encode())
        return np.frombuffer(self._unpack(block), self._type(element.attrib["type"]))

    def frame(self) -> str:
        """The frame that 3D Slicer states in a field, by the codes of its letters."""
        if self.root.find(_SPACE) is None:
            return ""
        name = self.read(self.root, _SPACE).astype(np.uint8).tobytes().rstrip(b"\0")
        return name.decode() if name in (b"RAS", b"LPS") else ""

    def _type(self, name: str) -> np.dtype[np.generic]:
        kind = np.dtype("uint8" if name == "String" else name.lower())
        return kind.newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _unpack(self, block: bytes) -> bytes:
        """A block begins with its length, or with a table of its packed parts."""
        word, packer = self._type(self.root.get("header_type", "UInt32")), self.root.get("compressor")
        first = int(np.frombuffer(block, word, 1)[0])
        if not packer:
            return np.frombuffer(block, np.uint8, first, word.itemsize).tobytes()
        if packer not in _UNPACKERS:
            raise ShapecovError(f"The file is packed by {packer}. Save it with ZLib, or with no compression.")
        _, full, _, *sizes = np.frombuffer(block, word, 3 + first).tolist()
        check_bytes(first * full)
        ends = np.cumsum([(3 + first) * word.itemsize, *sizes])
        parts = (block[end - size : end] for end, size in zip(ends[1:], sizes, strict=True))
        return b"".join(_UNPACKERS[packer](part, max(full, 1)) for part in parts)


def _decode(text: bytes) -> bytes:
    """Base64, in which the table and the data may each end in padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))
