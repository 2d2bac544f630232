"""Progress bars for long work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(steps: Iterable[T], description: str) -> Iterable[T]:
    """Show a bar on standard error, if that is a terminal and the work outlasts a second."""
    if sys.stderr is None or not sys.stderr.isatty():  # A program without a console has no standard error.
        return steps
    return tqdm(steps, desc=description, delay=1, leave=False)
