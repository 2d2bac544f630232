import html
import re
import warnings
from functools import partial

import numpy as np
import pytest

import shapecov
from shapecov import ShapecovError, ShapecovWarning
from shapecov.report import write_report
from shapecov.report.wording import without_folders

STATED = shapecov.BlockAR1(0.9, 1e-3)
# Quicker than the report's own evaluation, which test_figures.py checks.
evaluate = partial(shapecov.evaluate, folds=2, repeats=1, modes=3)


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr("shapecov.report.results.evaluate", evaluate)

    def write(shapes, **options):
        write_report(shapes, tmp_path / "report.html", overwrite=True, **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def words(page, section=None):
    """What a reader sees of the page, or of one section."""
    pattern = f'<section id="{section}">(.*?)</section>' if section else "<body>(.*)<script>"
    return " ".join(html.unescape(re.sub("<.*?>", " ", re.search(pattern, page, re.DOTALL)[1])).split())


def test_the_page_gives_the_accuracy_that_evaluate_measures(report):
    shapes = shapecov.simulate(6, 8)
    page, table = report(shapes, seed=3), evaluate(shapes, seed=3).completion
    assert re.findall(r"([\d.]+)% ±", words(page, "accuracy")) == [
        f"{error:.2f}" for error in table.relative_error.values.T.ravel()
    ]
    gap, scatter = table.relative_error.values[0]
    assert f"{gap:.1f}% and {scatter:.1f}%" in words(page, "methods")
    assert "held {:.0%} and {:.0%}".format(*table.coverage.values) in words(page, "methods")
    assert "blend" in words(page, "prior")


def test_a_swap_is_named_with_its_specimen(report, datasets):
    brains = shapecov.read(datasets / "brains.tps")[:20]
    brains[4, [0, 6]] = brains.values[4, [6, 0]]
    with pytest.warns(ShapecovWarning, match="brain_05"):
        page = report(brains)
    assert "brain_05 Landmarks 1 and 7 look swapped" in words(page, "check")
    assert words(page).count("fits far worse") == 1
    assert "brain_05 to check left out" in words(page, "specimens")
    assert "left out 1 specimen that fitted far worse than the rest (brain_05)" in words(page, "methods")
    assert "synthetic" not in page


def test_all_of_300_completed_specimens_are_shown_on_a_light_page(report):
    shapes = shapecov.simulate(300, 12)
    model = shapecov.fit(shapes[:30], STATED, q=1)
    for number in range(300):
        shapes[number, number % 2 * 5 :][:3] = np.nan
    page = report(model.complete(shapes), model=model)
    assert re.findall(r'id="completed-(\d+)"', page) == [str(number) for number in range(300)]
    assert sum(wash.count("M") for wash in re.findall('class="wash" d="(.*?)"', page)) == 900
    assert re.search(r"synthetic_300 Expected error \S+ data units. Estimated landmarks 6-8", words(page))
    assert "Show the other 294" in page
    assert len(page) < 700_000


@pytest.mark.filterwarnings("ignore:.*fewer than 3")
def test_three_shapes_still_get_their_completions_and_modes(report):
    shapes = shapecov.simulate(3, 12)
    shapes[0, 4] = np.nan
    page = report(shapes)
    assert "Accuracy was not measured" in words(page, "accuracy")
    assert "not screened" in words(page, "check")
    assert "cross-validation" not in words(page, "methods")
    assert "Estimated landmark 5." in words(page, "completed")
    assert page.count('type="range"') == 6
    assert not re.search(r"\bnan\b|Mnan|Lnan", page)


def test_synthetic_shapes_are_called_synthetic(report):
    shapes = shapecov.simulate(3, 8)
    for marked in (shapes.drop_attrs(), shapes.assign_coords(specimen=list("abc"))):
        page = report(marked, prior=STATED)
        assert "These shapes are synthetic." in words(page)
        assert "3 synthetic specimens" in words(page, "methods")
    page = report(shapes.assign_coords(specimen=["a", "b", "synthetic_1"]), prior=STATED)
    assert "1 of these shapes is synthetic." in words(page)


def test_the_methods_describe_the_options_that_were_used(report):
    shapes = shapecov.simulate(3, 8)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShapecovWarning)
        page = report(shapes, prior="ar1", align="endpoint", draws=100)
    for phrase in ("end points", "q = 2", "block AR(1) matrix (rho =", "importance sampling with 100 draws"):
        assert phrase in words(page, "methods")
    assert "Pareto k" in words(page, "prior")
    stated = words(report(shapes, prior=STATED, scale=False), "methods")
    assert "keeping size" in stated
    assert "tuned" not in stated


