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
    shapes = (40 * shapecov.simulate(10, 12)).assign_coords(unit=("specimen", ["mm"] * 10))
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


def pixels_per_unit(card):
    start, end, length = re.search(r'd="M(\d+) \d+H(\d+)".*?>([\d.]+) mm<', card, re.DOTALL).groups()
    return (int(end) - int(start)) / float(length)


def test_a_mode_is_drawn_as_far_from_the_mean_as_its_controls_say(page, model):
    card = figure(page, "mode-4")
    mean, factor = points(card, "mean lines"), int(re.search(r'"(\d+)" selected', card)[1])
    scale = np.ptp(mean[:, 0]) / np.ptp(model.mean.values[:, 0])
    moved = (model.along_mode(3, [2 * factor])[0] - model.mean).values * scale * [1, -1]
    assert factor > 1
    np.testing.assert_allclose(points(card, "high lines") - mean, moved, atol=1.2)


def test_the_mean_is_measured_at_the_size_of_the_median_specimen(page, model, shapes):
    card, whole = figure(page, "mean"), model.complete(shapes).position.values
    drawn = np.sqrt(points(card, "mean lines").var(axis=0).sum()) / pixels_per_unit(card)
    assert drawn == pytest.approx(np.median(np.sqrt(whole.var(axis=1).sum(axis=1))), rel=0.02)


def test_regions_and_the_scale_bar_are_drawn_at_the_scale_of_their_shape(page, model, shapes):
    card, done = figure(page, "completed-2"), model.complete(shapes[2:3]).isel(specimen=0)
    drawn, position = points(card, "guess lines"), done["position"].values
    scale = np.linalg.norm(drawn[0] - drawn[-1]) / np.linalg.norm(position[2] - position[8])
    wash = re.search('class="wash" d="(.*?)"', card)[1]
    arcs = np.array(re.findall(r"M[^a]*a1 (\S+) \S+ 0 1 (\S+) ([^a]+)", wash), dtype=float)
    radii = np.hypot(*arcs.T[1:])[:, None] / 2 * np.c_[np.ones(5), arcs[:, 0]]
    expected = np.sqrt(chi2.ppf(0.95, 2) * np.linalg.eigvalsh(done["covariance"].values[3:8])[:, ::-1])
    np.testing.assert_allclose(radii, expected * scale, rtol=0.02)
    assert pixels_per_unit(card) == pytest.approx(scale, rel=0.02)


def test_the_expected_error_is_that_of_plausible_completions(page, model, shapes):
    done = model.complete(shapes[2:3], draws=4000)
    misses = (done.draws - done.position).isel(landmark=slice(3, 8))
    stated = float(re.search(r"Expected error ([\d.]+) mm", figure(page, "completed-2"))[1])
    assert stated == pytest.approx(float(np.sqrt((misses**2).sum("axis").mean())), rel=0.06)


def test_the_table_gives_each_specimens_misfit_and_p(page, model):
    table = re.findall(r"<span>(synthetic_\d+)</span>.*?<td>([\d.]+)</td><td>([\d.e-]+)</td>", page)
    found = shapecov.screen(model).sel(specimen=[name for name, *_ in table])
    assert found.sizes["specimen"] == 10
    assert (np.diff(found.misfit[~found.suspect]) < 0).all()
    np.testing.assert_allclose(np.array(table)[:, 1:].astype(float).T, [found.misfit, found.p], rtol=0.05)


def test_the_methods_quote_the_splines_own_errors(page, shapes):
    errors = shapecov.evaluate(shapes, **OPTIONS).completion["relative_error"]
    gap, scatter = errors.sel(approach="thin-plate spline").values
    assert f"thin-plate spline: {gap:.1f}% and {scatter:.1f}%" in page
