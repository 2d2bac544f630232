"""The command `shapecov fit`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import show, wrote
from shapecov.cli.facts import model_facts
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.analysis import rule_option
from shapecov.cli.options.base import Command
from shapecov.cli.options.files import file_option, json_option, overwrite_option, plot_option
from shapecov.cli.pictures import drawing
from shapecov.cli.tables import table


@click.command(cls=Command, short_help="Fit a shape model and save it.")
@file_option("-o", "--output", required=True, help="The model file to write, such as model.nc.")
@plot_option("the aligned shapes or, with --grid, the grid's scores")
@rule_option
@overwrite_option
@json_option
@training_options
def fit(output: Path, picture: Path | None, as_json: bool, **options: Any) -> None:
    """Fit a shape model to DATA, and save it for other commands to use with --model.

    DATA is a file, a folder, or several of them. Its specimens may be incomplete.
    """
    from shapecov.io.formats.registry import SUFFIXES

    job = Job(options)
    job.check_outputs(output, picture)
    if SUFFIXES.get(output.suffix.lower(), "netcdf") != "netcdf":
        raise click.UsageError(f"A model is a netCDF file, not {output.suffix}. End its name with .nc.")
    job.data.refuse_models()
    job.model.save(output, overwrite=job.overwrite)
    wrote(output)
    facts = model_facts(job.model)
    if picture:
        with drawing(picture, job):
            from shapecov import plot

            if facts["surface"]:
                plot.surface(job.model)
            else:
                plot.shapes(job.model)
    surface = facts["surface"] and table(list(facts["surface"][0]), map(_grid_row, facts["surface"]))
    show(as_json, {"model": facts}, [repr(job.model), surface])


def _grid_row(point: dict[str, float]) -> list[object]:
    return [f"{value:.2f}" if name == "score" else value for name, value in point.items()]
