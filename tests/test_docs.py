"""The README, the docs and the examples run as printed."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib import pyplot as plt

from shapecov.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(path for path in ROOT.glob("examples/**/*.py") if path.name != "sets.py")

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")


def named(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    yield
    plt.close("all")


def run_command(words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == 0, words


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_every_snippet_runs(page):
    namespace = {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        assert language in ("python", "sh", "r"), "A snippet in any other language would go untested."
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "r":
            if shutil.which("Rscript"):
                Path("snippet.R").write_text(code, encoding="utf-8")
                subprocess.run(["Rscript", "snippet.R"], check=True)
        else:
            for command in re.split(r"\n|&&", code.replace("\\\n", " ")):
                if command.strip().startswith("shapecov "):
                    run_command(shlex.split(command, comments=True)[1:])


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
    assert page.name == "README.md" or named(page) in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("script", EXAMPLES, ids=named)
def test_every_example_runs_and_shows_something(script, tmp_path, monkeypatch, capsys):
    pytest.importorskip("sklearn")
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [script.name, *["--quick"] * ("--quick" in script.read_text("utf-8"))])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or list(tmp_path.glob("figures/*"))
