"""A line on the terminal that says what a command is doing, for as long as it does it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import click

_QUIET_SECONDS = 1
_TICK_SECONDS = 0.25
_ERASE_DOWN = "\r\x1b[K\x1b[J"  # The line first, or some terminals keep it in their history.
_KEY = "shapecov.status"


class _Status(threading.Thread):
    """A clock that runs beside the work, since one long step of algebra has no loop to count.

    It is the outermost progress bar, so the library's own bars appear beneath it.
    """

    def __init__(self) -> None:
        from tqdm import tqdm

        super().__init__(daemon=True)
        form = "{desc} ({elapsed})"
        self.bar = tqdm(desc="Starting", bar_format=form, delay=_QUIET_SECONDS, miniters=0, leave=False)
        self._ended = threading.Event()

    def run(self) -> None:
        while not self._ended.wait(_TICK_SECONDS):
            self.bar.update(0)

    def end(self) -> None:
        self._ended.set()
        self.join(1)  # After Ctrl-C it may be waiting for a lock that is never released.
        # A loop that was broken off would close its bar only at exit, and leave the cursor astray.
        for bar in list(self.bar._instances):  # type: ignore[attr-defined]
            bar.close()
        click.echo(_ERASE_DOWN, err=True, nl=False)


def begin_status() -> None:
    """Start the line, if standard error is a terminal."""
    if sys.stderr is not None and sys.stderr.isatty():
        status = click.get_current_context().meta[_KEY] = _Status()
        status.start()


def end_status() -> None:
    """Take the line away for good."""
    if status := click.get_current_context().meta.pop(_KEY, None):
        status.end()


def doing(task: str) -> None:
    """Name the work that follows."""
    if status := click.get_current_context().meta.get(_KEY):
        status.bar.set_description_str(task, refresh=False)


@contextmanager
def status_erased() -> Iterator[None]:
    """Make room for a message. The bars return below it at their next step."""
    if (status := click.get_current_context().meta.get(_KEY)) is None:
        yield
        return
    with status.bar.get_lock():
        click.echo(_ERASE_DOWN, err=True, nl=False)
        yield
