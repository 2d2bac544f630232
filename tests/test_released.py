"""Whatever a release offered still works. released/ holds the records: additions pass, removals fail."""

import importlib
import inspect
import json
import pkgutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

import shapecov
from shapecov.cli import main
from shapecov.priors.base import Part

RECORDS = {
    path.stem: tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).with_name("released").glob("*.toml"))
}
VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
# These became None, which stands for the old default on every input that 0.1.0 took. Each has a test below.
DEFERRED_DEFAULTS = {"shapecov.evaluate": "repeats=4"}

pytestmark = pytest.mark.filterwarnings("ignore::shapecov.ShapecovWarning")


def entries(section):
    cases = [
        pytest.param(name, recorded, id=f"{release}-{name}")
        for release, record in RECORDS.items()
        for name, recorded in record.get(section, {}).items()
    ]
    assert cases
    return pytest.mark.parametrize(("name", "recorded"), cases)


@pytest.fixture(scope="module")
def scope():
    """What the record's expressions may name."""
    shapes, prior = shapecov.simulate(8, 12), shapecov.BlockAR1(0.9, 1e-4)
    return {
        "np": np,
        "shapecov": shapecov,
        "shapes": shapes,
        "rows": np.random.default_rng(0).normal(size=(6, 3)),
        "model": shapecov.fit(shapes, prior),
        "evaluation": shapecov.evaluate(shapes, prior=prior, folds=2, repeats=1),
        "regression": shapecov.regress(shapes, "log_size", prior=prior, permutations=19),
    }


def skip_without_extra(name):
    if "PowerInverseWishartCovariance" in name:
        pytest.importorskip("sklearn")


def parameters(signature):
    return inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters


def broken_arguments(before, now):
    """The arguments through which a call that suited `before` would fail, or mean something else."""
    broken = [name for name, new in now.items() if name not in before and is_required(new)]
    for place, (name, old) in enumerate(before.items()):
        if old.kind in VARIADIC:
            kept = any(new.kind == old.kind for new in now.values())
        elif (new := now.get(name)) is None:
            kept = False
        else:
            by_position = new.kind == new.POSITIONAL_OR_KEYWORD
            kept = by_position and list(now).index(name) == place
            kept |= old.kind == old.KEYWORD_ONLY and (by_position or new.kind == new.KEYWORD_ONLY)
            kept &= is_required(old) or repr(new.default) == repr(old.default)
        broken += [name] * (not kept)
    return broken


def is_required(parameter):
    return parameter.default is parameter.empty and parameter.kind not in VARIADIC


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("(a, b=1, *, c=2, **more)", []),
        ("(a=0, b=1, c=2, *, d=3, **others)", []),
        ("(a, *, c=2, **more)", ["b"]),
        ("(a, d=3, b=1, *, c=2, **more)", ["b"]),
        ("(a, *, b=1, c=2, **more)", ["b"]),
        ("(a, /, b=1, *, c=2, **more)", ["a"]),
        ("(a, b=1, *, c=3, **more)", ["c"]),
        ("(a, b, *, c=2, **more)", ["b"]),
        ("(a, b=1, *, c=2, d, **more)", ["d"]),
        ("(a, b=1, *, c=2)", ["more"]),
    ],
)
def test_additions_pass_and_other_changes_to_a_signature_do_not(now, broken):
    assert broken_arguments(parameters("(a, b=1, *, c=2, **more)"), parameters(now)) == broken


@entries("names")
def test_every_name_is_still_exported(name, recorded):
    package = importlib.import_module(name)
    assert not set(recorded.split()) - set(package.__all__)
    assert not [each for each in recorded.split() if not hasattr(package, each)]


@entries("signatures")
def test_every_argument_keeps_its_position_kind_and_default(name, recorded):
    skip_without_extra(name)
    now = inspect.signature(pkgutil.resolve_name(name)).parameters
    if old := DEFERRED_DEFAULTS.get(name):
        recorded = recorded.replace(old, f"{old.partition('=')[0]}=None")
    assert not broken_arguments(parameters(recorded), now)


