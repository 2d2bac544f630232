"""How results and progress look on a terminal."""

import io
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shapecov
from shapecov._progress import progress
from shapecov.cli import main
from shapecov.cli.tables import figure, ranges, table

SLOW_FIT = """
import time, shapecov.model, shapecov._errors, shapecov._progress, shapecov.cli
def fit(shapes, fit=shapecov.model.fit, **options):
    global abandoned
    abandoned = iter(shapecov._progress.progress(range(9), "Counting"))
    next(abandoned), time.sleep(1.4), next(abandoned)
    shapecov._errors.warn("A doubt.")
    return fit(shapes, **options)
shapecov.model.fit = fit
shapecov.cli.main()
"""


@pytest.mark.parametrize("line", ["complete -o done.csv --model wide.nc", "info --no-screen", "modes"])
def test_results_fit_100_columns_whatever_the_ids_and_losses(command, line):
    shapes = shapecov.simulate(8, 200).assign_coords(specimen=[f"{'long_id_' * 12}{n}" for n in range(8)])
    shapecov.fit(shapes, shapecov.BlockAR1(0.9, 1e-4)).save("wide.nc")
    shapes[0, ::3] = np.nan
    shapecov.write(shapes, "wide.csv")
    assert max(map(len, command(f"{line} wide.csv").stdout.splitlines())) in range(60, 101)


def test_a_table_that_wraps_loses_nothing():
    words = [f"word{number}" for number in range(40)]
    text = table(["id", "finding"], [["x" * 120, " ".join(words)]])
    assert max(map(len, text.splitlines())) <= 100
    assert (re.findall(r"word\d+", text), text.count("x")) == (words, 120)


def test_lengths_keep_three_digits_and_large_ones_get_no_exponent():
    assert [figure(value) for value in (0.0507, 1.9, 99.96, 12345.6)] == ["0.0507", "1.90", "100", "12346"]


@given(st.sets(st.integers(1, 99), min_size=1).map(sorted), st.integers(20, 60))
def test_a_shortened_list_of_landmarks_counts_the_rest(numbers, room):
    text = ranges(numbers, room)
    spans, _, more = text.removesuffix(" more").partition(" and ")
    ends = [[int(end) for end in each.split("-")] for each in spans.split(", ")]
    shown = [number for each in ends for number in range(each[0], each[-1] + 1)]
    assert len(text) <= room
    assert (shown, int(more or 0)) == (numbers[: len(shown)], len(numbers) - len(shown))


@pytest.mark.parametrize("name", main.commands)
def test_every_option_is_explained(command, name):
    text = command(f"{name} --help").stdout
    for option in main.commands[name].params:
        assert option.name == "data" or (option.help and option.opts[-1] in text)


def test_long_work_without_a_loop_shows_on_a_terminal_and_then_makes_way(folder):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    words = [sys.executable, "-c", SLOW_FIT, "modes", "whole.tps", "--rho", "0.9", "--alpha", "1"]
    result = subprocess.run(words, stdout=subprocess.PIPE, stderr=terminal, check=True)
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen), os.close(terminal)
    assert "Fitting the model (" in shown
    assert "Counting" in shown
    assert "\x1b[JWarning: A doubt." in shown
    assert shown.endswith("\x1b[J")
    assert b"Fitting the model" not in result.stdout


def test_progress_shows_in_a_notebook_but_not_in_a_log(monkeypatch):
    steps = range(3)
    for module, shown in [("ipykernel.iostream", True), ("logs", False)]:
        monkeypatch.setattr("sys.stderr", type("OutStream", (io.StringIO,), {"__module__": module})())
        assert (progress(steps, "Counting") is not steps) == shown


def test_progress_needs_no_standard_error(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    assert list(progress(range(3), "Counting")) == [0, 1, 2]


def test_as_a_program_it_loads_nothing_slow_that_it_does_not_need(folder):
    words = [sys.executable, "-X", "importtime", "-m", "shapecov", "info", "whole.tps", "--no-screen"]
    imported = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert " xarray." in imported
    for name in "dask", "matplotlib", "trimesh", "scipy.interpolate", "scipy.optimize", "scipy.stats":
        assert f" {name}." not in imported
