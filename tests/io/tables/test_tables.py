import gc
import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import shapecov
from shapecov import ShapecovError, get_curves

IDS = ["Ærø 1", "007"]
VALUES = np.array([[[1.5, 1200.25], [-3, 4], [5, 6]], [[7, 8], [np.nan, np.nan], [11, 12.5]]])
LONG = """specimen,landmark,x,y,group
Ærø 1,1,1.5,1200.25,a
Ærø 1,2,-3,4,a
Ærø 1,3,5,6,a
007,1,7,8,b
007,2,,,b
007,3,11,12.5,b
"""
WIDE = "id,x1,y1,x2,y2,x3,y3,group\nÆrø 1,1.5,1200.25,-3,4,5,6,a\n007,7,8,,,11,12.5,b\n"


def each_row(text, change):
    return "".join(change(row) + "\n" for row in text.splitlines())


def quote(text, change=str):
    return each_row(text, lambda row: ",".join(f'"{change(cell)}"' for cell in row.split(",")))


def header(text, new):
    return new + "\n" + text.partition("\n")[2]


SAVINGS = {
    "plain": str,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "one stray byte": lambda text: text.encode().replace("Æ".encode(), b"\xc6", 1),
    "old mac": lambda text: text.replace("\n", "\r"),
    "hard space": lambda text: text.replace(" ", "\xa0", 1),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "stated separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "quoted": quote,
    "quoted decimal commas": lambda text: quote(text, lambda cell: cell.replace(".", ",")),
    "thousands": lambda text: text.replace("1200.25", '"1,200.25"'),
    "continental thousands": lambda t: t.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "spaced thousands": lambda text: text.replace("1200", "1\u202f200"),
    "true minus": lambda text: text.replace("-", "\u2212"),
    "capitals": lambda text: header(text, text.partition("\n")[0].upper()),
    "title": lambda text: "Wings, 2024\nx,y\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,,\n\n"),
    "empty columns": lambda text: each_row(text, lambda row: f",{row},,"),
    "padded": lambda text: text.replace(",", " , "),
    "reversed columns": lambda text: each_row(text, lambda row: ",".join(row.split(",")[::-1])),
    "repeated header": lambda text: text.replace("007", text.partition("\n")[0] + "\n007", 1),
    "missing words": lambda text: text.replace(",,,", ",NA,#N/A,"),
    "missing code": lambda text: text.replace(",,,", ",9999,9999,"),
    "protected id": lambda text: text.replace("007", '="007"'),
}


def check(shapes):
    assert_array_equal(shapes, VALUES)
    assert shapes.specimen.values.tolist() == IDS


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("table", [LONG, WIDE], ids=["long", "wide"])
def test_a_table_reads_alike_however_it_is_saved(load, table, saving):
    shapes = load(SAVINGS[saving](table))
    check(shapes)
    assert shapes.group.values.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    "text",
    [
        header(LONG, "Specimen ID,LM,X (mm),Y (mm),group"),
        header(LONG, "image,id,x_coord,y_coord,group"),
        header(LONG, "id,label,Position X,Position Y,group"),
        LONG.replace("Ærø 1,2", ",2").replace("007,3", ",3"),
        LONG.replace(",1,", ",1.0,", 1),
        header(WIDE, "Subject,nose_X,nose_Y,ear_X,ear_Y,eye_X,eye_Y,group"),
        header(WIDE, ",1.X,1.Y,2.X,2.Y,3.X,3.Y,group"),
        header(WIDE, "name,xcoord1,ycoord1,xcoord2,ycoord2,xcoord3,ycoord3,group"),
        header(LONG, "id,lm,x,y,z").replace(",a", ",").replace(",b", ","),
        header(WIDE, "name,x.a,y.a,x.b,y.b,x.c,y.c,group"),
        header(WIDE, ",nose,,ear,,eye,,\nid,X,Y,X,Y,X,Y,group"),
        "id,x1,x2,x3,y1,y2,y3\nÆrø 1,1.5,-3,5,1200.25,4,6\n007,7,,11,8,,12.5",
        each_row(LONG.partition("\n")[2], lambda row: row[:-2]),
        '"specimen" "x" "y"\n"1" "Ærø 1" 1.5 1200.25\n"2" "Ærø 1" -3 4\n"3" "Ærø 1" 5 6\n'
        '"4" "007" 7 8\n"5" "007" NA NA\n"6" "007" 11 12.5',
        "X,id,x,y\n1,Ærø 1,1.5,1200.25\n2,Ærø 1,-3,4\n3,Ærø 1,5,6\n4,007,7,8\n5,007,,\n6,007,11,12.5",
        "id,lm,x,y\nÆrø 1,3,5,6\n007,3,11,12.5\nÆrø 1,1,1.5,1200.25\n007,1,7,8\nÆrø 1,2,-3,4\n007,2,,",
    ],
)
def test_headers_and_layouts_may_vary(load, text):
    check(load(text))


