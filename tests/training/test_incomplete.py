import numpy as np

import shapecov


def jagged_family(count, seed=0):
    """Synthetic shapes with two jagged modes, which no smooth prior can guess."""
    rng = np.random.default_rng(seed)
    mean, modes = rng.normal(size=(24, 2)), rng.normal(0, 0.05, size=(2, 24, 2))
    varied = np.tensordot(rng.normal(size=(count, 2)), modes, 1)
    return shapecov.from_array(mean + varied + rng.normal(0, 0.002, varied.shape))


def test_holes_in_training_shapes_are_filled_from_the_other_shapes(hide):
    shapes = jagged_family(40)
    partial, truth = shapes[:20].copy(), shapes[20:]
    for number, shape in enumerate(partial.values):
        shape[(5 * number + np.arange(7)) % 24] = np.nan
    done = shapecov.fit(partial).complete(hide(truth, range(8)))
    # The modes move a coordinate by 0.07. Holes filled by smoothness alone leave most of that.
    assert (done["position"] - truth)[:, :8].std() < 0.015
