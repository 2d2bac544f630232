"""The command `shapecov fit`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import json_option, note, show, table
from shapecov.cli.facts import model_facts
from shapecov.cli.job import Job, file_option, overwrite_option, training_options


@click.command(short_help="Fit a shape model and save it.")
@file_option("-o", "--output", required=True, help="The model file to write, such as model.nc.")
@overwrite_option
@json_option
@training_options
def fit(output: Path, as_json: bool, **options: Any) -> None:
    """Fit a shape model to DATA, save it, and print what was selected.

    DATA is a landmark file, a folder, or several of them. Its specimens may be incomplete.
    """
    from shapecov.io.formats.registry import SUFFIXES

    job = Job(options)
    job.check_outputs(output)
    if SUFFIXES.get(output.suffix.lower(), "netcdf") != "netcdf":
        raise click.UsageError(f"A model is a netCDF file, not {output.suffix}. End its name with .nc.")
    job.shapes  # noqa: B018  A model is no DATA to fit to.
    job.model.save(output, overwrite=job.overwrite)
    note(f"Wrote {output}.")
    facts = model_facts(job.model)
    surface = facts["surface"] and table(list(facts["surface"][0]), map(_grid_row, facts["surface"]))
    show(as_json, {"model": facts}, [repr(job.model), surface])


def _grid_row(point: dict[str, float]) -> list[object]:
    return [f"{value:.2f}" if name == "score" else value for name, value in point.items()]
