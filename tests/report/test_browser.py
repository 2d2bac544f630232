"""The report in a real browser, opened as a local file."""

import os
import re
import shutil

import numpy as np
import pytest

import shapecov
from shapecov.report import write_report

BROWSERS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"]
MARKUP = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "</title></svg>{{ 7 }}&amp;"]
LONG_ID = "W" * 90


def without_browser(reason):
    (pytest.fail if os.environ.get("SHAPECOV_REQUIRE_BROWSER") == "1" else pytest.skip)(reason)


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        without_browser("playwright is not installed")
    with sync_playwright() as playwright:
        found = os.environ.get("SHAPECOV_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)
        path = shutil.which(found or playwright.chromium.executable_path)
        if not path:
            without_browser("no Chromium or Chrome: install one, or name it in SHAPECOV_BROWSER")
        launched = playwright.chromium.launch(executable_path=path)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def shapes():
    shapes = shapecov.simulate(20, 12)
    shapes[:18, 4] = np.nan
    ids = [*MARKUP, LONG_ID, *shapes.specimen.values[4:]]
    shapes = shapes.assign_coords({"specimen": ids, "<i>site": ("specimen", MARKUP[:2] * 10)})
    return shapes.assign_attrs(notes=MARKUP[0])


@pytest.fixture(scope="module")
def report(shapes, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(shapes, path, title=MARKUP[0])
    return path.as_uri()


@pytest.fixture
def page(browser, report):
    """The open report. Whatever a test does with it must cause no error, dialog or request."""
    page, complaints, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report)
    yield page
    page.close()
    assert complaints == []
    assert requests == [report]


def points(path):
    return np.array(re.findall(r"-?[\d.]+", path.get_attribute("d")), dtype=float).reshape(-1, 2)


def test_a_slider_moves_the_shape_along_its_mode(page, shapes):
    mode, model = page.locator("#mode-2"), shapecov.fit(shapes)
    live, mean = mode.locator("path[class='live']"), points(mode.locator("path[class='mean']"))
    before, look = points(live), mode.locator("svg").screenshot()
    mode.locator("input").fill("-1.5")
    assert mode.locator("output").inner_text() == "\N{MINUS SIGN}1.5 spreads"
    assert mode.locator("svg").screenshot() != look

    scale = np.ptp(mean[:, 0]) / np.ptp(model.mean.values[:, 0])
    for drawn, spreads in ((before, 2), (points(live), -1.5)):
        moved = (model.along_mode(1, [spreads])[0] - model.mean).values * scale * [1, -1]
        assert np.abs(moved).max() > 20
        np.testing.assert_allclose(drawn - mean, moved, atol=1.2)  # Each is rounded to a whole unit.


def test_markup_in_ids_notes_and_titles_stays_text(page):
    assert page.locator("#completed figcaption b").all_text_contents()[:3] == MARKUP
    assert page.locator("#completed figcaption b").first.is_visible()
    assert set(MARKUP) <= set(page.locator("#specimens td").all_text_contents())
    assert set(MARKUP) <= set(page.locator("svg title").all_text_contents())
    assert page.locator("#modes .key").first.locator("span").all_text_contents() == ["<i>site:", *MARKUP[:2]]
    assert page.locator("h1").inner_text() == page.locator("#data li").first.inner_text() == MARKUP[0]
    assert page.locator("script").count() == 1
    assert page.locator("img").count() == 0


def test_a_specimen_is_found_by_id_even_in_a_folded_gallery(page):
    card = page.locator("#completed-17")
    assert not card.is_visible()
    page.locator("#find").fill("THETIC_18")
    assert page.locator("#specimens tbody tr:visible").count() == 1
    page.locator("#specimens a:visible", has_text="completed").click()
    width = card.bounding_box()["width"]
    card.locator("svg").click()
    assert card.bounding_box()["width"] > 2 * width


@pytest.mark.parametrize("width", [320, 390, 700, 1280])
def test_the_page_never_scrolls_sideways(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == width
