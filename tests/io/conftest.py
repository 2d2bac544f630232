import warnings

import pytest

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
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            if warns is None:
                return shapecov.read(save(content, name), **options)
            with pytest.warns(shapecov.ShapecovWarning, match=warns):
                return shapecov.read(save(content, name), **options)

    return load
