"""Colours, magnification, scale bars and surfaces, as matplotlib draws them."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from scipy.stats import chi2, norm

import shapecov
from shapecov import ShapecovError, plot
from shapecov.plot.scenes.completed import completion_scene
from shapecov.plot.scenes.views import best_view
from shapecov.plot.style import ORANGE, REGION_FILL
from shapecov.shapes.meshes import with_faces


def one_axes():
    return FigureCanvasAgg(Figure((4, 4))).figure.subplots()


def colours_at(ax, points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    columns, rows = ax.transData.transform(points).astype(int).T
    return pixels[rows, columns]


def ruler(ax):
    """The scale bar's length in the coordinates of the axes, and its text."""
    (bar,) = [each for each in ax.patches if each.get_gid() == "ruler"]
    ends = ax.transData.inverted().transform(bar.get_transform().transform(bar.get_path().vertices))
    return np.ptp(ends[:, 0]), ax.texts[-1].get_text()


def words(ax):
    box = ax.get_legend() or ax.figure.legends[0]
    return [text.get_text() for text in [box.get_title(), *box.get_texts()]]


@pytest.mark.parametrize("size", [1e-5, 1, 1e4])
def test_a_scale_bar_is_as_long_as_it_says(done, size):
    resized = done.assign(position=done.position * size, covariance=done.covariance * size**2)
    length, text = ruler(plot.completion(resized.assign_coords(unit=("specimen", [r"$\x$"] * 3))))
    assert length == pytest.approx(float(text.removesuffix(r" $\x$").replace(",", "")))
    assert 0.05 < length / np.ptp(resized.position.values[1, :, 0]) < 0.5


def test_sizes_that_cannot_be_compared_get_no_scale_bar_and_relative_colours(brains):
    mixed = brains[:6] * np.array([1, 1, 1, 1, 100, 100])[:, None, None]
    ax = plot.modes(shapecov.fit(mixed), 1, ax=one_axes())
    assert not ax.patches
    assert ax.child_axes[0].get_xlabel().endswith("% of the RMS radius")


@pytest.mark.parametrize("growth", [1, 300])
def test_regions_are_one_even_wash_however_many_overlap(done, growth):
    one = done.isel(specimen=1)
    ax = plot.completion(one.assign(covariance=growth * one.covariance), magnify=2, ax=one_axes())
    for each in [*ax.lines, *ax.collections]:
        each.remove()
    wash = 1 - REGION_FILL * (1 - np.array(to_rgb(ORANGE)))
    np.testing.assert_allclose(colours_at(ax, one.position[5:9]), [wash] * 4, atol=0.01)


def test_regions_too_small_to_see_are_magnified_and_say_so(done):
    def widths(ax):
        return ax.collections[0].get_widths()

    tiny = done.assign(covariance=done.covariance / 400)
    chosen, true = plot.completion(tiny), plot.completion(tiny, magnify=1)
    factor = round((widths(chosen) / widths(true)).mean())
    assert factor > 2
    assert f"95% region, magnified {factor}\N{MULTIPLICATION SIGN}" in words(chosen)
    assert "95% region" in words(true)
    with pytest.raises(ShapecovError, match="above 0"):
        plot.completion(done, magnify=0)


def test_arrows_are_magnified_but_their_colours_keep_the_datas_units(brain_model, brains):
    axes = plot.modes(brain_model, [1], magnify=5)
    (arrows,) = [each for each in axes[1].collections if isinstance(each, Quiver)]
    step = (brain_model.along_mode(1, [2])[0] - brain_model.mean).values
    step = step[np.argsort(np.linalg.norm(step, axis=1))]
    np.testing.assert_allclose(np.c_[arrows.U, arrows.V], 5 * step[:, ::2])
    assert "Magnified 5\N{MULTIPLICATION SIGN}" in words(axes[0])
    sizes = np.linalg.norm(brains - brains.mean("landmark"), axis=(1, 2))
    true = np.linalg.norm(step, axis=1) * np.median(sizes) / np.linalg.norm(brain_model.mean)
    bar = axes[1].child_axes[0].collections[-1]
    np.testing.assert_allclose(arrows.get_facecolor(), bar.to_rgba(true), atol=0.02)


def test_a_small_mode_beside_a_large_one_gets_its_own_magnification(brains):
    stretched = brains * (1 + np.linspace(-0.4, 0.4, 15)[:, None, None] * [1, 0, 0])
    model = shapecov.fit(stretched, shapecov.BlockAR1(0.5, 1e-4))
    large, small = plot.modes(model, 2, ax=Figure().subplots(2))
    assert "magnified" not in large.get_title()
    factor = int(small.get_title().rpartition("magnified ")[2][:-1])
    (arrows,) = [each for each in small.collections if isinstance(each, Quiver)]
    longest = np.linalg.norm((model.along_mode(1, [2])[0] - model.mean).values, axis=1).max()
    assert longest < np.hypot(arrows.U, arrows.V).max() <= factor * longest
    assert not words(small)[0]


