"""The command `shapecov simulate`."""

from pathlib import Path

import click

from shapecov._words import plural, runs
from shapecov.cli.console import show, wrote
from shapecov.cli.facts import numbers
from shapecov.cli.options.base import Command
from shapecov.cli.options.files import file_option, json_option, overwrite_option
from shapecov.cli.tables import table

_GAP_SHARE = 0.3


@click.command(cls=Command, short_help="Write synthetic shapes to try things on.")
@file_option("-o", "--output", required=True, help="The landmark file to write, such as synthetic.tps.")
@click.option(
    "-n",
    "--count",
    type=click.IntRange(1),
    default=20,
    metavar="N",
    help="How many specimens. By default 20.",
)
@click.option(
    "--landmarks", type=click.IntRange(4), default=50, metavar="N", help="Landmarks on each. By default 50."
)
@click.option("--gaps", type=click.IntRange(0), default=0, metavar="N", help="Cut 30% out of N specimens.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Seed of the randomness. By default 0."
)
@overwrite_option
@json_option
def simulate(
    output: Path, count: int, landmarks: int, gaps: int, seed: int, overwrite: bool, as_json: bool
) -> None:
    """Write synthetic open curves that resemble the notch of a femur.

    The same seed without --gaps gives the true positions of what was cut.
    """
    import numpy as np

    import shapecov.shapes
    from shapecov.io import check_writable, write

    if gaps > count:
        raise click.UsageError(f"--gaps {gaps} exceeds the {count} specimens. Raise --count.")
    check_writable(output, overwrite=overwrite)
    rng, length = np.random.default_rng(seed), round(_GAP_SHARE * landmarks)
    shapes, missing = shapecov.shapes.simulate(count, landmarks, rng), {}
    for place in np.sort(rng.choice(count, gaps, replace=False)):
        start = rng.integers(1, landmarks - length)
        shapes[place, start : start + length] = np.nan
        missing[shapes["specimen"][place].item()] = numbers(np.isnan(shapes.values[place, :, 0]))
    write(shapes, output, overwrite=overwrite)
    wrote(output)
    rows = [[name, ", ".join(runs(cut))] for name, cut in missing.items()]
    show(
        as_json,
        {"synthetic": True, "specimens": count, "landmarks": landmarks, "missing": missing},
        [
            f"Made {plural(count, 'synthetic curve')} of {landmarks} landmarks.",
            table(["specimen", "cut, counted from 1"], rows) if rows else "",
        ],
    )