def test_evaluate_still_repeats_four_times_on_landmarks(scope):
    options = {"prior": shapecov.BlockAR1(0.9, 1e-4), "folds": 2}
    default, stated = (shapecov.evaluate(scope["shapes"], **options, **more) for more in ({}, {"repeats": 4}))
    assert default.completion.identical(stated.completion)


@entries("members")
def test_every_member_is_still_there(scope, name, recorded):
    skip_without_extra(name)
    owner = eval(name, scope)
    assert not [member for member in recorded.split() if not hasattr(owner, member)]


@entries("variables")
def test_every_result_keeps_its_variables_and_their_dims(scope, name, recorded):
    now = {f"{each}({','.join(values.dims)})" for each, values in eval(name, scope).data_vars.items()}
    assert not set(recorded.split()) - now


def test_refusals_and_doubts_keep_their_base_classes():
    assert issubclass(shapecov.ShapecovError, ValueError)
    assert issubclass(shapecov.ShapecovWarning, UserWarning)


def flags_of(name):
    command = main if name == "shapecov" else main.commands[name]
    return {
        flag if isinstance(each, click.Option) else flag.upper(): each
        for each in command.params
        for flag in each.opts
    }


@entries("flags")
def test_every_flag_is_still_taken_as_it_was(name, recorded):
    now, required = flags_of(name), set()
    for word in recorded.split():
        flag, equals, choices = word.removesuffix("!").removesuffix("...").partition("=")
        option = now[flag]
        if isinstance(option, click.Argument):
            assert option.nargs == -1
            required.add(option.name)
            continue
        assert option.is_flag == (not equals), flag
        assert option.multiple or not word.endswith("..."), flag
        for choice in filter(None, choices.split("|")):
            option.type.convert(choice, option, None)
        if word.endswith("!"):
            required.add(option.name)
    assert {option.name for option in now.values() if option.required} <= required


@entries("defaults")
def test_every_flag_keeps_its_default(name, recorded):
    assert {flag: flags_of(name)[flag].default for flag in recorded} == recorded


@entries("json")
def test_every_key_is_still_printed(scope, tmp_path, monkeypatch, name, recorded):
    monkeypatch.chdir(tmp_path)
    shapes = scope["shapes"].copy()
    shapes[1, 3:5] = np.nan
    shapes.values[4, [2, 8]] = shapes.values[4, [8, 2]]
    shapecov.write(shapes, "shapes.tps")
    printed = json.loads(CliRunner().invoke(main, [*name.split(), "--json"], catch_exceptions=False).stdout)
    for path in recorded.split():
        value = printed
        for key in path.split("."):
            value = value[0] if isinstance(value, list) else value
            assert key in value, path
            value = value[key]


@dataclass(frozen=True, repr=False)
class Waves(Part):
    """A user's own part, as the manual teaches: neighbours move alike, on each axis or on all at once."""

    alpha: float | None = None
    every_axis: bool = False
    _family = "waves"

    def _matrix(self, template, landmarks):
        matrix = np.exp(-template.distances(landmarks))
        return np.kron(matrix, np.eye(template.mean.shape[1])) if self.every_axis else matrix


@pytest.mark.parametrize("every_axis", [False, True])
def test_a_users_own_part_stands_for_its_matrix(scope, every_axis):
    model = shapecov.fit(scope["shapes"], Waves(1e-3, every_axis), pairs=None)
    mean = model.mean.values
    distances = np.linalg.norm(mean[:, None] - mean, axis=2) / np.sqrt(mean.var(axis=0).sum())
    twin = shapecov.CustomPsi(np.kron(np.exp(-distances), np.eye(2)), 1e-3)
    expected = shapecov.fit(scope["shapes"], twin, q=model.selection.q, pairs=None).covariance()
    np.testing.assert_allclose(model.covariance(), expected, atol=1e-9 * expected.max())


def test_a_users_own_part_is_tuned_in_a_blend_and_named_by_its_family(scope):
    shapes = scope["shapes"]
    model = shapecov.fit(shapes[1:], Waves() + shapecov.Nugget())
    assert "waves" in repr(model.selection)
    partial = shapes[:1].copy()
    partial[0, 4] = np.nan
    miss = np.linalg.norm(model.complete(partial)["position"][0, 4] - shapes[0, 4])
    assert miss < np.linalg.norm(shapes[0, 4] - shapes[0, 5]) / 2
