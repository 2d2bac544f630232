"""The command `shapecov report`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import cautions, wrote
from shapecov.cli.fragments import complete_fragments, fragment_options, read_fragments
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.analysis import by_option, learning_curve_option, split_terms
from shapecov.cli.options.base import Command, refuse
from shapecov.cli.options.files import file_option, model_option, overwrite_option
from shapecov.cli.status import doing


@click.command(cls=Command, short_help="Analyse landmarks, masks or meshes, on one HTML page.")
@file_option("-o", "--output", required=True, help="The page to write, such as report.html.")
@click.option("--title", help="The page's title. By default the name of the file, or how many were read.")
@by_option(required=False)
@learning_curve_option
@model_option("check and complete DATA with")
@overwrite_option
@fragment_options
@training_options
def report(output: Path, title: str | None, **options: Any) -> None:
    """Fit, check, complete and evaluate DATA, and write one HTML page that needs no network.

    DATA is a file, a folder, or several of them. With --model, the page says instead how the specimens of
    DATA compare with that model, and one specimen is enough.
    """
    job = Job(options)
    job.check_outputs(output)
    if output.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError("The report is a web page. End its name with .html.")
    if options["model"]:
        refuse(options, ["learning_curve"], "has no effect on a saved model. Leave it out, or fit anew")
    settings: dict[str, Any] = {"model": job.model} if options["model"] else dict(job.fit_arguments)
    if fragments := read_fragments(job):
        refuse(options, ["by"], "tests whole specimens, and DATA holds fragments")
    elif job.data.kind == "surfaces" and not options["model"]:
        settings["surfaces"] = job.data.surfaces
    shapes = complete_fragments(job, fragments) if fragments else job.shapes
    settings |= {"by": split_terms(options["by"], shapes.coords), "learning_curve": options["learning_curve"]}
    doing("Making the report")

    from shapecov.report import write_report

    write_report(
        shapes,
        output,
        cautions=cautions(),
        overwrite=job.overwrite,
        inputs=job.inputs,
        title=title,
        **settings,
    )
    wrote(output)
