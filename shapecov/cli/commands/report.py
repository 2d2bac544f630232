"""The command `shapecov report`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import wrote
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.base import Command
from shapecov.cli.options.files import file_option, overwrite_option
from shapecov.cli.status import doing


@click.command(cls=Command, short_help="Analyse landmark files, and put everything on one HTML page.")
@file_option("-o", "--output", required=True, help="The page to write, such as report.html.")
@click.option("--title", help="The page's title. By default the name of DATA.")
@overwrite_option
@training_options
def report(output: Path, title: str | None, **options: Any) -> None:
    """Fit, screen, complete and evaluate DATA, and write one HTML page that needs no network.

    DATA is a landmark file, a folder, or several of them.
    """
    job = Job(options)
    job.check_outputs(output)
    if output.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError("The report is a web page. End its name with .html.")
    arguments, shapes = job.fit_arguments, job.shapes

    from shapecov.report import write_report

    doing("Making the report")
    write_report(shapes, output, overwrite=job.overwrite, inputs=job.inputs, title=title, **arguments)
    wrote(output)
