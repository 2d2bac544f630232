"""Reading surfaces from whatever files hold them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral
from pathlib import Path

from shapecov._errors import ShapecovError, listing, refuse_or_skip, warn
from shapecov._progress import progress
from shapecov.io.extras import MissingExtraError, naming, parsing
from shapecov.io.files import Sources, named_paths, visible_files
from shapecov.io.surfaces.meshes import MESH_FORMATS, read_mesh
from shapecov.io.surfaces.polygons import check_bytes
from shapecov.io.surfaces.structures import is_structure_set, read_structure
from shapecov.io.surfaces.volumes import VOLUME_SUFFIXES, load_volume, volume_shape
from shapecov.io.surfaces.voxels import Labels, enclose, select, touches_edge
from shapecov.shapes.meshes import Surface
from shapecov.shapes.meshes.cleaning import check_solid, share_faces, tidy_all, weld

_SUFFIXES = (*MESH_FORMATS, *VOLUME_SUFFIXES, ".dcm")
_LFS_POINTER = b"version https://git-lfs"
_KINDS = "STL, PLY, OBJ, OFF, VTK or VTP meshes, NIfTI or NRRD label volumes, or DICOM RT structure sets"


def read_surfaces(
    source: Sources, *, labels: int | str | Iterable[int | str] | None = None, skip_invalid: bool = False
) -> dict[str, Surface]:
    """Read one surface from each mesh, label volume or DICOM RT structure set.

    Vertices that coincide are merged, stray pieces are dropped and faces are turned outward, unless the
    meshes all share their faces. This needs ``pip install "shapecov[surfaces]"``.

    Parameters
    ----------
    source : path, or list of paths
        Files or folders: STL, PLY, OBJ, OFF, VTK and VTP up to 500 MB, NIfTI and NRRD up to a billion
        voxels, and DICOM RT.
    labels : int, str or a list of them, optional
        The values of a volume's labels, or the names of segments or RT structures, that together make
        the surface. The default is every voxel that is not 0, or a structure set's only structure.
    skip_invalid : bool
        Leave out faulty files with a warning, instead of refusing them.

    Returns
    -------
    dict of str to Surface
        By the names of their files, and in those files' coordinates.
    """
    wanted, (files, others) = _as_labels(labels), _list_files(source)
    if others:
        warn(f"Passed over what holds no surfaces: {listing(path.name for path in others)}.")
    if wanted and all(_suffix(path) in MESH_FORMATS for path in files):
        raise ShapecovError("Meshes have no labels to choose among. Leave out labels= (--labels).")
    surfaces, faults, cut_off = {}, [], []
    for name, path in progress(list(zip(_ids(files), files, strict=True)), "Reading surfaces"):
        try:
            surfaces[name], truncated = _read(path, wanted)
            cut_off += [name] * truncated
        except MissingExtraError:
            raise
        except ShapecovError as fault:
            faults.append(str(fault))
    for message in refuse_or_skip(faults, skip=skip_invalid, others_left=bool(surfaces)):
        warn(message)
    if cut_off:
        warn(
            f"Specimen {listing(cut_off)}: the edge of the image cuts the label off. Check that it is whole."
        )
    return _tidied(surfaces)


def holds_surfaces(source: Sources) -> bool:
    """Whether some files or folders are for `read_surfaces`, going by names and headers alone."""
    with suppress(ShapecovError):
        for path in _list_files(source)[0]:
            try:
                if _suffix(path) not in VOLUME_SUFFIXES or min(volume_shape(path)) > 1:
                    return True
            except ShapecovError:  # Reading will say what is wrong.
                return True
    return False


def _read(path: Path, labels: Labels | None) -> tuple[Surface, bool]:
    """A file's surface, and whether the edge of an image cuts it off."""
    suffix = _suffix(path)
    with naming(path):
        with parsing("a file"), path.open("rb") as file:
            if file.read(len(_LFS_POINTER)) == _LFS_POINTER:
                raise ShapecovError("It is only Git LFS's pointer to the data. Fetch that with: git lfs pull")
        if suffix in VOLUME_SUFFIXES:
            volume = load_volume(path)
            inside = select(volume, labels)
            return enclose(inside, volume.affine, str(path), volume.frame), touches_edge(inside)
        check_bytes(path.stat().st_size)
        surface = read_mesh(path, suffix) if suffix in MESH_FORMATS else read_structure(path, labels)
        check_solid(surface)
    return surface, False


def _tidied(surfaces: dict[str, Surface]) -> dict[str, Surface]:
    if not share_faces(list(surfaces.values())):
        surfaces = {name: weld(surface) for name, surface in surfaces.items()}
    if share_faces(list(surfaces.values())):
        return surfaces
    surfaces, doubts = tidy_all(surfaces)
    for doubt in doubts:
        warn(doubt)
    return surfaces


def _as_labels(labels: int | str | Iterable[int | str] | None) -> Labels | None:
    if labels is None:
        return None
    given = list(labels) if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]
    if (
        not given
        or isinstance(labels, Mapping)
        or not all(isinstance(each, str | Integral) for each in given)
    ):
        raise ShapecovError(
            f"labels must be whole numbers or names, as in [1, 2] or 'Heart', got {labels!r}."
        )
    return given


def _list_files(source: Sources) -> tuple[list[Path], list[Path]]:
    """The files to read, and the other files that were named. Those in a folder go unmentioned."""
    files: list[Path] = []
    others: list[Path] = []
    for path in named_paths(source, "Surface"):
        if path.is_dir():
            if not (found := list(filter(_may_be_surface, visible_files(path)))):
                raise ShapecovError(f"{path} holds no {_KINDS}. Subfolders are not searched, so name them.")
            files += found
        else:
            (files if _may_be_surface(path) else others).append(path)
    if files:
        return list(dict.fromkeys(files)), others
    if _suffix(others[0]):  # Reading will say what kind of DICOM it is.
        return others[:1], []
    raise ShapecovError(f"{others[0]} is not named as a surface. Give {_KINDS}.")


def _may_be_surface(path: Path) -> bool:
    """Going by its name. Structure sets lie among the slices of their scan, so DICOM needs a look inside."""
    with parsing("DICOM"):
        return is_structure_set(path) if _suffix(path) == ".dcm" else bool(_suffix(path))


def _suffix(path: Path) -> str:
    return next((suffix for suffix in _SUFFIXES if path.name.lower().endswith(suffix)), "")


def _ids(files: list[Path]) -> list[str]:
    """The files' names, with as much of their paths as tells them apart."""
    stems = [path.name[: -len(_suffix(path))] for path in files]
    folders = [f"{path.resolve().parent.name}_{stem}" for path, stem in zip(files, stems, strict=True)]
    for names in (stems, folders, [path.name for path in files]):
        if max(Counter(names).values()) == 1:
            return names
    return [str(path) for path in files]
