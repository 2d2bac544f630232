import numpy as np
import pytest
from scipy.linalg import null_space

import shapecov
from shapecov.analysis.screening.landmark_faults import View


@pytest.fixture(scope="module")
def vertebrae(datasets):
    return shapecov.read(datasets / "vertebrae.tps")


@pytest.fixture
def sound(vertebrae):
    """The source's own faults are all among the controls."""
    return vertebrae[55:].copy()


def screened(shapes, **options):
    return shapecov.screen(shapecov.fit(shapes, **options))


def swapped(shapes, specimen, a, b):
    shapes = shapes.copy()
    shapes.values[specimen, [a, b]] = shapes.values[specimen, [b, a]]
    return shapes


def misplaced(found, specimen):
    return np.flatnonzero(found["misplaced"][specimen]).tolist()


@pytest.mark.parametrize(("a", "b"), [(13, 14), (44, 45), (5, 40), (0, 59)])
def test_a_swap_ranks_first_and_is_named(vertebrae, a, b):
    found = screened(swapped(vertebrae, 40, a, b))
    assert found["rank"][40] == 1
    assert misplaced(found, 40) == [a, b]
    assert found["reason"][40] == f"Landmarks {a + 1} and {b + 1} look swapped (counted from 1)."


def test_ordinary_shapes_raise_no_flag_and_score_about_one(datasets):
    found = screened(shapecov.read(datasets / "brains.tps"))
    assert not found["suspect"].any()
    assert found["misplaced"].dtype == found["mirrored"].dtype == bool
    assert set(found["reason"].values) == {""}
    assert np.median(found["score"]) == pytest.approx(1)
    assert found["landmark_score"].mean() == pytest.approx(1, abs=0.15)
    np.testing.assert_array_equal(np.argsort(found["rank"].values), np.argsort(-found["score"].values))


@pytest.mark.parametrize("shift", [30, 3000])
def test_a_stray_landmark_is_named_without_its_neighbours(sound, shift):
    sound.values[4, 22, 1] += shift
    found = screened(sound)
    assert misplaced(found, 4) == [22]
    assert found["reason"][4] == "Landmark 23 looks misplaced (counted from 1)."
    assert found["landmark_score"][4, 22] > 36 > found["landmark_score"][4, [21, 23]].max()


def test_a_swap_and_a_stray_are_told_apart_beside_a_gap(sound):
    shapes = swapped(sound, 2, 20, 50)
    shapes.values[2, 42] += 40
    shapes.values[2, 8:20] = np.nan
    found = screened(shapes)
    assert (
        found["reason"][2]
        == "Landmarks 21 and 51 look swapped; landmark 43 looks misplaced (counted from 1)."
    )
    np.testing.assert_array_equal(found["landmark_score"].isnull(), shapes.isnull().any("axis"))


def test_the_same_mistake_in_two_specimens_excuses_neither(sound):
    found = screened(swapped(swapped(sound, 3, 10, 25), 11, 10, 25))
    assert misplaced(found, 3) == misplaced(found, 11) == [10, 25]


def test_a_mirror_image_is_named_and_its_landmarks_are_not(sound):
    sound.values[6, :, 0] *= -1
    with pytest.warns(shapecov.ShapecovWarning, match="mirrored"):
        found = screened(sound)
    assert np.flatnonzero(found["mirrored"]).tolist() == [6]
    assert (found["rank"][6], misplaced(found, 6)) == (1, [])
    assert not screened(sound, reflect=True)["suspect"][6]


def test_a_noisy_specimen_is_unusual_as_a_whole(sound):
    sound.values[9] += np.random.default_rng(0).normal(0, 8, (60, 2))
    found = screened(sound)
    assert "as a whole" in found["reason"][9].item()
    assert (found["rank"][9], misplaced(found, 9)) == (1, [])


@pytest.mark.parametrize("options", [{"scale": False}, {"align": "endpoint"}, {}])
@pytest.mark.parametrize("landmarks", [30, 300])
def test_any_alignment_and_a_sparse_prior_find_a_swap(options, landmarks):
    shapes = swapped(shapecov.simulate(12, landmarks), 5, 7, 20)
    found = screened(shapes, prior=shapecov.BlockAR1(0.9, 1e-3), **options)
    assert (found["rank"][5], misplaced(found, 5)) == (1, [7, 20])


