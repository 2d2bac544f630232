"""Writing shapes and tables."""

import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, listing, warn
from shapecov._files import PathLike, atomic_write, check_target, user_path
from shapecov.io.assembly.fields import make_distinct
from shapecov.io.formats.arrays import save_netcdf
from shapecov.io.formats.registry import FORMATS, SUFFIXES, format_name
from shapecov.io.outgoing import Outgoing, one_line
from shapecov.io.records import split_name
from shapecov.io.surfaces.writing import MESH_WRITERS, check_meshes, render_mesh
from shapecov.io.tables.layouts import csv_text
from shapecov.shapes.layout import from_array
from shapecov.shapes.meshes import Surface, with_faces

Shapes = xr.DataArray | xr.Dataset | Surface | ArrayLike

_WRITABLE = [name for name, entry in FORMATS.items() if name == "netcdf" or entry.render or entry.render_one]
_WRITABLE += MESH_WRITERS
# The formats that hold one specimen a file, and their suffixes.
_SINGLE = {name: entry.suffixes[0] for name, entry in FORMATS.items() if entry.render_one}
_SINGLE |= {name: f".{name}" for name in MESH_WRITERS}


def write(shapes: Shapes, path: PathLike, *, format: str | None = None, overwrite: bool = False) -> None:
    """Write shapes, or a completion, in the units, frame, ids and curve blocks that they came in.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis), a completion or a Surface
        Tables and netCDF also record which landmarks a completion estimated, and how surely.
    path : path
        The formats of 3D Slicer and meshes hold one specimen a file, so for several this becomes a folder.
    format : {"tps", "csv", "tsv", "mrk.json", "fcsv", "netcdf"}, optional
        By default the suffix of `path` decides. Shapes with faces also take "ply", "vtk", "vtp", "stl",
        "obj" and "off".
    overwrite : bool
        Whether to replace an existing file. A file that the shapes were read from is never replaced.
    """
    outgoing = _outgoing(shapes)
    name, target = _output_format(path, format), user_path(path)
    inputs = source_files(outgoing.dataset)
    if name in MESH_WRITERS:
        check_meshes(outgoing)
    else:
        for doubt in FORMATS[name].doubts(outgoing):
            warn(doubt)
    if name not in _SINGLE:
        with atomic_write(target, overwrite=overwrite, inputs=inputs) as scratch:
            if render := FORMATS[name].render:
                _save_text(scratch, render(outgoing))
            else:
                save_netcdf(outgoing, scratch)
        return
    files = _plan_files(outgoing, target, name, overwrite, inputs)
    created = files != [target] and not target.exists()
    try:
        if created:
            target.mkdir()
        # No file takes its place until all are written.
        with ExitStack() as stack:
            for specimen, file in enumerate(files):
                scratch = stack.enter_context(atomic_write(file, overwrite=overwrite))
                if name in MESH_WRITERS:
                    scratch.write_bytes(render_mesh(outgoing, specimen, name))
                elif render_one := FORMATS[name].render_one:
                    _save_text(scratch, render_one(outgoing, specimen, split_name(file)[0]))
    except OSError as error:
        raise ShapecovError(f"Cannot create {target}: {error.strerror}. Check its permissions.") from error
    finally:
        if created:
            with suppress(OSError):
                target.rmdir()  # This succeeds only if nothing was written.


def check_writable(
    path: PathLike,
    shapes: Shapes | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    inputs: Iterable[PathLike] = (),
) -> None:
    """Raise now what `write` would raise about `path` after long work.

    The files that `shapes` came from, and `inputs`, are protected even from `overwrite`.
    """
    name, target = _output_format(path, format), user_path(path)
    outgoing = None if shapes is None else _outgoing(shapes)
    protected = [*inputs, *(source_files(outgoing.dataset) if outgoing else [])]
    if name in _SINGLE and outgoing:
        _plan_files(outgoing, target, name, overwrite, protected)
    elif not (name in _SINGLE and target.is_dir()):
        check_target(target, overwrite=overwrite, inputs=protected)


