import numpy as np
import pytest
import xarray as xr

import shapecov
from shapecov import BlockAR1, ShapecovError
from shapecov.model.modes import directions

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")


def rows(model, count):
    return model.modes(count)["direction"].values.reshape(count, -1)


@pytest.fixture(scope="module")
def model(vertebrae):
    return shapecov.fit(vertebrae[1::8])


def test_the_default_modes_rebuild_new_shapes_better_than_those_of_pca_or_the_map(model, vertebrae):
    new = shapecov.align(vertebrae.drop_isel(specimen=range(1, 76, 8)), reference=model.mean) - model.mean
    new, pca = new.values.reshape(-1, 120), np.linalg.svd(model.residuals.values.reshape(10, -1))[2]
    ours, of_pca = (
        np.sqrt((new**2).sum() - ((new @ each.T) ** 2).sum(axis=0).cumsum())
        for each in (rows(model, 8), pca[:8])
    )
    assert (ours < 1.01 * of_pca).all()
    assert ours[4] < 0.95 * of_pca[4]


def test_the_rebuilding_modes_are_those_of_the_dense_formula(brains):
    model = shapecov.fit(brains[:10], pairs=None)
    covariance, residuals = model.covariance(), model.residuals.values.reshape(10, -1)
    values = np.linalg.eigvalsh(covariance)[::-1]
    wiener = covariance @ np.linalg.inv(covariance + values[9:].sum() / 10 * np.eye(72))
    scatter = wiener @ residuals.T @ residuals @ wiener
    matrix = scatter + 0.5 * np.linalg.eigvalsh(scatter)[-9] / values[8] * covariance
    expected = np.linalg.eigh(matrix)[1].T[::-1][:15]
    np.testing.assert_allclose(np.abs(rows(model, 15) @ expected.T), np.eye(15), atol=1e-6)
    np.testing.assert_allclose(model.modes(15)["eigenvalue"], np.diag(expected @ covariance @ expected.T))


def test_the_search_in_a_subspace_finds_the_modes_of_the_whole(model, monkeypatch):
    whole = model.modes(8)
    monkeypatch.setattr(directions, "_WRITTEN_OUT_UP_TO", 0)
    found = model.with_modes("rebuilding").modes(8)
    assert (xr.dot(found["direction"], whole["direction"], dim=["landmark", "axis"]) ** 2 > 0.95).all()
    np.testing.assert_allclose(found["spread"], whole["spread"], rtol=0.1)


def test_the_rule_follows_the_prior_until_it_is_changed_and_is_saved(model, vertebrae, tmp_path):
    assert model.mode_rule == "rebuilding"
    assert shapecov.fit(vertebrae[:5], BlockAR1(0.9, 1e-3)).mode_rule == "map"
    assert np.abs(rows(model.with_modes("map"), 3) - rows(model, 3)).max() > 0.01
    for each in (model, model.with_modes("map")):
        each.save(tmp_path / "model.nc", overwrite=True)
        np.testing.assert_allclose(rows(shapecov.load(tmp_path / "model.nc"), 3), rows(each, 3), atol=1e-9)
    with pytest.raises(ShapecovError, match="Choose 'rebuilding' or 'map'"):
        model.with_modes("pca")


@pytest.mark.parametrize("rule", ["rebuilding", "map"])
@pytest.mark.parametrize("landmarks", [30, 260])
def test_a_mode_does_not_depend_on_how_many_are_asked_for_even_among_ties(landmarks, rule):
    model = shapecov.fit(shapecov.simulate(5, landmarks), BlockAR1(0.9, 1e-3))
    ten, eleven, many = (model.with_modes(rule).modes(count) for count in (10, 11, 25))
    xr.testing.assert_allclose(ten, eleven.isel(mode=slice(10)), rtol=1e-9, atol=1e-12)
    xr.testing.assert_allclose(eleven, many.isel(mode=slice(11)), rtol=1e-9, atol=1e-12)
    vectors = many["direction"].values.reshape(25, -1)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(25), atol=1e-8)


@pytest.mark.parametrize(("count", "landmarks"), [(3, 3), (30, 3), (3, 12), (80, 40)])
def test_every_mode_is_found_however_few_the_shapes_or_landmarks(count, landmarks):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(landmarks, 2)) + rng.normal(0, 0.03, (count, landmarks, 2))
    model = shapecov.fit(shapecov.from_array(values))
    modes = model.modes(model.dimension)
    assert all(np.isfinite(each).all() for each in modes.values())
    xr.testing.assert_allclose(model.back_project(modes["score"]), model.aligned, atol=1e-8)


@pytest.mark.parametrize("name", ["score", "share", "direction", "stability", "spread_low", "mode"])
def test_a_field_may_have_the_name_of_a_result(vertebrae, name):
    shapes = vertebrae[:6].assign_coords({name: ("specimen", np.arange(6))})
    model = shapecov.fit(shapes, BlockAR1(0.9, 1e-3))
    assert model.modes(2)[f"specimen_{name}"].values.tolist() == list(range(6))
    np.testing.assert_allclose(model.project(shapes, 2), model.modes(2)["score"], atol=1e-9)
