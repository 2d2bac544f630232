"""Keypoints on images, points picked on surfaces, older dialects, and formats that are refused by name."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from shapecov import ShapecovError

POINTS = np.array([[1.5, 2, 3], [4, 5.25, 6], [7, 8, -9]])
ROWS = "1.5 2 3\n4 5.25 6\n7 8 -9\n"
AMIRA = """# Avizo 3D {} 2.0

define Markers 3
Parameters {{ NumSets 2, ContentType "LandmarkSet" }}
Markers {{ float[3] Coordinates }} @1
Markers {{ float[3] Coordinates2 }} @2

# Data section follows
"""


def coco(*annotations):
    return json.dumps(
        {
            "images": [{"id": 7, "file_name": "a.png"}, {"id": 3, "file_name": "b.png"}],
            "categories": [{"id": 1, "name": "newt", "keypoints": ["snout", "eye", "tail"]}],
            "annotations": [{"image_id": i, "category_id": 1, "keypoints": own} for i, own in annotations],
        }
    )


def labelme(*shapes):
    keys = ("label", "points", "shape_type", "group_id")
    return json.dumps({"shapes": [dict(zip(keys, shape, strict=False)) for shape in shapes]})


def test_coco_keeps_hidden_points_and_drops_unlabelled_ones(load):
    seen = [1, 2, 2, 3, 4, 1, 5, 6, 2]
    read = load(coco((3, seen), (7, [0, 0, 0, *seen[3:]]), (7, seen)))
    assert read.specimen.values.tolist() == ["b.png", "a.png_1", "a.png_2"]
    assert_array_equal(read[1], [[np.nan, np.nan], [3, 4], [5, 6]])
    assert (read.landmark_name[1], read.attrs["y_down"]) == ("eye", 1)
    with pytest.raises(ShapecovError, match=r"'b.png': it has 6 values for 3 keypoints"):
        load(coco((3, seen[:6])))


def test_labelme_points_are_matched_by_label_and_split_by_group(load_folder):
    points = [("snout", [[1, 2]], "point"), ("eye", [[3, 4]], "point"), ("tail", [[5, 6]], "point")]
    files = {
        "a.json": labelme(*points, ("body", [[0, 0], [9, 9]], "rectangle")),
        "b.json": labelme(*((*point, 1) for point in points[::-1]), *((*point, 2) for point in points[:2])),
    }
    read = load_folder(files, warns="left out of b_2")
    assert read.specimen.values.tolist() == ["a", "b_1", "b_2"]
    assert_array_equal(read, [[[1, 2], [3, 4], [5, 6]]] * 2 + [[[1, 2], [3, 4], [np.nan] * 2]])


def test_an_inactive_point_of_meshlab_is_missing(load_folder):
    points = "".join(
        f'<point z="{z}" name="{name}" x="{x}" active="{int(name != "base")}" y="{y}"/>\n'
        for name, (x, y, z) in zip(["apex", "base", "crest"], POINTS, strict=True)
    )
    read = load_folder({"a.pp": f"<!DOCTYPE PickedPoints>\n<PickedPoints>\n{points}</PickedPoints>"})
    assert_array_equal(read[0], POINTS * [[1], [np.nan], [1]])
    assert read.landmark_name[2] == "crest"


@pytest.mark.parametrize(("kind", "code"), [("ASCII", ""), ("BINARY", ">f"), ("BINARY-LITTLE-ENDIAN", "<f")])
def test_each_set_of_amira_is_a_specimen(load_folder, kind, code):
    data = POINTS.astype(code).tobytes() if code else ROWS.encode()
    content = AMIRA.format(kind).encode() + b"@1\n" + data + b"\n@2\n" + data
    assert_array_equal(load_folder({"a.landmarkAscii": content}), [POINTS, POINTS])
    with pytest.raises(ShapecovError, match="3 markers, but @2 has 2"):
        load_folder({"a.landmarkAscii": content[:-7]})


@pytest.mark.parametrize("columns", ["# columns = label,x,y,z,sel,vis\n", "#label,x,y,z,sel,vis\n"])
def test_slicer_3_is_in_ras_and_has_labels(load, text, columns):
    rows = text([name, *point, 1, 1] for name, point in zip(["AC", "PC", "RP"], POINTS, strict=True))
    read = load(f"# Fiducial List file a.fcsv\n# numPoints = 3\n{columns}{rows}")
    assert_array_equal(read[0], POINTS)
    assert (read.frame, read.landmark_name[1]) == ("RAS", "PC")


def test_older_stereomorph_states_no_sizes_and_control_points_are_named(load):
    read = load(
        "<shapes>\n<scaling asnumeric=TRUE >0.5</scaling>\n"
        "<landmarks.pixel type=matrix rownames=TRUE as.numeric=TRUE>\n\tfin tip\t2\t4\n\teye\t6\t8\n"
        "</landmarks.pixel>\n<curves.control type=list>\n<edge type=matrix>\n1\t2\n</edge>\n"
        "</curves.control>\n</shapes>",
        warns="edge hold control points only",
    )
    assert (read.values.tolist(), read.landmark_name[0]) == ([[[1, 2], [3, 4]]], "fin tip")


def test_nts_may_state_its_dimensions_before_its_code(load):
    assert_array_equal(load("1 1 6 1 DIM=2 -7\n1 2 -7 -7 5 6")[0], [[1, 2], [np.nan] * 2, [5, 6]])


def test_a_label_of_morphologika_may_hold_a_space(load):
    head = "[individuals]\n2\n[landmarks]\n3\n[dimensions]\n3\n[labels]\nspecies\n"
    read = load(f"{head}[labelvalues]\nHomo sapiens\nPan\n[rawpoints]\n'a\n{ROWS}'b\n{ROWS}")
    assert read.species.values.tolist() == ["Homo sapiens", "Pan"]


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.asf", "# number of model points\n2\n0 0 0.2 0.3 0 1 1\n0 0 0.4 0.5 1 0 0\na.bmp", "ASF"),
        ("a.ckpt", f"Version 5\nStratovan Checkpoint (TM)\n[Landmarks]\n{ROWS}", "Checkpoint.*NTS"),
        ("a.xml", "<?xml version='1.0'?>\n<dataset>\n<images></images></dataset>", "imglab.*COCO"),
        ("a.xml", "<annotations>\n<version>1.1</version></annotations>", "CVAT.*COCO"),
        ("a.txt", "0 0.5 0.5 0.4 0.4 0.4 0.6 2 0.5 0.4 2 0 0 0", "YOLO"),
        ("a.txt", "0 0.1 0.2 0.3 0.4 0.5 0.6\n0 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8", "YOLO"),
        ("a.txt", f"# vtk DataFile Version 3.0\nPOINTS 3 float\n{ROWS}", "VTK.*read_surfaces"),
        ("a.json", labelme(("body", [[0, 0], [9, 9], [0, 9]], "polygon")), "LabelMe.*read_outlines"),
        ("a.json", coco((3, [])), "COCO.*read_outlines"),
    ],
)
def test_a_known_format_is_refused_by_its_name_with_a_way_out(load_folder, name, content, kind):
    with pytest.raises(ShapecovError, match=kind) as caught:
        load_folder({name: content})
    assert "Correct" not in str(caught.value)
