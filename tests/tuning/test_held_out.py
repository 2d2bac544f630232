import numpy as np
import pytest
from scipy.stats import multivariate_t

import shapecov
from shapecov import BlockAR1
from shapecov.stats.predictive.spectrum import Spectrum
from shapecov.tuning.held_out import ScoringFolds

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")

K, RHO, ALPHA = 12, 0.7, 2e-3
PSI = ALPHA * np.kron(RHO ** np.abs(np.subtract.outer(np.arange(K - 2), np.arange(K - 2))), np.eye(2))


@pytest.mark.parametrize("case", ["groups", "pairs", "holes"])
def test_each_score_is_the_student_t_of_the_observed_part_given_the_other_subjects(case):
    shapes, groups = shapecov.simulate(8, K), np.arange(8) // 2 if case == "groups" else np.arange(8)
    pairs = [(i, K - 1 - i) for i in range(K // 2)] if case == "pairs" else None
    if case == "holes":
        shapes.values[:3, 3:6] = shapes.values[3, 7] = np.nan
    options = {"align": "endpoint", "q": 1, "score": True, "keep_outliers": True}
    model = shapecov.fit(shapes, BlockAR1(RHO, ALPHA), groups=groups, pairs=pairs, **options)
    sample, expected = model._sample, []
    for own, group in enumerate(groups):
        rows = sample.rows(groups != group)
        n, centre = len(rows), rows.mean(axis=0)
        sides = [rows - centre] + ([model._template.mirror.apply(rows - centre)] if pairs else [])
        scatter = np.mean([side.T @ side for side in sides], axis=0)[2:-2, 2:-2]
        seen = np.repeat(~sample.missing[own], 2)[2:-2]
        scale = ((PSI + scatter) * (n + 1) / n**2)[np.ix_(seen, seen)]  # With m = p, there are n degrees.
        expected += [multivariate_t(None, scale, n).logpdf((sample.residuals[own] - centre)[2:-2][seen])]
    np.testing.assert_allclose(model.selection.predictive.pointwise, expected, rtol=1e-7)


@pytest.mark.parametrize("case", ["groups", "pairs", "holes"])
def test_sampling_in_folds_agrees_with_the_closed_form(case):
    shapes = shapecov.simulate(9, K)
    options = {"groups": [0, 0, 0, 1, 1, 2, 3, 4, 5]} if case == "groups" else {"pairs": "find"}
    if case == "holes":
        shapes.values[:3, 3:6], options = np.nan, {}
    exact, sampled = (
        shapecov.fit(
            shapes, BlockAR1(RHO, ALPHA), q=1, method=method, score=True, **options
        ).selection.predictive
        for method in ("exact", "importance")
    )
    assert np.isfinite(sampled.ess).sum() == (6 if case == "holes" else 9)
    np.testing.assert_allclose(sampled.pointwise, exact.pointwise, atol=0.1)


def test_for_a_higher_power_folds_give_what_leaving_one_out_does(vertebrae, monkeypatch):
    shapes = vertebrae[1::6]
    plain = shapecov.fit(shapes, "ar1").selection
    monkeypatch.setattr(ScoringFolds, "reasons", ["by folds"])
    by_folds = shapecov.fit(shapes, "ar1").selection
    assert by_folds.parameters == pytest.approx(plain.parameters, rel=0.05)
    np.testing.assert_allclose(by_folds.predictive.pointwise, plain.predictive.pointwise, atol=0.5)
    # Without draws, as for incomplete shapes, the Student t stands in.
    monkeypatch.setattr(Spectrum, "strata", {})
    matched = shapecov.fit(shapes, plain.prior, score=True).selection.predictive
    assert "approximation: 13" in str(matched)
    # It is matched at a typical shape, and has lighter tails than the predictive.
    assert np.median(np.abs(matched.pointwise - plain.predictive.pointwise)) < 0.2


@pytest.mark.parametrize("q", [1, 2])
@pytest.mark.parametrize("groups", [np.arange(20) // 2, None])
def test_digitising_everything_twice_leaves_rho_alone(vertebrae, q, groups):
    once = vertebrae[1::7][:10]
    values = np.repeat(once.values, 2, axis=0)
    twice = shapecov.from_array(
        np.random.default_rng(0).normal(values, 0.05), curves=shapecov.get_curves(once)
    )
    single, double = shapecov.fit(once, "ar1", q=q), shapecov.fit(twice, "ar1", q=q, groups=groups)
    assert double.selection.parameters["rho"] == pytest.approx(single.selection.parameters["rho"], abs=0.08)
    # Twice the score, and twice its standard error: a repeat adds no evidence.
    ratio = double.selection.predictive.standard_error / single.selection.predictive.standard_error
    assert ratio > 1.6


def test_removing_landmarks_lowers_the_score(vertebrae, hide):
    whole = vertebrae[1::6]
    partial = whole.copy()
    partial[4:] = hide(whole[4:], range(10, 30))
    full, less = (shapecov.fit(each, "ar1", q=1).selection.predictive for each in (whole, partial))
    np.testing.assert_allclose(less.pointwise[4:].sum() / full.pointwise[4:].sum(), 2 / 3, atol=0.05)


def test_each_power_is_listed_with_the_standard_error_of_its_difference(tmp_path):
    shapes = shapecov.simulate(10, 12)
    model = shapecov.fit(shapes, "ar1", q=[1, 2], draws=100)
    alone = [shapecov.fit(shapes, "ar1", q=q, draws=100).selection.predictive.pointwise for q in (1, 2)]
    powers, behind = model.selection.powers, alone[1] - alone[0]
    np.testing.assert_allclose(powers["score"], np.sum(alone, axis=1), atol=0.3)
    loser = powers[~powers["chosen"]].iloc[0]
    assert powers["chosen"].idxmax() == powers["score"].idxmax() == model.selection.q
    assert loser["difference"] == pytest.approx(-abs(behind.sum()), abs=0.3)
    assert loser["standard_error"] == pytest.approx(behind.std(ddof=1) * np.sqrt(10), rel=0.1)
    assert f"{loser['standard_error']:.2f}" in str(model)
    model.save(tmp_path / "model.nc")
    assert shapecov.load(tmp_path / "model.nc").selection.powers.equals(powers)


def test_a_stated_prior_gives_its_score_on_request():
    shapes = shapecov.simulate(8, K)
    rows = shapecov.align(shapes, "endpoint").values[:, 1:-1].reshape(8, -1)
    plain, scored = (
        shapecov.fit(shapes, BlockAR1(RHO, ALPHA), align="endpoint", q=1, score=score) for score in (0, 1)
    )
    assert plain.selection.predictive is None
    expected = shapecov.loo_predictive(rows, PSI, q=1, method="exact").pointwise
    np.testing.assert_allclose(scored.selection.predictive.pointwise, expected)
