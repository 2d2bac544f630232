import shutil

import numpy as np
import pandas as pd
import pytest

import shapecov

FIXED = "--rho 0.9 --alpha 1e-4"


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_the_main_job_prints_its_selection_and_completes_the_vertebrae(command, folder, datasets):
    shutil.copy(datasets / "vertebrae_damaged.tps", folder)
    result = command("complete vertebrae_damaged.tps --prior ar1 -o done.tps --plot done.png")
    for words in "rho=", "alpha=", "Effective sample size", "Pareto k", "Completed 5 of 25", "1-10, 53-60":
        assert words in result.stdout
    assert result.stderr.splitlines()[1:] == ["Wrote done.tps.", "Wrote done.png."]
    damaged, done = shapecov.read("vertebrae_damaged.tps"), shapecov.read("done.tps").values
    truth, lost = shapecov.read(datasets / "vertebrae.tps").values[:73:3], damaged.isnull().values
    np.testing.assert_array_equal(done[~lost], damaged.values[~lost])
    assert np.abs(done - truth)[lost].mean() < 4
    assert is_png(folder / "done.png")


@pytest.mark.parametrize("noise", [None, 0.5])
def test_a_saved_model_completes_as_the_library_does(facts, noise):
    result = facts("complete gaps.tps --model model.nc -o done.nc" + (f" --noise {noise}" if noise else ""))
    expected = shapecov.load("model.nc").complete(shapecov.read("gaps.tps"), noise=noise)
    np.testing.assert_array_equal(shapecov.read("done.nc"), expected["position"])
    estimated = {each["specimen"]: each["estimated"] for each in result["completed"]}
    assert estimated == {"synthetic_2": [5, 6, 7, 8, 9], "synthetic_8": [1, 16]}


def test_a_trace_is_pinned_and_reported_counting_from_one(facts, folder):
    result = facts(
        "complete trace.csv --model model.nc --traced --start 3 --end 16 -o done.csv --plot done.png"
    )
    expected = shapecov.load("model.nc").complete_contour(shapecov.read_traces("trace.csv"), start=2, end=15)
    np.testing.assert_allclose(shapecov.read("done.csv"), expected["position"])
    np.testing.assert_allclose(result["completed"][0]["pieces"], [[3, 16]], atol=0.05)
    assert is_png(folder / "done.png")


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("--q 3 --m 50 --no-scale", {"q": 3, "m": 50, "scale": False}),
        ("--align endpoint --pairs none", {"align": "endpoint"}),
        (
            "--reflect --pairs " + ",".join(f"{left + 1}:{20 - left}" for left in range(10)),
            {"pairs": [(left, 19 - left) for left in range(10)]},
        ),
    ],
)
def test_fit_options_reach_the_saved_model(command, line, options):
    command(f"fit whole.tps -o new.nc {FIXED} {line}")
    expected = shapecov.fit(shapecov.read("whole.tps"), shapecov.BlockAR1(0.9, 1e-4), **options)
    np.testing.assert_allclose(shapecov.load("new.nc").covariance(), expected.covariance(), atol=1e-15)


def test_the_seed_and_the_draws_steer_the_sampling(facts):
    lines = [
        f"fit whole.tps -o {n}.nc --rho 0.9 --draws 80 --seed {seed}" for n, seed in enumerate([1, 1, 2])
    ]
    first, again, other = (facts(line)["model"]["predictive"] for line in lines)
    assert first == again != other
    assert first["draws"] == 80


def test_a_grid_is_scored_in_strict_json_and_its_doubts_are_said_once(command, facts):
    line = "fit whole.tps -o new.nc --overwrite --q 1 --grid rho=0.1,0.2 --grid alpha=1e-4:1e-2:3"
    model = facts(line)["model"]
    assert [point["alpha"] for point in model["surface"]] == pytest.approx([1e-4, 1e-3, 1e-2] * 2)
    assert model["predictive"]["min_ess"] is None  # The exact method's is infinite.
    result = command(line)
    assert result.stderr.count("Warning: The best rho") == 1
    assert "Warning" not in result.stdout


def test_every_power_is_scored_and_so_is_a_stated_prior(command, facts):
    line = f"fit whole.tps -o new.nc --overwrite {FIXED} --draws 80"
    powers = facts(f"{line} --q 1,2")["model"]["powers"]
    (behind,) = [each for each in powers if not each["chosen"]]
    printed = command(f"{line} --q 1,2").stdout
    for figure in powers[0]["score"], powers[1]["score"], behind["standard_error"]:
        assert f"{figure:.2f}" in printed
    assert facts(f"{line} --q 1")["model"]["predictive"] is None
    assert facts(f"{line} --q 1 --score")["model"]["predictive"]["total"] == pytest.approx(powers[0]["score"])


def test_the_rule_for_modes_is_saved_or_chosen_later(command, facts):
    expected = shapecov.load("model.nc").with_modes("map").modes(2)
    command("fit whole.tps --rule map -o new.nc")
    for line in "modes new.nc -n 2", "modes model.nc -n 2 --rule map":
        for name in "spread", "share_high", "stability":
            np.testing.assert_allclose([mode[name] for mode in facts(line)["modes"]], expected[name])


def test_evaluate_prints_a_learning_curve_on_request(facts):
    curve = facts(f"evaluate whole.tps {FIXED} --folds 2 --repeats 1 --learning-curve")["learning_curve"]
    assert sorted({row["shapes"] for row in curve}) == [3, 4, 5, 6]


