import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import shapecov
from shapecov import Curve, ShapecovError, get_curves

POINTS = [[1.5, 2], [30, 4], [5, 60]]
ROWS = "1.5 2\n30 4\n5 60\n"
PLAIN = f"LM=3\n{ROWS}ID=a\n"


def block(points):
    return f"POINTS={len(points)}\n" + "".join(f"{x} {y}\n" for x, y in points)


def line(count):
    return block([(x, 1.0) for x in np.linspace(0, 12, count)])


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", " \t\n\n"),
        PLAIN.replace(" ", "\t").strip(),
        PLAIN + "\x1a",
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        f"lm=3\ta\n{ROWS}",
        f"# SCALE=2 was left out\nLM = 3\n{ROWS}ID = a \n",
        "LM=3\n1,5 2,0\n30,0 4,0\n5,0 60,0\nID=a\nSCALE=1,0",
        "LM=3\n1.5, 2\n30,4\n5, 60\nID=a",
        "LM=3\n.15E+001 +2.\n3e1 4\n5 60\nID=a",
        f"{PLAIN}SCALE=\n",
        f"{PLAIN}SCALE=0\nVARIABLES=OrigNum=57\nCOMMENT=LM=4 was hard\nto see\n",
        f"LM=3\n{ROWS}IMAGE=C:\\Users\\Jos\xe9\\a.JPG\n".encode("latin-1"),
    ],
)
def test_every_spelling_of_a_record_reads_alike(load, text):
    shapes = load(text)
    assert_array_equal(shapes, [POINTS])
    assert shapes.specimen.values.tolist() == ["a"]


@pytest.mark.parametrize("key", ["LM", "LM3"])
def test_three_columns_are_3d_and_an_id_may_hold_key_words(load, key):
    shapes = load(f"{key}=2\n1 2 3\n4 5 6\nID=radii LM=2 ID")
    assert_array_equal(shapes, [[[1, 2, 3], [4, 5, 6]]])
    assert shapes.specimen.item() == "radii LM=2 ID"


@pytest.mark.parametrize("code", ["-1.00000 -1.00000", "NA NA", "nan nan", "9999 9999", "-999 -999"])
def test_missing_codes_are_found_before_scaling(load, code):
    assert_array_equal(load(f"LM=3\n2 4\n{code}\n6 8\nSCALE=0.5"), [[[1, 2], [np.nan] * 2, [3, 4]]])


def test_minus_one_is_real_among_centred_coordinates(load):
    text = "LM=4\n-1 -1\n1 -1\n1 1\n-1 1"
    assert load(text, warns="at -1 as real").notnull().all()
    assert load(text, missing=-1).isnull().any("axis").values.tolist() == [[True, False, False, False]]


def test_pixels_that_resemble_a_code_are_real(load):
    assert load("LM=3\n999 999\n-1 1200\n1400 999").notnull().all()


def test_the_user_can_name_a_code_or_turn_codes_off(load):
    assert_array_equal(load("LM=3\n0 0\n0 4\n6 8", missing=0), [[[np.nan] * 2, [0, 4], [6, 8]]])
    assert load("LM=3\nlost lost\n0 4\n6 8", missing="lost").isnull().sum() == 2
    assert load("LM=3\n-1 -1\n0 4\n6 8", missing="none").notnull().all()


def test_no_scale_is_applied_unless_all_have_one(load):
    shapes = load(f"{PLAIN}SCALE=2\nLM=3\n{ROWS}ID=b", warns="lack one: b")
    assert_array_equal(shapes, [POINTS, POINTS])
    assert "lack one: b" in shapes.attrs["notes"]


@pytest.mark.parametrize("blank", ["LM=0\n", "LM=3\n0 0\n0 0\n0 0\nSCALE=0\n"])
def test_placeholders_are_skipped_and_do_not_block_the_scale(load, blank):
    shapes = load(f"{PLAIN}SCALE=2\n{blank}ID=later", warns="nothing digitised: later")
    assert_array_equal(shapes, 2 * np.array([POINTS]))


