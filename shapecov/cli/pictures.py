"""Pictures that the commands write."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shapecov._files import atomic_write
from shapecov.cli.console import wrote
from shapecov.cli.job import Job
from shapecov.cli.options.base import refuse
from shapecov.cli.status import doing


def check_magnify(options: Mapping[str, Any], picture: Path | None) -> None:
    """Refuse --magnify without a picture."""
    if not picture:
        refuse(options, ["magnify"], "is for the picture. Add --plot FILE.png")


@contextmanager
def drawing(path: Path, job: Job) -> Iterator[None]:
    """Save the figure that the block makes."""
    doing("Drawing")
    import matplotlib

    matplotlib.use("agg")  # There may be no screen.
    from matplotlib import pyplot

    try:
        yield
        with atomic_write(path, overwrite=job.overwrite, inputs=job.inputs) as scratch:
            pyplot.gcf().savefig(scratch, dpi=150, format=path.suffix[1:].lower())
    finally:
        pyplot.close()
    wrote(path)
