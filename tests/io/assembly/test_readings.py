"""Tables that do not say how they are laid out."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import shapecov
from shapecov import ShapecovError
from shapecov.io.assembly.resemblance import resemblance

MATRICES = {
    "rows": lambda shapes: [shape.ravel() for shape in shapes],
    "rows-xxyy": lambda shapes: [shape.T.ravel() for shape in shapes],
    "columns": lambda shapes: np.transpose([shape.ravel() for shape in shapes]),
    "columns-xxyy": lambda shapes: np.transpose([shape.T.ravel() for shape in shapes]),
    "side-by-side": lambda shapes: np.hstack(list(shapes)),
    "stacked": lambda shapes: np.vstack([shape.T for shape in shapes]),
}


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("layout", list(MATRICES)[1:])
def test_the_layout_with_alike_shapes_is_taken_and_its_option_silences_the_doubt(
    load, sample, text, layout, d
):
    shapes = sample(12, 18, d)
    table = text(MATRICES[layout](shapes))
    assert_array_equal(load(table, warns=f"--layout {layout} --dimensions {d}|With no header"), shapes)
    assert_array_equal(load(table, layout=layout, dimensions=d), shapes)


@pytest.mark.parametrize("apart", [0, 300, 10_000])
@pytest.mark.parametrize("seed", range(4))
def test_rows_stay_rows_however_far_apart_the_specimens_lie(load, sample, text, apart, seed):
    shapes = sample(12, 19, 2, seed) + apart * np.random.default_rng(seed).integers(0, 9, (12, 1, 2))
    assert_array_equal(load(text([f"s{i}", *shape.ravel()] for i, shape in enumerate(shapes))), shapes)


def test_the_distance_is_that_of_procrustes_analysis(sample):
    shapes = sample(40, 30, 3)
    aligned = shapecov.align(shapes).values
    expected = np.linalg.norm(aligned - aligned.mean(axis=0), axis=(1, 2)) / np.linalg.norm(aligned[0])
    assert_allclose(resemblance(shapes).distances, expected, rtol=0.05)


def test_the_choice_does_not_depend_on_units(sample):
    shapes = sample(8, 10, 2)
    assert resemblance(shapes * 1e9).length == pytest.approx(resemblance(shapes * 1e-9).length)


@pytest.mark.parametrize("head", ["X{n}", "{axis}.s{i}", "{number}.s{i}"])
def test_an_array_from_r_has_its_specimens_side_by_side(load, sample, text, head):
    shapes = sample(9, 14, 3)
    cells = [(i, number, axis) for i in range(9) for number, axis in enumerate("xyz", 1)]
    header = [head.format(n=3 * i + number, i=i, number=number, axis=axis) for i, number, axis in cells]
    rows = [[j + 1, *row] for j, row in enumerate(np.hstack(list(shapes)))]
    read = load(text([['""', *header], *rows]), warns="side by side")
    assert_array_equal(read, shapes)
    assert read.specimen[1] == ("s1" if "s" in head else "data_2")


def test_a_header_that_names_the_specimens_is_followed_but_doubted(load, sample, text):
    header = ["id", *(f"{axis}{i + 1}" for i in range(9) for axis in "xy")]
    rows = [[j + 1, *row] for j, row in enumerate(np.hstack(list(sample(9, 14, 2))))]
    assert load(text([header, *rows]), warns="fit better.*--layout side-by-side").shape == (14, 9, 2)


def test_coordinates_named_down_the_first_column_put_specimens_in_columns(load, sample, text):
    shapes, names = sample(4, 3, 3), ["orbit (left)", "orbit (right)", "nose tip"]
    labels = [f"{axis} {name}" for name in names for axis in "XYZ"]
    read = load(text([["Name", *"abcd"], *zip(labels, *MATRICES["rows"](shapes), strict=True)]))
    assert_array_equal(read, shapes)
    assert (read.specimen.values.tolist(), read.landmark_name.values.tolist()) == (list("abcd"), names)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("d", [2, 3])
def test_the_header_and_index_of_pandas_are_no_coordinates(load, sample, index, d):
    shapes = sample(5, 7, d)
    assert_array_equal(load(pd.DataFrame(shapes[0]).to_csv(index=index)), shapes[:1])
    assert_array_equal(load(pd.DataFrame(shapes.reshape(5, -1)).to_csv(index=index)), shapes)


def test_numbers_that_count_rows_may_be_written_as_fractions(load, sample, text):
    shape = sample(1, 7, 2)
    assert_array_equal(load(text(([f"{i:.18e}", *point] for i, point in enumerate(shape[0])), " ")), shape)


def test_a_space_after_each_comma_leaves_the_ids_alone(load):
    assert load("id, lm, x, y\na, 1, -450, 475\na, 2, 590, 280").specimen == "a"


def test_a_header_of_landmark_numbers_is_no_specimen(load, sample, text):
    shapes = sample(4, 5, 3)
    header = ["Taxon", *(cell for j in range(5) for cell in (j + 1, "", ""))]
    assert_array_equal(load(text([header, *([f"s{i}", *s.ravel()] for i, s in enumerate(shapes))])), shapes)


@pytest.mark.parametrize(("layout", "d"), [("rows-xxyy", 2), ("stacked", 3)])
def test_files_of_one_specimen_are_compared_with_each_other(load_folder, sample, text, layout, d):
    shapes = sample(5, 14, d)
    files = {f"{i}.txt": text(MATRICES[layout](shapes[[i]])) for i in range(5)}
    assert_array_equal(load_folder(files, warns=f"--layout {layout}"), shapes)


@pytest.mark.parametrize("layout", ["rows", "rows-xxyy"])
def test_a_lost_column_is_not_explained_by_another_layout(load, sample, text, layout):
    rows = [[f"s{i}", *row[:-1]] for i, row in enumerate(MATRICES[layout](sample(10, 7, 2)))]
    with pytest.raises(ShapecovError, match="a lost or an extra column"):
        load(text(rows))


def test_shapes_that_resemble_nothing_are_doubted(load, text):
    rows = np.random.default_rng(0).normal(size=(11, 26)).round(3)
    load(text([f"s{i}", *row] for i, row in enumerate(rows)), warns="hardly resemble")


def test_a_total_or_single_values_below_the_points_are_passed_over(load, sample, text):
    shapes = sample(6, 7, 2)
    assert_array_equal(load(text([*shapes[0], [2], [3], [1]]), warns="last 3 rows"), shapes[:1])
    rows = [[f"s{i}", *shape.ravel()] for i, shape in enumerate(shapes)]
    assert_array_equal(load(text([*rows, ["Total", *shapes.sum(axis=0).ravel()]]), warns="line 7"), shapes)


def test_one_landmark_is_read_and_decimal_commas_are_named(load):
    assert load("id,x1,y1\ns1,1.5,2.5").values.tolist() == [[[1.5, 2.5]]]
    with pytest.raises(ShapecovError, match=r"5 cells.*3 columns.*Decimal commas"):
        load("id,x1,y1\ns1,1,5,2,5")


@pytest.mark.parametrize("option", [{"layout": "diagonal"}, {"min_confidence": "high"}])
def test_a_senseless_option_is_refused(load, option):
    with pytest.raises(ShapecovError, match=re.escape(repr(*option.values()))):
        load("1 2\n3 4\n5 6", **option)
