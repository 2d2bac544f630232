"""What makes a specimen: several files, several animals in a row, labels, and slices."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import shapecov
from shapecov import ShapecovError, ShapecovWarning, get_curves

PARTS = ["snout", "eye", "nape", "hip", "tail"]


def markup(points, kind="Fiducial", labels=None, frame="LPS"):
    labels = labels or [f"F-{i + 1}" for i in range(len(points))]
    entries = [{"label": name, "position": list(point)} for name, point in zip(labels, points, strict=True)]
    return json.dumps({"markups": [{"type": kind, "coordinateSystem": frame, "controlPoints": entries}]})


@pytest.fixture
def domains(sample, text):
    def domains(pattern, suffix="_local.particles"):
        bones = {"femur": sample(4, 8, 3), "pelvis": sample(4, 8, 3, seed=1)}
        files = {
            pattern.format(i=i, bone=bone) + suffix: text(shapes[i], " ")
            for bone, shapes in bones.items()
            for i in range(4)
        }
        return files, np.concatenate(list(bones.values()), axis=1)

    return domains


@pytest.mark.parametrize("pattern", ["s{i}_{bone}", "{bone}-s{i}", "s0{i}{bone}", "m_{i}_{bone}_groomed"])
def test_the_domains_of_a_subject_are_joined(load_folder, domains, pattern):
    files, joined = domains(pattern)
    for name in list(files):
        files |= {name.replace("local", twin): "1 2 3 4 5 6\n" for twin in ("world", "wptsFeatures")}
    assert_array_equal(load_folder(files, warns=r"2 different parts \(femur.*pelvis"), joined)
    assert_array_equal(load_folder(files, join=True), joined)
    assert load_folder(files, join=False).shape == (8, 8, 3)


def test_a_part_that_a_subject_lacks_is_missing(load_folder, domains):
    files, joined = domains("s{i}_{bone}")
    del files["s2_pelvis_local.particles"]
    joined[2, 8:] = np.nan
    assert_array_equal(load_folder(files, warns="no file of 'pelvis' for s2", join=True), joined)


def test_plain_lists_may_be_other_views_so_they_are_only_doubted(load_folder, domains):
    assert load_folder(domains("s{i}_{bone}", ".txt")[0], warns="--join").shape == (8, 8, 3)


def test_repeats_and_related_species_stay_specimens(load_folder, sample):
    rng = np.random.default_rng(0)
    shapes = sample(1, 9, 3) + rng.normal(0, 1, (8, 9, 3))
    shapes[4:] += rng.normal(0, 18, (9, 3))
    files = {f"{'ab'[i // 4]}_{i % 4}.mrk.json": markup(shape) for i, shape in enumerate(shapes)}
    assert_array_equal(load_folder(files), shapes)


def test_points_and_curves_are_joined_in_one_frame_and_never_overwritten(load_folder, sample, tmp_path):
    shapes, files = sample(4, 15, 3), {}
    for i, shape in enumerate(shapes):
        files[f"sp_{i}_LM.mrk.json"] = markup(shape[:5])
        files[f"sp_{i}_curve_a.mrk.json"] = markup(shape[5:10], "Curve")
        files[f"sp_{i}_curve_b.mrk.json"] = markup(shape[10:] * [-1, -1, 1], "Curve", frame="RAS")
    read = load_folder(files, warns="3 different parts.* of 4 subjects")
    assert_array_equal(read, shapes)
    assert [curve.name for curve in get_curves(read)] == ["curve_a", "curve_b"]
    with pytest.raises(ShapecovError, match="is an input"):
        shapecov.write(read[:1], tmp_path / "sp_0_curve_b.mrk.json", overwrite=True)


def test_one_stray_curve_does_not_fuse_a_study(load_folder, sample):
    files = {f"sp_{i}.mrk.json": markup(shape) for i, shape in enumerate(sample(5, 6, 3))}
    with pytest.raises(ShapecovError, match="sp_trace"):
        load_folder(files | {"sp_trace.mrk.json": markup(sample(1, 9, 3)[0], "Curve")})


@pytest.mark.parametrize("moved_points", [True, False])
def test_labels_in_another_order_are_followed_only_if_that_fits(load_folder, sample, moved_points):
    shapes, order = sample(4, 7, 3), [1, 0, 2, 3, 4, 6, 5]
    files = {f"s{i}.json": markup(shape) for i, shape in enumerate(shapes)}
    files["s0.json"] = markup(
        shapes[0, order] if moved_points else shapes[0], labels=[f"F-{j + 1}" for j in order]
    )
    rule = "by their labels" if moved_points else "by their order"
    assert_array_equal(load_folder(files, warns=f"another order in s0.json.*{rule}"), shapes)


def test_each_individual_of_deeplabcut_is_a_specimen(load, sample, text):
    shapes = sample(6, 5, 2)
    table = text(
        [
            ["scorer", *["me"] * 20],
            ["individuals", *["rat1"] * 10, *["rat2"] * 10],
            ["bodyparts", *np.repeat(PARTS * 2, 2)],
            ["coords", *"xy" * 10],
            *([f"img{i}", *row] for i, row in enumerate(shapes.reshape(3, -1))),
        ]
    )
    read = load(table)
    assert_array_equal(read, shapes)
    assert (read.specimen[3], read.landmark_name.values.tolist()) == ("img1_rat2", PARTS)
    assert load(table, join=True).shape == (3, 10, 2)


def test_animals_named_only_in_the_columns_are_told_by_moving_apart(load, sample, text):
    shapes = sample(20, 5, 2)
    header = [f"{who}_{part}_{axis}" for who in ("a", "b") for part in PARTS for axis in "xy"]
    moving = shapes + np.random.default_rng(0).integers(0, 300, (20, 1, 2))
    assert_array_equal(load(text([header, *moving.reshape(10, -1)]), warns="individuals a, b"), moving)
    rigid = sample(10, 10, 2)
    assert_array_equal(load(text([header, *rigid.reshape(10, -1)])), rigid)


def test_contours_in_slices_are_not_one_line(save, text):
    rows = [
        [name, 9 * np.cos(angle), 7 * np.sin(angle), z]
        for name, count in zip("abc", (10, 12, 15), strict=True)
        for z in (0, 3, 6)
        for angle in np.linspace(0, 6, count)
    ]
    path = save(text([["specimen", *"xyz"], *rows]))
    with pytest.raises(ShapecovError, match="3 loops, at z = 0, 3, 6"):
        shapecov.read(path, curves="closed")
    with pytest.warns(ShapecovWarning, match="3 loops"):
        assert list(map(len, shapecov.read_traces(path)["b"])) == [12] * 3