def test_unknown_headers_are_told_by_their_rows_with_a_warning(load):
    check(load(header(LONG, "Individuo,Punto,x,y,grupo"), warns="'Individuo' to name the specimens"))


def test_a_footer_is_passed_over_with_a_warning(load):
    check(load(WIDE + "Total,1,2,3,4,5,6,\nExported on Monday\n", warns="line 4, 5"))


def test_an_omitted_row_is_a_missing_landmark(load):
    check(load(LONG.replace("007,2,,,b\n", ""), warns="left out of 007"))


def test_accents_are_equal_however_they_are_stored(load):
    text = LONG.replace("007", "é")
    assert load(text.replace("é", unicodedata.normalize("NFD", "é"), 1)).specimen.values[1] == "é"


def test_a_code_page_of_another_script_is_a_doubt(load):
    assert_array_equal(load(LONG.replace("Ærø", "Крыло").encode("cp1251"), warns="Windows-1252"), VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("-3,4", "-3,5,4"), "line 3, specimen 'Ærø 1': the row has 6 cells"),
        (LONG.replace("-3", "#DIV/0!"), "line 3, specimen 'Ærø 1': '#DIV/0!' is not a finite number"),
        (LONG + "007,3,11,12.5,b", "line 8, specimen '007': landmark '3' occurs more often"),
        (LONG.replace("007,3", "O07,3"), "line 7, specimen 'O07': it has 1 of the 3 landmarks"),
        (LONG.replace("007,3", "007,"), "line 7, specimen '007': the row names no landmark"),
        (LONG.replace("-3", '"-3'), "quotation mark"),
        (WIDE.replace(",12.5,b", ""), "line 3, specimen '007': the row has 6 cells"),
        (WIDE.replace("y3", "size"), "landmark 3 needs exactly one column for each"),
        ('x,y\n"1,200",850\n900,"1,100"', "line 2: '1,200' may have a decimal mark or a thousands"),
        ("x;y\n1.200;850\n900;1.100", "line 2: '1.200' may have a decimal mark or a thousands"),
        ("x,y,x,y\n1,2,3,4", "several columns could be the coordinates"),
        ("id,length,mass\na,1.5,2\nb,3,4\nc,5,6", "names no coordinates"),
        ("id\tsex\tsite\na\tf\tnorth\nb\tm\tsouth", "no header names x and y"),
        ("before,slide,after\n1,2,3", "table of sliders"),
        ("specimen,landmark,x,y\n", "header but no rows"),
        ("1.5 2x\n3 4\n5 6\n7 8", "line 1: '1.5 2x' is not a row of coordinates"),
        ("4\n1.5 2\n3 4\n5 6", "declares 4 points, but 3 follow"),
        (WIDE.partition("\n")[2].replace(",a", "").replace(",b", ""), "could be 2D or 3D"),
        ("", "it is empty"),
    ],
)
def test_an_unclear_table_is_refused_with_the_cause(load, text, message):
    with pytest.raises(ShapecovError, match=message):
        load(text)


