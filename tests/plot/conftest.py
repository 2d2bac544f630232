import warnings

import matplotlib
import numpy as np
import pytest

import shapecov
from tests.eggs import broken_egg, egg_model, eggs  # noqa: F401

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def notches():
    return shapecov.simulate(12, 16).assign_coords(kind=("specimen", ["wide", "narrow", "wide"] * 4))


@pytest.fixture(scope="session")
def model(notches):
    return shapecov.fit(notches)


@pytest.fixture(scope="session")
def done(model, notches):
    partial = notches[:3].copy()
    partial[1, 5:9] = np.nan
    return model.complete(partial)


@pytest.fixture(scope="session")
def brains(datasets):
    return shapecov.read(datasets / "brains.tps")[:15]


@pytest.fixture(scope="session")
def brain_model(brains):
    return shapecov.fit(brains)


@pytest.fixture(scope="session")
def scored(notches):
    """Fits block AR(1) over a grid, whose best point may well lie on its edge."""

    def fit(grid, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", shapecov.ShapecovWarning)
            return shapecov.fit(notches, "ar1", grid=grid, **options)

    return fit
