"""The process around a command: how it starts, and how it fails."""

import atexit
import errno
import gc
import io
import sys
import warnings
from typing import Any

import click

from shapecov._errors import ShapecovError, ShapecovWarning
from shapecov.cli.console import as_message, caution, note
from shapecov.cli.status import begin_status, end_status

_INTERRUPTED = 130
# Imports make many lasting objects, and Python would search for garbage after every 700. Found by trial.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class Program(click.Group):
    """Commands whose refusals and doubts reach the user as plain lines."""

    def __call__(self, *args: Any, **settings: Any) -> Any:
        """Run as a program. Given arguments, it is a guest in another's process, and leaves that alone."""
        if not args and "args" not in settings:
            _start_quickly()
        return super().__call__(*args, **settings)

    def list_commands(self, ctx: click.Context) -> list[str]:
        """The commands, in the order of their use."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command."""
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # No id may be too exotic to print.
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", ShapecovWarning)
                warnings.showwarning = lambda message, *_, **__: caution(str(message))
                begin_status()
                return super().invoke(ctx)
        except ShapecovError as error:
            raise click.ClickException(as_message(str(error))) from error
        except MemoryError as error:
            raise click.ClickException("Out of memory. Use fewer specimens, landmarks or draws.") from error
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise  # Click ends quietly when the reader has gone.
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(as_message(f"{place}{error.strerror or error}.")) from error
        except KeyboardInterrupt:
            note("Interrupted.")
            ctx.exit(_INTERRUPTED)
        finally:
            end_status()


def _start_quickly() -> None:
    """Skip work that only a long-lived process needs."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # The last collection would only free what the system is about to free.
    # xarray imports dask, if that is installed, just to see that our arrays are not dask's.
    if "xarray" not in sys.modules:
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
