"""The markups of 3D Slicer: .fcsv and .mrk.json."""

from shapecov.io.formats.slicer.reading import parse_fcsv, parse_json, recognise_fcsv, recognise_json
from shapecov.io.formats.slicer.writing import fcsv_doubts, json_doubts, render_fcsv, render_json

__all__ = [
    "fcsv_doubts",
    "json_doubts",
    "parse_fcsv",
    "parse_json",
    "recognise_fcsv",
    "recognise_json",
    "render_fcsv",
    "render_json",
]
