import numpy as np

from shapecov.training.dealing import deal


def test_single_specimens_go_round_the_folds_in_the_order_of_their_numbers():
    assert deal(np.array([3, 0, 4, 1, 2]), 2).tolist() == [1, 0, 0, 1, 0]


def test_groups_stay_whole_and_the_folds_come_out_even():
    groups = np.repeat([0, 1, 2, 3, 4], [1, 1, 2, 4, 4])
    folds = deal(groups, 3)
    assert np.bincount(folds).tolist() == [4, 4, 4]
    assert len(set(zip(groups, folds, strict=True))) == 5


def test_there_are_no_more_folds_than_groups():
    assert sorted(set(deal(np.array([0, 1, 1, 2]), 10))) == [0, 1, 2]
