"""Regions and lines that were drawn in LabelMe, or exported as COCO."""

import base64
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Bools, Floats
from shapecov.io.outlines.contours import trace_mask, visible_pieces
from shapecov.io.outlines.drawing import Choice, Contour, Drawing
from shapecov.io.outlines.images import PIXELS_AT_MOST, load_picture
from shapecov.io.source import Source, tidy
from shapecov.shapes.outlines import ONLY_CURVE

Json = dict[str, Any]

# So many points keep a drawn circle within 0.03% of its radius. Derived.
_CIRCLE_POINTS = 128


def has_regions(content: object) -> bool:
    """Whether JSON is from LabelMe or COCO, with something in it besides single points."""
    return any(
        each.get("shape_type") not in ("point", "points") for each in _listed(content, "shapes")
    ) or any(each.get("segmentation") for each in _listed(content, "annotations"))


def has_points(content: object) -> bool:
    """Whether such JSON marks single points, which are landmarks."""
    return any(each.get("shape_type") in ("point", "points") for each in _listed(content, "shapes")) or any(
        each.get("keypoints") for each in _listed(content, "annotations")
    )


def read_polygons(source: Source, choice: Choice) -> list[Drawing]:
    """Read LabelMe's one image, or each image of a COCO file."""
    try:
        with np.errstate(invalid="ignore"):  # `collect` refuses infinite coordinates.
            return (_read_coco if "annotations" in source.json else _read_labelme)(source, choice)
    except ShapecovError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise source.error(
            "a label or a coordinate is absent, or is not as LabelMe and COCO write it. Export it again."
        ) from error


def polygon(corners: Floats, size: Floats | None = None) -> list[Contour]:
    """A loop through corners (m, 2), cut where it follows the border of an image of a size (2,)."""
    loop = corners if (corners[0] == corners[-1]).all() else np.concatenate([corners, corners[:1]])
    if not Contour(loop).size:
        return []
    if size is None:
        return [Contour(loop)]
    # Tools differ by a pixel in where the border lies.
    return [Contour(loop, True, visible_pieces(loop, np.column_stack([loop - 1, size - 1.5 - loop])))]


def ellipse(centre: Floats, radii: Floats) -> Floats:
    """Points (m, 2) round an upright ellipse."""
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
    return np.asarray(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))


def collect(drawing: Drawing, marked: Iterable[tuple[str, list[Contour]]], choice: Choice) -> Drawing:
    """Add to a drawing those labelled contours that are wanted."""
    for label, contours in marked:
        drawing.offered.add(label)
        for name in choice.group([label] if contours else []):
            drawing.contours.setdefault(name, []).extend(contours)
        if not all(np.isfinite(contour.points).all() for contour in contours):
            drawing.refuse(f"{label!r} has a coordinate that is no finite number. Draw it again.")
    return drawing


def _listed(content: object, key: str) -> list[Json]:
    entries = content.get(key) if isinstance(content, dict) else None
    return [each for each in entries if isinstance(each, dict)] if isinstance(entries, list) else []


def _label(value: object) -> str:
    return tidy("" if value is None else str(value)).strip() or ONLY_CURVE


def _size(width: Any, height: Any) -> Floats | None:
    return np.array([width, height], dtype=float) if width and height else None


def _read_labelme(source: Source, choice: Choice) -> list[Drawing]:
    size, marked = _size(source.json.get("imageWidth"), source.json.get("imageHeight")), []
    for shape in source.json["shapes"]:
        kind, label = shape.get("shape_type") or "polygon", _label(shape["label"])
        points = np.array(shape["points"], dtype=float).reshape(-1, 2)
        if kind in ("point", "points"):
            source.note("Passed over single points, which read takes as landmarks.")
        elif label not in ("__ignore__", "_background_") and len(points) > 1:
            marked.append((label, _labelme_shape(source, kind, points, shape.get("mask"), size)))
    return [collect(Drawing(source.path, y_down=True), marked, choice)]


def _labelme_shape(
    source: Source, kind: str, points: Floats, mask: Any, size: Floats | None
) -> list[Contour]:
    if kind in ("line", "linestrip"):
        return [Contour(points, closed=False)]
    if kind == "mask":
        pixels = load_picture(source, base64.b64decode(mask))[0]
        # The mask is cropped to its region, so its own border cuts nothing.
        regions = trace_mask(np.pad(np.atleast_3d(pixels).any(axis=2), 2)).regions
        return [region.moved(np.eye(2), points[0] - 2) for region in regions]
    if kind == "circle":
        points = ellipse(points[0], np.full(2, np.linalg.norm(points[1] - points[0])))
    elif kind == "rectangle" and len(points) == 2:
        points = np.column_stack([points[[0, 1, 1, 0], 0], points[[0, 0, 1, 1], 1]])
    return polygon(points, size)


def _read_coco(source: Source, choice: Choice) -> list[Drawing]:
    names = {each["id"]: _label(each["name"]) for each in _listed(source.json, "categories")}
    images = {each["id"]: each for each in _listed(source.json, "images")}
    marked = defaultdict(list)
    for each in source.json["annotations"]:
        if not (regions := each.get("segmentation")):
            continue
        image = images.get(each["image_id"], {})
        if isinstance(regions, dict):
            # COCO puts the corner of the first pixel at (0, 0).
            traced = trace_mask(_run_lengths(source, regions)).regions
            contours = [region.moved(np.eye(2), np.full(2, 0.5)) for region in traced]
        else:
            size = _size(image.get("width"), image.get("height"))
            loops = [np.array(flat, dtype=float).reshape(-1, 2) for flat in regions if flat]
            contours = [contour for loop in loops for contour in polygon(loop, size)]
        marked[each["image_id"]].append((names.get(each["category_id"], str(each["category_id"])), contours))
    if images.keys() - marked.keys():
        source.note(f"Passed over {len(images.keys() - marked.keys())} images in which nothing is outlined.")
    # A Windows path takes either kind of slash.
    ids = {key: PureWindowsPath(images.get(key, {}).get("file_name") or str(key)).stem for key in marked}
    return [collect(Drawing(source.path, id=ids[key], y_down=True), marked[key], choice) for key in marked]


def _run_lengths(source: Source, encoded: Json) -> Bools:
    """Decode COCO's runs of outside and inside, which go down the columns."""
    (height, width), counts = encoded["size"], encoded["counts"]
    if height * width > PIXELS_AT_MOST:
        raise source.error(f"a mask has over the limit of {PIXELS_AT_MOST:,} pixels. Crop the image.")
    counts = _unpack(counts) if isinstance(counts, str) else counts
    if sum(counts) != height * width:
        raise source.error("a mask's run lengths do not add up to its size. Export it again.")
    return np.repeat(np.arange(len(counts)) % 2 == 1, counts).reshape(width, height).T


def _unpack(text: str) -> list[int]:
    """Signed numbers in groups of five bits. From the fourth on, each is relative to the last but one."""
    counts: list[int] = []
    value = shift = 0
    for code in (ord(letter) - 48 for letter in text):
        value, shift = value | (code & 31) << shift, shift + 5
        if not code & 32:
            value -= (1 << shift) * bool(code & 16)
            counts.append(value + (counts[-2] if len(counts) > 2 else 0))
            value = shift = 0
    return counts