def test_repeated_ids_become_distinct_without_taking_another(load):
    shapes = load(PLAIN * 2 + PLAIN.replace("=a", "=a_2"), warns="Ids repeat")
    assert shapes.specimen.values.tolist() == ["a", "a_3", "a_2"]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (f"LM=4\n{ROWS}", "line 11, specimen 'b': LM=4 is followed by 3 rows"),
        (f"LM=2\n{ROWS}", "line 11, specimen 'b': LM=2 is followed by 3 rows"),
        ("LM=2\n1 2\n3 4\n", "line 11, specimen 'b': it has 2 landmarks, but 2 others have 3"),
        ("LM=3\n1 2\n3 four\n5 6\n", "line 13, specimen 'b': 'four' is not a finite number"),
        ("LM=3\n1 2\n3 1e999\n5 6\n", "line 13, specimen 'b': '1e999' is not a finite number"),
        ("LM=3\n1 2\n3 1e308\n5 6\n", "line 11, specimen 'b': a coordinate is over"),
        ("LM=3\n1 2\n3 1_0\n5 6\n", "line 13, specimen 'b': '1_0' is not a finite number"),
        ("LM=3\n1 2\n3\n5 6\n", "line 13, specimen 'b': expected 2 coordinates"),
        ("LM=3\n1 2 3\n4 5 6\n7 8 9\n", "line 11, specimen 'b': it has 3 coordinates"),
        (f"LM=3\n{ROWS}CURVES=2\n{line(3)}", "line 15, specimen 'b': CURVES=2 stands over 1"),
        (f"LM=3\n{ROWS}CURVES=1\n{line(3)}", "line 11, specimen 'b': it has 1 curves"),
        (f"LM=3\n{ROWS}IMAGE=b.jpg\n7 8\n", "line 16, specimen 'b': '7 8' follows no LM="),
        (f"LM=3\n{ROWS}SCALE=1\nSCALE=2\n", "line 16, specimen 'b': it has a second, different SCALE"),
        (f"LM=3\n{ROWS}SCALE=-2\n", "line 15, specimen 'b': SCALE=-2 is negative"),
    ],
)
def test_a_faulty_specimen_is_refused_by_place_or_skipped(load, record, message):
    text = f"{PLAIN}{PLAIN.replace('=a', '=c')}{record}ID=b\n"
    with pytest.raises(ShapecovError, match=f"data.txt, {message}.*skip_invalid"):
        load(text)
    assert load(text, skip_invalid=True, warns=message).specimen.values.tolist() == ["a", "c"]


def test_an_absurd_count_is_refused_without_allocating(load):
    load(PLAIN)
    tracemalloc.start()
    with pytest.raises(ShapecovError, match="999999999 is over the limit"):
        load("LM=999999999\n1 2\n")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_a_file_over_the_size_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr("shapecov.io.source.MAX_BYTES", len(PLAIN) - 1)
    with pytest.raises(ShapecovError, match="larger than the limit"):
        load(PLAIN)


def test_curve_points_follow_the_landmarks_and_share_their_scale(load):
    ring = block([(2 + np.cos(t), 2 + np.sin(t)) for t in np.linspace(0, 2 * np.pi, 8, endpoint=False)])
    shapes = load(f"LM=3\n{ROWS}CURVES=1\n{line(4)}OUTLINES=1\n{ring}SCALE=2")
    assert get_curves(shapes) == (Curve(range(3, 7), False, "curve1"), Curve(range(7, 15), True, "outline1"))
    assert_array_equal(shapes[0, 3:7], [[0, 2], [8, 2], [16, 2], [24, 2]])


def test_chain_codes_are_left_out_with_a_warning(load):
    assert_array_equal(load(f"LM=3\n{ROWS}OUTLINES=1\nCHAIN=3\n1 2 3", warns="chain codes"), [POINTS])


def test_more_blocks_than_declared_are_all_read(load):
    assert load(f"LM=0\nCURVES=1\n{line(3)}{line(4)}", warns="All were read").shape == (1, 7, 2)


def test_curves_of_unequal_counts_are_resampled(load):
    shapes = load("".join(f"LM=0\nCURVES=1\n{line(count)}" for count in (5, 7, 5)))
    assert_allclose(shapes.sel(axis="x"), [[0, 3, 6, 9, 12]] * 3)
    assert "resampled by arc length to 5 in 1 specimen" in shapes.attrs["notes"]


def test_uneven_curves_are_all_resampled_so_that_their_points_correspond(load):
    uneven = block([(0, 1), (1, 1), (12, 1)])
    shapes = load("".join(f"LM=0\nCURVES=1\n{curve}" for curve in (uneven, uneven, line(4))))
    assert_allclose(shapes.sel(axis="x"), [[0, 6, 12]] * 3)


def test_a_stub_of_two_points_is_a_missing_curve(load):
    shapes = load("".join(f"LM=3\n{ROWS}CURVES=1\n{line(count)}" for count in (6, 2, 6)), warns="stub")
    assert shapes.isnull().all("axis").sum("landmark").values.tolist() == [0, 6, 0]


def test_the_bundled_data_sets_are_as_their_readme_says(datasets):
    whole, damaged, trilobites, brains = (
        shapecov.read(datasets / f"{name}.tps")
        for name in ("vertebrae", "vertebrae_damaged", "trilobites", "brains")
    )
    assert (whole.shape, trilobites.shape, brains.shape) == ((76, 60, 2), (300, 88, 2), (58, 24, 3))
    assert np.unique(whole.group, return_counts=True)[1].tolist() == [30, 23, 23]
    assert get_curves(damaged) == (Curve(range(60), True, "curve1"),)
    assert_array_equal(damaged.isnull().any(["landmark", "axis"]), damaged.damage == "artificial gap")
    assert_array_equal(damaged, whole.sel(specimen=damaged.specimen).where(damaged.notnull().values))
    assert trilobites.isnull().any("axis").sum() == 34
