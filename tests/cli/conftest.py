import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shapecov
from shapecov.cli import main


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    """Synthetic shapes with and without two gaps, a model of them, and a traced fragment."""
    folder, whole = tmp_path_factory.mktemp("originals"), shapecov.simulate(12, 20)
    gaps = whole.copy()
    gaps[1, 4:9] = gaps[7, [0, 15]] = np.nan
    shapecov.write(whole, folder / "whole.tps")
    shapecov.write(gaps, folder / "gaps.tps")
    shapecov.fit(whole).save(folder / "model.nc")
    trace = pd.DataFrame(shapecov.simulate(1, 191, seed=5).values[0, 20:151], columns=["x", "y"])
    trace.assign(id="piece").to_csv(folder / "trace.csv", index=False)
    return folder


@pytest.fixture
def folder(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder):
    def run(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return run


@pytest.fixture
def facts(command):
    return lambda line: json.loads(command(f"{line} --json").stdout, parse_constant=pytest.fail)
