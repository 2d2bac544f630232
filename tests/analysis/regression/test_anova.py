import json
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space

import shapecov
from shapecov import ShapecovWarning
from shapecov.analysis.regression.anova import assess_term
from shapecov.analysis.regression.design import Design, span
from shapecov.analysis.regression.metric import residual_products
from shapecov.analysis.regression.permutation import Permuter
from shapecov.analysis.regression.variables import Variable

HALVES = np.repeat(["a", "b"], 6)


def squares_left(rows, *columns):
    matrix = np.column_stack([np.ones(len(rows)), *columns])
    return ((rows - matrix @ np.linalg.lstsq(matrix, rows)[0]) ** 2).sum()


def p_values(model, label, others=None, subjects=None, seed=0):
    """The two tests of a number and its least p at any landmark, without fitting again."""
    values = {"label": label} | ({} if others is None else {"other": others})
    design = Design(
        {name: (name,) for name in values}, {k: Variable(k, k, 1.0 * v) for k, v in values.items()}
    )
    permuter = Permuter.of(design, "label", np.arange(len(label)) if subjects is None else subjects)
    precision, rng = model._estimate.precision, np.random.default_rng(seed)
    test = assess_term(design, "label", permuter, model._sample, precision, 99, rng)
    return test.p_procrustes, test.p, np.nanmin(test.landmark_p)


@pytest.mark.parametrize("study", ["mouse_growth", "pupfish_heads"])
@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
def test_the_table_is_that_of_geomorph(shared, regress, study):
    folder = shared / "studies"
    expected = json.loads((folder / "geomorph_values.json").read_text())[study]
    shapes = shapecov.read(folder / study / "landmarks.csv", table=folder / study / "specimens.csv")
    table = regress(shapes, list(expected), permutations=39).table
    wanted = [[each["df"], each["Rsq"], each["F"]] for each in expected.values()]
    np.testing.assert_allclose(table[["df", "r_squared", "F"]], wanted, rtol=0.003)


def test_each_term_is_adjusted_for_all_that_do_not_contain_it(regress, brains):
    result = regress(brains, ["age", "sex", "age:sex"], permutations=39)
    rows = result.model.aligned.values.reshape(58, -1)
    age, sex = brains["age"].values.astype(float), brains["sex"].values == brains["sex"].values[0]
    both, full = squares_left(rows, age, sex), squares_left(rows, age, sex, age * sex)
    squares = np.array([squares_left(rows, sex) - both, squares_left(rows, age) - both, both - full])
    np.testing.assert_allclose(result.table["F"], squares / (full / 54))
    np.testing.assert_allclose(result.table["r_squared"], squares / squares_left(rows))
    np.testing.assert_allclose((result.map["effect"] ** 2).sum("landmark") * 58, squares)


def test_both_p_values_are_those_of_listing_every_arrangement(regress, vertebrae):
    result = regress(vertebrae[[3, 4, 5, 6, 7, 60, 61, 62, 63, 64]], "group", permutations=9999)
    rows = result.model.residuals.values.reshape(10, -1)
    contrasts = np.array([np.isin(range(10), each) - 0.5 for each in combinations(range(10), 5)]) @ rows
    expected = []
    for metric in (np.eye(120), np.linalg.pinv(result.model.covariance(), 1e-10)):
        lengths = (contrasts @ metric * contrasts).sum(axis=1)
        expected.append(np.mean(lengths >= lengths[0] * (1 - 1e-9)))
    assert abs(np.log(expected[0] / expected[1])) > 0.5
    np.testing.assert_allclose(result.table.loc["group", ["p_procrustes", "p"]], expected, rtol=0.25)


def test_the_map_finds_the_landmark_that_differs_and_seldom_another(regress, noisy):
    maps = []
    for seed in range(20):
        shapes = noisy(12, seed, landmarks=40)
        shapes.values[6:, 7, 0] += 0.03
        maps.append(regress(shapes, "side", {"side": HALVES}, permutations=199).map.sel(term="side"))
    found = np.array([each["p"] <= 0.05 for each in maps])
    assert found[:, 7].all()
    # One is expected. Without the correction for 39 landmarks, there would be 17.
    assert np.delete(found, 7, axis=1).any(axis=1).sum() <= 3
    assert np.mean([each["effect"][7] for each in maps]) == pytest.approx(0.015, rel=0.1)


