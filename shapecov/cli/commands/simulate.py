"""The command `shapecov simulate`."""

from collections.abc import Callable
from pathlib import Path

import click
from click.core import ParameterSource

from shapecov._words import plural, runs
from shapecov.cli.console import show, wrote
from shapecov.cli.facts import numbers
from shapecov.cli.options.base import Callback, Command
from shapecov.cli.options.files import file_option, json_option, model_option, overwrite_option, to_option
from shapecov.cli.status import doing
from shapecov.cli.tables import table

_GAP_SHARE = 0.3


def _number(*flags: str, least: int, default: int, help: str) -> Callable[[Callback], Callback]:
    text = f"{help} By default {default}."
    return click.option(*flags, type=click.IntRange(least), default=default, metavar="N", help=text)


@click.command(cls=Command, short_help="Write synthetic shapes, to try things on or from a model.")
@file_option("-o", "--output", required=True, help="The file to write, such as synthetic.tps.")
@to_option
@model_option("draw the shapes from")
@_number("-n", "--count", least=1, default=20, help="How many specimens.")
@_number("--landmarks", least=4, default=50, help="Landmarks on each.")
@_number("--gaps", least=0, default=0, help="Cut 30% of the landmarks out of N specimens.")
@_number("--seed", least=0, default=0, help="Seed of the randomness.")
@overwrite_option
@json_option
def simulate(
    output: Path,
    to: str | None,
    model: Path | None,
    count: int,
    landmarks: int,
    gaps: int,
    seed: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write synthetic shapes: open curves that resemble the notch of a femur, or samples of a --model.

    The same seed without --gaps gives the true positions of what was cut.
    """
    import numpy as np

    import shapecov
    from shapecov.io import check_writable, write

    if gaps > count:
        raise click.UsageError(f"--gaps {gaps} exceeds the {count} specimens. Raise --count.")
    if model and click.get_current_context().get_parameter_source("landmarks") != ParameterSource.DEFAULT:
        raise click.UsageError("--landmarks has no effect with --model, whose landmarks the shapes get.")
    check_writable(output, format=to, overwrite=overwrite, inputs=[model] if model else [])
    rng, missing = np.random.default_rng(seed), {}
    doing("Drawing shapes")
    shapes = (
        shapecov.load(model).sample(count, seed=rng) if model else shapecov.simulate(count, landmarks, rng)
    )
    landmarks = shapes.sizes["landmark"]
    length = round(_GAP_SHARE * landmarks)
    for place in np.sort(rng.choice(count, gaps, replace=False)):
        start = rng.integers(1, landmarks - length)
        shapes[place, start : start + length] = np.nan
        missing[shapes["specimen"][place].item()] = numbers(np.isnan(shapes.values[place, :, 0]))
    write(shapes, output, format=to, overwrite=overwrite)
    wrote(output)
    rows = [[name, ", ".join(runs(cut))] for name, cut in missing.items()]
    show(
        as_json,
        {"synthetic": True, "specimens": count, "landmarks": landmarks, "missing": missing},
        [
            f"Made {plural(count, 'synthetic shape')} of {landmarks} landmarks.",
            table(["specimen", "cut, counted from 1"], rows) if rows else "",
        ],
    )
