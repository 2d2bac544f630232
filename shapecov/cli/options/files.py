"""The options that name files, and say how results are written."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from shapecov.cli.options.base import Callback, as_path

TABLES = (".csv", ".tsv", ".txt")
_PICTURES = (".png", ".svg", ".pdf")
_FORMATS = ("tps", "csv", "tsv", "mrk.json", "fcsv", "netcdf", "ply", "vtk", "vtp", "stl", "obj", "off")


def file_option(
    *flags: str, help: str, suffixes: Sequence[str] = (), required: bool = False
) -> Callable[[Callback], Callback]:
    """An option that names a file, with one of `suffixes` if any are given."""

    def checked(text: str) -> Path:
        suffix = Path(text).suffix.lower()
        if suffixes and suffix not in suffixes:
            hint = " --plot draws a picture." * (suffix in _PICTURES)
            raise click.BadParameter(
                f"{text} must end with {', '.join(suffixes[:-1])} or {suffixes[-1]}.{hint}"
            )
        return as_path(text)

    return click.option(*flags, type=checked, metavar="FILE", required=required, help=help)


def plot_option(subject: str) -> Callable[[Callback], Callback]:
    """The option --plot, for a picture of `subject`."""
    return file_option(
        "--plot", "picture", suffixes=_PICTURES, help=f"Draw {subject}, as .png, .svg or .pdf."
    )


def model_option(use: str) -> Callable[[Callback], Callback]:
    """The option --model, which serves to `use`."""
    return file_option("--model", help=f"A model from `shapecov fit`, to {use}.")


to_option = click.option(
    "--to",
    type=click.Choice(_FORMATS, case_sensitive=False),
    metavar="FORMAT",
    help=f"The format of the output, if its name does not say: {', '.join(_FORMATS)}.",
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
