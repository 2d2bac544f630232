"""The formats other than TPS and tables, each as a small sample, whole and damaged."""

import io
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import shapecov
from shapecov import Curve, ShapecovError, get_curves

GAP = [np.nan] * 3
ONE = [[1.5, -2, 3], GAP, [7, 8, 9]]
TWO = [ONE, [[2, 3, 4], [5, 6, 7], [8, 9, 11]]]
FLAT = [[1.5, 2], [30, 4], [5, 60]]
FCSV = (
    "# Markups fiducial file version = 5.6\n# CoordinateSystem = {}\n"
    "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
    '1,1.5,-2,3,0,0,0,1,1,1,0,"a, left",,\r,2,0\n2,4,5,6,0,0,0,1,1,1,0,b,,\r,3,0\n'
    "3,7,8,9,0,0,0,1,1,1,0,c,,\r,2,0\n"
)
MORPHOLOGIKA = (
    "[Individuals]\n2\n[landmarks]\n3\n[DIMENSIONS]\n3\n[names]\nskull a\nskull b\n[labels]\nSex\n"
    "[labelvalues]\nf\nm\n[groups]\nold 1 young 1\n[rawpoints]\n'#1\n1.5 -2 3\n9999 9999 9999\n7 8 9\n\n"
    "'#2\n2 3 4\n5 6 7\n8 9 11\n[wireframe]\n1 2\n"
)


def markups(*entries):
    return json.dumps({"@schema": "markups", "markups": entries}, indent=1)


def fiducials(points, labels="abc", **more):
    entries = [{"label": label, "position": point} for label, point in zip(labels, points, strict=False)]
    return {"type": "Fiducial", "controlPoints": entries, **more}


def matrix(tag, rows, named="TRUE"):
    size = f"nrow={len(rows)} ncol=2"
    return (
        f"<{tag} type=matrix rownames={named} colnames=FALSE {size} >\n" + "\n".join(rows) + f"\n</{tag}>\n"
    )


def stereomorph(rows, scaling="NA", more=""):
    scale = f"<scaling type=vector length=1 >{scaling}</scaling>\n"
    ruler = matrix("ruler.points", ["R1\t0\t0"])
    return f"<shapes type=list>\n{scale}{ruler}{matrix('landmarks.pixel', rows)}{more}</shapes>"


def npy(values):
    file = io.BytesIO()
    np.save(file, values)
    return file.getvalue()


