"""Curves that the user states, and traced lines."""

import numpy as np
import pytest

from shapecov import Curve, ShapecovError, get_curves
from shapecov.io import read_traces

ARC = "LM=12\n" + "".join(f"{9 + np.cos(t)} {9 + np.sin(t)}\n" for t in np.linspace(0, 2, 12))


def outline(shapes):
    return [(list(curve.landmarks), curve.closed) for curve in get_curves(shapes)]


@pytest.mark.parametrize(
    ("curves", "expected"),
    [
        ("1-3:closed, 4-5", [([0, 1, 2], True), ([3, 4], False)]),
        ("jaw=12+3-1", [([11, 2, 1, 0], False)]),
        ("none", []),
        ([], []),
        ("closed", [(list(range(12)), True)]),
        ([Curve([4, 2])], [([4, 2], False)]),
    ],
)
def test_stated_curves_replace_those_of_the_file(load, curves, expected):
    assert outline(load(ARC + "COMMENT=curves=7-9", curves=curves)) == expected


def test_a_guess_is_announced(load):
    shapes = load(ARC)
    assert outline(shapes) == [(list(range(12)), False)]
    assert "taken as curves: 1-12:open (counted from 1)" in shapes.attrs["notes"]
    assert shapes.attrs["curves_guessed"] == 1


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ("0-5", "from 1 to 12"),
        ("1-999999999", "from 1 to 12"),
        ("1-5:round", "Cannot understand"),
        (3, "takes"),
    ],
)
def test_a_bad_statement_is_refused(load, curves, message):
    with pytest.raises(ShapecovError, match=message):
        load(ARC, curves=curves)


def test_sliders_chain_into_curves_that_end_at_fixed_landmarks(load, save):
    rows = ["2,3,4", "1,2,3", "4,6,5", "10,7,8", "7,8,9", "8,9,10", "9,10,7"]
    sliders = save('"before","slide","after"\n' + "\n".join(rows), "sliders.csv")
    expected = [([0, 1, 2, 3], False), ([3, 5, 4], False), ([9, 6, 7, 8], True)]
    assert outline(load(ARC, curves=sliders)) == outline(load(ARC, curves=str(sliders))) == expected
    with pytest.raises(ShapecovError, match=r"sliders\.csv, line 1.*from 1 to 12"):
        load(ARC, curves=save("11,12,13", "sliders.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\na,1,2\na,3,4\na,,\na,5,6\na,7,8\na,9,9\nb,1,1\nb,2,3",
        "id,piece,x,y\na,1,1,2\na,1,3,4\na,2,5,6\na,2,7,8\na,2,9,9\nb,1,1,1\nb,1,2,3",
        "id,piece,point,x,y\na,1,1,1,2\na,1,2,3,4\na,2,1,5,6\na,2,2,7,8\na,2,3,9,9\nb,1,1,1,1\nb,1,2,2,3",
        "LM=6\n1 2\n3 4\n-1 -1\n5 6\n7 8\n9 9\nID=a\nLM=2\n1 1\n2 3\nID=b",
        "LM=0\nCURVES=2\nPOINTS=2\n1 2\n3 4\nPOINTS=3\n5 6\n7 8\n9 9\nID=a\nLM=2\n1 1\n2 3\nID=b",
    ],
)
def test_traces_keep_their_own_points_and_pieces(save, text):
    traces = {name: [piece.tolist() for piece in pieces] for name, pieces in read_traces(save(text)).items()}
    assert traces == {"a": [[[1, 2], [3, 4]], [[5, 6], [7, 8], [9, 9]]], "b": [[[1, 1], [2, 3]]]}


def test_a_trace_keeps_a_piece_of_one_point(save):
    (pieces,) = read_traces(save("point,piece,x,y\n1,a,1,2\n2,a,3,4\n3,b,5,6")).values()
    assert [len(piece) for piece in pieces] == [2, 1]
