import ast
from collections import Counter
from pathlib import Path

import pytest

import shapecov

PACKAGE = Path(shapecov.__file__).parent
LAYERS = [
    "stats",
    "shapes",
    "priors",
    "io",
    "correspondence",
    "covariance",
    "training",
    "tuning",
    "completion",
    "model",
    "analysis",
]
LAYERS += ["plot", "report", "cli", "__main__"]
ABOUT_A_DOZEN = 14


def height(name):
    """Private modules lie at the bottom."""
    return LAYERS.index(name) if name in LAYERS else -1


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_subpackage_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS[:-1])


def test_imports_run_downward_only():
    homes = {name: home.partition(".")[0] for home, names in shapecov._HOMES.items() for name in names}
    upward = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            package, target, *_ = (*name.split("."), "")
            if package == "shapecov" and height(homes.get(target, target)) > height(layer):
                upward.append((path.relative_to(PACKAGE).as_posix(), name))
    assert not upward


def test_the_statistics_know_nothing_of_labels():
    used = {name.split(".")[0] for path in (PACKAGE / "stats").rglob("*.py") for name in imports(path)}
    assert "numpy" in used
    assert not used & {"xarray", "pandas", "matplotlib"}


def test_no_folder_has_more_than_about_a_dozen_modules():
    counts = Counter(path.parent for path in PACKAGE.rglob("*.py") if not path.name.startswith("__"))
    assert {folder.name: count for folder, count in counts.items() if count > ABOUT_A_DOZEN} == {}


def test_pictures_and_reports_use_only_the_public_face_of_a_model():
    private = {name for name in [*vars(shapecov.Model), *shapecov.Model.__annotations__] if name[1] != "_"}
    private = {name for name in private if name.startswith("_")}
    assert "_sample" in private
    for path in [path for layer in ("plot", "report", "cli") for path in (PACKAGE / layer).rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr not in private, f"{path}:{node.lineno}"


@pytest.mark.parametrize("name", shapecov.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(shapecov, name).__doc__
    assert f"`{name}" in (PACKAGE.parent / "docs/python.md").read_text(encoding="utf-8")
