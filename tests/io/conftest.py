import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import shapecov


@pytest.fixture
def save(tmp_path):
    """Put text or bytes in a file, exactly as given."""

    def save(content, name="data.txt"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def load(save):
    """Read a text, and fail on any warning but the one that `warns` matches."""

    def load(content, name="data.txt", warns=None, **options):
        return _read(save(content, name), warns, options)

    return load


@pytest.fixture
def sample():
    """Make shapes (n, k, d) of one synthetic structure, each in its own pose, with two decimals."""

    def sample(n, k, d, seed=0):
        rng = np.random.default_rng(seed)
        shapes = rng.uniform(-100, 100, (k, d)) + rng.normal(0, 3, (n, k, d))
        turns = expm(np.array([0.1 * (a - a.T) for a in rng.normal(size=(n, d, d))]))
        return (shapes @ turns * rng.uniform(0.9, 1.1, (n, 1, 1)) + rng.normal(300, 15, (n, 1, d))).round(2)

    return sample


@pytest.fixture
def text():
    """Turn rows of cells into delimited text."""
    return lambda rows, sep=",": "".join(sep.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def load_folder(save, tmp_path):
    """Read a folder of texts, and fail on any warning but those that `warns` matches."""

    def load_folder(files, warns=None, **options):
        for name, content in files.items():
            save(content, name)
        return _read(tmp_path, warns, options)

    return load_folder


def _read(path, warns, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if warns is None:
            return shapecov.read(path, **options)
        with pytest.warns(shapecov.ShapecovWarning, match=warns):
            return shapecov.read(path, **options)
