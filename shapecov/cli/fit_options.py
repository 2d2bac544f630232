"""The options of `shapecov.fit`, which every command that learns from shapes shares."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import click

from shapecov.cli.reading import Command

_GRID_STEPS_AT_MOST = 1000


def _parser(example: str, parse: Callable[[Any], object]) -> Callable[..., object]:
    """A click callback that shows an example of the text that `parse` could not understand."""

    def callback(context: click.Context, option: click.Parameter, text: Any) -> object:
        try:
            return None if text in (None, ()) else parse(text)
        except ValueError:
            given = text if isinstance(text, str) else " ".join(text)
            raise click.BadParameter(f"cannot use {given!r}. Give {example}.") from None

    return callback


def _powers(text: str) -> int | list[int]:
    powers = [int(word) for word in text.split(",")]
    return powers if len(powers) > 1 else powers[0]


def _pairs(text: str) -> str | list[tuple[int, int]]:
    if text.lower() in ("auto", "find", "none"):
        return text.lower()
    pairs = [(int(a) - 1, int(b) - 1) for a, b in (re.split("[-:]", pair) for pair in text.split(","))]
    if min(map(min, pairs)) < 0:
        raise ValueError
    return pairs


def _grid(axes: tuple[str, ...]) -> dict[str, list[float]]:
    grid = {name.strip(): _axis(name.strip(), values) for name, values in (axis.split("=") for axis in axes)}
    if len(grid) < len(axes):
        raise ValueError
    return grid


def _axis(name: str, text: str) -> list[float]:
    if ":" not in text:
        return [float(word) for word in text.split(",")]
    first, last, count = text.split(":")
    if not 2 <= int(count) <= _GRID_STEPS_AT_MOST:
        raise ValueError
    shares = [step / (int(count) - 1) for step in range(int(count))]
    if name == "alpha":
        return [math.exp((1 - t) * math.log(float(first)) + t * math.log(float(last))) for t in shares]
    return [(1 - t) * float(first) + t * float(last) for t in shares]


_OPTIONS: dict[str, dict[str, Any]] = {
    "--prior": {
        "type": click.Choice(["auto", "ar1"], case_sensitive=False),
        "help": "auto (the default) tunes a blend of priors. ar1 is the paper's block AR(1).",
    },
    "--rho": {"type": float, "help": "Fix the correlation of neighbours. Implies --prior ar1."},
    "--alpha": {"type": float, "help": "Fix the scale of the prior. Implies --prior ar1."},
    "--q": {
        "metavar": "N[,N...]",
        "callback": _parser("a whole number, or several as in 1,2,3", _powers),
        "help": "The prior's power, or several to choose from. By default 2 for ar1, else 1.",
    },
    "--m": {
        "metavar": "NUMBER|auto",
        "callback": _parser("a number, or auto", lambda text: text if text == "auto" else float(text)),
        "help": "The prior's degrees of freedom. By default the dimension of the aligned shapes.",
    },
    "--grid": {
        "metavar": "NAME=VALUES",
        "multiple": True,
        "callback": _parser("each name once, as in rho=0.8,0.9 or alpha=1e-4:1e-2:5", _grid),
        "help": "Score these values, as in rho=0.8,0.9 or alpha=1e-4:1e-2:5 (first:last:count). Repeat it "
        "for a surface. Implies --prior ar1.",
    },
    "--method": {
        "type": click.Choice(["importance", "exact"], case_sensitive=False),
        "help": "How to compute predictive densities. exact needs --q 1, and is the default there.",
    },
    "--draws": {"type": int, "help": "Draws for importance sampling. By default 400."},
    "--seed": {"type": click.IntRange(0), "metavar": "N", "help": "Seed of all randomness. By default 0."},
    "--align": {
        "type": click.Choice(["procrustes", "endpoint"], case_sensitive=False),
        "help": "procrustes (the default), or endpoint to pin the ends of an open 2D curve.",
    },
    "--no-scale": {"is_flag": True, "help": "Keep size in the model."},
    "--reflect": {"is_flag": True, "help": "Reflect mirrored specimens, which are otherwise only named."},
    "--pairs": {
        "metavar": "PAIRS",
        "callback": _parser("landmarks counted from 1 as in 1:6,2:5, or auto, find or none", _pairs),
        "help": "Left-right pairs counted from 1, as in 1:6,2:5. Also: auto (the default), find or none.",
    },
    "--groups": {"metavar": "NAME", "help": "The column or field whose subjects stay together in folds."},
}
FIT_OPTIONS = [flag[2:].replace("-", "_") for flag in _OPTIONS]


def fit_options(command: Command) -> Command:
    """Add the options of `shapecov.fit`. `fit_arguments` turns their values into its arguments."""
    for flag, settings in reversed(_OPTIONS.items()):
        command = click.option(flag, **settings)(command)
    return command


def stated(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user gave."""
    return {name: value for name, value in options.items() if value is not None and value is not False}


def fit_arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments for `shapecov.fit`. What the user left out keeps the library's default."""
    from shapecov.priors import BlockAR1

    arguments = stated({name: options[name] for name in FIT_OPTIONS})
    if of_ar1 := [name for name in ("rho", "alpha", "grid") if name in arguments]:
        if arguments.get("prior") == "auto":
            raise click.UsageError(f"--{of_ar1[0]} belongs to --prior ar1. Leave out --prior auto.")
        arguments["prior"] = BlockAR1(arguments.pop("rho", None), arguments.pop("alpha", None))
    if arguments.pop("no_scale", False):
        arguments["scale"] = False
    if arguments.get("pairs") == "none":
        arguments["pairs"] = None
    return arguments
