"""The command `shapecov complete`."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import click

from shapecov._errors import ShapecovError, listing
from shapecov.cli.console import show
from shapecov.cli.facts import model_facts
from shapecov.cli.fragments import complete_cut_outlines, complete_fragments, fragment_options, read_fragments
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.analysis import magnify_option
from shapecov.cli.options.base import Command
from shapecov.cli.options.files import (
    file_option,
    json_option,
    model_option,
    overwrite_option,
    plot_option,
    to_option,
)
from shapecov.cli.pictures import check_magnify, drawing
from shapecov.cli.status import doing


@click.command(cls=Command, short_help="Estimate missing landmarks, or the rest of a contour or a bone.")
@file_option("-o", "--output", required=True, help="The file to write, such as done.csv, .tps or .ply.")
@to_option
@model_option("complete DATA with")
@click.option(
    "--noise",
    type=click.FloatRange(0),
    metavar="SD",
    help="The standard deviation of an observed coordinate, in the data's units. With it, observed landmarks "
    "are smoothed.",
)
@plot_option("the completions")
@click.option("--specimen", "chosen", metavar="ID", multiple=True, help="Draw this specimen. Repeatable.")
@magnify_option
@overwrite_option
@json_option
@fragment_options
@training_options
def complete(picture: Path | None, chosen: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Estimate what the specimens of DATA lack, each in its own position and units.

    DATA holds landmarks with some missing, masks that are cut off, traced fragments (--traced) or broken
    meshes. The last two need a --model. Without one, the model is learnt from DATA itself.

    Observed values are written back unchanged. Tables, netCDF and most mesh formats also record what was
    estimated, and how surely. Landmarks count from 1.
    """
    from shapecov.cli.completions import completion_records, describe_completions, draw_completions

    if chosen and not picture:
        raise click.UsageError("--specimen chooses what --plot draws. Add --plot FILE.png.")
    check_magnify(options, picture)
    job = Job(options, completing=True)
    job.check_outputs(picture, shapes=(options["output"],), format=options["to"])
    if fragments := read_fragments(job):
        _check_ids(chosen, fragments)
        done = complete_fragments(job, fragments)
    else:
        _check_ids(chosen, job.shapes["specimen"].values.tolist())
        job.check_writable(job.shapes, options["output"], options["to"])
        model = job.model
        doing("Completing")
        done = complete_cut_outlines(job, model.complete(job.shapes, noise=options["noise"]))
    chosen = tuple(name for name in chosen if name in done["specimen"])  # It may have been skipped.
    job.write_shapes(done, options["output"], options["to"])
    completed = completion_records(done)
    if picture:
        with drawing(picture, job):
            ids = chosen or [each["specimen"] for each in completed] or done["specimen"].values[:1].tolist()
            traces = fragments if options["traced"] else {}
            draw_completions(done, ids, traces, y_down=job.y_down, magnify=options["magnify"])
    facts = {"model": model_facts(job.model), "specimens": done.sizes["specimen"], "completed": completed}
    show(as_json, facts, [job.summary, describe_completions(completed, done)])


def _check_ids(chosen: Sequence[str], ids: Collection[str]) -> None:
    if unknown := [name for name in chosen if name not in ids]:
        raise ShapecovError(f"There is no specimen {listing(unknown)}. Choose among {listing(ids)}.")
