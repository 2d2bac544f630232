"""Faulty and foreign specimens on the command line."""

import numpy as np
import pandas as pd
import pytest

import shapecov
from shapecov.cli.wording import for_terminal

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")


def swap(shapes, specimen):
    shapes.values[specimen, [2, 11]] = shapes.values[specimen, [11, 2]]
    return shapes


def test_new_specimens_are_judged_by_a_saved_model(command, facts):
    new = swap(shapecov.simulate(3, 20, seed=9).assign_coords(specimen=["a", "b", "c"]), 1)
    shapecov.write(new, "new.tps")
    found, expected = facts("info new.tps --model model.nc"), shapecov.screen(shapecov.load("model.nc"), new)
    assert [(each["specimen"], each["misplaced"]) for each in found["suspects"]] == [("b", [3, 12])]
    for name in "misfit", "p":
        printed = {each["specimen"]: each[name] for each in found["screening"]}
        assert printed == pytest.approx(dict(expected[name].to_series()))
    rows = [line.split()[:1] for line in command("info new.tps --model model.nc").stdout.splitlines()]
    assert all([name] in rows for name in "abc")


def test_two_populations_are_never_nothing_suspect(command, facts):
    shapes = shapecov.simulate(15, 20)
    shapes[8:, 6:14, 1] += 2 * float(shapes.std("landmark").mean())
    shapecov.write(shapes, "mixed.tps")
    printed = command("info mixed.tps").stdout
    assert "two populations, of 8 and 7 specimens" in printed
    assert "nothing suspect" not in printed
    assert sum(each["population"] == 2 for each in facts("info mixed.tps")["screening"]) == 7


def test_an_outlier_is_named_and_kept_only_on_request(command):
    shapes = swap(shapecov.read("whole.tps"), 4)
    shapecov.write(shapes, "swapped.tps")
    means = []
    for flag in "", "--keep-outliers":
        assert "synthetic_5" in command(f"fit swapped.tps -o new.nc --overwrite {flag}").stderr
        means.append(shapecov.load("new.nc").mean.values)
        np.testing.assert_allclose(means[-1], shapecov.fit(shapes, keep_outliers=bool(flag)).mean, atol=1e-9)
    assert not np.allclose(*means, atol=1e-4)


def test_info_explains_a_suspect_once_and_keeps_other_doubts(command):
    shapes = swap(shapecov.read("whole.tps"), 4)
    shapes.values[9] = shapes.values[8] + np.random.default_rng(0).normal(0, 1e-3, (20, 2))
    shapecov.write(shapes, "faulty.tps")
    result = command("info faulty.tps")
    assert "synthetic_5" in result.stdout
    assert "synthetic_5" not in result.stderr
    assert "--groups" in result.stderr


def test_fields_may_be_named_as_results_are(command):
    names = ["score", "share", "direction", "misfit", "population", "p", "rank", "mode", "spread", "reason"]
    table = pd.DataFrame({"id": shapecov.read("whole.tps")["specimen"], **dict.fromkeys(names, range(12))})
    table.to_csv("table.csv", index=False)
    for line in "modes {} -o scores.csv --poses poses.csv", "info {}", "complete {} -o done.csv":
        for number, model in enumerate(["", "--model model.nc"]):
            overwrite = " --overwrite" * (number and "-o" in line)
            command(line.format(f"gaps.tps --table table.csv {model}{overwrite}"))
    assert pd.read_csv("scores.csv")["misfit"].between(0.1, 4).all()


@pytest.mark.parametrize(
    ("library", "terminal"),
    [
        ("Pass reflect=True (--reflect).", "Pass --reflect."),
        ("Pin it with start= and end= (--start, --end).", "Pin it with --start and --end."),
        ("So curves='open' or 'closed' (--curves) helps.", "So --curves open or closed helps."),
        (
            "Say layout='rows', dimensions=3 (--layout rows --dimensions 3).",
            "Say --layout rows --dimensions 3.",
        ),
        ("missing=0 (--missing 0) does, missing='none' not.", "--missing 0 does, --missing none not."),
        ("It opens with shapecov.load (--model).", "It opens with --model."),
        ("Ask screen(model, shapes) (shapecov info --model).", "Ask `shapecov info --model`."),
        ("Save one slice, or use read_surfaces for a 3D mask.", "Save one slice."),
        ("Leave out landmarks=.", "Leave out --landmarks."),
        ("Landmark 3 (counted from 1) is off.", "Landmark 3 is off."),
        ("LM=4 in a_b (copy).tps is short.", "LM=4 in a_b (copy).tps is short."),
    ],
)
def test_a_remedy_names_options_and_not_arguments(library, terminal):
    assert for_terminal(library) == terminal
