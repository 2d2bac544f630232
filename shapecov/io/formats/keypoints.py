"""Points on images, as COCO and LabelMe store them. Their polygons are outlines, and are read elsewhere."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from shapecov._errors import listing
from shapecov._words import plural
from shapecov.io.formats.foreign import OUTLINES
from shapecov.io.formats.json_points import is_json, member, positions
from shapecov.io.records import ForeignError, Record, split_name
from shapecov.io.source import Source, tidy

_REGIONS = frozenset(["polygon", "rectangle", "oriented_rectangle", "circle", "line", "linestrip", "mask"])


def recognise_coco(source: Source) -> bool:
    """Whether the JSON has annotations of images, or is a detector's list of them."""
    if not is_json(source):
        return False
    if isinstance(source.json, list):
        return isinstance(source.json[0], dict) and {"image_id", "keypoints"} <= source.json[0].keys()
    return {"annotations", "images"} <= set(source.json)


def parse_coco(source: Source) -> list[Record]:
    """Read each annotation that has keypoints. The third value of each is its visibility."""
    content = {"annotations": source.json} if isinstance(source.json, list) else source.json
    images, categories = (_by_id(source, content, key) for key in ("images", "categories"))
    entries = [
        e for e in member(source, content, "annotations", list) if member(source, e, "keypoints", list, [])
    ]
    if not entries:
        raise ForeignError(source.path, "a COCO file with no keypoints", OUTLINES)
    records = []
    for entry in entries:
        category, image = categories.get(str(entry.get("category_id")), {}), str(entry.get("image_id", ""))
        record = Record(source.path, id=_text(images.get(image, {}).get("file_name", image)), y_down=True)
        record.fields = {"image": record.id, "category": _text(category.get("name", ""))}
        record.names = list(map(_text, member(source, category, "keypoints", list, []))) or None
        with record.catching():
            _read_keypoints(source, record, entry["keypoints"])
        records.append(record)
    records = _commonest_kind(source, records)
    total, seen = Counter(record.id for record in records), Counter[str]()
    for record in records:
        seen[record.id] += 1
        record.id += f"_{seen[record.id]}" if total[record.id] > 1 else ""
    return records


def _by_id(source: Source, content: Any, key: str) -> dict[str, Any]:
    return {
        str(each.get("id")): each for each in member(source, content, key, list, []) if isinstance(each, dict)
    }


def _text(value: object) -> str:
    return "" if value is None else tidy(str(value)).strip()


def _read_keypoints(source: Source, record: Record, values: list[Any]) -> None:
    triples = values if isinstance(values[0], list) else [values[i : i + 3] for i in range(0, len(values), 3)]
    if record.names and len(triples) != len(record.names):
        raise source.error(
            f"it has {plural(len(values), 'value')} for {len(record.names)} keypoints, each of which needs "
            "x, y and a visibility. Export the file again."
        )
    points = positions(source, triples, 3)
    # Whatever the threshold, a point that was never labelled has no place.
    points[~points.any(axis=1)] = np.nan
    record.points, record.confidence = points[:, :2].copy(), points[:, 2]
    record.match = "label" if record.names and len(set(record.names)) == len(record.names) else "order"


def _commonest_kind(source: Source, records: list[Record]) -> list[Record]:
    """Categories with different keypoints cannot be one set of shapes."""
    usual = Counter(tuple(record.names or ()) for record in records).most_common(1)[0][0]
    if others := {r.fields["category"]: None for r in records if tuple(r.names or ()) != usual}:
        source.note(
            f"Left out the category {listing(others)}, which has other keypoints than most.", doubt=True
        )
    return [record for record in records if tuple(record.names or ()) == usual]


def recognise_labelme(source: Source) -> bool:
    """Whether the JSON has shapes on an image."""
    return is_json(source) and isinstance(source.json, dict) and isinstance(source.json.get("shapes"), list)


def parse_labelme(source: Source) -> list[Record]:
    """Read the points of one image. Groups that repeat the same labels are separate specimens."""
    shapes = member(source, source.json, "shapes", list)
    kinds = [member(source, shape, "shape_type", str, "polygon").strip().lower() for shape in shapes]
    groups: dict[str, list[tuple[str, Any]]] = defaultdict(list)
    for shape, kind in zip(shapes, kinds, strict=True):
        if kind in ("point", "points"):
            label, group = _text(shape.get("label", "")), shape.get("group_id")
            groups[_text(group)] += [(label, p) for p in member(source, shape, "points", list)]
    if not shapes:
        return [Record(source.path)]
    if not groups:
        raise ForeignError(source.path, "a LabelMe file with no points", OUTLINES)
    if others := sorted(set(kinds) - {"point", "points"}):
        known = _REGIONS.issuperset(others)
        source.note(
            f"Read the points, and passed over shapes of the type {listing(others)}.", doubt=not known
        )
    every = [pair for own in groups.values() for pair in own]
    if len({label for label, _ in every}) == len(every) or all(len(own) == 1 for own in groups.values()):
        groups = defaultdict(list, {"": every})
    records = []
    for group, own in groups.items():
        record = Record(source.path, points=positions(source, [point for _, point in own], 2), y_down=True)
        record.id = f"{split_name(source.path)[0]}_{group}" if len(groups) > 1 else ""
        record.fields["image"] = _text(source.json.get("imagePath"))
        labels = [label for label, _ in own]
        # People place labelled points in any order, and leave out those that they cannot see.
        if len(set(labels) - {""}) == len(labels):
            record.names, record.match = labels, "name"
            record.sort_numbered()
        elif len(set(labels)) > 1:
            source.note(
                "Labels repeat, so the points were matched by order. Give each animal a group id.", doubt=True
            )
        records.append(record)
    return records
