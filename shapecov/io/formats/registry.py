"""The table of formats, and how a file's content selects one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from shapecov._errors import ShapecovError
from shapecov.io.formats import (
    arrays,
    foreign,
    json_points,
    keypoints,
    morphologika,
    nts,
    pts,
    slicer,
    stereomorph,
    surface_picks,
    tps,
)
from shapecov.io.outgoing import Outgoing
from shapecov.io.records import Record
from shapecov.io.source import Source
from shapecov.io.tables import layouts


@dataclass(frozen=True)
class Format:
    """How to recognise, read and perhaps write one format."""

    title: str
    suffixes: tuple[str, ...]
    recognise: Callable[[Source], bool]
    parse: Callable[[Source], list[Record]]
    render: Callable[[Outgoing], Iterator[str]] | None = None  # all specimens in one file
    render_one: Callable[[Outgoing, int, str], Iterator[str]] | None = None  # one file a specimen
    doubts: Callable[[Outgoing], Iterable[str]] = lambda shapes: ()  # about what is written


def _starts(*marks: bytes) -> Callable[[Source], bool]:
    return lambda source: source.data.startswith(marks)


def _on_request(source: Source) -> bool:
    return False


# In the order in which they are tried. A text that is nothing else is a table.
FORMATS = {
    "netcdf": Format(
        "netCDF", (".nc", ".cdf", ".nc4"), _starts(b"CDF\1", b"CDF\2", b"\x89HDF"), arrays.parse_netcdf
    ),
    "npy": Format("numpy", (".npy",), _starts(b"\x93NUMPY"), arrays.parse_npy),
    "excel": Format(
        "Excel", (".xlsx", ".xlsm"), _starts(b"PK\3\4", b"\xd0\xcf\x11\xe0"), layouts.parse_excel
    ),
    "amira": Format(
        "Amira",
        (".landmarkascii", ".landmarkbin", ".landmarks"),
        surface_picks.recognise_amira,
        surface_picks.parse_amira,
    ),
    "mrk.json": Format(
        "Slicer markups",
        (".mrk.json", ".json"),
        slicer.recognise_json,
        slicer.parse_json,
        None,
        slicer.render_json,
        slicer.json_doubts,
    ),
    "coco": Format("COCO keypoints", (), keypoints.recognise_coco, keypoints.parse_coco),
    "labelme": Format("LabelMe", (), keypoints.recognise_labelme, keypoints.parse_labelme),
    "ljson": Format("LJSON", (".ljson",), json_points.recognise_ljson, json_points.parse_ljson),
    "scalismo": Format("scalismo", (), json_points.recognise_scalismo, json_points.parse_scalismo),
    "fcsv": Format(
        "Slicer fcsv",
        (".fcsv",),
        slicer.recognise_fcsv,
        slicer.parse_fcsv,
        None,
        slicer.render_fcsv,
        slicer.fcsv_doubts,
    ),
    "meshlab": Format("MeshLab", (".pp",), surface_picks.recognise_meshlab, surface_picks.parse_meshlab),
    "stereomorph": Format("StereoMorph", (), stereomorph.recognise, stereomorph.parse),
    "morphologika": Format("Morphologika", (), morphologika.recognise, morphologika.parse),
    "tps": Format("TPS", (".tps",), tps.recognise, tps.parse, tps.render, doubts=tps.doubts),
    "pts": Format("pts", (".pts",), pts.recognise_braces, pts.parse_braces),
    "idav": Format("IDAV Landmark", (), pts.recognise_idav, pts.parse_idav),
    "nts": Format("NTS", (".nts", ".dta"), nts.recognise, nts.parse),
    "morphoj": Format("MorphoJ", (), _on_request, layouts.parse_morphoj),
    "tsv": Format("table", (".tsv", ".tab"), _on_request, layouts.parse, layouts.render_tsv),
    "csv": Format(
        "table",
        (".csv", ".txt", ".particles", ".lpts", ".wpts", ".xy", ".xyz", ".dat"),
        _on_request,
        layouts.parse,
        layouts.render_csv,
    ),
}
SUFFIXES = {suffix: name for name, entry in FORMATS.items() for suffix in entry.suffixes}


def format_name(given: str) -> str:
    """The key of a format that the user named, by that key or by a suffix."""
    name = str(given).lower().lstrip(".")
    name = name if name in FORMATS else SUFFIXES.get(f".{name}", "csv" if name == "table" else "")
    if not name:
        raise ShapecovError(f"Unknown format {given!r}. Choose from {', '.join(sorted(FORMATS))}.")
    return name


def detect(source: Source) -> str:
    """The key of the format that a file's content shows."""
    if refusal := foreign.by_suffix(source.path):
        raise refusal
    name = next((name for name, entry in FORMATS.items() if entry.recognise(source)), "csv")
    if name == "csv":
        foreign.refuse_foreign(source)
    if name == "csv" and json_points.is_json(source):
        raise source.not_landmarks(
            "it is JSON, but not from 3D Slicer, COCO, LabelMe, menpo or scalismo",
            "Export the landmarks as a table headed specimen,landmark,x,y.",
        )
    if name == "csv" and (suffix := source.path.suffix.lower()) in (".nts", ".dta") and source.lines:
        return SUFFIXES[suffix]
    return name
