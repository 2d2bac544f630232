"""What the commands print is what the library computes."""

import numpy as np
import pytest
from scipy.stats import chi2

import shapecov


def test_the_widest_region_is_the_longest_half_axis_of_any_estimated_landmark(facts):
    first = facts("complete gaps.tps --model model.nc -o done.csv")["completed"][0]
    done = shapecov.load("model.nc").complete(shapecov.read("gaps.tps")).sel(specimen=first["specimen"])
    variance = max(np.linalg.norm(each, 2) for each in done["covariance"].values[4:9])
    assert first["widest_region"] == pytest.approx(np.sqrt(chi2.ppf(0.95, 2) * variance))
    assert first["misfit"] == pytest.approx(done["misfit"].item())


def test_with_a_model_the_scores_are_those_of_the_new_specimens(facts):
    new = shapecov.simulate(3, 20, seed=9).assign_coords(specimen=["a", "b", "c"])
    shapecov.write(new, "new.tps")
    scores = facts("modes new.tps --model model.nc -n 2")["scores"]
    assert list(scores) == ["a", "b", "c"]
    np.testing.assert_allclose(list(scores.values()), shapecov.load("model.nc").project(new, 2))
