"""Masks and outlines as DATA. The masks are drawn from the vertebrae."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image, ImageDraw

import shapecov

FIXED = "--rho 0.9 --alpha 1e-4"
SIDE = 120


def draw(points, path):
    image = Image.new("L", (SIDE, SIDE))
    ImageDraw.Draw(image).polygon([tuple(point) for point in points], fill=255)
    image.save(path)


@pytest.fixture(scope="module")
def outlines(vertebrae):
    values = vertebrae.values[:76:8]
    return 0.4 * (values - values.mean(axis=1, keepdims=True)) + SIDE / 2


@pytest.fixture(scope="module")
def drawn(outlines, tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawn")
    (folder / "masks").mkdir()
    for number, points in enumerate(outlines):
        draw(points, folder / "masks" / f"v{number}.png")
    shapes = shapecov.from_outlines(shapecov.read_outlines(folder / "masks"), landmarks=30)
    shapecov.fit(shapes).save(folder / "masks.nc")
    return folder


@pytest.fixture(autouse=True)
def masks(drawn, folder):
    shutil.copytree(drawn, folder, dirs_exist_ok=True)


def test_a_folder_of_masks_with_its_table_in_it_gets_the_librarys_landmarks(command):
    pd.DataFrame({"file": [f"v{n}.png" for n in range(10)], "age": range(10)}).to_csv(
        "masks/ages.csv", index=False
    )
    result = command("convert masks --landmarks 30 --slide procrustes --table masks/ages.csv -o placed.nc")
    expected = shapecov.from_outlines(shapecov.read_outlines("masks"), landmarks=30)
    placed = shapecov.read("placed.nc")
    np.testing.assert_allclose(placed, shapecov.slide(expected, "procrustes"))
    assert placed["age"].values.tolist() == list(range(10))
    assert "Warning" not in result.stderr
    assert result.stderr.count("Read the outlines") == 1


def test_an_empty_mask_is_named_and_may_be_skipped(command, facts):
    Image.new("L", (SIDE, SIDE)).save("masks/blank.png")
    refusal = command("info masks --no-screen", 1).stderr
    assert "blank.png" in refusal
    assert "--skip-invalid" in refusal
    assert facts("info masks --no-screen --skip-invalid")["specimens"] == 10


def test_notes_and_a_stray_mesh_do_not_hide_masks(facts, folder):
    (folder / "masks/NOTES.txt").write_text("Segmented in May.")
    assert facts("info masks/NOTES.txt masks/v0.png masks/v1.png --no-screen")["specimens"] == 2
    (folder / "masks/a.stl").touch()
    assert facts("info masks --no-screen")["specimens"] == 10


def test_an_outline_with_another_start_and_direction_gets_the_models_landmarks(facts):
    modes = shapecov.load("masks.nc").modes(3)
    loop = shapecov.read_outlines("masks/v4.png")["v4"]["outline"][:-1]
    pd.DataFrame(np.roll(loop, 70, axis=0)[::-1], columns=["x", "y"]).to_csv("again.csv", index=False)
    for data in "masks/v4.png", "again.csv", "again.csv --outlines 30":
        (scores,) = facts(f"modes {data} --model masks.nc -n 3")["scores"].values()
        assert (abs(scores - modes["score"].sel(specimen="v4")) < 0.3 * modes["spread"]).all()


def test_a_mask_that_the_border_cuts_is_completed_as_a_trace_beside_whole_ones(command, outlines):
    draw(outlines[3] - [outlines[3, :, 0].min() + 12, 0], "cut.png")
    result = command("complete masks/v1.png cut.png --model masks.nc -o whole.nc")
    assert "too narrow" not in result.stderr
    assert "Completed 1 of 2" in result.stdout
    done = xr.load_dataset("whole.nc").sel(specimen=["cut"])
    expected = shapecov.load("masks.nc").complete_contour(shapecov.read_outlines("cut.png"))
    np.testing.assert_allclose(done["covariance"], expected["covariance"])
    assert done["position"][0, :, 0].min() == pytest.approx(-12, abs=5)


def test_the_report_says_first_that_a_cut_mask_has_regions_too_narrow(command, outlines, folder):
    draw(outlines[3] - [outlines[3, :, 0].min() + 12, 0], "masks/cut.png")
    result = command(f"report masks --landmarks 16 {FIXED} -o report.html")
    head, body = (folder / "report.html").read_text(encoding="utf-8").split("</header>")
    assert "Specimen cut: part of the outline is missing" in head
    assert "part of the outline is missing" not in body
    assert "broken outlines will have larger errors" in body
    assert "complete the outlines with `shapecov complete`" in result.stderr


def test_lines_of_unequal_length_are_taken_as_outlines_with_a_warning(command):
    lines = {f"s{n}": shapecov.simulate(1, 60 + n, seed=n).values[0] for n in range(8)}
    rows = [(name, *point) for name, line in lines.items() for point in line]
    pd.DataFrame(rows, columns=["id", "x", "y"]).to_csv("lines.csv", index=False)
    assert "taken as a whole outline" in command("convert lines.csv -o placed.csv").stderr
    assert "add --model and --traced" in command("complete lines.csv -o done.csv", 1).stderr


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("info masks --labels 7", 1, "No file has the label 7"),
        ("info masks --join", 2, "--join has no effect on outlines"),
        ("info whole.tps --labels 1", 2, "--labels has no effect on landmarks"),
        ("modes masks --model masks.nc --slide", 2, "--slide has no effect on a saved model"),
        ("complete masks --model masks.nc --posed -o done.csv", 2, "is for broken meshes"),
        ("convert masks -o masks/v1.png --to csv --overwrite", 1, "is an input"),
    ],
)
def test_a_mistake_is_named(command, line, status, message):
    assert message in command(line, status).stderr
