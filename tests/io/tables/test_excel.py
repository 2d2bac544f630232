import pytest

import shapecov

openpyxl = pytest.importorskip("openpyxl")


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(["id", "group", "x1", "y1", "x2", "y2"])
    for name, group in zip("abcd", ["wild", None, "lab", None], strict=True):
        book.active.append([name, group, 1, 2, 3, 4])
    return book


def test_a_merged_cell_holds_for_each_of_its_rows(book, tmp_path):
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "a.xlsx")
    assert shapecov.read(tmp_path / "a.xlsx").group.values.tolist() == ["wild", "wild", "lab", ""]


def test_a_workbook_need_not_say_how_it_is_computed(book, tmp_path):
    book.calculation = None
    book.save(tmp_path / "a.xlsx")
    assert shapecov.read(tmp_path / "a.xlsx").shape == (4, 2, 2)


def test_a_formula_with_no_result_is_not_a_missing_value(book, tmp_path):
    book.active["E3"] = '=IF(C3="","",C3*3)'
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(shapecov.ShapecovError, match=r"line 3, specimen 'b'.*formulas without a result"):
        shapecov.read(tmp_path / "a.xlsx")
