import numpy as np
from matplotlib.container import ErrorbarContainer

import shapecov


def test_error_bars_reach_one_standard_error_in_the_units_of_their_bars(notches):
    result = shapecov.evaluate(notches * 1000, prior=shapecov.BlockAR1(0.9, 1e-4), folds=2, repeats=1)
    for panel, pattern in zip(shapecov.plot.evaluation(result), result.completion["pattern"], strict=False):
        table = result.completion.sel(pattern=pattern)
        (bars,) = [each for each in panel.containers if isinstance(each, ErrorbarContainer)]
        ends = np.array(bars.lines[2][0].get_segments())[..., 0]
        np.testing.assert_allclose(ends.mean(axis=1), table["relative_error"])
        np.testing.assert_allclose(np.ptp(ends, axis=1) / 2, table["relative_error_se"])
