import warnings

import numpy as np
import pytest

import shapecov


@pytest.mark.parametrize("name", ["~/shapes", "~draft"])
def test_a_tilde_means_the_same_to_every_reader_and_writer(tmp_path, monkeypatch, name):
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    shapecov.write(shapecov.simulate(5, 8), f"{name}.csv")
    model = shapecov.fit(shapecov.read(f"{name}.csv"), shapecov.BlockAR1(0.9, 1e-3))
    model.save(f"{name}.nc")
    np.testing.assert_array_equal(shapecov.load(f"{name}.nc").mean, model.mean)
    assert len(list(home.iterdir())) == 2 * name.startswith("~/")


def test_a_warning_names_the_specimen_and_points_at_the_caller():
    shapes = shapecov.simulate(8, 20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shapecov.fit(shapes, shapecov.BlockAR1(0.9, 1e-3)).complete(shapes[:1] * [1, -1])
        shapecov.fit(shapes, shapecov.BlockAR1(alpha=1e-9), m=15, draws=40)
    messages = " ".join(str(each.message) for each in caught)
    assert "synthetic_1: mirrored" in messages
    assert "leaving out specimen synthetic_" in messages
    assert {each.filename for each in caught} == {__file__}
