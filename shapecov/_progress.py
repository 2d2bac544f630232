"""Progress bars for long work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(steps: Iterable[T], description: str) -> Iterable[T]:
    """Show a bar on standard error, in a terminal or a notebook, if the work outlasts a second."""
    stream = sys.stderr  # A program without a console has none.
    if stream is None or not (stream.isatty() or type(stream).__module__.startswith("ipykernel")):
        return steps
    return tqdm(steps, desc=description, delay=1, leave=False)
