import json

import numpy as np
import pytest

from shapecov import ShapecovError
from shapecov._errors import collect_doubts
from shapecov.io.outlines import holds_outlines, read_outlines
from shapecov.shapes.outlines import signed_area

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")

TRIANGLE = [[10, 10], [50, 10], [10, 40]]


def areas(outline):
    return {name: abs(signed_area(points)) for name, points in outline.items()}


def saved(path, content):
    path.write_text(json.dumps(content))
    return path


def test_labelme_shapes_become_named_curves(tmp_path):
    shapes = [
        {"label": "wing", "points": TRIANGLE},
        {"label": "eye", "points": [[70, 70], [73, 74]], "shape_type": "circle"},
        {"label": "box", "points": [[5, 50], [25, 60]], "shape_type": "rectangle"},
        {"label": "vein", "points": TRIANGLE, "shape_type": "linestrip"},
        {"label": "leg", "points": [[60, 20], [100, 20], [100, 40], [60, 40]], "shape_type": "polygon"},
        {"label": "__ignore__", "points": TRIANGLE},
    ]
    saved(tmp_path / "fly.json", {"shapes": shapes, "imageWidth": 100, "imageHeight": 100})
    (tmp_path / "fly.png").write_bytes(b"the photograph, which is not opened")
    assert holds_outlines(tmp_path)
    fly = read_outlines(tmp_path)["fly"]
    expected = {"wing": 600, "eye": 25 * np.pi, "box": 200, "vein": 600, "leg": 800}
    assert areas(fly) == pytest.approx(expected, rel=1e-3)
    assert fly["vein"].tolist() == TRIANGLE
    assert fly.cut == {"leg"}
    assert fly["leg"].tolist() == [[100, 40], [60, 40], [60, 20], [100, 20]]
    assert list(read_outlines(tmp_path, "wing")["fly"]) == ["wing"]


def test_coco_polygons_and_run_lengths(tmp_path):
    # Rows 2 to 7 of columns 2 to 5, in an image of 10 rows and 8 columns.
    counts = [22, 6, 4, 6, 4, 6, 4, 6, 22]
    regions = [
        [np.ravel(TRIANGLE).tolist()],
        *({"size": [10, 8], "counts": c} for c in (counts, "f06400000b0")),
    ]
    content = {
        "images": [{"id": i, "file_name": f"photos\\{name}.jpg"} for i, name in enumerate("abc")],
        "categories": [{"id": 4, "name": "seed"}],
        "annotations": [{"image_id": i, "category_id": 4, "segmentation": r} for i, r in enumerate(regions)],
    }
    outlines = read_outlines(saved(tmp_path / "coco.json", content))
    assert areas(outlines["a"]) == {"seed": 600}
    np.testing.assert_array_equal(outlines["b"]["seed"], outlines["c"]["seed"])
    np.testing.assert_allclose(outlines["b"]["seed"].min(axis=0), [2, 2], atol=0.3)
    np.testing.assert_allclose(outlines["b"]["seed"].max(axis=0), [6, 8], atol=0.3)
    content["annotations"][0]["segmentation"] = [[1, 2, 3]]
    with pytest.raises(ShapecovError, match=r"coco.json: .* not as LabelMe and COCO write it"):
        read_outlines(saved(tmp_path / "coco.json", content))


def test_imagej_sets_are_one_specimen_if_named_and_many_if_not(tmp_path):
    roifile = pytest.importorskip("roifile")

    def roi(name, size=1):
        return roifile.ImagejRoi.frompoints(size * np.array(TRIANGLE), name=name)

    roifile.roiwrite(tmp_path / "skull.zip", [roi("orbit"), roi("jaw", 2)])
    roifile.roiwrite(tmp_path / "cells.zip", [roi(f"0001-000{size}", size) for size in range(1, 7)])
    roi("anything").tofile(tmp_path / "leaf.roi")
    assert areas(read_outlines(tmp_path / "skull.zip")["skull"]) == {"orbit": 600, "jaw": 2400}
    assert areas(read_outlines(tmp_path / "leaf.roi")["leaf"]) == {"outline": 600}
    cells = read_outlines(tmp_path / "cells.zip")
    assert [areas(each)["outline"] for each in cells.values()] == [600 * size**2 for size in range(1, 7)]