def test_titles_give_the_interval_and_the_doubts_of_a_mode(vertebrae):
    model = shapecov.fit(vertebrae[::10])
    found, (first, late) = model.modes(1), (ax.get_title() for ax in plot.modes(model, [0, 19]))
    assert f"({100 * found.share_low.item():.0f}\N{EN DASH}{found.share_high.item():.0%})" in first
    assert "prior" not in first
    assert "unstable" in late
    assert "mostly prior" in late


@pytest.mark.parametrize("winding", [1, -1])
def test_a_surface_is_orange_where_it_moves_out_however_its_faces_wind(eggs, winding):
    shapes = with_faces(eggs, shapecov.get_faces(eggs)[:, ::winding])
    model = shapecov.fit(shapes, shapecov.SpatialKernel(0.5) + shapecov.Nugget(), scale=False)
    length = np.ptp(model.along_mode(0, [2]).values[0, :, 0])
    ((red, _, blue),) = colours_at(plot.modes(model, 1, magnify=1, ax=one_axes()), [[-0.45 * length, 0]])
    assert (red - blue) * np.sign(length - np.ptp(model.mean.values[:, 0])) > 0.3


def test_a_completed_surface_faces_its_estimated_part_and_hides_it_from_behind(egg_model, broken_egg):
    done = egg_model.complete(broken_egg)
    front, _, back = plot.completion(done)
    ((red, _, blue),), (plain,) = colours_at(front, [[0, 0]]), colours_at(back, [[0, 0]])
    assert red > blue + 0.3
    assert np.ptp(plain) < 0.06
    assert 0.5 < plain.mean() < 0.95


def test_colours_give_the_margin_along_the_normal_or_the_longest_half_axis(egg_model, broken_egg):
    one = egg_model.complete(broken_egg).isel(specimen=0)
    lowest = int(one.position[:, 2].argmin("landmark"))
    one["covariance"].values[lowest] = np.diag([9, 4, 1])
    (mesh,) = completion_scene(one).layers
    assert mesh.values[lowest] == pytest.approx(norm.ppf(0.975), rel=0.08)
    assert np.isnan(mesh.values).tolist() == one.observed.all("axis").values.tolist()
    dots = completion_scene(one.drop_vars("faces")).key["estimated"][0]
    assert dots.values.max() == pytest.approx(3 * np.sqrt(chi2.ppf(0.95, 3)))


@pytest.mark.parametrize("y_down", [False, True])
def test_no_view_of_a_solid_is_a_mirror_image(brains, y_down):
    for shape in brains.values[:4]:
        for view in (best_view(shape, y_down), best_view(shape, y_down, shape[:2]).turned(90)):
            np.testing.assert_allclose(view.basis @ view.basis.T, np.eye(3), atol=1e-12)
            assert np.linalg.det(view.basis) > 0


def test_a_regression_is_drawn_as_shapes_and_as_a_map(vertebrae):
    result = shapecov.regress(vertebrae[::4], "group", permutations=99, prior=shapecov.BlockAR1(0.9, 1e-4))
    means, where = plot.regression(result, magnify=2)
    predicted, clear = result.effect("group").values, result.map.p.values[0] <= 0.05
    drawn = [each.get_paths()[0].vertices[:-1] for each in means.collections]
    np.testing.assert_allclose(drawn, 2 * predicted - predicted.mean(axis=0))
    assert 0 < clear.sum() < 60
    order = np.argsort(result.map.effect.values[0, clear])
    np.testing.assert_allclose(where.collections[-1].get_offsets(), result.model.mean.values[clear][order])
    with pytest.raises(ShapecovError, match="no term 'sex'"):
        plot.regression(result, "sex")


def test_the_learning_curve_gets_a_panel_of_its_own(notches):
    prior = shapecov.BlockAR1(0.9, 1e-4)
    result = shapecov.evaluate(notches, prior=prior, folds=2, repeats=1, learning_curve=[3, 6])
    drawn = [line.get_xydata() for line in plot.evaluation(result)[3].lines]
    errors = result.learning_curve.relative_error.sel(approach="shapecov").values
    np.testing.assert_allclose(drawn, [np.c_[[3, 6], each] for each in errors.T])
    assert len(plot.evaluation(result, ax=Figure().subplots(1, 3))) == 3


def test_nothing_runs_off_a_new_figure(egg_model, broken_egg, model):
    for axes in (
        plot.modes(egg_model, 2),
        plot.completion(egg_model.complete(broken_egg)),
        plot.modes(model),
    ):
        figure = axes[0].figure
        figure.draw_without_rendering()
        used = figure.get_tightbbox()
        assert min(used.x0, used.y0, *(figure.get_size_inches() - used.max)) >= 0