UNPLACED = fiducials([ONE[0], "", ONE[2]])
UNPLACED["controlPoints"][1] |= {"positionStatus": "missing", "position": [4, 5, 6]}
LJSON = {"landmarks": {"points": [[2, 1.5], [4, 30], [60, 5]], "connectivity": [[0, 1], [1, 2], [2, 0]]}}
SAMPLES = {
    "nts L": ('"note\n1 2L 9 1 -999 Dim=3\na b\n1.5-2 3 -999.0 -999 -999 7\n8 9\n2 3 4 5 6 7 8 9 11', TWO),
    "nts B": ("1 2B 9 0\na 1.5 -2 3 NA NA NA 7 8 9\nb 2 3 4 5 6 7 8 9 11", TWO),
    "nts E": ("1 2E 9 0 DIM = 3\n1.5 -2 3 NA NA NA 7 8 9 a\n2 3 4 5 6 7 8 9 11 b", TWO),
    "dta": ("1 2L 9 1 9999 Dim=3\na 1\nb 2\n\n1.5 -2 3\n9999 9999 9999\n7 8 9\n\n2 3 4\n5 6 7\n8 9 11", TWO),
    "nts single": ("'a\n1 3 2 0 dim=2\n1.5 2\n30 4\n5 60", [FLAT]),
    "morphologika": (MORPHOLOGIKA, TWO),
    "fcsv": (FCSV.format("RAS"), [ONE]),
    "fcsv edited": (FCSV.format("LPS").replace("\r", "\n"), [ONE]),
    "fcsv 4": ("# CoordinateSystem = 0\n1,1.5,-2,3,0,0,0,1,1,1,0,,,\n", [ONE[:1]]),
    "mrk.json": (markups(UNPLACED, {"type": "ROI"}), [ONE]),
    "mrk.json empty position": (markups(fiducials([ONE[0], "", ONE[2]])), [ONE]),
    "pts": ("version: 1\nn_points:  3\n{\n1.5 2\n30 4\n5 60\n}", [FLAT]),
    "idav": ("Version 1.0\n3\nS000 1.5e+000 -2 3\nC000-000 9999 9999 9999\nC000-001 7 8 9", [ONE]),
    "ljson 2": (json.dumps(LJSON | {"version": 2}), [FLAT]),
    "ljson 3": (json.dumps({"groups": {"all": LJSON}, "version": 3}), [FLAT]),
    "ljson null": ('{"landmarks": {"points": [[2, 1], [null, null]]}}', [[[1, 2], GAP[:2]]]),
    "scalismo": ('[{"id": "a", "coordinates": [1.5, -2, 3]}]', [ONE[:1]]),
    "stereomorph": (stereomorph(["a\t3\t4", "b b\t60\t8", "c\t10\t120"], 0.5), [FLAT]),
    "particles": ("1.5 -2 3 \n7 8 9 \n", [ONE[::2]]),
    "npy": (npy(TWO), TWO),
    "npy single": (npy(FLAT), [FLAT]),
    "tps": ("LM=1\n3 4\nCURVES=1\nPOINTS=2\n60 8\n10 120\nID=a\nSCALE=0.5\nCOMMENT=curves=1-3:open", [FLAT]),
    "long": (
        "id,lm,x,y,curve\na,1,1.5,2,c\na,2,30,4,c\na,3,5,60,c\nb,1,1.5,2,c\nb,2,30,4,c\nb,3,5,60,c",
        [FLAT] * 2,
    ),
    "wide": ("id;x1;y1;x2;y2;x3;y3;age\na;1,5;2;30;4;5;60;3", [FLAT]),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_recognised_by_its_content(load, name):
    content, expected = SAMPLES[name]
    assert_array_equal(load(content), expected)


def test_a_named_format_overrides_the_content(load):
    text = "id,first,second,third,fourth\na,1,2,3,4\nb,5,6,7,8"
    assert load(text, format="MorphoJ").shape == (2, 2, 2)
    with pytest.raises(ShapecovError, match="nothing in it reads as TPS"):
        load(text, format="tps")
    with pytest.raises(ShapecovError, match="Unknown format 'obj'"):
        load(text, format="obj")


def test_names_labels_and_curves_come_with_the_points(load):
    assert load(SAMPLES["dta"][0]).specimen.values.tolist() == ["a 1", "b 2"]
    skulls = load(MORPHOLOGIKA).sel(specimen="skull b")
    assert (skulls.sex, skulls.group) == ("m", "young")
    assert load(FCSV.format(0)).landmark_name.values.tolist() == ["a, left", "b", "c"]
    assert get_curves(load(SAMPLES["idav"][0])) == (Curve([1, 2], name="C000"),)
    assert get_curves(load(SAMPLES["ljson 2"][0])) == (Curve([0, 1, 2], True, "curve1"),)
    both = load(markups(fiducials(TWO[1]), fiducials(TWO[1], type="ClosedCurve")))
    assert get_curves(both) == (Curve([3, 4, 5], True, "curve1"),)


@pytest.mark.parametrize(("name", "down"), [("pts", 1), ("ljson 3", 1), ("stereomorph", 1), ("tps", None)])
def test_image_formats_say_that_y_points_down(load, name, down):
    assert load(SAMPLES[name][0]).attrs.get("y_down") == down


def test_an_array_in_the_layout_of_r_is_transposed(load):
    values = np.random.default_rng(0).normal(size=(5, 2, 4))
    assert_array_equal(load(npy(values), warns="layout of R"), values.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 4 2 0\n1 2\n2 3\n3 4\n4 1", "links between landmarks"),
        ("1 2 4 0\n1 2 3 4\n5 6", "declares 2 rows of 4 values, 8 in all, but the file holds 6"),
        ("1 1L 4 0\na\n1 2 3 4 5", "but the file holds 5"),
        ("1 999999999L 4 0\n1 2 3 4", "over the limit"),
        (MORPHOLOGIKA.replace("5 6 7\n", ""), "line 23, specimen 'skull b'.*it has 2 rows"),
        (MORPHOLOGIKA.replace("\n2\n", "\n3\n"), r"\[individuals\] declares 3"),
        (FCSV.format("IJK"), "neither RAS nor LPS"),
        (markups(fiducials([[1, 2]])), "not 3 coordinates"),
        (markups(UNPLACED)[:-9], "JSON is damaged"),
        ('{"name": "settings"}', "not from 3D Slicer"),
        ("version: 1\nn_points: 3\n{\n1 2\n}", "line 2: it declares 3 points, but has 1 row"),
        ("Version 1.0\n2\nS000 1 2 3", "line 2: it declares 2 points"),
        (stereomorph(["a\t1\t2"]).replace("</shapes>", ""), "never closed"),
        (npy(np.array([{}])), "not a whole array of real numbers"),
        (npy(TWO)[:-8], "not a whole array of real numbers"),
        (b"CDF\x01 cut short", "damaged, or not classic netCDF"),
        (b"\xd0\xcf\x11\xe0 old workbook", "Save it again as .xlsx|need openpyxl"),
        (bytes(range(256)), "it is binary"),
    ],
    ids=lambda value: None if len(value) < 60 and isinstance(value, str) else "file",
)
def test_a_malformed_file_is_refused_with_the_cause(load, content, message):
    with pytest.raises(ShapecovError, match=message):
        load(content)


def test_a_truncated_matrix_keeps_its_whole_specimens_on_request(load):
    shapes = load("1 3 4 0\n1 2 3 4\n5 6 7 8\n9 10", "a.nts", skip_invalid=True, warns="end early")
    assert_array_equal(shapes.values.ravel(), range(1, 9))