def write_table(
    table: pd.DataFrame, path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    """Write any table as CSV in which text stays text. A named index becomes the first columns."""
    named = any(name is not None for name in table.index.names)
    delimiter = "\t" if SUFFIXES.get(split_name(Path(path))[1]) == "tsv" else ","
    with atomic_write(path, overwrite=overwrite, inputs=inputs) as scratch:
        _save_text(scratch, [csv_text(table.reset_index() if named else table, delimiter)])


def source_files(shapes: xr.DataArray | xr.Dataset) -> list[str]:
    """The files that shapes were read from, with their table of specimens."""
    files = set(map(str, shapes["source"].values.flat)) if "source" in shapes.coords else set()
    if "other_sources" in shapes.coords:
        files |= {file for text in shapes["other_sources"].values.flat for file in str(text).splitlines()}
    return sorted(files) + ([table] if isinstance(table := shapes.attrs.get("table"), str) else [])


def _outgoing(shapes: Shapes) -> Outgoing:
    if not isinstance(shapes, Surface):
        return Outgoing(shapes)
    known = {name: text for name, text in [("source", shapes.source), ("frame", shapes.frame)] if text}
    mesh = with_faces(from_array(shapes.vertices), shapes.faces)
    return Outgoing(mesh.assign_coords({name: ("specimen", [text]) for name, text in known.items()}))


def _format_by_suffix(path: Path) -> str:
    suffix = split_name(path)[1]
    return suffix[1:] if suffix[1:] in MESH_WRITERS else SUFFIXES.get(suffix, "")


def _output_format(path: PathLike, format: str | None) -> str:
    if format and (mesh := str(format).lower().lstrip(".")) in MESH_WRITERS:
        return mesh
    name = format_name(format) if format else _format_by_suffix(Path(path))
    # Programs that read these suffixes expect bare coordinates.
    bare = Path(path).suffix.lower() in (".particles", ".lpts", ".wpts", ".xy", ".xyz")
    if name not in _WRITABLE or (bare and not format):
        raise ShapecovError(
            f"Cannot write {path} in that format. End the name with .tps, .csv, .tsv, .mrk.json, .fcsv or "
            f".nc (for a mesh, .ply or .vtk), or name one of the formats {', '.join(_WRITABLE)}."
        )
    return name


def _plan_files(
    shapes: Outgoing, target: Path, name: str, overwrite: bool, inputs: Iterable[PathLike]
) -> list[Path]:
    """The checked target of each specimen, in a format that holds one a file."""
    if shapes.n == 1 and split_name(target)[1] and not target.is_dir():
        check_target(target, overwrite=overwrite, inputs=inputs)
        return [target]
    files = [target / f"{stem}{_SINGLE[name]}" for stem in _file_stems(shapes)]
    if not target.exists():
        check_target(target, overwrite=False)
        return files
    if not target.is_dir():
        raise ShapecovError(
            f"{target} is a file, but {shapes.n} specimens need a folder. Choose another name."
        )
    if any(Path(source).resolve().parent == target.resolve() for source in inputs):
        raise ShapecovError(
            f"The folder {target} holds the input, which is never overwritten. Choose another."
        )
    own = set(files)
    if strays := [p.name for p in sorted(target.iterdir()) if p not in own and _format_by_suffix(p) == name]:
        raise ShapecovError(f"The folder {target} holds other specimens ({listing(strays)}). Choose another.")
    for file in files:
        check_target(file, overwrite=overwrite)
    return files


def _file_stems(shapes: Outgoing) -> list[str]:
    """A file name for each specimen that is safe and distinct on every system."""
    stems = [re.sub(r'[<>:"/\\|?*]|^[.\s~]|[.\s]$', "_", one_line(name))[:60] or "_" for name in shapes.ids]
    stems = [
        f"_{stem}" if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", stem) else stem
        for stem in stems
    ]
    folded = [stem.casefold() for stem in stems]
    return [
        stem + new[len(old) :] for stem, old, new in zip(stems, folded, make_distinct(folded), strict=True)
    ]


def _save_text(path: Path, parts: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(parts)