def test_a_composite_roi_keeps_its_hole(tmp_path):
    roifile = pytest.importorskip("roifile")
    path = [[0, a, a, 1, b, a, 1, b, b, 1, a, b, 4] for a, b in [(0, 30), (10, 20)]]
    ring = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, shape_roi_size=26)
    ring.multi_coordinates = np.ravel(path).astype(np.float32)
    ring.tofile(tmp_path / "ring.roi")
    assert areas(read_outlines(tmp_path)["ring"]) == {"outline": 900, "outline_hole": 100}


def test_a_table_names_its_curves_in_a_column(tmp_path):
    rows = [
        f"{specimen},{curve},{x},{x * x}"
        for specimen, extra in [("a", 0), ("b", 2)]
        for curve, count in [("jaw", 5), ("brow", 6)]
        for x in range(count + extra)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["specimen,curve,x,y", *rows]))
    outlines = read_outlines(tmp_path)
    assert {name: len(points) for name, points in outlines["b"].items()} == {"jaw": 7, "brow": 8}
    assert not holds_outlines(tmp_path)


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
@pytest.mark.parametrize(
    ("name", "specimens", "curves"),
    [
        ("lungs/MCUCXR_0001_0.png", 1, 2),
        ("cardiac_slices", 100, 3),
        ("annotations/imagej/calcium-imaging_RoiSet.zip", 115, 1),
        ("annotations/labelme/primitives.json", 1, 7),
        ("annotations/coco/labelme_polygons.json", 3, 13),
    ],
)
def test_real_files(shared, name, specimens, curves):
    pytest.importorskip("roifile")
    with collect_doubts():  # The people in the photographs have different numbers of parts.
        outlines = read_outlines(shared / "masks" / name)
    assert (len(outlines), len({curve for each in outlines.values() for curve in each})) == (
        specimens,
        curves,
    )


def test_contours_in_slices_are_not_one_outline(tmp_path):
    rows = [
        f"{name},{9 * np.cos(angle)},{7 * np.sin(angle)},{z}"
        for name in "abc"
        for z in (0, 3, 6)
        for angle in np.linspace(0, 6, 12)
    ]
    (tmp_path / "slices.csv").write_text("\n".join(["specimen,x,y,z", *rows]))
    with pytest.raises(ShapecovError, match="3 loops, at z = 0, 3, 6"):
        read_outlines(tmp_path / "slices.csv")


def labelme(path, label, points=TRIANGLE):
    return saved(path, {"shapes": [{"label": label, "points": points}]})


def test_one_name_in_two_spellings_is_a_doubt(tmp_path):
    for number, label in enumerate(["left lung", "Left_Lung"]):
        labelme(tmp_path / f"{number}.json", label)
    with collect_doubts() as doubts:
        read_outlines(tmp_path)
    assert len(doubts) == 1
    assert "'left lung', 'Left_Lung' were taken as different curves" in doubts[0]


def test_names_that_differ_in_case_in_every_specimen_are_meant(tmp_path):
    both = saved(tmp_path / "wing.json", {"shapes": [{"label": vein, "points": TRIANGLE} for vein in "Aa"]})
    assert list(read_outlines(both)["wing"]) == ["A", "a"]


@pytest.mark.parametrize("label", [None, " "])
def test_a_region_without_a_label_is_the_outline(label, tmp_path):
    assert list(read_outlines(labelme(tmp_path / "a.json", label))["a"]) == ["outline"]


def test_outlines_with_no_usable_coordinates_are_refused(tmp_path):
    with pytest.raises(ShapecovError, match="no finite number"):
        read_outlines(labelme(tmp_path / "a.json", "wing", [[np.inf, 0], *TRIANGLE]))
    (tmp_path / "a.csv").write_text("x,y\n1.5,\n2.5,\n4,\n")
    with pytest.raises(ShapecovError, match="empty column"):
        read_outlines(tmp_path / "a.csv")


def test_a_damaged_slice_can_be_skipped(tmp_path):
    (tmp_path / "bad.nii").write_bytes(b"cut")
    files = [labelme(tmp_path / "a.json", "wing"), tmp_path / "bad.nii"]
    with collect_doubts() as doubts:
        assert list(read_outlines(files, skip_invalid=True)) == ["a"]
    assert "bad.nii" in doubts[0]