def test_a_doubt_is_voiced_once_and_kept_on_the_page(report):
    shapes = shapecov.simulate(8, 12)
    shapes[2, :, 0] *= -1
    with pytest.warns(ShapecovWarning) as caught:
        page = report(shapes, prior=STATED)
    assert sum("mirrored with respect to the rest" in str(each.message) for each in caught) == 1
    assert re.search("Cautions? Specimen synthetic_3: mirrored.* 8 specimens of", words(page))


def test_the_page_names_files_but_no_folders(report, tmp_path):
    folder = tmp_path / "my private folder"
    folder.mkdir()
    shapecov.write(shapecov.simulate(3, 8), folder / "bones.tps")
    with (folder / "bones.tps").open("a") as file:
        file.write("LM=8\n1 2\nID=broken\n")
    with pytest.warns(ShapecovWarning, match="private"):
        shapes = shapecov.read(folder / "bones.tps", skip_invalid=True)
    page = report(shapes, prior=STATED)
    assert "<h1>bones.tps</h1>" in page
    assert "bones.tps, line" in words(page, "data")
    assert "private" not in page
    assert tmp_path.name not in page


def test_only_folders_are_cut_from_notes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notes = ["old data/a.tps, line 3 and /far/away/b.tps", r"C:\Users\me\c.tps", "N/A and/or 1/2 of site/7"]
    assert without_folders(notes, [tmp_path / "old data" / "a.tps"]) == [
        "a.tps, line 3 and b.tps",
        "c.tps",
        notes[2],
    ]


def test_nothing_is_replaced_without_leave_and_an_input_never(tmp_path):
    data, page = tmp_path / "bones.tps", tmp_path / "report.html"
    shapecov.write(shapecov.simulate(3, 8), data)
    page.write_text("mine")
    shapes = shapecov.read(data)
    with pytest.raises(ShapecovError, match="already exists"):
        write_report(shapes, page)
    with pytest.raises(ShapecovError, match="is an input"):
        write_report(shapes, data, overwrite=True)
    with pytest.raises(ShapecovError, match="is an input"):
        write_report(shapes, page, overwrite=True, inputs=[page])
    with pytest.raises(ShapecovError, match="One shape"):
        write_report(shapes[:1], page, overwrite=True)
    assert page.read_text() == "mine"


def test_cautions_from_reading_head_the_page_once_and_without_folders(report):
    doubt = "/far/away/a.tps: landmark 3 (counted from 1) is odd."
    page = words(report(shapecov.simulate(6, 8).assign_attrs(notes=doubt), prior=STATED, cautions=[doubt]))
    assert page.count("is odd") == 1
    assert page.index(" a.tps: landmark 3 is odd.") < page.index("6 specimens of")


def test_the_methods_say_what_was_guessed(report, brains):
    shapes = shapecov.simulate(3, 8)
    assert "guessed" not in words(report(shapes, prior=STATED), "methods")
    assert "curves was not stated" in words(report(shapes.assign_attrs(curves_guessed=1), prior=STATED))
    model = shapecov.fit(brains[:3])
    page = report(brains[:3])
    assert "pairs, which were not stated, but guessed" in words(page, "methods")
    assert "guessed" not in words(report(brains[:3], pairs=model.pairs), "methods")


def test_new_specimens_are_judged_by_a_given_model_whatever_the_order_of_their_landmarks(report, brains):
    model, new = shapecov.fit(brains[:15]), brains[20:23].copy()
    new[1, [0, 6]], new[2, 4] = new.values[1, [6, 0]], np.nan
    with pytest.warns(ShapecovWarning, match="brain_22"):
        page, backward = (report(each, model=model) for each in (new, new[:, ::-1]))
    assert re.findall(r"brain_\d+", words(page, "check"))[0] == "brain_22"
    assert "Landmarks 1 and 7 look swapped" in words(page, "check")
    assert page.count('id="check-') == 3
    assert "Estimated landmark 5." in words(page, "completed")
    assert "3 specimens, each as 24 landmarks in 3D, against a model of 15" in words(page, "methods")
    assert 'id="accuracy"' not in page
    for section in ("check", "completed"):
        assert words(backward, section) == words(page, section)
    assert "1 new specimen of" in words(report(new[0], model=model))
    with pytest.raises(ShapecovError, match="prior has no effect"):
        report(new, model=model, prior="ar1")