@pytest.mark.parametrize("case", ["alone", "beside a strong term", "repeated", "incomplete"])
@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
def test_shuffled_labels_give_even_p_values(vertebrae, case):
    rng, shapes = np.random.default_rng(0), shapecov.align(vertebrae[30:76:2])[:20].copy()
    subjects = np.repeat(np.arange(8), [1, 1, 2, 2, 3, 3, 4, 4]) if case == "repeated" else np.arange(20)
    strong = rng.normal(size=20) if case == "beside a strong term" else None
    if strong is not None:
        shapes.values[:, :15] += 0.02 * strong[:, None, None]
    if case == "repeated":
        shapes.values[:] = shapes.values[subjects] + (shapes.values[::-1] - shapes.values.mean(axis=0)) / 2
    if case == "incomplete":
        shapes.values[:8, :15] = shapes.values[6:12, 30:40] = np.nan
    model = shapecov.fit(shapes, shapecov.BlockAR1(0.9, 1e-3), keep_outliers=True)
    labels = rng.normal(size=(150, 20))[:, subjects] + (0 if strong is None else strong)
    found = np.array([p_values(model, each, strong, subjects, seed) for seed, each in enumerate(labels)])
    np.testing.assert_allclose(found.mean(axis=0), 0.5, atol=0.07)
    np.testing.assert_allclose((found <= 0.1).mean(axis=0), 0.1, atol=0.07)


def test_a_hole_that_goes_with_the_label_favours_neither_answer(noisy):
    found, label = [], np.arange(12) < 6
    for seed in range(30):
        shapes = noisy(12, seed)
        shapes.values[:5, :7] = np.nan
        found.append(p_values(shapecov.fit(shapes[:, :14], shapecov.Nugget(1.0)), label))
    np.testing.assert_allclose(np.mean(found, axis=0), 0.5, atol=0.13)


def test_estimated_landmarks_add_no_squares_and_no_degrees_of_freedom(regress, noisy):
    shapes = noisy(12)
    shapes.values[[0, 1, 2, 7], :5] = np.nan
    result = regress(shapes, "side", {"side": HALVES}, permutations=39)
    total, left = np.zeros((2, 20))
    for landmark, values in enumerate(result.model.aligned.values.swapaxes(0, 1)):
        seen = np.isfinite(values[:, 0])
        total[landmark] = squares_left(values[seen])
        left[landmark] = squares_left(values[seen], HALVES[seen] == "a")
    np.testing.assert_allclose(result.map["r_squared"][0], 1 - left / total)
    assert result.table["F"].item() == pytest.approx((total - left).mean() / (left.sum() / (5 * 6 + 15 * 10)))
    assert result.map["observed"].values.tolist() == [8] * 5 + [12] * 15


def test_a_part_that_one_group_lacks_is_neither_tested_nor_predicted(regress, noisy):
    shapes = noisy(12)
    shapes.values[:6, :3] = np.nan
    with pytest.warns(ShapecovWarning, match="differ in 'side' have landmarks 1-3"):
        result = regress(shapes, "side", {"side": HALVES}, permutations=39)
    assert np.flatnonzero(result.map["p"].isnull()).tolist() == [0, 1, 2]
    assert result.effect("side").isnull().any("axis").sum("landmark").values.tolist() == [3, 0]


def test_holes_enter_the_metric_by_generalised_least_squares(noisy):
    shapes = noisy(8, landmarks=10)
    shapes.values[:3, :3] = shapes.values[2:5, 6] = np.nan
    model, basis = shapecov.fit(shapes, shapecov.BlockAR1(0.9, 1e-3)), span(np.vander(np.arange(8.0), 2))
    values, vectors = np.linalg.eigh(model.covariance())
    root, contrasts = vectors[:, 4:] / np.sqrt(values[4:]), null_space(basis.T)
    whiten, holes = np.kron(contrasts, root).T, np.isnan(shapes.values).ravel()
    white = whiten @ model.residuals.values.ravel()
    white -= whiten[:, holes] @ np.linalg.lstsq(whiten[:, holes], white)[0]
    rows = contrasts @ white.reshape(6, -1)
    found = residual_products(model._sample, model._estimate.precision, basis, np.zeros(10, dtype=bool))
    np.testing.assert_allclose(found, rows @ rows.T, atol=1e-5 * np.abs(found).max())