def test_a_matrix_that_lost_a_value_midway_is_never_read_shifted(load):
    with pytest.raises(ShapecovError, match="the file holds 11"):
        load("1 3 4 0\n1 2 3\n5 6 7 8\n9 10 11 12", "a.nts", skip_invalid=True)


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
class TestFolders:
    def test_slicer_frames_and_units_are_unified_and_restored(self, save, tmp_path):
        points = np.array(TWO[1], dtype=float)
        save(markups(fiducials(points.tolist())), "in/a.mrk.json")
        turned = (points * [-1000, -1000, 1000]).tolist()
        save(markups(fiducials(turned, coordinateSystem="RAS", coordinateUnits="um")), "in/b.mrk.json")
        shapes = shapecov.read(tmp_path / "in")
        np.testing.assert_allclose(shapes, [points, points])
        shapecov.write(shapes, tmp_path / "out", format="mrk.json")
        (written,) = json.loads((tmp_path / "out/b.mrk.json").read_text())["markups"]
        assert (written["coordinateSystem"], written["coordinateUnits"]) == ("RAS", "um")
        np.testing.assert_allclose([point["position"] for point in written["controlPoints"]], turned)

    def test_omitted_landmarks_are_matched_by_name(self, save):
        files = [
            save(stereomorph(["c\t5\t60", "a\t1.5\t2"]), "short.txt"),
            save(stereomorph(["a\t1.5\t2", "b\t30\t4", "c\t5\t60"]), "whole.txt"),
        ]
        assert_array_equal(shapecov.read(files), [[FLAT[0], GAP[:2], FLAT[2]], FLAT])

    def test_anatomical_labels_match_points_but_counted_labels_do_not(self, save):
        def pair(whole, short):
            second = markups(fiducials(ONE[::2], short))
            return [save(markups(fiducials(TWO[1], whole)), "1.json"), save(second, "2.json")]

        assert_array_equal(shapecov.read(pair("abc", "ac")), TWO[::-1])
        with pytest.raises(ShapecovError, match=r"2\.json: it has 2 landmarks"):
            shapecov.read(pair(["F-1", "F-2", "F-3"], ["F-1", "F-2"]))

    def test_a_landmark_that_no_other_specimen_has_is_refused(self, save):
        files = [save(stereomorph(["a\t1\t2", f"{name}\t3\t4"]), f"{i}.txt") for i, name in enumerate("bbx")]
        with pytest.raises(ShapecovError, match=r"2\.txt.*no other specimen has the landmark x"):
            shapecov.read(files)

    def test_a_folder_gives_each_subject_once_and_names_what_it_passed_over(self, save, tmp_path):
        for name in ["a_local", "a_world", "b.local", "b.world", "._a_local"]:
            save("1.5 -2 3\n7 8 9\n", f"{name}.particles")
        save("Scanned in May.", "README.txt")
        save(b"\xff\xd8\0", "a.jpg")
        shapes = shapecov.read(tmp_path)
        assert shapes.specimen.values.tolist() == ["a_local", "b.local"]
        assert shapes.source.values[0] == str(tmp_path / "a_local.particles")
        assert all(name in shapes.attrs["notes"] for name in ("README.txt", ".jpg"))

    def test_files_whose_ids_all_repeat_are_named_after_the_files(self, save, tmp_path):
        for name in "ab":
            save("LM=1\n1 2\nID=0", f"{name}.TPS")
        assert shapecov.read(tmp_path / "*.TPS").specimen.values.tolist() == ["a", "b"]

    def test_a_damaged_file_is_refused_or_skipped(self, save, tmp_path):
        save(markups(UNPLACED), "a.mrk.json")
        save(markups(UNPLACED)[:-9], "b.mrk.json")
        with pytest.raises(ShapecovError, match=r"b\.mrk\.json, line"):
            shapecov.read(tmp_path)
        assert "b.mrk.json" in shapecov.read(tmp_path, skip_invalid=True).attrs["notes"]

    def test_nothing_to_read_is_refused(self, tmp_path):
        for source, message in [(tmp_path, "no landmark files"), (tmp_path / "a", "no file"), ([], "empty")]:
            with pytest.raises(ShapecovError, match=message):
                shapecov.read(source)


JUNK = ["", "\n", " ", ",", ";", "\t", '"', "=", "-", "0", "9" * 12, "1e308", "nan", "²", "\0", "[", "<", "x"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(JUNK)), min_size=1, max_size=4
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=30)
@given(edits=EDITS, skip=st.booleans())
def test_damage_gives_shapes_or_a_shapecov_error(tmp_path_factory, name, edits, skip):
    content = SAMPLES[name][0]
    data = content if isinstance(content, bytes) else content.encode()
    for place, length, junk in edits:
        start = int(place * len(data))
        data = data[:start] + junk.encode() + data[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shapecov.ShapecovWarning)
        try:
            shapes = shapecov.read(path, skip_invalid=skip)
        except ShapecovError:
            return
    assert shapes.dims == ("specimen", "landmark", "axis")
    assert not np.isinf(shapes).any()
