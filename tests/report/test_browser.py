"""The report in a real browser, opened as a local file."""

import io
import os
import re
import shutil
from base64 import b64decode
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import label

import shapecov
from shapecov.plot.style import REGION_FILL
from shapecov.report import write_report

BROWSERS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"]
MARKUP = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "</title></svg>{{ 7 }}&amp;"]
LONG_ID = "W" * 90
STATED = {"prior": shapecov.BlockAR1(0.9, 1e-3), "q": 1}
QUARTER_TURN = 143  # pixels


def without_browser(reason):
    (pytest.fail if os.environ.get("SHAPECOV_REQUIRE_BROWSER") == "1" else pytest.skip)(reason)


pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")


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
        launched = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-3d-apis"]
        )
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
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("shapecov.report.results.evaluate", partial(shapecov.evaluate, folds=2, repeats=1))
        write_report(shapes, path, title=MARKUP[0], by="<i>site", **STATED)
    return path.as_uri()


@contextmanager
def opened(browser, report, **options):
    """An open report. Whatever a test does with it must cause no error, dialog or request."""
    page, complaints, requests = browser.new_page(offline=True, **options), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report)
    yield page
    page.close()
    assert complaints == []
    assert requests == [report]


@pytest.fixture
def page(browser, report):
    with opened(browser, report) as page:
        yield page


@pytest.fixture(scope="module")
def surface_report(egg_model, broken_egg, tmp_path_factory):
    path = tmp_path_factory.mktemp("surfaces") / "report.html"
    write_report(broken_egg.assign_coords(specimen=MARKUP[:1]), path, model=egg_model)
    return path.as_uri()


@pytest.fixture
def surfaces(browser, surface_report):
    with opened(browser, surface_report) as page:
        yield page


def painted(page, card):
    """The colours of a card's canvas, once it is up to date, and which of its pixels show the shape."""
    canvas = page.locator(f"#{card} canvas")
    canvas.scroll_into_view_if_needed()
    page.wait_for_function("(canvas) => !viewers.get(canvas).stale", arg=canvas.element_handle())
    data = b64decode(canvas.evaluate("(canvas) => canvas.toDataURL()").partition(",")[2])
    pixels = np.asarray(Image.open(io.BytesIO(data))).astype(float)
    parts = label(pixels[..., 3] == 255)[0]
    return pixels, parts == np.bincount(parts[parts > 0]).argmax()


def extents(shape):
    """The width and the height of some pixels."""
    return np.array([shape.any(axis=0).sum(), shape.any(axis=1).sum()])


