"""What the page draws and quotes is what the library computes."""

import re

import numpy as np
import pytest
from scipy.stats import chi2

import shapecov
from shapecov.report import write_report

OPTIONS = {"prior": shapecov.BlockAR1(0.9, 1e-4), "q": 1}


@pytest.fixture(scope="module")
def shapes():
    shapes = shapecov.simulate(10, 12)
    shapes[2, 3:8] = np.nan
    return shapes


@pytest.fixture(scope="module")
def model(shapes):
    return shapecov.fit(shapes, **OPTIONS)


@pytest.fixture(scope="module")
def page(shapes, tmp_path_factory):
    path = tmp_path_factory.mktemp("figures") / "report.html"
    write_report(shapes, path, **OPTIONS)
    return path.read_text(encoding="utf-8")


def figure(page, name):
    return re.search(f'id="{name}".*?</figure>', page, re.DOTALL)[0]


def points(text, kind, attribute="d"):
    path = re.search(f'<path class="{kind}"[^>]* {attribute}="(.*?)"', text)[1]
    return np.array(re.findall(r"[ML](-?\d+) (-?\d+)", path), dtype=float)


def test_a_slider_ends_three_spreads_from_the_mean(page, model):
    card = figure(page, "mode-2")
    mean = points(card, "mean")
    scale = np.ptp(mean[:, 0]) / np.ptp(model.mean.values[:, 0])
    moved = (model.along_mode(1, [3])[0] - model.mean).values * scale * [1, -1]
    np.testing.assert_allclose(points(card, "live", "data-high") - mean, moved, atol=1.2)


def test_regions_are_drawn_at_the_scale_of_their_shape(page, model, shapes):
    card, done = figure(page, "completed-2"), model.complete(shapes[2:3]).isel(specimen=0)
    drawn, position = points(card, "guess"), done["position"].values
    scale = np.linalg.norm(drawn[0] - drawn[-1]) / np.linalg.norm(position[2] - position[8])
    radii = np.array(re.findall(r'<ellipse rx="(.*?)" ry="(.*?)"', card), dtype=float)
    expected = np.sqrt(chi2.ppf(0.95, 2) * np.linalg.eigvalsh(done["covariance"].values[3:8])[:, ::-1])
    np.testing.assert_allclose(radii, expected * scale, rtol=0.02)


def test_the_methods_quote_the_splines_own_errors(page, shapes):
    errors = shapecov.evaluate(shapes, **OPTIONS).completion["relative_error"]
    gap, scatter = errors.sel(approach="thin-plate spline").values
    assert f"thin-plate spline: {gap:.1f}% and {scatter:.1f}%" in page
