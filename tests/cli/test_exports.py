"""What scripts take from the commands."""

import numpy as np
import pandas as pd
import pytest

import shapecov

FIXED = "--rho 0.9 --alpha 1e-4"
POSES = ["pose_xx", "pose_xy", "pose_yx", "pose_yy", "pose_tx", "pose_ty"]


@pytest.mark.parametrize(
    "options", ["--model model.nc", FIXED, f"{FIXED} --no-scale", f"{FIXED} --align endpoint", "--reflect"]
)
def test_poses_take_the_aligned_shapes_back_to_the_data(command, repose, options):
    shapes = repose(shapecov.read("gaps.tps"), 0, resize="scale" not in options)[0]
    shapes.values[3, :, 0] *= -1 if "reflect" in options else 1
    shapecov.write(shapes, "posed.csv")
    command(f"modes posed.csv --aligned aligned.csv --poses poses.csv {options}")
    aligned, poses = shapecov.read("aligned.csv").values, pd.read_csv("poses.csv", index_col="specimen")
    matrix = poses[POSES].to_numpy().reshape(-1, 3, 2)
    np.testing.assert_allclose(aligned @ matrix[:, :2] + matrix[:, 2:], shapes, atol=1e-8)
    assert np.nanstd(aligned, axis=0).max() < 0.5 * np.nanstd(aligned[0])
    sizes = np.linalg.norm(shapes - shapes.mean("landmark"), axis=(1, 2))
    np.testing.assert_allclose(poses["centroid_size"][~np.isnan(sizes)], sizes[~np.isnan(sizes)])


@pytest.mark.parametrize("data", ["model.nc"])
def test_scores_are_the_aligned_shapes_less_the_mean_times_the_directions(command, data):
    command(f"modes {data} -n 3 -o scores.csv --aligned aligned.tps --directions d.csv --shapes ends.csv")
    table, ends = pd.read_csv("d.csv"), shapecov.read("ends.csv")
    assert table.iloc[[0, -1], :2].to_numpy().tolist() == [[1, 1], [3, 20]]
    residuals = shapecov.read("aligned.tps").values - ends.sel(specimen="mean").values
    scores = np.einsum("nkd,mkd->nm", residuals, table[["x", "y"]].to_numpy().reshape(3, 20, 2))
    np.testing.assert_allclose(scores, pd.read_csv("scores.csv").filter(like="mode_"), atol=1e-7)
    expected = shapecov.load("model.nc").along_mode(1, [-2, 2])
    np.testing.assert_allclose(ends.sel(specimen=["mode_2_minus_2", "mode_2_plus_2"]), expected, atol=1e-12)


def test_a_completion_goes_to_the_format_that_is_named(command, folder):
    command("complete gaps.tps --model model.nc -o done --to mrk.json")
    assert len(list((folder / "done").glob("*.mrk.json"))) == 12
    assert not shapecov.read("done").isnull().any()


def test_regress_gives_the_librarys_tests_on_a_joined_table(facts, folder):
    ids = shapecov.read("gaps.tps")["specimen"].values
    table = pd.DataFrame({"id": ids, "sex": list("fm" * 6), "age": np.arange(12) ** 2})
    table[::-1].to_csv("table.csv", index=False)
    result = facts(
        f"regress gaps.tps --table table.csv --by sex,age --by log_size --permutations 99 --seed 3 {FIXED} "
        "-o tests.csv --map map.csv --shapes effects.csv --plot effects.svg --magnify 7.5"
    )
    from shapecov.analysis.regression import regress

    shapes, prior = shapecov.read("gaps.tps", table="table.csv"), shapecov.BlockAR1(0.9, 1e-4)
    expected = regress(shapes, ["sex", "age", "log_size"], permutations=99, seed=3, prior=prior)
    pd.testing.assert_frame_equal(pd.read_csv("tests.csv", index_col="term"), expected.table)
    assert [each["p"] for each in result["terms"]] == expected.table["p"].tolist()
    np.testing.assert_allclose(pd.read_csv("map.csv")["p"], expected.map["p"].values.ravel())
    np.testing.assert_allclose(shapecov.read("effects.csv")[:2], expected.effect("sex"))
    assert "Magnified 7.5" in (folder / "effects.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "modes whole.tps {} --rho 0.9 --alpha 1",
        "modes model.nc {}",
        "fit whole.tps -o new.nc --overwrite --rho 0.9 --alpha 1 {}",
        "complete gaps.tps --model model.nc -o done.csv --overwrite {}",
    ],
)
def test_y_down_turns_every_picture(command, monkeypatch, line):
    downward = []

    def record(figure, path, **options):
        downward.append({bool(panel.yaxis_inverted()) for panel in figure.axes})
        path.touch()

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", record)
    for flag in "", "--y-down":
        command(line.format(f"--plot picture.png {flag}"))
    assert downward == [{False}, {True}]


def test_a_model_remembers_that_y_points_down(command):
    command(f"fit whole.tps --y-down -o new.nc {FIXED}")
    assert shapecov.load("new.nc").mean.attrs["y_down"]
