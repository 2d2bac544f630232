import numpy as np
import pytest
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from scipy.stats import chi2

import shapecov
from shapecov import ShapecovError, plot
from shapecov.plot.scenes.parts import Joints
from shapecov.plot.style import BLUE, INK, ORANGE


def lines(ax, colour):
    drawn = [each for each in ax.collections if isinstance(each, LineCollection)]
    chosen = [each for each in drawn if same_color(each.get_color()[0][:3], colour)]
    return [path.vertices for each in chosen for path in each.get_paths()]


def dots(ax, colour):
    return np.concatenate([line.get_xydata() for line in ax.lines if same_color(line.get_color(), colour)])


def labels(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


def rims(ax):
    """Points (ellipses, 4, 2) on the edge of each rendered ellipse, from its centre, in data units."""
    ax.figure.canvas.draw()
    (regions,) = [each for each in ax.collections if isinstance(each, EllipseCollection)]
    circle = np.array([[1, 0], [0, 1], [0.6, 0.8], [-0.8, 0.6]])
    pixels = circle @ (regions.get_transform().get_matrix() @ regions.get_transforms())[:, :2, :2].mT
    return pixels @ np.linalg.inv(ax.transData.get_affine().get_matrix()[:2, :2]).T


def test_shapes_are_drawn_aligned_under_their_mean(model, notches):
    ax = plot.shapes(model)
    np.testing.assert_array_equal(lines(ax, BLUE), model.aligned)
    np.testing.assert_array_equal(lines(ax, INK), [model.mean])
    assert ax.get_aspect() == 1
    np.testing.assert_allclose(lines(plot.shapes(notches), BLUE), shapecov.align(notches))


def test_shapes_that_were_aligned_stay_as_they_are(notches):
    pinned = shapecov.align(notches, "endpoint")
    np.testing.assert_array_equal(lines(plot.shapes(pinned), BLUE), pinned)


def test_only_synthetic_shapes_are_called_so(model, brain_model):
    assert labels(plot.shapes(model))[0] == "12 synthetic shapes"
    assert labels(plot.shapes(brain_model)[0])[0] == "15 shapes"
    assert labels(plot.shapes(brain_model.sample(4))[0])[0] == "4 synthetic shapes"


def test_a_closed_curve_returns_to_its_start(datasets):
    (mean,) = lines(plot.shapes(shapecov.read(datasets / "vertebrae_damaged.tps")), INK)
    assert mean.shape == (61, 2)
    np.testing.assert_array_equal(mean[0], mean[-1])


def test_modes_lie_two_spreads_from_the_mean_and_count_from_one(model):
    axes = plot.modes(model, [2, 0])
    assert [ax.get_title()[:7] for ax in axes] == ["Mode 3:", "Mode 1:"]
    low, high = model.along_mode(2, [-2, 2])
    np.testing.assert_allclose(lines(axes[0], BLUE), [low])
    np.testing.assert_allclose(lines(axes[0], ORANGE), [high])
    assert axes[0].get_xlim() == axes[1].get_xlim()


def test_a_triangle_shows_the_two_modes_that_it_has(notches):
    assert len(plot.modes(shapecov.fit(notches[:, [0, 8, 15]]))) == 2


def test_3d_is_three_orthogonal_views_at_one_scale(brain_model):
    axes = plot.shapes(brain_model)
    for ax, plane in zip(axes, ["xy", "xz", "yz"], strict=True):
        assert ax.get_xlabel() + ax.get_ylabel() == plane
        np.testing.assert_array_equal(dots(ax, INK), brain_model.mean.sel(axis=list(plane)))
    assert np.ptp([np.ptp(ax.get_xlim()) for ax in axes]) < 1e-12
    assert len(plot.modes(brain_model, 2)) == 6


@pytest.mark.parametrize(
    ("attrs", "option", "down"), [(0, None, 0), (1, None, 1), (1, False, 0), (0, True, 1)]
)
def test_y_points_down_as_the_data_or_the_caller_says(notches, attrs, option, down):
    shapes = notches.assign_attrs(y_down=attrs)
    model = shapecov.fit(shapes, shapecov.BlockAR1(0.9, 1e-3))
    drawn = [
        plot.shapes(shapes, y_down=option),
        plot.modes(model, 1, y_down=option),
        plot.completion(model.complete(shapes), y_down=option),
    ]
    assert [ax.yaxis_inverted() for ax in drawn] == [down] * 3


def test_a_completion_tells_observed_from_estimated(done, notches):
    ax = plot.completion(done, truth=notches)
    position = done.position[1]
    assert ax.get_title() == "synthetic_2"
    np.testing.assert_array_equal(dots(ax, ORANGE), position[5:9])
    np.testing.assert_array_equal(dots(ax, INK), np.delete(position.values, range(5, 9), axis=0))
    np.testing.assert_array_equal(lines(ax, ORANGE), [position[4:10]])
    np.testing.assert_array_equal(lines(ax, BLUE), [notches[1, 4:10]])


@pytest.mark.parametrize("y_down", [False, True])
def test_ellipses_bound_95_percent(done, y_down):
    rim, covariance = rims(plot.completion(done, y_down=y_down)), done.covariance.values[1, 5:9]
    squares = np.einsum("mpi,mij,mpj->mp", rim, np.linalg.inv(covariance), rim)
    np.testing.assert_allclose(chi2.cdf(squares, 2), 0.95, atol=1e-6)


def test_3d_ellipses_are_the_outlines_of_95_percent_ellipsoids(brain_model, brains):
    done = brain_model.complete(brains[0].where(brains.landmark != 3))
    (rim,), covariance = rims(plot.completion(done)[1]), done.covariance.values[0, 3][::2, ::2]
    np.testing.assert_allclose(chi2.cdf((rim @ np.linalg.inv(covariance) * rim).sum(1), 3), 0.95, atol=1e-6)


def test_a_specimen_is_picked_by_id_or_position(done):
    for chosen in (plot.completion(done, "synthetic_3"), plot.completion(done, 2), plot.completion(done, -1)):
        assert chosen.get_title() == "synthetic_3"
    assert plot.completion(done.isel(specimen=1)).get_title() == "synthetic_2"


def test_a_traced_contour_shows_its_trace(model, notches):
    trace = np.linspace(notches.values[0, :10], notches.values[0, 1:11], 3, endpoint=False, axis=1)
    traces = {"shard": trace.reshape(-1, 2)}
    done = model.complete_contour(traces)
    ax = plot.completion(done, traced=traces)
    np.testing.assert_array_equal(dots(ax, INK), traces["shard"])
    np.testing.assert_array_equal(dots(ax, ORANGE), done.position[0, ~done.covered.values[0]])
    assert labels(ax)[0] == "traced"


def test_every_edge_of_a_curve_is_either_seen_or_guessed():
    known = np.array([0, 1, 1, 1, 0, 1, 1], dtype=bool)
    seen, guessed = Joints([shapecov.Curve(range(7), closed=True)], np.empty((0, 3)), 7).stretches(known)
    assert [run.tolist() for run in seen] == [[1, 2, 3], [5, 6]]
    assert [run.tolist() for run in guessed] == [[0, 1], [3, 4, 5], [6, 0]]


def test_ids_and_groups_are_plain_text(model, done):
    name = r"_$\nonsense{$"
    ax = plot.completion(done.assign_coords(specimen=["a", name, "c"]))
    ax.figure.canvas.draw()  # Read as mathematics, the name would fail here.
    assert ax.get_title() == name
    ax = plot.scores(model, by=[name, "b"] * 6)
    ax.figure.canvas.draw()
    assert labels(ax) == [name, "b"]


@pytest.mark.parametrize(
    ("draw", "remedy"),
    [
        (lambda model, done: plot.completion(done, "nobody"), "or an id: synthetic_1"),
        (lambda model, done: plot.completion(done, 3), "position below 3"),
        (lambda model, done: plot.completion(done.position), "model.complete"),
        (lambda model, done: plot.completion(done, truth=np.ones((5, 2))), r"laid out \(16, 2\)"),
        (lambda model, done: plot.completion(done, truth=done.position[::2]), "the id 'synthetic_2'"),
        (lambda model, done: plot.completion(done, traced=np.eye(3)), "no 2D points"),
        (lambda model, done: plot.completion(done, traced={"other": np.eye(2)}), "no 2D points"),
        (lambda model, done: plot.modes(done), "shapecov.fit"),
        (lambda model, done: plot.modes(model, []), "Name some"),
        (lambda model, done: plot.modes(model, 99), "Ask for fewer"),
        (lambda model, done: plot.modes(model, ax=Figure().subplots(1, 2)), "needs 4"),
    ],
)
def test_a_mistake_names_its_remedy(model, done, draw, remedy):
    with pytest.raises(ShapecovError, match=remedy):
        draw(model, done)
