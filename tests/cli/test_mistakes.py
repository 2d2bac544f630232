import os
import subprocess
import sys

import pytest

import shapecov
from shapecov.cli import main

PYTHON = [sys.executable, "-m", "shapecov"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("info absent.tps", 1, "no file or folder absent.tps"),
        ("convert absent.tps -o out.csv", 1, "no file or folder absent.tps"),
        ("complete gaps.tps -o gaps.tps --overwrite", 1, "is an input"),
        ("complete gaps.tps --model model.nc -o model.nc --overwrite", 1, "is an input"),
        ("complete gaps.tps --curves sliders.csv -o sliders.csv --overwrite", 1, "is an input"),
        ("complete trace.csv --traced --model model.nc -o ./trace.csv --overwrite", 1, "is an input"),
        ("modes whole.tps --curves sliders.csv -o sliders.csv --overwrite", 1, "is an input"),
        ("modes . --outlines 20 -o trace.csv --overwrite", 1, "is an input"),
        ("fit whole.tps -o model.nc", 1, "replace it with --overwrite."),
        ("simulate -o whole.tps", 1, "already exists"),
        ("complete gaps.tps -o out.doc", 1, "End the name with"),
        ("complete gaps.tps -o out.csv --plot absent/done.png", 1, "no folder absent"),
        ("complete gaps.tps -o out.csv --plot done.doc", 2, "must end with .png"),
        ("complete gaps.tps -o out.csv --plot done.png --specimen x", 1, "no specimen x"),
        ("complete model.nc -o out.csv", 1, "Pass it with --model"),
        ("complete gaps.tps --model damaged.nc -o out.csv", 1, "is damaged"),
        ("info damaged.nc", 1, "fit and save the model again"),
        ("complete trace.csv --model model.nc -o out.csv", 1, "add --traced"),
        ("complete trace.csv -o out.csv", 1, "add --model and --traced"),
        ("modes trace.csv --model model.nc", 1, "lines. If they are whole outlines, add --outlines 20"),
        ("complete trace.csv --traced -o out.csv", 2, "--traced needs --model"),
        ("complete gaps.tps --start 3 -o out.csv", 2, "Add --traced"),
        ("complete gaps.tps --model model.nc --seed 0 -o out.csv", 2, "--seed has no effect"),
        ("fit model.nc -o new.nc", 1, "is a model"),
        ("fit whole.tps -o new.tps", 2, "End its name with .nc"),
        ("fit whole.tps -o new.nc --prior auto --rho 0.5", 2, "belongs to --prior ar1"),
        ("fit whole.tps -o new.nc --prior ar1 --method exact", 1, "Use --q 1, or --method importance"),
        ("fit whole.tps -o new.nc --pairs 0:19", 2, "counted from 1"),
        ("fit whole.tps -o new.nc --grid alpha=0:1:5", 2, "as in rho=0.8,0.9"),
        ("evaluate whole.tps --groups subject", 1, "no 'subject' to group by"),
        ("modes model.nc -o modes.png", 2, "--plot draws"),
        ("modes model.nc -o a.csv --directions ./a.csv", 2, "Two outputs are named a.csv"),
        ("modes whole.tps --aligned whole.tps --overwrite", 1, "is an input"),
        ("modes whole.tps --table sliders.csv --poses sliders.csv --overwrite", 1, "is an input"),
        ("regress whole.tps --by age", 1, "'age'"),
        ("report whole.tps --model model.nc --learning-curve -o page.html", 2, "no effect on a saved"),
        ("report whole.tps --model model.nc --broken -o page.html", 2, "is for broken meshes"),
        ("modes model.nc --magnify 2", 2, "Add --plot"),
        ("report whole.tps -o page.pdf", 2, "End its name with .html"),
        ("simulate --bones --to tps -o bones", 2, "Bones are meshes"),
        ("simulate --bones -o whole.tps", 1, "whole.tps"),
        ("simulate --model model.nc --landmarks 9 -o out.tps", 2, "Leave out --landmarks"),
        ("simulate --gaps 21 -o out.tps", 2, "Raise --count"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_no_file(command, folder, line, status, message):
    (folder / "sliders.csv").write_text("1,2,3")
    (folder / "damaged.nc").write_bytes((folder / "model.nc").read_bytes()[:3000])
    before = contents(folder)
    result = command(line, status)
    assert result.stderr.count("Error: ") == 1
    assert message in result.stderr.splitlines()[-1]
    assert result.stdout == ""
    assert contents(folder) == before


@pytest.mark.parametrize(
    "line", ["fit -o a/b.nc", "complete -o a/b.csv", "report -o a/b.html", "modes -o a/b.csv"]
)
def test_outputs_are_checked_before_anything_is_read(command, line):
    assert command(f"{line} whole.tps", 1).stderr.startswith("Error: Cannot write")


def test_odd_names_and_long_curve_texts_are_no_mistakes(command, folder):
    curves = f"{'notch' * 60}=1-20"
    for _ in range(2):
        command(f"complete gaps.tps --model model.nc --curves {curves} -o ~draft.csv --overwrite")
    assert not shapecov.read(folder / "~draft.csv").isnull().any()


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt, 130, "Interrupted."),
        (MemoryError, 1, "Out of memory"),
        (OSError(5, "I/O"), 1, "I/O"),
    ],
)
def test_an_interruption_while_writing_leaves_nothing(command, folder, monkeypatch, error, status, message):
    def fail(dataset, path, **options):
        path.write_text("half")
        raise error

    monkeypatch.setattr("xarray.Dataset.to_netcdf", fail)
    before = contents(folder)
    assert message in command("fit whole.tps -o new.nc --rho 0.9 --alpha 1", status).stderr.splitlines()[-1]
    assert contents(folder) == before


def test_a_closed_pipe_is_quiet_and_costs_no_file(folder):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*PYTHON, "simulate", "-o", "out.tps"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert result.stderr.splitlines() == [b"Wrote out.tps."]
    assert len(shapecov.read("out.tps")) == 20


def test_a_console_that_cannot_encode_an_id_shows_it_escaped(folder):
    shapes = shapecov.read("gaps.tps")
    shapecov.write(shapes.assign_coords(specimen=[f"\u9f20\x1b{n}" for n in range(12)]), "mice.nc")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run([*PYTHON, "info", "mice.nc", "--no-screen"], capture_output=True, env=environment)
    assert result.returncode == 0
    assert rb"\u9f20 7" in result.stdout


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from shapecov.cli import main\n"
        "for words in [], *([name] for name in main.commands):\n"
        "    main([*words, '--help'], standalone_mode=False)\n"
        "sys.exit(sorted({'numpy', 'scipy', 'xarray', 'pandas', 'matplotlib'} & set(sys.modules)) or None)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("Usage:") == len(main.commands) + 1


def test_the_version_is_the_packages(command):
    assert command("--version").stdout == f"shapecov {shapecov.__version__}\n"
