"""The command `shapecov modes`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import json_option, note, show, table
from shapecov.cli.facts import model_facts, records
from shapecov.cli.job import Job, file_option, model_option, overwrite_option, training_options
from shapecov.cli.pictures import drawing, plot_option

_DRAWN_AT_MOST = 12


@click.command(short_help="List the modes of variation, and each specimen's scores.")
@click.option("-n", "--count", type=click.IntRange(1), metavar="N", help="By default 10, with 4 drawn.")
@file_option("-o", "--output", help="Write each specimen's scores to a .csv or .tsv file.")
@model_option
@plot_option("the modes")
@overwrite_option
@json_option
@training_options
def modes(
    count: int | None, output: Path | None, picture: Path | None, as_json: bool, **options: Any
) -> None:
    """List the modes of variation of DATA, which is landmarks or a saved model.

    With --model, the specimens of DATA are scored on that model's modes. Modes count from 1.
    """
    import pandas as pd

    from shapecov.io import write_table

    job = Job(options)
    job.check_outputs(output, picture)
    if output and output.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise click.UsageError("Scores are a table, so end the output with .csv or .tsv. --plot draws.")
    found = job.model.modes(count)
    scores = job.model.project(job.shapes, count) if options["model"] else found["score"]
    ids = scores["specimen"].values.tolist()
    if output:
        names = [f"mode_{number + 1}" for number in range(found.sizes["mode"])]
        frame = pd.DataFrame(scores.values, pd.Index(ids, name="specimen"), names)
        write_table(frame, output, overwrite=job.overwrite, inputs=job.inputs)
        note(f"Wrote {output}.")
    if picture:
        from shapecov import plot

        with drawing(picture, job):
            plot.modes(job.model, count and min(count, _DRAWN_AT_MOST))
    listed = records(found[["share", "spread", "eigenvalue"]].assign_coords(mode=found["mode"] + 1))
    rows = [[each["mode"], f"{each['share']:.1%}", each["spread"], each["eigenvalue"]] for each in listed]
    legend = "Share and spread are those of left-out shapes. The eigenvalue is the MAP's, which understates."
    show(
        as_json,
        {
            "model": model_facts(job.model),
            "modes": listed,
            "scores": dict(zip(ids, scores.values, strict=True)),
        },
        [repr(job.model), f"{legend}\n{table(['mode', 'share', 'spread', 'eigenvalue'], rows)}"],
    )
