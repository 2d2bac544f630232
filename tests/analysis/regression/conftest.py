import numpy as np
import pytest

import shapecov


@pytest.fixture(scope="session")
def regress():
    """`regress` under a stated prior, which spares the tuning, with any fields that are given."""

    def run(shapes, terms, fields=None, **options):
        labelled = shapes.assign_coords({name: ("specimen", each) for name, each in (fields or {}).items()})
        return shapecov.regress(labelled, terms, **{"prior": shapecov.BlockAR1(0.9, 1e-3), **options})

    return run


@pytest.fixture(scope="session")
def noisy():
    """Synthetic shapes: one outline, with independent noise at each landmark."""

    def make(count, seed=0, landmarks=20):
        mean = shapecov.align(shapecov.simulate(3, landmarks))[0].values
        return shapecov.from_array(mean + np.random.default_rng(seed).normal(0, 0.004, (count, *mean.shape)))

    return make