def test_outlines_of_unequal_length_train_a_model(facts):
    lines = {f"s{n}": shapecov.simulate(1, 60 + n, seed=n).values[0][:: (-1) ** n] for n in range(8)}
    rows = [(name, *point) for name, line in lines.items() for point in line]
    pd.DataFrame(rows, columns=["id", "x", "y"]).to_csv("outlines.csv", index=False)
    model = facts(f"fit outlines.csv --outlines 15 --curves open -o new.nc {FIXED}")["model"]
    assert (model["specimens"], model["landmarks"], model["curves"][0]["closed"]) == (8, 15, False)


def test_modes_of_a_model_of_data_and_of_new_shapes_agree(facts, folder):
    expected = shapecov.load("model.nc").modes(3)
    result = facts("modes model.nc -n 3 -o scores.csv --plot modes.png")
    assert [mode["mode"] for mode in result["modes"]] == [1, 2, 3]
    scores = pd.read_csv("scores.csv", index_col="specimen")
    assert scores.columns.tolist() == ["mode_1", "mode_2", "mode_3", "misfit"]
    np.testing.assert_allclose(scores.pop("misfit"), expected["misfit"])
    np.testing.assert_allclose(scores, expected["score"])
    for line in "modes whole.tps -n 3", "modes whole.tps --model model.nc -n 3":
        found = facts(line)
        np.testing.assert_allclose(list(found["scores"].values()), scores, atol=1e-8)
        np.testing.assert_allclose(list(found["misfits"].values()), expected["misfit"], rtol=1e-6)
    assert is_png(folder / "modes.png")


def test_evaluate_gives_the_librarys_figures(facts, folder):
    result = facts(f"evaluate whole.tps {FIXED} --folds 3 --hide 0.2 --repeats 1 --seed 4 --plot errors.png")
    options = {"prior": shapecov.BlockAR1(0.9, 1e-4), "folds": 3, "hide": 0.2, "repeats": 1, "seed": 4}
    expected = shapecov.evaluate(shapecov.read("whole.tps"), **options).completion["error"]
    assert {(row["approach"], row["pattern"]): row["error"] for row in result["completion"]} == dict(
        expected.to_series()
    )
    assert is_png(folder / "errors.png")


def test_info_names_gaps_and_swaps_in_data_and_in_its_model(command, facts):
    shapes = shapecov.read("gaps.tps")
    shapes.values[4, [2, 11]] = shapes.values[4, [11, 2]]
    shapecov.write(shapes, "swapped.tps")
    command("fit swapped.tps -o swapped.nc")
    for name in "swapped.tps", "swapped.nc":
        result = facts(f"info {name}")
        assert result["missing"]["synthetic_8"] == [1, 16]
        assert (result["suspects"][0]["specimen"], result["suspects"][0]["misplaced"]) == (
            "synthetic_5",
            [3, 12],
        )
    assert "Landmarks 3 and 12 look swapped" in command("info swapped.nc").stdout
    assert "Quality control" not in command("info swapped.tps --no-screen").stdout


def test_info_describes_what_is_too_little_to_screen(command):
    command("simulate -n 1 -o one.tps")
    assert "No quality control: One shape" in command("info one.tps").stdout


def test_simulated_gaps_are_cut_from_the_same_synthetic_shapes(command, facts):
    assert "synthetic" in command("simulate -n 5 --landmarks 10 --seed 3 -o truth.csv").stdout
    missing = facts("simulate -n 5 --landmarks 10 --seed 3 --gaps 2 -o cut.csv")["missing"]
    expected = shapecov.read("truth.csv")
    for name, landmarks in missing.items():
        expected.loc[name, np.array(landmarks) - 1] = np.nan
    assert expected.isnull().sum() == 2 * 3 * 2
    np.testing.assert_array_equal(shapecov.read("cut.csv"), expected)


def test_the_report_heads_its_page_with_the_doubts_of_reading_and_tests_a_field(command, folder):
    lines = {f"s{n}": shapecov.simulate(1, 60 + n, seed=n).values[0] for n in range(8)}
    rows = [(name, *point) for name, line in lines.items() for point in line]
    pd.DataFrame(rows, columns=["id", "x", "y"]).to_csv("lines.csv", index=False)
    pd.DataFrame({"id": list(lines), "habitat": ["cave", "reef"] * 4}).to_csv("table.csv", index=False)
    result = command(f"report lines.csv --table table.csv --by habitat -o page.html {FIXED}")
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert result.stderr.count("taken as a whole outline") == 1
    assert page.index("taken as a whole outline") < page.index("reef")


@pytest.mark.parametrize(("data", "name"), [("gaps.tps", "synthetic_8"), ("trace.csv --traced", "piece")])
def test_the_report_completes_new_specimens_by_a_saved_model(command, folder, monkeypatch, data, name):
    monkeypatch.setattr("shapecov.model.fitting.learn", pytest.fail)
    command(f"report {data} --model model.nc -o page.html")
    assert name in (folder / "page.html").read_text(encoding="utf-8")


def test_the_report_takes_its_title(command, folder):
    assert command(f"report whole.tps -o page.html --title 'Notches & gaps' {FIXED}").stdout == ""
    assert "Notches &amp; gaps" in (folder / "page.html").read_text(encoding="utf-8")
