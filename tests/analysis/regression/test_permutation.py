import numpy as np

from shapecov.analysis.regression.design import Design
from shapecov.analysis.regression.permutation import Permuter
from shapecov.analysis.regression.variables import Variable


def draws(label, subjects, **groups):
    variables = {name: Variable(name, name, 1.0 * each, ("a", "b")) for name, each in groups.items()}
    variables["label"] = Variable("label", "label", 1.0 * label)
    permuter = Permuter.of(Design({name: (name,) for name in variables}, variables), "label", subjects)
    return permuter.observed[0, :, 0], permuter.draw(50, np.random.default_rng(0))[..., 0]


def test_the_specimens_of_a_subject_move_together():
    real, drawn = draws(np.repeat(np.arange(8), 3), np.repeat(np.arange(8), 3))
    np.testing.assert_allclose(np.ptp(drawn.reshape(50, 8, 3), axis=2), 0, atol=1e-12)
    np.testing.assert_allclose(np.sort(drawn) - np.sort(real), 0, atol=1e-12)
    assert len(np.unique(drawn.round(6), axis=0)) == 50


def test_a_course_within_a_subject_only_changes_its_sign():
    real, drawn = draws(np.tile([0, 1, 5], 8), np.repeat(np.arange(8), 3))
    signs = (drawn / real).reshape(50, 8, 3).round(9)
    assert set(signs.ravel()) == {-1, 1}
    assert not np.ptp(signs, axis=2).any()


def test_subjects_of_unequal_size_leave_the_term_as_variable_as_it_was():
    subjects = np.repeat(np.arange(7), np.arange(1, 8))
    real, drawn = draws(np.random.default_rng(0).normal(size=28), subjects)
    np.testing.assert_allclose(drawn.std(axis=1), real.std())


def test_a_term_moves_only_within_the_other_groups():
    sex = np.arange(12) // 6
    real, drawn = draws(np.arange(12) ** 2, np.arange(12), sex=sex)
    np.testing.assert_allclose(np.sort(drawn[:, :6]) - np.sort(real[:6]), 0, atol=1e-12)
