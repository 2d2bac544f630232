"""What the commands say, and where: results, notes, warnings and errors."""

import errno
import io
import json
import math
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import click

from shapecov._errors import ShapecovError, ShapecovWarning

_INTERRUPTED = 130
_WARNING = "Warning: "
# The library's messages name Python arguments. Where a command has an option for one, that is the remedy.
_IN_OPTIONS = [
    (r"\b(?:[a-z_]+=\w*|complete_contour) \((--[a-z-]+)\)", r"\1"),
    (r"\b(prior|pairs|method)=['\"](\w+)['\"]", r"--\1 \2"),
    (r"(?<=[ (])q=(\d+)\b", r"--q \1"),
    (r"`groups`", "--groups"),
    (r"state closed=", "state --curves open or closed"),
    (r"to shapecov\.from_outlines", "to whole outlines (--outlines)"),
    (r"as in BlockAR1\(rho=(\S+), alpha=(\S+)\)", r"as in --rho \1 --alpha \2"),
]

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


class PlainGroup(click.Group):
    """Commands whose refusals and doubts reach the user as plain lines."""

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
                warnings.showwarning = lambda message, *_, **__: _warn(str(message))
                return super().invoke(ctx)
        except ShapecovError as error:
            raise click.ClickException(_plain(_in_options(str(error)))) from error
        except MemoryError as error:
            raise click.ClickException("Out of memory. Use fewer specimens, landmarks or draws.") from error
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise  # Click ends quietly when the reader has gone.
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(_plain(f"{place}{error.strerror or error}.")) from error
        except KeyboardInterrupt:
            note("Interrupted.")
            ctx.exit(_INTERRUPTED)


def note(text: str) -> None:
    """Say something on standard error."""
    click.echo(_plain(text), err=True)


def show(as_json: bool, facts: dict[str, Any], paragraphs: Iterable[str]) -> None:
    """Print a result. Do it last, so that a reader who leaves early costs no file."""
    lines = "\n\n".join(filter(None, paragraphs)).split("\n")
    for line in lines:
        if line.startswith(_WARNING):
            _warn(line.removeprefix(_WARNING))
    text = _plain("\n".join(line for line in lines if not line.startswith(_WARNING)))
    click.echo(json.dumps(_strict(facts), indent=2, allow_nan=False) if as_json else text)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns of text, with numbers to four digits."""
    cells = [header, *([f"{x:.4g}" if isinstance(x, float) else str(x) for x in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip().replace("\n", " ") for row in cells)


def _warn(message: str) -> None:
    if re.match(r"Glyph \d+ .* missing from", message):  # Matplotlib says so for each letter.
        message = "The font lacks letters of some names, so the picture shows boxes for them."
    voiced = click.get_current_context().meta.setdefault("shapecov.voiced", set())
    if message not in voiced:
        voiced.add(message)
        note(_WARNING + _in_options(message))


def _in_options(message: str) -> str:
    for pattern, option in _IN_OPTIONS:
        message = re.sub(pattern, option, message)
    return message


def _plain(text: str) -> str:
    """Text in which no control character of an id can steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _strict(value: Any) -> Any:
    """Plain Python values, with null for numbers that JSON lacks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(name): _strict(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
