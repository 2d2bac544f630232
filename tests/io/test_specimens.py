import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import shapecov
from shapecov import ShapecovError, ShapecovWarning
from shapecov.io import join_table

TPS = "".join(f"LM=2\n1 2\n3 {i + 4}\nID={name}\n" for i, name in enumerate(["007", "Fish b", "c"]))
TABLE = "specimen,sex,headSize\nc,m,3.5\n007,f,1\nFish b,f,2.25\n"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def join(save):
    return lambda table: shapecov.read(
        save(TPS), table=table if isinstance(table, pd.DataFrame) else save(table, "table.csv")
    )


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ","),
        "Fish of 2024\n\n" + TABLE,
        TABLE + "c,m,3.5\n",
        TABLE.replace("007", "7").replace("Fish b", "photos/fish_B.JPG"),
        '"sex" "headSize"\n"c" "m" 3.5\n"007" "f" 1\n"Fish b" "f" 2.25\n',
        ",sex,Fisch,headSize\n5,m,c,3.5\n6,f,007,1\n7,f,Fish b,2.25\n",
        pd.DataFrame({"sex": list("mff"), "headSize": [3.5, 1, 2.25]}, index=["c", "007", "Fish b"]),
        pd.DataFrame({"sex": list("mff"), "headSize": [3.5, 1, 2.25], "id": ["c", 7, "Fish b"]}),
    ],
)
def test_rows_go_to_their_specimens_however_the_table_is_saved(join, table):
    shapes = join(table)
    assert shapes.sex.values.tolist() == ["f", "f", "m"]
    assert shapes.headSize.values.tolist() == [1, 2.25, 3.5]


def test_whatever_fails_to_match_is_named(join):
    with pytest.warns(ShapecovWarning) as caught:
        shapes = join(TABLE.replace("c,m", "d,m").replace("007,f", "007,NA"))
    assert "1 specimen: c." in str(caught[0].message)
    assert "table.csv: d." in str(caught[1].message)
    assert shapes.sex.values.tolist() == ["", "f", ""]
    assert_array_equal(shapes.headSize, [1, 2.25, np.nan])
    assert str(caught[0].message) in shapes.attrs["notes"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE + "c,f,3.5\n", "'c' has different rows in table.csv, at lines 2, 5"),
        (TABLE.replace("3.5", "3,5"), "Line 2 of table.csv has more cells"),
        ("id,sex\nx,f\ny,m\n", "such as '007', .*its column 'id' has 'x', 'y'"),
        ("", "No column of table.csv"),
    ],
)
def test_a_table_that_cannot_be_joined_is_refused(join, table, message):
    with pytest.raises(ShapecovError, match=message):
        join(table)


def test_row_numbers_do_not_pass_for_ids(save):
    numbered = save("".join(f"LM=2\n1 2\n3 4\nIMAGE={name}.jpg\nID={i}\n" for i, name in enumerate("abc")))

    def sexes(text):
        return "".join(shapecov.read(numbered, table=save(text, "t.csv")).sex.values)

    assert sexes(",photo,sex\n0,c,m\n1,a,f\n2,b,u\n") == "fum"
    with pytest.warns(ShapecovWarning, match=r"1 specimen: 1\.|t.csv: 11\."):
        assert sexes(",id,sex\n0,2,m\n1,0,f\n2,11,u\n") == "fm"
    with pytest.warns(ShapecovWarning, match="If those numbers are the ids"):
        assert sexes(",id,sex\n0,x,m\n1,y,f\n2,z,u\n") == "mfu"


def test_a_loose_spelling_never_serves_two_specimens():
    shapes = shapecov.from_array(np.ones((3, 2, 2)), ids=["01", "001", "a"])
    with pytest.warns(ShapecovWarning, match="2 specimens: 01, 001|1 row"):
        joined = join_table(shapes, pd.DataFrame({"id": ["1", "a"], "diet": ["fish", "none"]}))
    assert joined.diet.values.tolist() == ["", "", "none"]


def test_the_table_overrules_the_files_aloud_but_never_their_scale(save):
    text = "".join(f"LM=2\n1 2\n3 4\nID={name}\nSCALE=2\nCOMMENT=group=old\n" for name in "ab")
    with pytest.warns(ShapecovWarning, match="disagree on 'Group' for a[.]"):
        shapes = shapecov.read(save(text), table=save("id,Group,applied_scale\na,new,5\nb,,5", "t.csv"))
    assert (shapes.Group.values.tolist(), shapes.applied_scale.values.tolist()) == (["new", "old"], [2, 2])


def test_the_table_may_lie_among_the_landmark_files_and_is_never_overwritten(save, tmp_path):
    save(TPS, "fish.tps")
    shapes = shapecov.read(tmp_path, table=save(TABLE, "table.csv"))
    with pytest.raises(ShapecovError, match="is an input"):
        shapecov.write(shapes, tmp_path / "table.csv", overwrite=True)