def test_a_traced_fragment_is_reported_with_its_confidence(report, vertebrae):
    model = shapecov.fit(vertebrae[:10], STATED)
    done = model.complete_contour({"shard": vertebrae.values[12, :45]})
    done["confidence"][:] = 0.83
    page = report(done, model=model)
    assert "right place is 83%" in words(page, "completed")
    assert 'id="check"' not in page


def test_the_estimates_of_a_completion_are_never_learnt_from_or_tested(report):
    whole = shapecov.simulate(12, 8).assign_coords(group=("specimen", list("ab" * 6)))
    shapes, options = whole[:6].copy(), {"prior": STATED, "q": 1, "by": "group"}
    shapes[0, 2:5] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShapecovWarning)
        done = shapecov.fit(whole[6:], STATED, q=1).complete(shapes)
        assert words(report(done, **options)) == words(report(shapes, **options))


def test_the_page_gives_the_tests_that_regress_makes(report, vertebrae):
    shapes, options = vertebrae[::5], {"prior": STATED, "q": 1}
    page, result = report(shapes, by="group", **options), shapecov.regress(shapes, "group", **options)
    row = result.table.loc["group"]
    assert f"group {row.r_squared:.1%} {row.p:.2g} {row.F:.3g} 2" in words(page, "groups")
    assert f"{int((result.map.p <= 0.05).sum())} of 60 landmarks" in words(page, "groups")
    assert page.count('class="group lines"') == 3
    with pytest.raises(ShapecovError, match="gruop"):
        report(shapes, by="gruop")


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
def test_a_grid_and_a_learning_curve_are_shown(report):
    shapes = shapecov.simulate(8, 8)
    options = {"prior": "ar1", "q": 1, "grid": {"rho": [0.9, 0.5], "alpha": [1e-4, 1e-3, 1e-2]}}
    page = report(shapes, learning_curve=[3, 4], **options)
    score = shapecov.fit(shapes, **options).selection.surface.score.sortby("rho")
    cells = [cell.replace("\N{MINUS SIGN}", "-") for cell in re.findall('--shade:.*?">(.*?)<', page)]
    drawn = [0 if cell == "best" else float(cell.replace(",", "")) for cell in cells]
    np.testing.assert_allclose(drawn, (score - score.max()).values.ravel(), rtol=0.01)
    curve = evaluate(shapes, learning_curve=[3, 4], **options).learning_curve
    assert f"<title>3 specimens: {curve.relative_error.values[0, 0, 0]:.2f}%" in page


def test_two_populations_are_told_apart(report, vertebrae):
    shapes = vertebrae[20:32].copy()
    shapes[8:] *= [1, 3]
    with pytest.warns(ShapecovWarning, match="two populations"):
        page = report(shapes.drop_vars("group"), prior=STATED, q=1, keep_outliers=True)
    assert "population: 1 2" in words(page, "modes")


def test_a_wrong_start_is_named_and_no_landmark_is_blamed(report, vertebrae):
    model, turned = shapecov.fit(vertebrae[30:42], STATED, q=1), vertebrae[45].roll(landmark=9)
    with pytest.warns(ShapecovWarning):
        page = report(turned, model=model)
    assert "starts elsewhere" in words(page, "check")
    assert 'class="ring' not in page
    assert "shapecov info" not in page


@pytest.mark.filterwarnings("ignore:.*too few ways")
def test_fields_may_have_the_names_of_results(report):
    names = ["score", "share", "direction", "misfit", "p", "population", "stability", "mode"]
    shapes = shapecov.simulate(6, 8).assign_coords(dict.fromkeys(names, ("specimen", list("aabbab"))))
    shapes[0, 3] = np.nan
    assert "score: a b" in words(report(shapes, prior=STATED, q=1, by="score"), "modes")