@pytest.mark.parametrize("top", ["", "Id\t" + "\t".join(f"RawCoord{i + 1}" for i in range(6)) + "\n"])
def test_morphoj_text_takes_its_dimensions_from_the_user(load, top):
    text = top + "Ærø 1\t1.5\t1200.25\t-3\t4\t5\t6\n007\t7\t8\t-9999\t-9999\t11\t12.5"
    check(load(text, dimensions=2))


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("centred", [False, True])
def test_unstated_dimensions_are_told_from_the_values(load, d, centred):
    values = np.random.default_rng(0).normal(size=(5, 12 // d, d))
    values = values - values.mean(axis=1, keepdims=True) if centred else values + [10, 30, 60][:d]
    text = "\n".join(f"s{i}," + ",".join(map(str, shape.ravel())) for i, shape in enumerate(values))
    assert_array_equal(load(text, warns=f"in {d}D"), values)


@pytest.mark.parametrize(
    "text",
    [
        "1.5\t2\n30\t4\n5\t60",
        "1.5 2 \n30 4 \n5 60 \n",
        "1,5 2,0\n30,0 4,0\n5,0 60,0",
        "1,5;2\n30;4\n5;60",
        '""\n1.5 2\n30 4\n5 60',
        "1.5, 2\n30, 4\n5, 60",
        "# a comment\n3\n1.5 2\n30 4\n5 60",
        "1 1.5 2\n2 30 4\n3 5 60",
        "nose, 1.5, 2\near, 30, 4\neye, 5, 60",
        '"","V1","V2"\n"1",1.5,2\n"2",30,4\n"3",5,60',
        " ,Area,Mean,X,Y,XM,YM\n1,0,9,1.5,2,0,0\n2,0,8,30,4,0,0\n3,0,7,5,60,0,0",
    ],
)
def test_a_list_of_points_is_one_specimen_named_after_its_file(load, text):
    shapes = load(text, "wing.1.txt")
    assert_array_equal(shapes, [[[1.5, 2], [30, 4], [5, 60]]])
    assert shapes.specimen.item() == "wing.1"


@pytest.mark.parametrize(("top", "row"), [(" ,Area,X,Y\n", "{j},0,{j}.5,{i}"), ("", "{i},{j}.5,{i}")])
def test_stacked_specimens_are_not_taken_for_one(load, top, row):
    shapes = load(top + "\n".join(row.format(i=i, j=j) for i in (7, 8) for j in (1, 2, 3)))
    assert_array_equal(shapes, [[[j + 0.5, i] for j in (1, 2, 3)] for i in (7, 8)])


def test_a_column_that_may_split_specimens_is_not_ignored_in_silence(load):
    rows = [f"a,{side},{j}.5,1" for side in "LR" for j in range(3)]
    assert load("specimen,side,x,y\n" + "\n".join(rows), warns="vary within a specimen: side").shape[1] == 6


def test_rows_of_nothing_but_numbers_are_read_with_a_warning(load):
    shapes = load("101 1.5 2 3 4 5 6 7 8\n205 2.5 3 4 5 6 7 8 9", warns="starts with its id")
    assert (shapes.shape, shapes.specimen.values.tolist()) == ((2, 4, 2), ["101", "205"])


def test_empty_cells_in_a_list_of_points_keep_the_later_ones_in_place(load):
    assert_array_equal(load("x,y\n7,8\n,\n11,12.5", warns="line 3 as a missing point"), VALUES[1:])


@pytest.mark.parametrize(
    ("label", "ids"), [("{0}.tif:00{1}-0{0}", ["1.tif", "2.tif"]), ("stack", ["1", "2"])]
)
def test_imagej_specimens_are_stacked_by_image_or_slice(load, label, ids):
    rows = [f"{3 * i + j},{label.format(i, j)},0,{j}.5,{i},{i}" for i in (1, 2) for j in range(3)]
    shapes = load(" ,Label,Area,X,Y,Slice\n" + "\n".join(rows))
    assert (shapes.shape, shapes.specimen.values.tolist(), shapes.attrs["y_down"]) == ((2, 3, 2), ids, 1)


def test_a_scale_column_is_applied_only_if_its_name_says_which_way(load):
    text = "id,{},x,y\na,2,2,4\n,,6,8\n,,10,14"
    assert load(text.format("scale"), warns="or its inverse")[0, 0].values.tolist() == [2, 4]
    assert load(text.format("pixels_per_unit"))[0, 0].values.tolist() == [1, 2]
    assert load(text.format("Units per pixel"))[0, 0].values.tolist() == [4, 8]


def test_other_columns_keep_their_text_and_never_replace_a_coordinate(load):
    shapes = load("id,Source,Größe (mm),site,x1,y1,x2,y2\na,field,1.5,01,1,2,3,4\nb,zoo,,02,5,6,7,8")
    assert shapes.source_column.values.tolist() == ["field", "zoo"]
    assert shapes.site.values.tolist() == ["01", "02"]
    assert_array_equal(shapes.grosse_mm, [1.5, np.nan])


def traced(counts, column=""):
    rows = [
        f"s{i},{j + 1},{x},1{column and ',edge'}"
        for i, count in enumerate(counts)
        for j, x in enumerate(np.linspace(0, 12, count))
    ]
    return f"id,point,x,y{column}\n" + "\n".join(rows)


def test_traces_of_unequal_length_are_resampled_only_when_called_curves(load):
    with pytest.raises(ShapecovError, match="curves='open'"):
        load(traced([4, 5, 7]))
    for shapes in (load(traced([4, 5, 7]), curves="open"), load(traced([4, 5, 7], ",curve"))):
        assert_allclose(shapes.sel(axis="x"), [[0, 3, 6, 9, 12]] * 3)
        assert [curve.landmarks for curve in get_curves(shapes)] == [(0, 1, 2, 3, 4)]


def workbook(path, *sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def cells(text):
    rows = [row.split(",") for row in text.splitlines()]
    return rows[:1] + [[row[0], *(float(cell) if cell else None for cell in row[1:-1])] for row in rows[1:]]


@pytest.mark.parametrize("table", [LONG, WIDE], ids=["long", "wide"])
def test_excel_is_read_from_the_sheet_that_holds_landmarks(tmp_path, table):
    check(shapecov.read(workbook(tmp_path / "a.xlsx", [["Read me"]], [["Wings"], [], *cells(table)])))


def test_a_formula_without_a_result_is_not_taken_as_missing(tmp_path):
    rows = cells(LONG)
    rows[1][2] = "=3/2"
    with pytest.raises(ShapecovError, match=r"line 2.*'=3/2' is not a finite number"):
        shapecov.read(workbook(tmp_path / "a.xlsx", rows))


@pytest.mark.parametrize("enabled", [True, False])
def test_reading_leaves_the_garbage_collector_as_it_was(load, enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        with pytest.raises(ShapecovError):
            load("no landmarks here")
        assert gc.isenabled() == enabled
    finally:
        gc.enable()
