"""Pictures that the commands write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from shapecov.cli.console import note
from shapecov.cli.job import Job, as_path
from shapecov.cli.reading import Command

_SUFFIXES = (".png", ".svg", ".pdf")


def plot_option(subject: str) -> Callable[[Command], Command]:
    """The option --plot, for a picture of `subject`."""
    text = f"Draw {subject} in a .png, .svg or .pdf file."
    return click.option("--plot", "picture", type=_picture_file, metavar="FILE", help=text)


def _picture_file(text: str) -> Path:
    if Path(text).suffix.lower() not in _SUFFIXES:
        raise click.BadParameter(f"{text} must end with .png, .svg or .pdf.")
    return as_path(text)


@contextmanager
def drawing(path: Path, job: Job) -> Iterator[None]:
    """Save the figure that the block makes."""
    import matplotlib

    matplotlib.use("agg")  # There may be no screen.
    from matplotlib import pyplot

    from shapecov._files import atomic_write

    try:
        yield
        with atomic_write(path, overwrite=job.overwrite, inputs=job.inputs) as scratch:
            pyplot.gcf().savefig(scratch, dpi=150, format=path.suffix[1:].lower())
    finally:
        pyplot.close()
    note(f"Wrote {path}.")
