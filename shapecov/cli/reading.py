"""The options and the reading that all commands with a DATA argument share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click

from shapecov._errors import collect_doubts

if TYPE_CHECKING:
    import xarray as xr

    from shapecov._files import PathLike

Command = TypeVar("Command", bound=Callable[..., Any])

_OPTIONS = [
    click.option("--format", metavar="NAME", help="Format of the input, if its content misleads."),
    click.option(
        "--curves",
        metavar="SPEC",
        help="Landmarks that form curves, counted from 1, as in 1-44:closed,45-60. Also: none, open or "
        "closed (all landmarks form one curve), or a geomorph sliders file.",
    ),
    click.option("--missing", metavar="CODE", help="The value that marks a missing landmark, or none."),
    click.option("--dimensions", type=click.IntRange(2, 3), help="2 or 3, for a file that does not say."),
    click.option("--skip-invalid", is_flag=True, help="Leave out faulty specimens, and list them."),
]


def reading_options(command: Command) -> Command:
    """Add the options of `shapecov.read`. Collect them with ``**reading`` and pass them to `read_data`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_data(data: "PathLike | Sequence[PathLike]", **reading: Any) -> "xr.DataArray":
    """Read shapes, and say on standard error what was read and assumed."""
    from shapecov.io import read

    # Each doubt is also a note, so collecting them keeps it from being said twice.
    with collect_doubts() as doubts:
        shapes = read(data, **reading)
    for note in shapes.attrs["notes"].split("\n"):
        click.echo(f"Warning: {note}" if note in doubts else note, err=True)
    return shapes
