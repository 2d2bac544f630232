"""Points that a 0, a visibility or a likelihood marks as missing."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import shapecov

NAMES = ["snout", "eye", "nape", "hip", "knee", "tail", "toe"]


@pytest.fixture
def whole(sample):
    return sample(8, 7, 2)


@pytest.fixture
def gapped(whole):
    shapes = whole.copy()
    shapes[[1, 4, 4], [2, 0, 6]] = np.nan
    return shapes


@pytest.fixture
def wide(text):
    def wide(points, ends="xy"):
        header = ["id", *(f"{name}_{end}" for name in NAMES for end in ends)]
        return text([header, *([f"s{i}", *shape.ravel()] for i, shape in enumerate(points))])

    return wide


def test_a_point_at_zero_is_missing_unless_the_user_keeps_it(load, wide, gapped):
    table = wide(np.nan_to_num(gapped))
    assert_array_equal(load(table, warns="3 landmarks at 0 as missing: s1 nape, s4 snout, s4 toe"), gapped)
    assert_array_equal(load(table, missing=0), gapped)
    assert_array_equal(load(table, missing="none"), np.nan_to_num(gapped))


def test_a_landmark_that_belongs_at_zero_stays(load, wide, whole):
    on_baseline = whole - whole[:, :1]
    assert_array_equal(load(wide(on_baseline)), on_baseline)
    on_baseline[1:, 0] += 0.5
    assert_array_equal(load(wide(on_baseline)), on_baseline)


def test_a_true_zero_survives_writing(tmp_path, gapped):
    shapecov.write(np.nan_to_num(gapped), tmp_path / "a.tps")
    assert_array_equal(shapecov.read(tmp_path / "a.tps"), np.nan_to_num(gapped))


def test_a_visibility_of_zero_is_missing(load, wide, text, whole, gapped):
    flagged = np.dstack([whole, np.where(np.isnan(gapped[..., 0]), 0, 2)])
    assert_array_equal(load(wide(flagged, "xyv")), gapped)
    rows = [[i, name, *point] for i, s in enumerate(flagged) for name, point in zip(NAMES, s, strict=True)]
    assert_array_equal(load(text([["image", "keypoint", "x", "y", "visibility"], *rows])), gapped)


def test_the_level_of_likelihood_can_be_set(load, wide, whole, gapped):
    rated = np.dstack([whole, np.where(np.isnan(gapped[..., 0]), 0.3, 0.95)])
    table = wide(rated, ["x", "y", "likelihood"])
    assert_array_equal(load(table, warns="3 points.*s1 nape.*--min-confidence"), gapped)
    assert_array_equal(load(table, min_confidence=0.5), gapped)
    assert_array_equal(load(table, min_confidence=0.3), whole)
    load(wide(whole), warns="had no effect", min_confidence=0.5)


def test_an_unnamed_third_value_is_a_flag_unless_the_user_says_z(load, text, whole, gapped, tmp_path):
    flagged = np.dstack([whole, np.where(np.isnan(gapped[..., 0]), 0, 2)])
    table = text([f"s{i}", *shape.ravel()] for i, shape in enumerate(flagged))
    assert_array_equal(load(table, warns="visibility flag"), gapped)
    assert_array_equal(load(table, dimensions=3, layout="rows"), flagged)
    np.save(tmp_path / "a.npy", flagged)
    assert_array_equal(load((tmp_path / "a.npy").read_bytes(), warns="visibility flag"), gapped)
