from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from scipy.stats import special_ortho_group

import shapecov

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def datasets():
    return ROOT / "datasets"


@pytest.fixture(scope="session")
def shared():
    """Reference material that may not be redistributed, when it lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("no reference material beside the checkout")
    return folder


@pytest.fixture(scope="session")
def vertebrae(datasets):
    return shapecov.read(datasets / "vertebrae.tps")


@pytest.fixture(scope="session")
def brains(datasets):
    return shapecov.read(datasets / "brains.tps")


@pytest.fixture(scope="session")
def repose():
    """Give each of some shapes a random rotation, size and place. Also returns the linear maps (n, d, d)."""

    def move(shapes, seed, resize=True):
        rng = np.random.default_rng(seed)
        n, _, d = shapes.shape
        linear = special_ortho_group.rvs(d, n, rng).reshape(n, d, d) * np.exp(
            resize * rng.normal(size=(n, 1, 1))
        )
        return shapes.copy(data=shapes.values @ linear + rng.normal(0, 100, (n, 1, d))), linear

    return move


@pytest.fixture(scope="session")
def hide():
    """Remove some landmarks from every one of some shapes."""

    def without(shapes, landmarks):
        partial = shapes.copy()
        partial.values[:, landmarks] = np.nan
        return partial

    return without
