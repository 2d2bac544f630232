"""The options of `shapecov.fit`, which every command that learns from shapes shares."""

import math
import re
from collections.abc import Mapping
from typing import Any

import click

from shapecov.cli.options.base import Options, names_of, parser, section, stated

_GRID_STEPS_AT_MOST = 1000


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


_LEARNING: Options = {
    "--reflect": {"is_flag": True, "help": "Left and right bones are mixed: mirror them to one side."},
    "--no-scale": {"is_flag": True, "help": "Keep size as part of shape. By default it is removed."},
    "--groups": {
        "metavar": "FIELD",
        "help": "The field that names each specimen's subject, if some were measured more than once.",
    },
    "--pairs": {
        "metavar": "PAIRS",
        "callback": parser("landmarks counted from 1 as in 1:6,2:5, or auto, find or none", _pairs),
        "help": "Landmarks that mirror each other, as in 1:6,2:5. auto (the default) looks for them if the "
        "shape is symmetric, find looks in any case, and none uses no symmetry.",
    },
    "--align": {
        "type": click.Choice(["procrustes", "endpoint"], case_sensitive=False),
        "metavar": "METHOD",
        "help": "procrustes (the default), or endpoint to pin the ends of an open 2D curve.",
    },
    "--keep-outliers/--drop-outliers": {
        "default": None,
        "help": "Whether to learn from specimens that fit far worse than the rest. They are named either "
        "way. By default only `regress` keeps them.",
    },
    "--seed": {"type": click.IntRange(0), "metavar": "N", "help": "Seed of all randomness. By default 0."},
}
_PRIOR: Options = {
    "--prior": {
        "type": click.Choice(["auto", "ar1"], case_sensitive=False),
        "help": "What is assumed of how landmarks move together. auto (the default) tunes it on DATA. ar1 is "
        "the block AR(1) prior of Nielsen and Sporring.",
    },
    "--rho": {"type": float, "help": "Fix the correlation of neighbouring landmarks. Implies --prior ar1."},
    "--alpha": {"type": float, "help": "Fix the scale of the prior. Implies --prior ar1."},
    "--grid": {
        "metavar": "NAME=VALUES",
        "multiple": True,
        "callback": parser("each name once, as in rho=0.8,0.9 or alpha=1e-4:1e-2:5", _grid),
        "help": "Try these values, as in rho=0.8,0.9 or alpha=1e-4:1e-2:5 (first:last:count). Repeat it to "
        "try every combination. Implies --prior ar1.",
    },
    "--score": {"is_flag": True, "help": "Print the score of the prior that --rho and --alpha state."},
    "--q": {
        "metavar": "N[,N...]",
        "callback": parser("a whole number, or several as in 1,2,3", _powers),
        "help": "The prior's power, or several to choose from. By default 2 for ar1, else 1.",
    },
    "--m": {
        "metavar": "NUMBER|auto",
        "callback": parser("a number, or auto", lambda text: text if text == "auto" else float(text)),
        "help": "The prior's degrees of freedom. By default the number of ways in which a shape can vary.",
    },
    "--method": {
        "type": click.Choice(["importance", "exact"], case_sensitive=False),
        "metavar": "METHOD",
        "help": "How an ar1 prior is scored: importance (by sampling), or exact, which needs --q 1 and is "
        "the default there.",
    },
    "--draws": {"type": int, "metavar": "N", "help": "Draws for --method importance. By default 400."},
}
FIT_OPTIONS = names_of(_LEARNING | _PRIOR)
learning_options = section("Learning from DATA", _LEARNING)
prior_options = section("The prior (the defaults suit most data)", _PRIOR)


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
    if options["keep_outliers"] is not None:
        arguments["keep_outliers"] = options["keep_outliers"]
    if arguments.get("pairs") == "none":
        arguments["pairs"] = None
    return arguments
