"""Real files, against values counted by an independent parser."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import shapecov
from shapecov import ShapecovError, get_curves

REFUSED = {
    "bee_wings_ragged.TPS": "line 3178, specimen '0': it has 8 landmarks, but 443 others have 9",
    "momit_count_mismatch.tps": "line 1, specimen '0': LM=12 is followed by 107 rows",
    "mosquito_outlines_glued.nts": "25400 in all, but the file holds 25320",
    "bee_backwing_links.NTS": "links between landmarks",
    "stickleback_curveslide.csv": "table of sliders",
}

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")


@pytest.fixture
def files(shared):
    return shared / "formats" / "files"


def check(shapes, name, expected):
    fixed = shapes[:, shapes.block.values == ""] if "block" in shapes.coords else shapes
    assert fixed.shape == (
        expected["n"] - expected.get("all_zero_specimens", 0),
        expected.get("k_union_of_names", expected["k"]),
        expected["d"],
    )
    assert fixed.isnull().any("axis").sum() == expected["missing_landmarks"]
    first = shapes[0]
    assert expected["first_id"] in (None, first.specimen.item())
    for key, coordinate in [("first_image", "image"), ("frame", "frame")]:
        assert key not in expected or first[coordinate] == expected[key]
    scales = [
        float(first[key]) for key in ("applied_scale", "unapplied_scale", "scale") if key in first.coords
    ]
    assert scales == ([expected["first_scale"]] if expected["first_scale"] else [])
    all_scaled = expected["specimens_with_scale"] == expected["n"] and not name.endswith(".csv")
    raw = first.values / (expected["first_scale"] if all_scaled else 1)
    if expected["first_landmark_raw"]:
        assert_allclose(raw[0, ::-1] if name.endswith("ljson") else raw[0], expected["first_landmark_raw"])
    if "first_curve_point_raw" in expected:
        assert_allclose(raw[expected["k"]], expected["first_curve_point_raw"])
        counts = expected["points_per_curve"]
        usual = counts if isinstance(counts, str) else next(iter(*counts.values()))
        assert [len(curve.landmarks) for curve in get_curves(shapes)] == json.loads(usual)


def test_every_file_of_the_manifest_gives_its_values_or_its_cause(files):
    entries = json.loads((files.parent / "MANIFEST.json").read_text(encoding="utf-8"))["entries"]
    assert REFUSED.keys() < {entry["file"] for entry in entries}
    for entry in entries:
        name = entry["file"]
        if name in REFUSED:
            with pytest.raises(ShapecovError, match=REFUSED[name]):
                shapecov.read(files / name)
        else:
            check(shapecov.read(files / name), name, entry["expected"])


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("bee_wings_ragged.TPS", (443, 9, 2)),
        ("momit_count_mismatch.tps", (1, 107, 2)),
        ("mosquito_outlines_glued.nts", (126, 100, 2)),
    ],
)
def test_the_sound_specimens_of_a_faulty_file_can_be_had(files, name, shape):
    assert shapecov.read(files / name, skip_invalid=True).shape == shape


@pytest.mark.parametrize(
    "pair",
    [("bee_backwing.TPS", "derived_decimal_commas.TPS"), ("mosquito_long.csv", "mosquito_B_labels.nts")],
)
def test_the_same_data_in_two_files_read_alike(files, pair):
    assert_array_equal(*(shapecov.read(files / name) for name in pair))


def test_real_sliders_give_their_curves(files):
    shapes = shapecov.read(files / "stickleback.TPS", curves=files / "stickleback_curveslide.csv")
    found = [(np.add(curve.landmarks, 1).tolist(), curve.closed) for curve in get_curves(shapes)]
    assert found == [([4, 6, 5], False), ([11, 8, 9, 10], True), (list(range(14, 34)), False)]