def middle(page, card):
    box = page.locator(f"#{card} canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def points(path):
    return np.array(re.findall(r"-?[\d.]+", path.get_attribute("d")), dtype=float).reshape(-1, 2)


def test_a_slider_moves_the_shape_along_its_mode(page, shapes):
    mode, model = page.locator("#mode-2"), shapecov.fit(shapes, **STATED)
    live, mean = mode.locator("path[class='high lines']"), points(mode.locator("path[class='mean lines']"))
    mode.locator("select").select_option("1")
    before, look = points(live), mode.locator("svg").screenshot()
    mode.locator("input").fill("-1.5")
    mode.locator("select").select_option("2")
    assert mode.locator("output").inner_text() == "\N{MINUS SIGN}1.5 spreads"
    assert mode.locator("svg").screenshot() != look

    scale = np.ptp(mean[:, 0]) / np.ptp(model.mean.values[:, 0])
    for drawn, spreads in ((before, 2), (points(live), -3)):
        moved = (model.along_mode(1, [spreads])[0] - model.mean).values * scale * [1, -1]
        assert np.abs(moved).max() > 20
        np.testing.assert_allclose(drawn - mean, moved, atol=1.2)  # Each is rounded to a whole unit.


def test_markup_in_ids_notes_and_titles_stays_text(page):
    assert page.locator("#completed figcaption b").all_text_contents()[:3] == MARKUP
    assert page.locator("#completed figcaption b").first.is_visible()
    assert set(MARKUP) <= set(page.locator("#specimens td span").all_text_contents())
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


def test_a_surface_is_shaded_and_as_long_as_its_scale_bar_says(surfaces, eggs):
    pixels, shape = painted(surfaces, "mean")
    bar = (pixels[-30:, :, 3] > 128).cumprod(axis=1).sum(axis=1).max()
    text = surfaces.evaluate("SOLIDS.scenes[0].ruler[1]")
    millimetres = extents(shape) / bar * float(text.removesuffix(" mm"))
    np.testing.assert_allclose(millimetres, np.ptp(eggs.values, axis=1).mean(axis=0)[:2], rtol=0.04)
    rows, columns = np.nonzero(shape)
    toward_lamp, light = (rows - rows.mean()) + (columns - columns.mean()) < 0, pixels[shape][:, 0]
    assert light[toward_lamp].mean() > light[~toward_lamp].mean() + 20


def test_the_mouse_turns_a_surface_and_the_aligned_ones_follow(surfaces, eggs):
    lengths = np.ptp(eggs.values, axis=1).mean(axis=0)
    broken, (first, shape) = painted(surfaces, "completed-0")[0], painted(surfaces, "mean")
    x, y = middle(surfaces, "mean")
    surfaces.mouse.move(x, y)
    surfaces.mouse.down()
    surfaces.mouse.move(x + QUARTER_TURN, y, steps=3)
    surfaces.mouse.up()
    surfaces.mouse.move(x, y + 50)
    turned = extents(painted(surfaces, "mean")[1])
    np.testing.assert_allclose(turned / extents(shape), [lengths[2] / lengths[0], 1], rtol=0.04)
    assert np.divide(*extents(painted(surfaces, "mode-2")[1])) < 1
    np.testing.assert_array_equal(painted(surfaces, "completed-0")[0], broken)
    surfaces.locator("#mean canvas").dblclick()
    np.testing.assert_array_equal(painted(surfaces, "mean")[0], first)


def test_the_near_side_hides_the_far_one_and_follows_the_pointer(surfaces):
    def estimated():
        pixels, shape = painted(surfaces, "completed-0")
        return np.argwhere(shape & (pixels[..., 0] > pixels[..., 2] + 60)), shape.sum()

    def press(key, times):
        for _ in range(times):
            surfaces.locator("#completed-0 canvas").press(key)

    front, area = estimated()
    assert len(front) > 0.15 * area
    for key, back, axis in (("ArrowRight", "ArrowLeft", 1), ("ArrowDown", "ArrowUp", 0)):
        press(key, 2)
        assert estimated()[0][:, axis].mean() > front[:, axis].mean() + 10
        press(back, 2)
    press("ArrowRight", 19)
    assert len(estimated()[0]) < 0.1 * len(front)


def test_a_finger_turns_a_surface_on_a_phone(browser, surface_report):
    with opened(browser, surface_report, has_touch=True, viewport={"width": 390, "height": 800}) as page:
        before, (x, y) = extents(painted(page, "mean")[1]), middle(page, "mean")
        touch = page.context.new_cdp_session(page)
        for kind, moved in [("Start", 0), *(("Move", QUARTER_TURN * part / 4) for part in range(1, 5))]:
            touch.send(
                "Input.dispatchTouchEvent",
                {"type": f"touch{kind}", "touchPoints": [{"x": x + moved, "y": y}]},
            )
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        assert extents(painted(page, "mean")[1])[0] < 0.6 * before[0]
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_mode_moves_a_surface_and_colours_it_by_which_way_it_goes(surfaces, egg_model):
    def at(spreads, factor):
        surfaces.locator("#mode-1 input").fill(str(spreads))
        surfaces.locator("#mode-1 select").select_option(str(factor))
        pixels, shape = painted(surfaces, "mode-1")
        red, _, blue, _ = pixels[shape].T
        tip = pixels[shape & (np.arange(shape.shape[1]) < shape.any(axis=0).argmax() + 8)].mean(axis=0)
        return extents(shape)[0], np.abs(red - blue).max(), tip[0] - tip[2]

    width, colour, _ = at(0, 1)
    assert colour < 15
    for spreads, factor in ((2, 1), (-2, 1), (-1, 3)):
        ratio = np.ptp(egg_model.along_mode(0, [spreads * factor]).values[0, :, 0]) / np.ptp(
            egg_model.mean[:, 0].values
        )
        moved, _, warmth = at(spreads, factor)
        assert abs(ratio - 1) > 0.03
        assert moved / width == pytest.approx(ratio, abs=0.008)
        assert warmth * np.sign(ratio - 1) > 30  # orange where it grows, and blue where it shrinks


def test_landmarks_in_3d_are_drawn_with_their_regions(browser, brains, tmp_path):
    model, broken = shapecov.fit(brains[:10]), brains[12].where(brains.landmark != 3)
    write_report(broken.assign_coords(unit=MARKUP[0]), tmp_path / "report.html", model=model)
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        pixels = painted(page, "completed-0")[0]
        washed = (np.abs(pixels[..., 3] - 255 * REGION_FILL) < 2) & (pixels[..., 0] > pixels[..., 2] + 150)
        assert washed.sum() > 200
        assert MARKUP[0] in page.locator("#completed .scale").inner_text()
        assert page.locator("script").count() == 1


def test_the_page_never_scrolls_sideways(page):
    for width in (320, 390, 700, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
