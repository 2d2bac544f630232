"""The command `shapecov convert`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.job import Job, data_options
from shapecov.cli.options.base import Command, refuse
from shapecov.cli.options.files import file_option, model_option, overwrite_option, to_option


@click.command(
    cls=Command, short_help="Write landmarks in another format, or those placed on masks or meshes."
)
@file_option("-o", "--output", required=True, help="The file to write, such as landmarks.csv.")
@to_option
@model_option("give masks, outlines or meshes its landmarks")
@click.option("--reflect", is_flag=True, help="For meshes: left and right bones are mixed.")
@overwrite_option
@data_options
def convert(output: Path, to: str | None, **options: Any) -> None:
    """Write the landmarks of DATA in another format.

    DATA is a file, a folder, or several of them. Masks, outlines and meshes get landmarks first. Meshes and
    the formats of 3D Slicer hold one specimen a file, so for several specimens the output is a folder.
    """
    job = Job(options)
    job.check_outputs(shapes=(output,), format=to)
    if job.data.kind != "surfaces" or options["model"]:
        refuse(options, ["reflect"], "is for matching meshes to each other, and has no effect here")
    job.write_shapes(job.shapes, output, to)
