import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import shapecov
from shapecov import ShapecovError, plot


@pytest.fixture(scope="module")
def evaluation(notches):
    return shapecov.evaluate(notches, folds=2, repeats=1, modes=4)


def series(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def rows_of(model):
    return model.aligned.values.reshape(len(model.aligned), -1)


def test_every_plot_draws_on_the_callers_axes_and_leaves_matplotlib_alone(
    notches, model, done, scored, evaluation
):
    grid = scored({"rho": [0.5, 0.9], "alpha": [1e-4, 1e-3]}, q=1)
    subjects = {"completion": done, "surface": grid, "evaluation": evaluation}
    subjects["regression"] = shapecov.regress(notches, "kind", permutations=19)
    counts, before = (
        {"regression": 2, "modes": 4, "correlations": 2, "evaluation": 3},
        matplotlib.rcParams.copy(),
    )
    for name in plot.__all__:
        given = Figure(layout="constrained", figsize=(12, 4)).subplots(1, counts.get(name, 1))
        returned = getattr(plot, name)(subjects.get(name, model), ax=given)
        assert np.shape(returned) == np.shape(given)
        assert list(np.ravel(returned)) == list(np.ravel(given))
        assert all(ax.has_data() for ax in np.ravel(given))
    assert not pyplot.get_fignums()
    assert matplotlib.rcParams == before


def test_the_spectrum_stands_beside_sample_pca_which_ends_at_its_rank(model):
    drawn = series(plot.spectrum(model, 20))
    np.testing.assert_allclose(drawn["sample PCA"], np.linalg.eigvalsh(np.cov(rows_of(model).T))[::-1][:11])
    np.testing.assert_allclose(drawn["MAP"], np.linalg.eigvalsh(model.covariance())[::-1][:20])
    np.testing.assert_allclose(drawn["held-out shapes"], model.modes(20).spread ** 2)


def test_groups_differ_in_marker_as_well_as_colour(model):
    ax = plot.scores(model, (2, 0), by="kind")
    wide, narrow = ax.collections
    np.testing.assert_array_equal(narrow.get_offsets(), model.modes(3).score[1::3, [2, 0]])
    assert len(wide.get_paths()[0]) != len(narrow.get_paths()[0])
    assert (ax.get_xlabel()[:6], ax.get_ylabel()[:6]) == ("Mode 3", "Mode 1")


def test_a_measurement_gets_a_colour_scale_and_no_specimen_is_dropped(model):
    unknown, known = plot.scores(model, by=[np.nan, *range(11)]).collections
    assert len(unknown.get_offsets()) == 1
    assert known.colorbar.norm.vmax == 10
    assert (
        sum(len(each.get_offsets()) for each in plot.scores(model, by=["a", None, ""] * 4).collections) == 12
    )


def test_variances_are_those_of_the_map_and_the_sample(model):
    drawn = series(plot.variances(model))
    np.testing.assert_allclose(drawn["MAP"], np.diag(model.covariance()).reshape(-1, 2).sum(axis=1))
    np.testing.assert_allclose(drawn["MLE (the sample)"], model.aligned.var("specimen").sum("axis"))


def test_no_line_joins_the_variances_of_loose_landmarks(brain_model):
    assert np.isnan(series(plot.variances(brain_model))["MAP"][1::2]).all()


def test_correlations_come_in_a_block_for_each_axis(model):
    x_then_y = np.concatenate([rows_of(model)[:, ::2], rows_of(model)[:, 1::2]], axis=1)
    ours, sample = (ax.images[0].get_array() for ax in plot.correlations(model))
    np.testing.assert_allclose(sample, np.corrcoef(x_then_y.T))
    covariance = model.covariance()
    assert ours[0, 17] == pytest.approx(covariance[0, 3] / np.sqrt(covariance[0, 0] * covariance[3, 3]))


def test_pinned_landmarks_have_no_correlation(notches):
    for ax in plot.correlations(shapecov.fit(notches, align="endpoint")):
        assert np.flatnonzero(np.ma.getmaskarray(ax.images[0].get_array()).diagonal()).tolist() == [
            0,
            15,
            16,
            31,
        ]


def test_the_surface_comes_sorted_with_its_diagnostics_and_its_best_point(scored):
    model = scored({"rho": [0.9, 0.5, 0.99], "alpha": [1e-4, 1e-3]}, draws=100)
    grid, axes = model.selection.surface.sortby("rho"), plot.surface(model)
    for ax, values in zip(
        axes, [grid.score - grid.score.max(), grid.min_ess, grid.max_pareto_k], strict=True
    ):
        np.testing.assert_allclose(ax.images[0].get_array(), values.T)
    column, row = axes[0].lines[-1].get_xydata()[0].astype(int)
    assert model.selection.parameters == {"rho": grid.rho.values[column], "alpha": grid.alpha.values[row]}
    assert plot.surface(model, ax=Figure().subplots()).images


def test_a_grid_of_one_or_three_parameters_is_drawn_too(scored):
    line = scored({"rho": [0.5, 0.8, 0.9]}, q=1)
    score = line.selection.surface.score
    np.testing.assert_allclose(plot.surface(line).lines[0].get_ydata(), score - score.max())
    cube = scored({"m": [40, 60], "rho": [0.5, 0.8, 0.9], "alpha": [1e-4, 1e-3, 1e-2]}, q=1)
    score = cube.selection.surface.score
    np.testing.assert_allclose(plot.surface(cube).images[0].get_array(), (score.max("m") - score.max()).T)


def test_the_evaluation_shows_every_method(evaluation):
    gap, scatter, modes = plot.evaluation(evaluation)
    for ax, pattern in ((gap, "gap"), (scatter, "scatter")):
        errors = evaluation.completion.relative_error.sel(pattern=pattern)
        assert [label.get_text() for label in ax.get_yticklabels()] == errors.approach.values.tolist()
        np.testing.assert_allclose([bar.get_width() for bar in ax.patches], errors)
    np.testing.assert_allclose(list(series(modes).values()), evaluation.modes.generalisation)


@pytest.mark.parametrize(
    ("draw", "remedy"),
    [
        (plot.surface, "grid="),
        (plot.evaluation, "shapecov.evaluate"),
        (lambda model: plot.scores(model, by="sex"), "Choose among .*kind"),
        (lambda model: plot.scores(model, by=["a"]), "Give one each"),
        (lambda model: plot.scores(model, (0, 1, 2)), "two modes"),
    ],
)
def test_a_mistake_names_its_remedy(model, draw, remedy):
    with pytest.raises(ShapecovError, match=remedy):
        draw(model)
