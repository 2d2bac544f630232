"""The command `shapecov convert`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.job import Job, data_options
from shapecov.cli.options.base import Command
from shapecov.cli.options.files import file_option, overwrite_option, to_option


@click.command(cls=Command, short_help="Write landmarks in another format.")
@file_option("-o", "--output", required=True, help="The file to write, such as landmarks.csv.")
@to_option
@overwrite_option
@data_options
def convert(output: Path, to: str | None, **options: Any) -> None:
    """Write the landmarks of DATA in another format.

    DATA is a file, a folder, or several of them. The formats of 3D Slicer hold one specimen a file,
    so for several specimens the output is a folder.
    """
    job = Job(options)
    job.check_outputs(shapes=(output,), format=to)
    job.write_shapes(job.shapes, output, to)
