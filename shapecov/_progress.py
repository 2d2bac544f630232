"""Progress bars for long work."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(steps: Iterable[T], description: str) -> Iterable[T]:
    """Show a bar on standard error, if that is a terminal and the work outlasts a second."""
    return tqdm(steps, desc=description, delay=1, disable=None, leave=False)
