"""Loading NIfTI and NRRD label images, with where their voxels lie."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapecov._errors import ShapecovError
from shapecov._memory import require_memory
from shapecov._typing import Floats
from shapecov.io.assembly.units import MILLIMETRES
from shapecov.io.extras import naming, parsing, require

VOLUME_SUFFIXES = (".nii.gz", ".nii", ".seg.nrrd", ".nrrd", ".nhdr")
MOST_VOXELS = 1_000_000_000

_MILLIMETRES = MILLIMETRES | {"meter": 1e3, "micron": 1e-3, "microns": 1e-3}


@dataclass(frozen=True)
class Volume:
    """A label image. A flat one has a single slice."""

    layers: NDArray[Any]  # (i, j, k, layers); 3D Slicer puts segments that overlap in layers of their own
    affine: Floats  # (4, 4), from a voxel's index to its centre, in mm if the file has units
    frame: str = ""  # "RAS", "LPS" or unknown
    names: dict[str, tuple[int, int]] = field(default_factory=dict)  # each segment's layer and value


def volume_shape(path: Path) -> tuple[int, ...]:
    """How many voxels (i, j, k) an image has, from its header alone."""
    with naming(path), parsing("NIfTI" if _is_nifti(path) else "NRRD"):
        if _is_nifti(path):
            return (*require("nibabel").load(path).shape, 1, 1)[:3]
        header = require("nrrd").read_header(str(path))
        return (*(int(header["sizes"][axis]) for axis in _spatial_axes(header)), 1, 1)[:3]


def load_volume(path: Path) -> Volume:
    """Load an image, unless its header shows it to be too large."""
    with naming(path), parsing("NIfTI" if _is_nifti(path) else "NRRD"):
        volume = _load_nifti(path) if _is_nifti(path) else _load_nrrd(path)
        if not np.isfinite(volume.affine).all() or not np.linalg.det(volume.affine):
            raise ShapecovError("The header gives the voxels no size. Export it again with its spacing.")
        if volume.layers.dtype.kind not in "biuf":
            raise ShapecovError("The voxels are colours, not labels. Export it as a label map.")
    return volume


def _is_nifti(path: Path) -> bool:
    return path.name.lower().endswith((".nii", ".nii.gz"))


def _check_size(shape: tuple[int, ...]) -> None:
    if (count := math.prod(map(int, shape))) > MOST_VOXELS:
        raise ShapecovError(
            f"The image has {count:,} voxels, and the limit is {MOST_VOXELS:,}. Crop it to the structure."
        )
    require_memory(8.0 * count, "The image", "Crop it to the structure.")


def _load_nifti(path: Path) -> Volume:
    image = require("nibabel").load(path, mmap=False)
    _check_size(image.shape)
    if math.prod(image.shape[3:]) > 1:
        raise ShapecovError(f"The file holds {math.prod(image.shape[3:])} images. Save each by itself.")
    # A header may give only a spacing. nibabel would then flip x, and turn a left bone into a right one.
    placed = bool(image.header["sform_code"] or image.header["qform_code"])
    spacing = (*image.header.get_zooms(), 1, 1)[:3]
    affine = np.array(image.affine if placed else np.diag([*spacing, 1]), dtype=float)
    affine[:3] *= _MILLIMETRES.get(image.header.get_xyzt_units()[0], 1)
    return Volume(np.asarray(image.dataobj).reshape(*(*image.shape, 1, 1)[:3], 1), affine, "RAS" * placed)


def _load_nrrd(path: Path) -> Volume:
    nrrd = require("nrrd")
    _check_size(tuple(nrrd.read_header(str(path))["sizes"]))
    values, header = nrrd.read(str(path))
    axes = _spatial_axes(header)
    values = np.moveaxis(values, axes, range(len(axes)))
    layers = values.reshape(*(*values.shape[: len(axes)], 1, 1)[:3], -1)
    affine = np.eye(4)
    if "space directions" in header:
        steps = np.array([header["space directions"][axis] for axis in axes], dtype=float)
        affine[: steps.shape[1], : len(axes)] = steps.T
        if len(axes) == 2 and steps.shape[1] == 3:
            affine[:3, 2] = np.cross(*steps) / np.linalg.norm(np.cross(*steps))
    elif "spacings" in header:
        affine[range(len(axes)), range(len(axes))] = np.nan_to_num(header["spacings"][axes], nan=1)
    origin = header.get("space origin", [])
    affine[: len(origin), 3] = origin
    affine[:3] *= _MILLIMETRES.get(header.get("space units", [""])[0], 1)
    space = header.get("space", "").upper()
    frame = "".join(word[0] for word in space.split("-")) if "-" in space else space
    if frame == "LAS":  # This frame is left-handed, and would turn a left bone into a right one.
        affine[0], frame = -affine[0], "RAS"
    return Volume(layers, affine, frame if frame in ("RAS", "LPS") else "", _segment_names(header))


def _spatial_axes(header: dict[str, Any]) -> list[int]:
    axes = range(header["dimension"])
    if "space directions" in header:
        steps = header["space directions"]
        return [axis for axis in axes if steps[axis] is not None and np.isfinite(steps[axis]).all()]
    kinds = header.get("kinds", ["domain"] * len(axes))
    return [axis for axis in axes if kinds[axis] in ("domain", "space", "???", "none")][-3:]


def _segment_names(header: dict[str, Any]) -> dict[str, tuple[int, int]]:
    """What 3D Slicer calls its segments. Old files give each its own layer, and do not say so."""
    numbers = [int(found[1]) for key in header if (found := re.fullmatch(r"Segment(\d+)_Name", key))]
    return {
        header[f"Segment{number}_Name"]: (
            int(header.get(f"Segment{number}_Layer", number)),
            int(header.get(f"Segment{number}_LabelValue", 1)),
        )
        for number in numbers
    }