def test_a_swap_is_found_in_3d(datasets):
    found = screened(swapped(shapecov.read(datasets / "brains.tps")[:20], 7, 2, 8))
    assert (found["rank"][7], misplaced(found, 7)) == (1, [2, 8])


def test_misses_given_the_others_match_dense_marginals(sound):
    model = shapecov.fit(sound, shapecov.BlockAR1(0.9, 1e-3))
    sample, hidden = model._sample, np.isin(np.arange(60), [3, 4, 30])
    view = View(model._estimate.precision, sample.mean, sample.frame, sample.aligned[0], hidden)

    def misfit(lost):
        kept = np.repeat(~lost, 2)
        contrasts = null_space(sample.frame.pose_basis[:, kept]).T
        residual = contrasts @ (view._aligned - sample.mean).ravel()[kept]
        return residual @ np.linalg.solve(
            contrasts @ model.covariance()[kept][:, kept] @ contrasts.T, residual
        )

    assert view.misfit == pytest.approx(misfit(hidden))
    for landmark in 2, 5, 45:
        drop = misfit(hidden) - misfit(hidden | (np.arange(60) == landmark))
        assert view.misses[landmark] == pytest.approx(drop / 2)


@pytest.mark.parametrize("landmarks", [3, 4])
def test_shapes_with_hardly_any_landmarks_get_finite_scores(landmarks):
    corners = np.array([[0, 0], [4, 0], [1, 3], [5, 4]])[:landmarks]
    found = screened(
        shapecov.from_array(corners + np.random.default_rng(0).normal(0, 0.1, (12, landmarks, 2)))
    )
    assert np.isfinite(found["score"]).all()
    assert not found["suspect"].any()


def test_too_few_specimens_or_no_model_are_refused(sound):
    with pytest.raises(shapecov.ShapecovError, match="takes 5 specimens"):
        screened(sound[:4])
    with pytest.raises(shapecov.ShapecovError, match=r"Pass shapecov\.fit"):
        shapecov.screen(sound)


@pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")
@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (np.roll(np.arange(60), 9), "starts elsewhere: its landmark 10 should be 1"),
        (np.roll(np.arange(60), -2), "starts elsewhere: its landmark 59 should be 1"),
        (-np.arange(60), "runs backward. "),
        (np.arange(60)[::-1], "runs backward and starts elsewhere"),
    ],
)
def test_an_outline_that_is_numbered_otherwise_has_its_cause_named(sound, order, cause):
    sound.values[3] = sound.values[3, order]
    as_new = shapecov.screen(shapecov.fit(sound[4:]), sound[:4])
    for found in (screened(sound), as_new):
        assert cause in found["reason"].values[3]
        assert found["rank"][3] == 1
        assert not found["misplaced"][3].any()


def test_two_populations_are_told_from_the_groups_of_one(vertebrae):
    mixed = np.concatenate([vertebrae.values[55:63], shapecov.simulate(7, 60).values])
    with pytest.warns(shapecov.ShapecovWarning, match="two populations"):
        found = screened(shapecov.from_array(mixed))
    assert found["population"].values.tolist() == [0] * 8 + [1] * 7
    assert not screened(vertebrae[np.r_[35:42, 60:68]])["population"].any()


def test_p_is_about_uniform_for_sound_new_specimens():
    shapes = shapecov.simulate(320, 10)
    p = np.concatenate(
        [shapecov.screen(shapecov.fit(part[:15], "ar1", q=1), part[15:])["p"] for part in np.split(shapes, 8)]
    )
    assert 0.015 < (p < 0.05).mean() < 0.1
    assert 0.38 < (p < 0.5).mean() < 0.62


def test_a_new_specimen_is_told_where_it_is_unusual(sound, hide):
    model, new = shapecov.fit(sound[:18]), hide(sound[18:], range(40, 50))
    new.values[1, 20] += 25
    found = shapecov.screen(model, new)
    assert found["suspect"].values.tolist() == [False, True, False]
    assert misplaced(found, 1) == [20]
    assert found["p"][1] < 0.01
    assert found["landmark_score"][:, 40:50].isnull().all()


def test_a_training_specimen_given_again_is_still_judged_held_out(sound, repose):
    model = shapecov.fit(sound)
    again = shapecov.screen(model, repose(sound[:3], 0)[0])
    np.testing.assert_allclose(again["misfit"], shapecov.screen(model)["misfit"][:3])
