"""The command `shapecov convert`."""

from pathlib import Path
from typing import Any

import click

from shapecov._words import plural
from shapecov.cli.job import as_path, file_option, overwrite_option
from shapecov.cli.reading import read_data, reading_options


@click.command()
@click.argument("data", nargs=-1, required=True, type=as_path)
@file_option("-o", "--output", required=True, help="The file to write.")
@click.option(
    "--to",
    type=click.Choice(["tps", "csv", "tsv", "mrk.json", "fcsv", "netcdf"], case_sensitive=False),
    help="Format of the output, if its suffix does not say.",
)
@overwrite_option
@reading_options
def convert(data: tuple[Path, ...], output: Path, to: str | None, overwrite: bool, **reading: Any) -> None:
    """Write landmark files in another format.

    DATA is a file, a folder, or several of them. The formats of 3D Slicer hold one specimen a file,
    so for several specimens the output is a folder.
    """
    from shapecov.io import check_writable, write

    inputs = [*data, *filter(None, [reading["curves"]])]
    check_writable(output, format=to, overwrite=overwrite, inputs=inputs)
    shapes = read_data(data, **reading)
    write(shapes, output, format=to, overwrite=overwrite)
    place = f"the folder {output}" if output.is_dir() else output
    click.echo(f"Wrote {plural(len(shapes), 'specimen')} to {place}.", err=True)
