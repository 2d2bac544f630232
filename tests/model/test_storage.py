import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import shapecov
from shapecov import BlockAR1, CustomPsi, Nugget, ShapecovError
from shapecov.model.storage import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored"
NOTCHES = shapecov.simulate(9, 12).assign_coords(
    specimen=["Åse", "=1+1", "a\nb", "<b>", "007", "7", "", " ", "胫骨"],
    age=("specimen", [1.5, np.nan, *range(7)]),
    seen=("specimen", np.arange(9).astype("datetime64[D]").astype("datetime64[ns]")),
    **{"left/right side": ("specimen", np.arange(9) > 3)},
)
OPTIONS = {
    "auto": {"reflect": True, "groups": [0, 0, 1, 1, 2, 3, 4, 5, 6]},
    "grid": {"prior": "ar1", "align": "endpoint", "grid": {"rho": [0, 0.8], "alpha": [1e-4]}, "draws": 100},
    "axes": {"prior": BlockAR1(axis_ratio=None), "q": 1, "scale": False, "pairs": "find"},
    "matrix": {"prior": CustomPsi(np.eye(12) + 0.5) + Nugget()},
}


@pytest.fixture
def saved(tmp_path):
    shapecov.fit(NOTCHES, BlockAR1(0.9, 1e-3)).save(tmp_path / "model.nc")
    return tmp_path / "model.nc"


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
@pytest.mark.parametrize("case", OPTIONS)
def test_a_reloaded_model_gives_the_same_answers(tmp_path, hide, case):
    shapes = NOTCHES.copy()
    shapes[:2] = hide(shapes[:2], [5])
    model = shapecov.fit(shapes, **OPTIONS[case])
    model.save(tmp_path / "model.nc")
    again, partial = shapecov.load(tmp_path / "model.nc"), hide(shapecov.simulate(2, 12, seed=1), [2, 3])
    assert str(again) == str(model)
    assert again.selection.parameters == model.selection.parameters
    assert again.pairs == model.pairs
    xr.testing.assert_identical(again.aligned, model.aligned)
    xr.testing.assert_allclose(again.modes(), model.modes(), rtol=1e-9)
    xr.testing.assert_allclose(again.complete(partial), model.complete(partial), rtol=1e-9)
    if case == "grid":
        xr.testing.assert_identical(again.selection.surface, model.selection.surface)


def stored(name):
    return shapecov.load(STORED / f"{name}.nc"), json.loads((STORED / f"{name}.json").read_text())


@pytest.mark.parametrize(
    "name",
    [f"v{version}_{kind}" for version in range(1, FORMAT_VERSION + 1) for kind in ("blend", "ar1")]
    + ["v2_outlines", "v2_bones"],
)
def test_a_file_of_each_format_version_opens_whole(name):
    model, expected = stored(name)
    assert model.selection.parameters == expected["parameters"]
    assert model.aligned["specimen"].values.tolist() == expected["ids"]
    np.testing.assert_allclose(model.modes(6)["eigenvalue"], expected["eigenvalues"], rtol=1e-7)
    done = model.complete(np.array(expected["partial"], dtype=float))
    np.testing.assert_allclose(done["position"], expected["completed"], rtol=1e-6)


def test_a_stored_model_keeps_its_faces_and_its_approximation():
    model, expected = stored("v2_bones")
    assert shapecov.get_faces(model.mean).tolist() == expected["faces"]
    assert model.selection.neighbours
    np.testing.assert_allclose(model.modes(6)["spread"], expected["spreads"], rtol=1e-6)


def test_a_stored_model_puts_its_landmarks_on_a_new_outline_as_it_did():
    model, expected = stored("v2_outlines")
    placed = shapecov.from_outlines([np.array(expected["outline"])], reference=model)
    np.testing.assert_allclose(placed, expected["placed"], atol=1e-6)


def test_a_damaged_file_is_refused_or_opens_unharmed(saved):
    data, intact, rng = saved.read_bytes(), shapecov.load(saved), np.random.default_rng(0)
    refused = 0
    for place in rng.integers(len(data), size=60):
        saved.write_bytes(
            data[:place] + (b"" if place % 3 == 0 else bytes([data[place] ^ 8]) + data[place + 1 :])
        )
        try:
            opened = shapecov.load(saved)
        except ShapecovError as error:
            refused += "damaged" in str(error)
        else:
            xr.testing.assert_identical(opened.modes(), intact.modes())
    assert refused > 50


def test_a_newer_a_foreign_and_an_absent_file_are_told_apart(saved):
    dataset = xr.load_dataset(saved, engine="scipy")
    dataset.attrs["shapecov"] = json.dumps({"format_version": FORMAT_VERSION + 1})
    dataset.to_netcdf(saved, engine="scipy")
    shapecov.write(shapecov.simulate(3), saved.with_name("shapes.nc"))
    for name, cause in [
        ("model.nc", "Upgrade"),
        ("shapes.nc", "not a shapecov model"),
        ("no.nc", "Cannot open"),
    ]:
        with pytest.raises(ShapecovError, match=cause):
            shapecov.load(saved.with_name(name))


def test_saving_loses_nothing(saved, tmp_path, monkeypatch):
    shapecov.write(shapecov.simulate(5), tmp_path / "shapes.tps")
    model = shapecov.fit(shapecov.read(tmp_path / "shapes.tps"), BlockAR1(0.5, 1e-3))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ShapecovError, match="already exists"):
        model.save(saved)
    with pytest.raises(ShapecovError, match="is an input"):
        model.save(tmp_path / "shapes.tps", overwrite=True)

    def fill_the_disk(self, path, **options):
        path.write_bytes(b"CDF")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fill_the_disk)
    with pytest.raises(ShapecovError, match="No space"):
        model.save(saved, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
