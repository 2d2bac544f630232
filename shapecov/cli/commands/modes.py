"""The command `shapecov modes`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import show
from shapecov.cli.facts import model_facts, records
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.base import Command
from shapecov.cli.options.files import (
    TABLES,
    file_option,
    json_option,
    model_option,
    overwrite_option,
    plot_option,
)
from shapecov.cli.pictures import drawing
from shapecov.cli.status import doing
from shapecov.cli.tables import table

_DRAWN_AT_MOST = 12
_LEGEND = (
    "Share: the part of the variation of new specimens that lies along the mode. Spread: their standard "
    "deviation along it. Eigenvalue: the model's own variance, which runs low."
)


@click.command(cls=Command, short_help="List the modes of variation, and each specimen's scores.")
@click.option("-n", "--count", type=click.IntRange(1), metavar="N", help="How many modes. By default 10.")
@file_option("-o", "--output", suffixes=TABLES, help="Write each specimen's scores, as .csv or .tsv.")
@file_option("--directions", suffixes=TABLES, help="Write how each mode moves each landmark, as a table.")
@file_option("--shapes", "extremes", help="Write the mean, and the shapes 2 spreads either way on each mode.")
@file_option("--aligned", help="Write the specimens as they lie after alignment.")
@file_option("--poses", suffixes=TABLES, help="Write each specimen's size, and the way back from alignment.")
@model_option("score DATA on its modes")
@plot_option("the first 4 modes, or --count of them")
@overwrite_option
@json_option
@training_options
def modes(count: int | None, picture: Path | None, as_json: bool, **options: Any) -> None:
    """List the main ways in which shapes vary, and give each specimen a score on each.

    DATA is specimens or a saved model. Modes count from 1.
    """
    from shapecov.cli import exports

    output, directions, extremes, aligned, poses = (
        options.pop(name) for name in ("output", "directions", "extremes", "aligned", "poses")
    )
    job = Job(options)
    job.check_outputs(output, directions, poses, picture, shapes=(extremes, aligned))
    model, new = job.model, job.shapes if options["model"] else None
    doing("Finding the modes")
    found = model.modes(count)
    scores = found["score"] if new is None else model.project(new, count)
    if aligned or poses:
        placed = exports.aligned_shapes(model, job.shapes if not job.data.is_model else None)
        if poses:
            job.write_table(exports.pose_table(placed), poses)
        if aligned:
            job.write_shapes(placed, aligned)
    if extremes:
        job.write_shapes(exports.mode_shapes(model, found.sizes["mode"]), extremes)
    if output:
        job.write_table(exports.score_table(scores), output)
    if directions:
        job.write_table(exports.direction_table(found["direction"]), directions)
    if picture:
        with drawing(picture, job):
            from shapecov import plot

            plot.modes(model, count and min(count, _DRAWN_AT_MOST), y_down=job.y_down)
    listed = records(found[["share", "spread", "eigenvalue"]].assign_coords(mode=found["mode"] + 1))
    rows = [[each["mode"], f"{each['share']:.1%}", each["spread"], each["eigenvalue"]] for each in listed]
    facts = {
        "model": model_facts(model),
        "modes": listed,
        "scores": dict(zip(scores["specimen"].values.tolist(), scores.values, strict=True)),
    }
    show(
        as_json, facts, [repr(model), f"{table(['mode', 'share', 'spread', 'eigenvalue'], rows)}\n{_LEGEND}"]
    )
