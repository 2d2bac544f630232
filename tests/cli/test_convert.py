import numpy as np
import pytest
from click.testing import CliRunner

import shapecov
from shapecov.cli import main

TPS = "LM=3\n1 2\n77 77\n5 9\nID=a\nLM=3\n2 2\n3 4\n5 7\nID=b\nLM=4\n1 1\nID=c\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.tps").write_text(TPS)
    return lambda line: CliRunner().invoke(main, ["convert", *line.split()])


def test_the_reading_options_reach_the_output(run):
    result = run("in.tps -o out.csv --format tps --curves 1-3:closed --missing 77 --skip-invalid")
    shapes = shapecov.read("out.csv")
    np.testing.assert_array_equal(shapes[0], [[1, 2], [np.nan, np.nan], [5, 9]])
    assert shapecov.get_curves(shapes)[0].closed
    assert result.stdout == ""
    assert result.stderr.startswith("Read 2 specimens of 3 landmarks")
    assert result.stderr.count("Warning: Skipped in.tps, line 11") == result.stderr.count("Skipped") == 1


def test_the_layout_and_the_least_confidence_reach_the_reader(run, tmp_path):
    (tmp_path / "bare.txt").write_text("1 2 3 10 30 20\n2 3 4 11 31 22\n")
    run("bare.txt -o rows.csv --layout rows-xxyy --dimensions 2")
    np.testing.assert_array_equal(shapecov.read("rows.csv")[0], [[1, 10], [2, 30], [3, 20]])
    (tmp_path / "seen.csv").write_text("x,y,likelihood\n1,2,0.9\n3,9,0.7\n5,1,0.95\n8,8,1\n")
    run("seen.csv -o sure.csv --min-confidence 0.8")
    assert shapecov.read("sure.csv").isnull().any("axis").values.tolist() == [[False, True, False, False]]


def test_several_specimens_for_slicer_go_in_a_folder(run, tmp_path):
    assert "the folder out" in run("in.tps -o out --to fcsv --skip-invalid").stderr
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.fcsv", "b.fcsv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.tps -o out.csv", "LM=4 is followed by 1 row"),
        ("in.tps -o in.tps --overwrite --skip-invalid", "is an input"),
        ("in.tps -o sliders.csv --curves sliders.csv --overwrite --skip-invalid", "is an input"),
        ("in.tps -o out.doc", "in that format"),
    ],
)
def test_a_refusal_changes_no_file(run, tmp_path, line, message):
    (tmp_path / "sliders.csv").write_text("1,2,3")
    result = run(line)
    assert result.exit_code == 1
    assert message in result.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "in.tps": TPS,
        "sliders.csv": "1,2,3",
    }
