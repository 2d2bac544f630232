"""The one way to deal specimens into folds."""

import numpy as np

from shapecov._typing import Ints


def deal(groups: Ints, count: int) -> Ints:
    """The fold (n,) of each specimen, among at most `count`. A group is never split.

    The largest groups go first, each to the emptiest fold. Groups of one size go in the order of their
    numbers (n,), which run from 0 without a gap.
    """
    sizes = np.bincount(groups)
    filled, fold_of = np.zeros(min(count, len(sizes)), dtype=np.intp), np.empty(len(sizes), dtype=np.intp)
    for group in np.argsort(-sizes, kind="stable"):
        fold_of[group] = filled.argmin()
        filled[fold_of[group]] += sizes[group]
    return fold_of[groups]
