"""The command `shapecov modes`."""

import math
from pathlib import Path
from typing import Any

import click

from shapecov._errors import collect_doubts
from shapecov.cli.console import show
from shapecov.cli.facts import model_facts, records
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.analysis import magnify_option, rule_option
from shapecov.cli.options.base import Command, refuse
from shapecov.cli.options.files import (
    TABLES,
    file_option,
    json_option,
    model_option,
    overwrite_option,
    plot_option,
    to_option,
)
from shapecov.cli.pictures import check_magnify, drawing
from shapecov.cli.status import doing
from shapecov.cli.tables import figure, table

_DRAWN_AT_MOST, _SCORES_PRINTED = 12, 4
_HEADER = ["mode", "share", "95% interval", "spread", "95% interval", "stability", "remark"]
_MOSTLY = 0.5
_LEGEND = (
    "Share is the part of the variation of new specimens that lies along a mode, and spread the standard "
    "deviation of their scores on it. Stability, from 0 to 1, is how much of the mode another sample would "
    "find again: under 0.5, do not interpret it by itself."
)
_SCORES_LEGEND = (
    "A score of more than twice its mode's spread is unusual. Misfit says how unusual the whole shape is: "
    "about 1 is ordinary. -o writes the scores on every listed mode."
)


@click.command(cls=Command, short_help="List the modes of variation, and each specimen's scores.")
@click.option("-n", "--count", type=click.IntRange(1), metavar="N", help="How many modes. By default 10.")
@file_option("-o", "--output", suffixes=TABLES, help="Write each specimen's scores and misfit, as a table.")
@file_option("--directions", suffixes=TABLES, help="Write how each mode moves each landmark, as a table.")
@file_option("--shapes", "extremes", help="Write the mean, and the shapes 2 spreads either way on each mode.")
@file_option("--aligned", help="Write the specimens as they lie after alignment.")
@file_option("--poses", suffixes=TABLES, help="Write each specimen's size, and the way back from alignment.")
@to_option
@model_option("score DATA on its modes")
@plot_option("the first 4 modes, or --count of them")
@magnify_option
@rule_option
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
    if not (extremes or aligned):
        refuse(options, ["to"], "is the format of --shapes and --aligned. Add either")
    check_magnify(options, picture)
    job = Job(options)
    job.check_outputs(output, directions, poses, picture, shapes=(extremes, aligned), format=options["to"])
    model, new = job.model, job.shapes if options["model"] else None
    doing("Finding the modes")
    found = model.modes(count)
    scores = found["score"] if new is None else model.project(new, count)
    with collect_doubts():  # Fitting or scoring has named the same specimens.
        misfits = (found if new is None else model.complete(new))["misfit"].values
        if aligned or poses:
            placed = exports.aligned_shapes(model, None if job.data.is_model else job.shapes)
    if poses:
        reflected = not job.data.is_model and job.data.kind == "surfaces" and bool(model.alignment["reflect"])
        job.write_table(exports.pose_table(placed, reflected=reflected), poses)
    if aligned:
        job.write_shapes(placed, aligned, options["to"])
    if extremes:
        job.write_shapes(exports.mode_shapes(model, found.sizes["mode"]), extremes, options["to"])
    if output:
        job.write_table(exports.score_table(scores, misfits), output)
    if directions:
        job.write_table(exports.direction_table(found["direction"]), directions)
    if picture:
        with drawing(picture, job):
            from shapecov import plot

            plot.modes(
                model, count and min(count, _DRAWN_AT_MOST), magnify=options["magnify"], y_down=job.y_down
            )
    by_mode = found.drop_dims(["specimen", "landmark", "axis"])
    listed, ids = records(by_mode.assign_coords(mode=found["mode"] + 1)), scores["specimen"].values.tolist()
    facts = {
        "model": model_facts(model),
        "modes": listed,
        "scores": dict(zip(ids, scores.values, strict=True)),
        "misfits": dict(zip(ids, misfits, strict=True)),
    }
    paragraphs = [job.summary, f"{table(_HEADER, map(_row, listed))}\n{_LEGEND}"]
    if new is not None and not output:
        shown = exports.score_table(scores[:, :_SCORES_PRINTED], misfits)
        digits = max(2 - math.floor(math.log10(found["spread"].values[0])), 0)
        rows = [[name, *(f"{x:.{digits}f}" for x in row), f"{m:.2f}"] for name, *row, m in shown.itertuples()]
        paragraphs += [f"{table(['specimen', *shown.columns], rows)}\n{_SCORES_LEGEND}"]
    show(as_json, facts, paragraphs)


def _row(mode: dict[str, Any]) -> list[object]:
    remarks = ["may mix with the next"] * bool(mode["mixes_with_next"])
    remarks += ["mostly assumed, not seen in the data"] * (mode["from_prior"] > _MOSTLY)
    return [
        mode["mode"],
        f"{mode['share']:.1%}",
        f"{mode['share_low']:.1%} to {mode['share_high']:.1%}",
        figure(mode["spread"]),
        f"{figure(mode['spread_low'])} to {figure(mode['spread_high'])}",
        f"{mode['stability']:.2f}",
        ", ".join(remarks),
    ]
