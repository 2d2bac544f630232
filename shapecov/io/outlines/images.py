"""Masks in pictures and in single slices: their pixels, and how large a pixel is."""

import re
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.io.outlines.contours import trace_mask
from shapecov.io.outlines.drawing import Choice, Drawing
from shapecov.io.outlines.labels import LabelImage, NotAMaskError, find_labels
from shapecov.io.source import Source
from shapecov.io.surfaces.volumes import load_volume, volume_shape

if TYPE_CHECKING:
    from PIL.Image import Image

# Sorting the pixels takes about 40 bytes for each, which makes 2.6 GB.
PIXELS_AT_MOST = 64_000_000
# What programs write when they know nothing of the specimen, in dots per inch.
_DEFAULT_DPI = (0, 1, 72, 96, 100, 120, 144, 150, 300)
_DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION = 270, 282, 283
_MICRONS = ("micron", "microns", "um", "\u00b5m", "\u03bcm", "\\u00B5m")
_TOO_LARGE = f"the image has over the limit of {PIXELS_AT_MOST:,} pixels. Crop it, or scale it down."
_VOLUME = "it has {} slices, and an outline takes one. Save one slice, or use read_surfaces for a 3D mask."


def read_picture(source: Source, choice: Choice) -> list[Drawing]:
    """Trace a PNG, a TIFF or another picture."""
    pixels, spacing, unit = load_picture(source, source.data)
    drawing = Drawing(source.path, y_down=True, fields={"unit": unit})
    _trace(source, drawing, _sorted(source, pixels), choice)
    drawing.move(np.diag(spacing))
    return [drawing]


def read_slice(source: Source, choice: Choice) -> list[Drawing]:
    """Trace one slice in NIfTI or NRRD, in the two axes of the patient's frame that lie nearest its plane."""
    shape = volume_shape(source.path)
    if min(shape) > 1:
        raise source.error(_VOLUME.format(min(shape)))
    if np.prod(shape, dtype=float) > PIXELS_AT_MOST:
        raise source.error(_TOO_LARGE)
    volume, flat = load_volume(source.path), int(np.argmin(shape))
    drawing = Drawing(source.path, fields={"unit": "mm"})
    for layer, pixels in enumerate(np.moveaxis(volume.layers.squeeze(flat), -1, 0)):
        image = _sorted(source, pixels.T)
        named = {str(value): name for name, (own, value) in volume.names.items() if own == layer}
        # A segment goes by its name, unless it was asked for by its value.
        image.names[:] = [each if each in choice.names else named.get(each, each) for each in image.names]
        _trace(source, drawing, image, choice)
    # One frame for all files, or else a sagittal NRRD would be the mirror image of its NIfTI.
    affine = volume.affine[:3] * np.array([[-1], [-1], [1]] if volume.frame == "LPS" else 1)
    steps = np.delete(affine[:, :3], flat, axis=1)
    normal = np.cross(*steps.T) / np.linalg.norm(np.cross(*steps.T))
    axes = np.delete(np.eye(3) - np.outer(normal, normal), np.abs(normal).argmax(), axis=1)
    left, _, right = np.linalg.svd(axes, full_matrices=False)
    drawing.move(steps.T @ left @ right, affine[:, 3] @ left @ right)
    return [drawing]


def load_picture(source: Source, data: bytes) -> tuple[NDArray[Any], Floats, str]:
    """The values (rows, columns) or colours (rows, columns, 3), the size (2,) of a pixel, and its unit."""
    from PIL import Image, ImageOps

    try:
        with Image.open(BytesIO(data), formats=["PNG", "TIFF", "BMP", "GIF", "JPEG"]) as image:
            if image.width * image.height > PIXELS_AT_MOST:
                raise source.error(_TOO_LARGE)
            if (pages := getattr(image, "n_frames", 1)) > 1:
                raise source.error(_VOLUME.format(pages))
            spacing, unit = _pixel_size(image)
            return _pixels(ImageOps.exif_transpose(image) or image), spacing, unit
    except ShapecovError:
        raise
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise source.error(_TOO_LARGE) from None
    except Exception as error:  # Pillow's decoders raise errors of many kinds.
        raise source.error("the image is damaged, or of an unusual kind. Save it again as a PNG.") from error


def _sorted(source: Source, pixels: NDArray[Any]) -> LabelImage:
    try:
        return find_labels(pixels)
    except NotAMaskError as error:
        raise source.error(str(error)) from None


def _trace(source: Source, drawing: Drawing, image: LabelImage, choice: Choice) -> None:
    for remark in image.remarks:
        source.note(remark)
    drawing.offered.update(image.names)
    for name, labels in choice.group(image.names).items():
        traced = trace_mask(image.inside(labels))
        if traced.specks:
            source.note("Passed over specks or pinholes, of under 1% of a structure's area or a few pixels.")
        if traced.regions:
            drawing.contours.setdefault(name, []).extend(traced.regions)


def _pixels(image: "Image") -> NDArray[Any]:
    if image.mode not in ("P", "PA", "LA", "RGB", "RGBA", "CMYK", "YCbCr"):
        return np.asarray(image).astype(np.uint8) if image.mode == "1" else np.asarray(image)
    rgba = np.asarray(image.convert("RGBA"))
    colours, alpha = rgba[..., :3], rgba[..., 3]
    grey = (colours == colours[..., :1]).all()
    # In a coloured palette the indices are the labels, unless there are as many as smooth edges take.
    if image.mode == "P" and not grey and image.getcolors(32):
        return np.asarray(image)
    if alpha.min() < alpha.max():
        shown = colours[alpha >= alpha.max() / 2]
        if (shown == shown[0]).all():
            return alpha
        colours = colours * (alpha[..., None] >= alpha.max() / 2)
    return colours[..., 0] if grey else colours


def _pixel_size(image: "Image") -> tuple[Floats, str]:
    tags = getattr(image, "tag_v2", {})
    description = str(tags.get(_DESCRIPTION, ""))
    dpi = np.array(image.info.get("dpi", (0, 0)), dtype=float)
    if len(sizes := re.findall(r'PhysicalSize[XY]="([\d.eE+-]+)"', description)) == 2:  # OME-TIFF
        spacing, stated = np.array(sizes, dtype=float), re.search(r'PhysicalSizeXUnit="(.+?)"', description)
        unit = stated[1] if stated and stated[1].isascii() else "um"
    elif (stated := re.search(r"^unit=(.+)$", description, re.MULTILINE)) and _X_RESOLUTION in tags:  # ImageJ
        resolution = [float(tags.get(tag, tags[_X_RESOLUTION])) for tag in (_X_RESOLUTION, _Y_RESOLUTION)]
        spacing, unit = 1 / np.maximum(resolution, 1e-300), stated[1].strip()
    elif (dpi > 0).all() and (dpi[0] != dpi[1] or dpi[0].round() not in _DEFAULT_DPI):
        spacing, unit = 25.4 / dpi, "mm"
    else:
        return np.ones(2), ""
    if unit.startswith("pixel") or not ((spacing > 0) & (spacing < 1e100)).all():
        return np.ones(2), ""
    return spacing, "um" if unit in _MICRONS else "in" if unit == "inch" else unit
