import warnings

import pytest

import shapecov


@pytest.fixture(autouse=True)
def _no_unexpected_doubts():
    with warnings.catch_warnings():
        warnings.simplefilter("error", shapecov.ShapecovWarning)
        yield


@pytest.fixture
def read_one():
    """The only surface in a file."""

    def read_one(path, **options):
        (surface,) = shapecov.read_surfaces(path, **options).values()
        return surface

    return read_one
